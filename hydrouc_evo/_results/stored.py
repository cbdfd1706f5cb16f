"""What the four kinds of result share: how each is written, and how its folder is opened again."""

import copy
import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from hydrouc_evo._report.page import Page
from hydrouc_evo._tables.schedule import read_schedule
from hydrouc_evo._tables.spill import read_spill
from hydrouc_evo._tables.workbook import workbook
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import case_to_toml, parse_case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import read_text
from hydrouc_evo.problems._schema.keys import has_river

from .folder import CASE_COPY, REPORT, SUMMARY, WORKBOOK, read_summary, write_folder

DECIMALS = 9  # of a schedule as it is written
PROVENANCE = "provenance"  # a key of the summary, and the subfolder for a run's start and its own code
_log = logging.getLogger(__name__)


class Contents(NamedTuple):
    """What a folder holds. A run with no `sheets` has nothing to show, and gets no workbook or report."""

    summary: Mapping[str, Any]
    files: Mapping[str, str | bytes]
    sheets: Mapping[str, pd.DataFrame]


class Stored(ABC):
    """Each kind of result is a dataclass that gives its `_contents` and its `_page`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _inputs: tuple[Path, ...]  # the files that the run read

    def write(self, folder: str | PathLike[str], *, report: bool = True, xlsx: bool = False) -> None:
        """Store this in `folder`, in place of any earlier run's files there.

        `report` adds report.html, and `xlsx` the tables as one workbook. A result or a front without a
        schedule is only summary.json. Raises InputError, and changes nothing, if a file that this run read
        would be replaced.
        """
        fresh = replace(self)  # the tables that this one handed out may have been edited
        summary, files, sheets = fresh._contents()
        if sheets and report:
            files = {**files, REPORT: fresh._page().html()}
        too_large = None
        if sheets and xlsx:
            try:
                files = {**files, WORKBOOK: workbook(fresh._for_workbook(sheets))}
            except InputError as error:
                too_large = error
        _log.info("writing the results to %s", folder)
        write_folder(Path(folder), files, summary, inputs=self._inputs)
        self._after_writing(Path(folder))
        if too_large:
            raise InputError(f"{folder} has every file but {WORKBOOK}: {too_large}")

    @abstractmethod
    def _contents(self) -> Contents: ...

    @abstractmethod
    def _page(self) -> Page: ...

    def _for_workbook(self, sheets: Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
        return sheets

    def _after_writing(self, folder: Path) -> None:  # noqa: B027
        """See to the subfolders, if this kind has any."""


class Summarised(Stored):
    _summary: dict[str, Any]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on this result."""
        return tuple(self._summary["warnings"])

    @property
    def summary(self) -> dict[str, Any]:
        """A copy of what `summary.json` holds."""
        return copy.deepcopy(self._summary)


class Searched(Summarised):
    """The result of one search, whose folder holds a copy of its case."""

    case: Case
    _provenance: Mapping[str, bytes] | None

    @property
    def seconds(self) -> float:
        """Wall time from the case being read, without one-time compilation."""
        return self._summary["seconds"]

    @property
    def stop_reason(self) -> str:
        """What ended the run."""
        return self._summary["stop_reason"]

    @property
    def cause(self) -> str | None:
        """Why there is no schedule."""
        return self._summary["cause"]

    def _with_case(self, files: Mapping[str, str], sheets: Mapping[str, pd.DataFrame]) -> Contents:
        """A summary that stands alone carries the case itself."""
        text, kept = case_to_toml(self.case), self._provenance or {}
        if files:
            return Contents(self._summary, {**files, CASE_COPY: text, **kept}, sheets)
        return Contents(self._summary | {"case_toml": text}, kept, {})


def csv_text(table: pd.DataFrame, decimals: int | None = None) -> str:
    pattern = None if decimals is None else f"%.{decimals}f"
    return table.to_csv(index=False, lineterminator="\n", float_format=pattern)


def open_summary(folder: Path, kind: str, needed: Mapping[str, type]) -> tuple[dict[str, Any], list[str]]:
    """The summary of a run of that kind, which has the `needed` keys, and apart from it the run's files."""
    summary = read_summary(folder)
    refusal = f"{folder / SUMMARY}: not the summary of a {kind} run"
    if (found := summary.get("kind", "solve")) != kind:
        raise InputError(f"{refusal}, but of a {found} run")
    for key, expected in needed.items():
        if key not in summary or not isinstance(summary[key], expected):
            raise InputError(f"{refusal}: {key} is missing or damaged")
    return summary, summary.pop("files", [])


def stored_case(folder: Path, summary: dict[str, Any], has_schedule: bool) -> Case:
    if has_schedule:
        return parse_case(read_text(folder / CASE_COPY), str(folder / CASE_COPY))
    return parse_case(summary.pop("case_toml", ""), str(folder / SUMMARY))


def provenance_files(folder: Path, files: list[str]) -> dict[str, bytes]:
    """As bytes, to be written again. None of it is run."""
    root = folder.resolve() / PROVENANCE
    paths = {name: folder / name for name in files if str(name).startswith(f"{PROVENANCE}/")}
    inside = {
        n: path
        for n, path in paths.items()
        if ".." not in Path(n).parts and path.resolve().is_relative_to(root)
    }
    return {name: path.read_bytes() for name, path in inside.items() if path.is_file()}


def stored_schedule(case: Case, schedule: Path, river: Path) -> Schedule:
    spill_m3s = read_spill(case, river, decimal=".") if has_river(case) else None
    return Schedule(*read_schedule(case, schedule), spill_m3s)


def changed_after_run(folder: Path, schedule_file: str) -> InputError:
    return InputError(
        f"{folder}: {schedule_file} or {CASE_COPY} was changed after the run, so {SUMMARY} no longer holds; "
        "`hydrouc check` prices an edited schedule"
    )
