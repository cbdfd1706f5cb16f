"""The result of a study: its tables, written to a folder and reopened from one."""

import io
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hydrouc_evo import __version__
from hydrouc_evo._report.front_statistics import front_summary_table, front_tests_table
from hydrouc_evo._report.page import Page
from hydrouc_evo._report.pages.study_page import study_page
from hydrouc_evo._report.ranking import friedman_table, ranks_by_cost, ranks_by_evaluations, ranks_table
from hydrouc_evo._report.statistics import summary_table, targets_table, tests_table
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import read_text

from .stored import Contents, Stored, csv_text, open_summary
from .typeset import latex, markdown

RUNS_FOLDER = "runs"
HISTORY_COLUMNS = {
    "case": "str",
    "config": "str",
    "seed": "int64",
    "seconds": "float64",
    "cost": "float64",
    "evaluations": "Int64",
    "full_dispatches": "Int64",
}
FRONT_COLUMNS = {"case": "str", "config": "str", "seed": "int64", "switchings": "int64", "loss": "float64"}
RUN_COLUMNS = {
    "case": "str",
    "config": "str",
    "seed": "int64",
    "status": "str",
    **dict.fromkeys(("cost", "seconds", "best", "excess", "bound", "gap", "lop_mwh", "water_hm3"), "float64"),
    **dict.fromkeys(("switchings", "generations", "trials", "points"), "Int64"),
    **dict.fromkeys(("hypervolume", "first_schedule_seconds", "wall_seconds", "peak_memory_mb"), "float64"),
    **dict.fromkeys(("cores", "side_by_side"), "Int64"),
    **dict.fromkeys(("method", "stop_reason", "cause", "version", "base_case", "base_config"), "str"),
    **dict.fromkeys(("case_hash", "folder"), "str"),
    "evaluations": "Int64",
    "spill_hm3": "float64",
    "igd_plus": "float64",
    "loss": "str",
    "full_dispatches": "Int64",
}
# Earlier releases did not store these.
_LATER_COLUMNS = ("evaluations", "spill_hm3", "igd_plus", "loss", "full_dispatches")
_TABLES = ("summary", "targets", "tests", "ranks", "ranks_by_evaluations", "friedman")
_FRONT_TABLES = ("front_summary", "front_tests")
_FRONTS = "fronts.csv"
_FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {"csv": csv_text, "md": markdown, "tex": latex}
FILES = (
    "runs.csv",
    "history.csv",
    _FRONTS,
    *(f"{table}.{suffix}" for table in (*_TABLES, *_FRONT_TABLES) for suffix in _FORMATS),
)


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult(Stored):
    """What a study found. Get one from `batch` or `read_batch`.

    A run's target is its case's best cost plus one of `tolerances`, as a fraction of that cost.
    `write` also copies each stored run that is not in its folder yet.
    """

    name: str
    tolerances: tuple[float, ...]
    _runs: pd.DataFrame
    _history: pd.DataFrame
    _folder: Path
    _inputs: tuple[Path, ...] = ()
    _fronts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(FRONT_COLUMNS)))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each case, config and seed."""
        return self._runs.copy()

    @cached_property
    def history(self) -> pd.DataFrame:
        """case, config, seed, and the columns of each run's history."""
        return self._history.copy()

    @cached_property
    def fronts(self) -> pd.DataFrame:
        """case, config, seed, switchings and loss, for each point of each run's front."""
        return self._fronts.copy()

    @property
    def front_summary(self) -> pd.DataFrame:
        """By case and config: quartiles of hypervolume and IGD+, against all the case's fronts together."""
        return front_summary_table(self._runs)

    @property
    def front_tests(self) -> pd.DataFrame:
        """As `tests`, on each of these two indicators. A12 is the chance that a front of A is the better."""
        return front_tests_table(self._runs)

    @property
    def summary(self) -> pd.DataFrame:
        """By case and config: runs by status, quartiles of cost and excess, and the first target."""
        return summary_table(self._runs, self.targets)

    @property
    def targets(self) -> pd.DataFrame:
        """By case, config and tolerance: the success rate and the time and evaluations to the target."""
        return self._targets.copy()

    @property
    def tests(self) -> pd.DataFrame:
        """By case and pair of configs: Mann-Whitney's p, Holm's correction and Vargha-Delaney's A12."""
        return tests_table(self._runs)

    @property
    def ranks(self) -> pd.DataFrame:
        """Each config's rank by median cost, averaged over the cases; the best first."""
        return ranks_table(self._ranks["cost"])

    @property
    def ranks_by_evaluations(self) -> pd.DataFrame:
        """The same by the expected evaluations to the first target, for the configs that count them."""
        return ranks_table(self._ranks["evaluations"])

    @property
    def friedman(self) -> pd.DataFrame:
        """For each of those rankings: Friedman's test over the cases, and Nemenyi's critical difference."""
        return friedman_table(self._ranks)

    @property
    def failed(self) -> int:
        """How many runs raised an error, crashed or passed their timeout. The next batch retries them."""
        return int((self._runs["status"] == "failed").sum())

    @cached_property
    def _targets(self) -> pd.DataFrame:
        return targets_table(self._runs, self._history, self.tolerances)

    @cached_property
    def _ranks(self) -> dict[str, pd.DataFrame]:
        return {
            "cost": ranks_by_cost(self._runs),
            "evaluations": ranks_by_evaluations(self._runs, self._targets),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES + _FRONT_TABLES * (not self._fronts.empty)}

    def _contents(self) -> Contents:
        tables = self._tables()
        files = {"runs.csv": csv_text(self._runs), "history.csv": csv_text(self._history)}
        if not self._fronts.empty:
            files[_FRONTS] = csv_text(self._fronts)
        for name, table in tables.items():
            files |= {f"{name}.{suffix}": text(table) for suffix, text in _FORMATS.items()}
        summary = {
            "kind": "batch",
            "version": __version__,
            "name": self.name,
            "tolerances": self.tolerances,
            "runs": len(self._runs),
            "failed": self.failed,
        }
        return Contents(summary, files, {"runs": self._runs, **tables})

    def _page(self) -> Page:
        return study_page(
            self.name,
            self.tolerances[0],
            self._runs,
            self._history,
            self._fronts,
            self._tables(),
            self._ranks,
        )

    def _after_writing(self, folder: Path) -> None:
        for name in self._runs["folder"].dropna():
            source, copy = (root / RUNS_FOLDER / Path(name).name for root in (self._folder, folder))
            if source.is_dir() and not copy.exists():
                shutil.copytree(source, copy)

    def __repr__(self) -> str:
        return f"BatchResult(name={self.name!r}, runs={len(self._runs)}, failed={self.failed})"


def read_batch(folder: str | PathLike[str]) -> BatchResult:
    """Reopen a `folder` that `batch` or `hydrouc batch` wrote."""
    folder = Path(folder)
    summary, files = open_summary(folder, "batch", {"name": str, "tolerances": list})
    runs, history = _read(folder / "runs.csv", RUN_COLUMNS), _read(folder / "history.csv", HISTORY_COLUMNS)
    result = BatchResult(summary["name"], tuple(summary["tolerances"]), runs, history, folder.absolute())
    return replace(result, _fronts=_read(folder / _FRONTS, FRONT_COLUMNS)) if _FRONTS in files else result


def typed(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """The table with each of `columns` in its type, and blank where it was blank."""
    return table.astype(columns).where(table.notna())


def _read(path: Path, columns: dict[str, Any]) -> pd.DataFrame:
    text = io.StringIO(read_text(path))
    try:
        # As text first: a name such as 007 or NA stays as it is, and a number keeps its last digit.
        table = pd.read_csv(text, dtype=dict.fromkeys(columns, object), keep_default_na=False, na_values=[""])
        absent = {name: None for name in _LATER_COLUMNS if name in columns and name not in table}
        return typed(table.assign(**absent), columns)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not as the batch wrote it ({error}); run the study again") from None
