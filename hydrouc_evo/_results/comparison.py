"""The result of a comparison: one result for each method, and the table that sets them side by side."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from hydrouc_evo._report.page import Page
from hydrouc_evo._report.pages.comparison_page import WITHIN, comparison_page
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

from .folder import REPORT, RESERVED, SUMMARY, WORKBOOK, with_summary
from .result import COUNTS, Result, read_result
from .stored import Contents, Summarised, csv_text, open_summary

TABLE = "compare.csv"
_COLUMNS = ("status", "cost", "bound", "seconds", "gap", "lop_mwh", "water_hm3", "switchings", "stop_reason")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """What `compare` found. Get one from `compare` or `read_comparison`.

    `write` stores each method's result in a subfolder of its name.
    """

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
        results = self._results
        rows = [{"method": method, **{n: getattr(r, n) for n in _COLUMNS}} for method, r in results.items()]
        numbers = dict.fromkeys(("cost", "bound", "seconds", "gap", "lop_mwh", "water_hm3"), "float64")
        table = pd.DataFrame(rows).astype(numbers | {"switchings": "Int64"})
        best = table["cost"].min()
        scale = max(abs(best), 1)
        table["above_best"] = (table["cost"] - best) / scale
        histories = [result.history for result in results.values()]
        for column, share in WITHIN.items():
            table[column] = [h["seconds"][h["cost"] <= best + share * scale].min() for h in histories]
        table["stop_reason"] = table.pop("stop_reason")
        table["evaluations"] = pd.array([r._summary["evaluations"] for r in results.values()], "Int64")
        table["spill_hm3"] = pd.array([result.spill_hm3 for result in results.values()], "float64")
        table["full_dispatches"] = pd.array(
            [r._summary["full_dispatches"] for r in results.values()], "Int64"
        )
        return table

    @cached_property
    def history(self) -> pd.DataFrame:
        """The results' histories in one table, with a column for the `method`."""
        parts = [result.history.assign(method=method) for method, result in self._results.items()]
        return pd.concat(parts, ignore_index=True)[["method", "seconds", "cost", *COUNTS]]

    def _contents(self) -> Contents:
        files: dict[str, str | bytes] = {TABLE: csv_text(self.table)}
        for method, result in self._results.items():
            summary, own, _ = replace(result)._contents()
            files |= {f"{method}/{name}": text for name, text in sorted(with_summary(own, summary).items())}
        return Contents(self._summary, files, {"compare": self.table})

    def _page(self) -> Page:
        summaries = {method: result._summary for method, result in self._results.items()}
        operation = None if self.best is None else replace(self.best).operation
        return comparison_page(self.case, self._summary, summaries, self.table, self.history, operation)

    def _after_writing(self, folder: Path) -> None:
        for method in self._results:
            with suppress(OSError):
                Path(folder, method, REPORT).unlink()  # drawn later, from an earlier run's result

    def __repr__(self) -> str:
        costs = {method: result.cost for method, result in self._results.items()}
        return f"Comparison(case={self.case.name!r}, costs={costs!r})"


def read_comparison(folder: str | PathLike[str]) -> Comparison:
    """Reopen a `folder` that `Comparison.write` or `hydrouc compare` wrote, and check its schedules."""
    folder = Path(folder)
    summary, _ = open_summary(folder, "compare", {"methods": list, "skipped": dict, "warnings": list})
    methods = summary["methods"]
    if not methods or not all(map(is_folder_name, methods)):
        raise InputError(f"{folder / SUMMARY}: methods ({methods!r}) must be the names of its subfolders")
    return Comparison({method: read_result(folder / method) for method in methods}, summary)


def is_folder_name(name: object) -> bool:
    """Whether a method may go by this name: it suits a subfolder anywhere, and is no result file's."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+=,@()\[\] -]{0,99}(?<![. ])", name):
        return False
    device = re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name.lower())
    return not device and name.lower() not in (TABLE, SUMMARY, WORKBOOK, *RESERVED)


def cheapest(results: Mapping[str, Result]) -> Result | None:
    found = (result for result in results.values() if result.cost is not None)
    return min(found, key=lambda result: result.cost or 0.0, default=None)
