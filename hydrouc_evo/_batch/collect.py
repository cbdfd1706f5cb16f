"""From the stored runs of a study to its result."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrouc_evo._methods.registry import OWN
from hydrouc_evo._report.statistics import PROBLEM, excess_over
from hydrouc_evo._results.study import HISTORY_COLUMNS, RUN_COLUMNS, RUNS_FOLDER, BatchResult, typed

from .store import Store
from .study import Study


def collect(study: Study, store: Store, folder: Path) -> BatchResult:
    swept = list(dict.fromkeys(key for run in study.runs for key in run.labels if key not in RUN_COLUMNS))
    columns: dict[str, list[Any]] = {name: [] for name in (*RUN_COLUMNS, *swept)}
    history_rows = []
    fronts: dict[tuple[str, bool], dict[int, Any]] = defaultdict(dict)
    for index, (labels, job) in enumerate(study.runs):
        record = store.record(job.key) or {}
        history = record.get("history", [])
        # A row of a history is the seconds, the cost and, where the method counted them, the evaluations.
        history_rows += [(labels["case"], labels["config"], job.seed, *[*row, None][:3]) for row in history]
        case_hash = job.inputs.hashes["case_hash"]
        if front := record.get("front"):
            fronts[str(case_hash), "weighted" in job.options][index] = np.array(front)
        row = {
            "status": "missing",
            **record,
            **labels,
            "seed": job.seed,
            "method": OWN if "algorithm" in job.options else job.options.get("method", "ga"),
            "case_hash": case_hash,
            "best": study.reference.get((labels["case"], str(case_hash))),
            "points": None if front is None else len(front),
            "first_schedule_seconds": history[0][0] if history else None,
            "version": record.get("versions", {}).get("hydrouc-evo"),
            "folder": f"{RUNS_FOLDER}/{job.key}" if record else None,
        }
        for name, values in columns.items():
            values.append(row.get(name))
    for comparable in fronts.values():
        for index, share in _hypervolumes(comparable).items():
            columns["hypervolume"][index] = share
    runs = typed(pd.DataFrame(columns), RUN_COLUMNS)
    runs["best"] = runs["best"].fillna(runs.groupby(PROBLEM)["cost"].transform("min"))
    runs["excess"] = excess_over(runs["cost"], runs["best"])
    kinds = HISTORY_COLUMNS | {"evaluations": "Int64"}
    history = typed(pd.DataFrame(history_rows, columns=list(kinds)), kinds)
    return BatchResult(study.name, study.tolerances, runs, history, folder.absolute(), study.inputs)


def _hypervolumes(fronts: dict[int, Any]) -> dict[int, float]:
    """Each front's hypervolume, as a share of that of the best points of them all."""
    from moocore import filter_dominated

    from hydrouc_evo._results.front_geometry import indicators

    pooled = filter_dominated(np.vstack(list(fronts.values())))
    return {index: indicators(front, pooled)["hypervolume_ratio"] for index, front in fronts.items()}
