"""The result of a run: built from a method's outcome, written to a folder, and reopened from one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._report.page import Page
from hydrouc_evo._report.schedule_page import schedule_page
from hydrouc_evo._tables.reader import Column, read_table
from hydrouc_evo._tables.schedule import Schedule, read_schedule
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import Surface, fit_surfaces
from hydrouc_evo.problems._schedule.frames import operation_table, schedule_table, units_table

from .stored import DECIMALS, Contents, Searched, changed_after_run, csv_text, open_summary, stored_case
from .summary import planned_violations, same_cost, summarise

# Each of these properties is a CSV file, a sheet of the workbook and a table that the report can draw from.
_TABLES = ("schedule", "units", "operation", "prices", "history", "commitments")
_FIXED_DECIMALS = {"schedule": DECIMALS, "operation": DECIMALS}
_NEEDED = (
    *("status", "cost", "bound", "gap", "lop_mwh", "physical_lop_mwh", "switchings", "water_hm3", "seconds"),
    *("seed", "method", "stop_reason", "cause", "from_step", "warnings", "start", "files"),
)
_COMMITMENTS = (
    Column("counts", numeric=False),
    *(Column(name, may_be_empty=True) for name in ("cost", "lop_mwh", "switchings", "water_hm3", "bound")),
)

History = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Searched):
    """What `solve` found. Without a schedule, its numbers and tables are None and `cause` says why.

    Get one from `solve` or `read_result`. Editing its tables or summary changes nothing that `write` stores.
    """

    case: Case
    _summary: dict[str, Any]
    _schedule: Schedule | None
    _history: History
    _inputs: tuple[Path, ...] = ()
    _commitments: pd.DataFrame | None = None
    _left_out: Sequence[str] = ()  # tables that are not to be written

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "unknown"]:
        """Only with proof is it "optimal" (within the gap asked for) or "infeasible"."""
        return self._summary["status"]

    @property
    def cost(self) -> float | None:
        """The cost of the loss of performance and of the switchings."""
        return self._summary["cost"]

    @property
    def bound(self) -> float | None:
        """No schedule that meets the rules costs less than this."""
        return self._summary["bound"]

    @property
    def gap(self) -> float | None:
        """(cost − bound) / max(|cost|, 1), as a fraction."""
        return self._summary["gap"]

    @property
    def lop_mwh(self) -> float | None:
        """The loss of performance by the surfaces, on which cost and gap rest."""
        return self._summary["lop_mwh"]

    @property
    def physical_lop_mwh(self) -> float | None:
        """The loss of performance by the physics, with each plant's tailrace shared."""
        return self._summary["physical_lop_mwh"]

    @property
    def switchings(self) -> int | None:
        """Starts plus stops."""
        return self._summary["switchings"]

    @property
    def water_hm3(self) -> float | None:
        """The water used; None also where a running group has no physics."""
        return self._summary["water_hm3"]

    @cached_property
    def schedule(self) -> pd.DataFrame | None:
        """How many units of each group run in each step, and the MW of each."""
        return None if self._schedule is None else schedule_table(self.case, *self._schedule)

    @cached_property
    def units(self) -> pd.DataFrame | None:
        """Which units run in each step."""
        return None if self._schedule is None else units_table(self.case, self._schedule[0])

    @cached_property
    def operation(self) -> pd.DataFrame | None:
        """Flows, heads, efficiencies and losses of each group and step, by the physics."""
        return None if self._schedule is None else operation_table(self.case, *self._schedule)

    @cached_property
    def history(self) -> pd.DataFrame:
        """The seconds and the cost each time that the best cost fell."""
        return pd.DataFrame(list(self._history), columns=["seconds", "cost"], dtype=float)

    @cached_property
    def prices(self) -> pd.DataFrame | None:
        """The marginal cost of each step's load and the value of each target, per MWh, with counts fixed."""
        if self._schedule is None:
            return None
        from hydrouc_evo.problems._dispatch.marginal import price_table

        units_on, unit_mw = self._schedule
        instance = Instance.of(self.case, fit_surfaces(self.case))
        if past := self._summary["from_step"] - 1:
            instance = instance.after(units_on[:past], unit_mw[:past])
        return price_table(instance, units_on[past:], unit_mw[past:])

    @cached_property
    def commitments(self) -> pd.DataFrame | None:
        """The commitments that an enumeration dispatched, with their costs; None for other methods."""
        return None if self._commitments is None else self._commitments.copy()

    def _write(self, folder: Path, report: bool, xlsx: bool, without: Sequence[str]) -> None:
        replace(self, _left_out=without).write(folder, report=report, xlsx=xlsx)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = [name for name in _TABLES if self._schedule is not None and name not in self._left_out]
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    def _contents(self) -> Contents:
        tables = self._tables()
        files = {f"{name}.csv": csv_text(table, _FIXED_DECIMALS.get(name)) for name, table in tables.items()}
        return self._with_case(files, {"summary": _summary_sheet(self._summary), **tables})

    def _page(self) -> Page:
        return schedule_page(self.case, self._summary, self._tables())

    def __repr__(self) -> str:
        names = ("status", "cause") if self._schedule is None else ("status", "cost", "bound", "gap")
        return f"Result(case={self.case.name!r}, {', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"


def build_result(
    case: Case,
    surfaces: Sequence[Surface],
    outcome: Outcome,
    *,
    method: str,
    seed: int,
    gap: float,
    seconds: float,
    inputs: tuple[Path, ...] = (),
    first_checked_step: int = 1,
    start: Schedule | None = None,
) -> Result:
    """Round a method's schedule as it will be written, check it, and take every number from that.

    `gap` is the one asked for, `inputs` the files that `write` must spare, and the steps before
    `first_checked_step` (from 1) have already run. A schedule or a bound that fails is a RuntimeError.
    """
    schedule = None
    if outcome.units_on is not None:
        if outcome.unit_mw is None or np.any(outcome.units_on != np.round(outcome.units_on)):
            raise RuntimeError(f"{method} returned counts that are not whole, or no dispatch for them")
        units_on = np.array(outcome.units_on, dtype=np.int64)
        # Adding 0 turns −0 into 0.
        schedule = units_on, np.where(units_on == 0, 0.0, np.round(outcome.unit_mw, DECIMALS)) + 0.0
    details = dict(outcome.details)
    commitments = _commitment_table(details.pop("commitments")) if "commitments" in details else None
    outcome, run = replace(outcome, details=details), {"seconds": seconds, "seed": seed, "method": method}
    summary = summarise(case, surfaces, outcome, schedule, start, run, gap, first_checked_step)
    history = () if schedule is None else _ending_at(outcome.history, summary["cost"], seconds)
    return Result(case, summary, schedule, history, tuple(path.absolute() for path in inputs), commitments)


def read_result(folder: str | PathLike[str]) -> Result:
    """Reopen a `folder` that `Result.write` or `hydrouc solve` wrote. Its schedule is checked again."""
    folder = Path(folder)
    summary, files = open_summary(folder, "solve", dict.fromkeys(_NEEDED, object))
    case = stored_case(folder, summary, has_schedule=summary["cost"] is not None)
    if summary["cost"] is None:
        return Result(case, summary, None, ())

    schedule = read_schedule(case, folder / "schedule.csv")
    verdict = check_arrays(case, *schedule)
    if planned_violations(verdict, summary["from_step"]) or not same_cost(verdict.cost, summary["cost"]):
        raise changed_after_run(folder, "schedule.csv")
    columns = read_table(folder / "history.csv", [Column("seconds"), Column("cost")], decimal=".").columns
    history = tuple(zip(columns["seconds"], columns["cost"], strict=True))
    commitments = None
    if "commitments.csv" in files:
        stored = read_table(folder / "commitments.csv", _COMMITMENTS, decimal=".")
        commitments = _commitment_table(stored.columns)
    return Result(case, summary, schedule, history, (), commitments)


def _ending_at(history: History, cost: float, seconds: float) -> History:
    """A method's history, falling strictly to the cost of the schedule as written."""
    rows: list[tuple[float, float]] = []
    for time, value in history:
        if value < cost or same_cost(value, cost):
            return (*rows, (float(time), cost))
        if not rows or value < rows[-1][1]:
            rows.append((float(time), float(value)))
    return (*rows, (seconds, cost))


def _commitment_table(rows: Any) -> pd.DataFrame | None:
    """From records, or from columns by name."""
    table = pd.DataFrame(rows, columns=[column.name for column in _COMMITMENTS])
    kinds = dict.fromkeys(table, "float64") | {"counts": "str", "switchings": "Int64"}
    return table.astype(kinds) if len(table) else None


def _summary_sheet(summary: dict[str, Any]) -> pd.DataFrame:
    """The summary's single values and its warnings, one a row."""
    rows = [(key, value) for key, value in summary.items() if not isinstance(value, list | dict)]
    return pd.DataFrame(rows + [("warning", text) for text in summary["warnings"]], columns=["key", "value"])
