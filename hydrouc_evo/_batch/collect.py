"""From the stored runs of a study to its result."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrouc_evo._methods.registry import OWN
from hydrouc_evo._report.statistics import PROBLEM, comparable_costs, excess_over
from hydrouc_evo._results.folder import read_summary
from hydrouc_evo._results.study import (
    FRONT_COLUMNS,
    HISTORY_COLUMNS,
    RUN_COLUMNS,
    RUNS_FOLDER,
    BatchResult,
    typed,
)

from .store import Store
from .study import Study


def collect(study: Study, store: Store, folder: Path) -> BatchResult:
    swept = list(dict.fromkeys(key for run in study.runs for key in run.labels if key not in RUN_COLUMNS))
    columns: dict[str, list[Any]] = {name: [] for name in (*RUN_COLUMNS, *swept)}
    history_rows, front_rows, fronts = [], [], {}
    for index, (labels, job) in enumerate(study.runs):
        record = store.record(job.key) or {}
        run, loss = (labels["case"], labels["config"], job.seed), None
        history, front = record.get("history", []), record.get("front")
        if record.get("status") == "relaxed":
            history, front = [], None
        # A row of a history is the seconds, the cost and, where the method has them, its two counts.
        history_rows += [(*run, *[*row, None, None][:4]) for row in history]
        case_hash = job.inputs.hashes["case_hash"]
        if front:
            summary = read_summary(folder / RUNS_FOLDER / job.key)
            fronts[index], loss = np.array(front), summary.get("loss", summary["objective"])
            front_rows += [(*run, *point) for point in front]
        row = {
            "status": "missing",
            **record,
            **labels,
            "seed": job.seed,
            "method": OWN if "algorithm" in job.options else job.options.get("method", "ga"),
            "case_hash": case_hash,
            "best": study.reference.get((labels["case"], str(case_hash))),
            "points": None if front is None else len(front),
            "loss": loss,
            "first_schedule_seconds": history[0][0] if history else None,
            "version": record.get("versions", {}).get("hydrouc-evo"),
            "folder": f"{RUNS_FOLDER}/{job.key}" if record else None,
        }
        for name, values in columns.items():
            values.append(row.get(name))
    runs = typed(pd.DataFrame(columns), RUN_COLUMNS)
    for _, comparable in runs.groupby(["case_hash", "loss"]):
        runs.loc[comparable.index, ["hypervolume", "igd_plus"]] = _indicators(
            [fronts[k] for k in comparable.index]
        )
    costs = comparable_costs(runs)
    runs["best"] = runs["best"].fillna(runs.assign(cost=costs).groupby(PROBLEM)["cost"].transform("min"))
    runs["excess"] = excess_over(costs, runs["best"])
    history = typed(pd.DataFrame(history_rows, columns=list(HISTORY_COLUMNS)), HISTORY_COLUMNS)
    points = typed(pd.DataFrame(front_rows, columns=list(FRONT_COLUMNS)), FRONT_COLUMNS)
    return BatchResult(study.name, study.tolerances, runs, history, folder.absolute(), study.inputs, points)


def _indicators(fronts: list[Any]) -> Any:
    """Each front's share of the hypervolume, and its IGD+. The reference is the best points of them all."""
    from moocore import filter_dominated

    from hydrouc_evo._results.front_geometry import indicators

    pooled = filter_dominated(np.vstack(fronts))
    measured = (indicators(front, pooled) for front in fronts)
    return np.array([(each["hypervolume_ratio"], each["igd_plus"]) for each in measured])
