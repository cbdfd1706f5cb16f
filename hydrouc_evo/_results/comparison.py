"""The result of a comparison: one result for each method, and the table that sets them side by side."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from hydrouc_evo._tables.files import REPORT, SUMMARY, read_summary, write_folder
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

from .attachments import attachments
from .result import Result, read_result
from .summarised import Summarised

TABLE = "compare.csv"
BASELINES = ("plain-ga", "fewest-units")
METHODS = ("ga", "highs", "scip", "enumerate", *BASELINES)
WITHIN = {"seconds_to_1pct": 1e-2, "seconds_to_0.1pct": 1e-3, "seconds_to_0.01pct": 1e-4}
_FIGURES = ("status", "cost", "bound", "seconds", "gap", "lop_mwh", "water_hm3", "switchings", "stop_reason")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """What `compare` found. Get one from `compare` or `read_comparison`."""

    _results: dict[str, Result]
    _summary: dict[str, Any]
    _inputs: tuple[Path, ...] = ()

    @property
    def case(self) -> Case:
        """The case that every method was given."""
        return next(iter(self._results.values())).case

    @property
    def results(self) -> Mapping[str, Result]:
        """Each method's own result, in the order in which they ran."""
        return MappingProxyType(self._results)

    @property
    def best(self) -> Result | None:
        """The result of least cost; None if no method found a schedule."""
        return cheapest(self._results)

    @property
    def skipped(self) -> dict[str, str]:
        """The methods that did not run, each with the reason."""
        return dict(self._summary["skipped"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method that ran, as in `compare.csv`."""
        return _table(self._results)

    @cached_property
    def history(self) -> pd.DataFrame:
        """The `method`, `seconds` and `cost` each time that a method's best cost fell."""
        parts = [result.history.assign(method=method) for method, result in self._results.items()]
        return pd.concat(parts, ignore_index=True)[["method", "seconds", "cost"]]

    def write(self, folder: str | PathLike[str], *, report: bool = True, xlsx: bool = False) -> None:
        """Store the table in `folder`, and each method's result in a subfolder of its name.

        They take the place of any earlier run's files. Raises InputError, and changes nothing, if that would
        replace a file that this run read.
        """
        files: dict[str, str | bytes] = {
            TABLE: _table(self._results).to_csv(index=False, lineterminator="\n")
        }
        # By way of a scratch folder, so that the whole comparison replaces the earlier run in one go.
        with tempfile.TemporaryDirectory() as scratch:
            for method, result in self._results.items():
                result.write(Path(scratch, method), report=False)
                for path in sorted(Path(scratch, method).iterdir()):
                    files[f"{method}/{path.name}"] = path.read_bytes()
        files |= attachments(replace(self), {"compare": _table(self._results)}, report, xlsx)
        write_folder(Path(folder), files, self._summary, inputs=self._inputs)
        for method in METHODS:
            with suppress(OSError):
                if method in self._results:
                    Path(folder, method, REPORT).unlink()  # drawn later, from an earlier run's result
                    continue
                Path(folder, method).rmdir()  # an earlier run's, which is now empty

    def __repr__(self) -> str:
        costs = {method: result.cost for method, result in self._results.items()}
        return f"Comparison(case={self.case.name!r}, costs={costs!r})"


def read_comparison(folder: str | PathLike[str]) -> Comparison:
    """Reopen a folder that `Comparison.write` or `hydrouc compare` wrote. Its schedules are checked again."""
    folder = Path(folder)
    summary = read_summary(folder)
    if summary.get("kind") != "compare":
        raise InputError(f"{folder / SUMMARY}: not the summary of a comparison")
    for key, kind in (("methods", list), ("skipped", dict), ("warnings", list)):
        if not isinstance(summary.get(key), kind):
            raise InputError(f"{folder / SUMMARY}: {key} is missing or damaged")
    methods = summary["methods"]
    if not methods or any(method not in METHODS for method in methods):
        raise InputError(f"{folder / SUMMARY}: methods ({methods!r}) must be some of {', '.join(METHODS)}")
    summary.pop("files", None)
    return Comparison({method: read_result(folder / method) for method in methods}, summary)


def cheapest(results: Mapping[str, Result]) -> Result | None:
    found = (result for result in results.values() if result.cost is not None)
    return min(found, key=lambda result: result.cost or 0.0, default=None)


def _table(results: Mapping[str, Result]) -> pd.DataFrame:
    rows = [{"method": method, **{n: getattr(r, n) for n in _FIGURES}} for method, r in results.items()]
    numbers = dict.fromkeys(("cost", "bound", "seconds", "gap", "lop_mwh", "water_hm3"), "float64")
    table = pd.DataFrame(rows).astype(numbers | {"switchings": "Int64"})
    best = table["cost"].min()
    scale = max(abs(best), 1)
    table["above_best"] = (table["cost"] - best) / scale
    histories = [result.history for result in results.values()]
    for column, share in WITHIN.items():
        table[column] = [h["seconds"][h["cost"] <= best + share * scale].min() for h in histories]
    table["stop_reason"] = table.pop("stop_reason")
    return table
