"""The result of a run: built from a method's outcome, written to a folder, and reopened from one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._report.page import Page
from hydrouc_evo._report.pages.schedule_page import schedule_page
from hydrouc_evo._tables.reader import Column, read_table
from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo._tables.spill import RIVER_FILE
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import objective_of
from hydrouc_evo.problems._case.file import case_to_toml, read_case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.schedule import CheckedSchedule
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.needs import needs_physics
from hydrouc_evo.problems._model.replan import remaining
from hydrouc_evo.problems._physics.record import Operation
from hydrouc_evo.problems._physics.surface import Surface, fit_surfaces
from hydrouc_evo.problems._schedule.frames import (
    limits_table,
    market_table,
    operation_table,
    river_table,
    schedule_table,
    units_table,
)
from hydrouc_evo.problems._schema.keys import has_river
from hydrouc_evo.problems._schema.values import OBJECTIVES

from .control_room import control_room_table, spill_orders_table, starts_and_stops_table
from .least_spill import without_needless_spill
from .sheets import operator_sheets, summary_sheet
from .stored import (
    DECIMALS,
    Contents,
    Searched,
    changed_after_run,
    csv_text,
    open_summary,
    provenance_files,
    stored_case,
    stored_schedule,
)
from .summary import by_objective, planned_violations, same_cost, summarise

# Each of these properties is a CSV file, a sheet of the workbook and a table that the report can draw from.
_TABLES = (
    *("shortfalls", "schedule", "control_room", "starts_and_stops", "spill_orders", "units"),
    *("operation", "river", "market", "limits", "prices", "history", "commitments"),
)
RELAXED_CASE = "relaxed.toml"
_FIXED_DECIMALS = dict.fromkeys(("schedule", "operation", "river", "market", "limits"), DECIMALS)
_NEEDED = (
    *("status", "cost", "bound", "gap", "lop_mwh", "physical_lop_mwh", "switchings", "water_hm3", "seconds"),
    *("seed", "method", "stop_reason", "cause", "from_step", "warnings", "start", "files"),
)
COUNTS = ("evaluations", "full_dispatches")  # which some methods, and earlier releases, do not count
_HISTORY = (Column("seconds"), Column("cost"), *(Column(n, optional=True, may_be_empty=True) for n in COUNTS))
_COMMITMENTS = (
    Column("counts", numeric=False),
    *(Column(name, may_be_empty=True) for name in ("cost", "lop_mwh", "switchings", "water_hm3", "bound")),
)

History = tuple[tuple[float, ...], ...]  # seconds, cost and, if the method has them, the COUNTS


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
    _physics: Operation | None = None  # the checker's, since a large river is slow to simulate
    _relaxed: Case | None = None
    _left_out: Sequence[str] = ()  # tables that are not to be written
    _provenance: Mapping[str, bytes] | None = None
    _prices: pd.DataFrame | None = None  # as stored: at a kink, another version may find other multipliers

    @property
    def status(self) -> Literal["optimal", "feasible", "relaxed", "infeasible", "unknown"]:
        """Only with proof is it "optimal" (within the gap asked for) or "infeasible".

        A "relaxed" schedule is the best effort on a day whose rules cannot all hold.
        """
        return self._summary["status"]

    @property
    def relaxed(self) -> Case | None:
        """After a best effort, the case with each missed rule moved as far as the schedule needs."""
        return self._relaxed

    @cached_property
    def shortfalls(self) -> pd.DataFrame | None:
        """After a best effort, each miss: its rule, plant and step, and what was wanted and got."""
        if self._relaxed is None:
            return None
        return pd.DataFrame(self._summary["shortfalls"]).astype({"step": "Int64", "plant": object})

    @property
    def objective(self) -> str:
        """What was minimised: "surfaces", "physics", "water" or "profit"."""
        return objective_of(self.case)

    @property
    def cost(self) -> float | None:
        """The cost under the objective; under "profit", minus the profit. The summary has its parts."""
        return self._summary["cost"]

    @property
    def costs(self) -> dict[str, float | None]:
        """What this schedule costs under each objective, by name; None where that is unknown."""
        return dict.fromkeys(OBJECTIVES) | (self._summary["costs"] or {})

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
        """The loss of performance by the surfaces, whatever the objective."""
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
        """The water turbined; None also where a running group has no physics."""
        return self._summary["water_hm3"]

    @property
    def spill_hm3(self) -> float | None:
        """The water spilt, whether planned or forced."""
        return self._summary["spill_hm3"]

    @cached_property
    def schedule(self) -> pd.DataFrame | None:
        """How many units of each group run in each step, and the MW of each."""
        return None if self._schedule is None else schedule_table(self.case, *self._schedule[:2])

    @cached_property
    def units(self) -> pd.DataFrame | None:
        """Which units run in each step."""
        return None if self._schedule is None else self._running.copy()

    @cached_property
    def control_room(self) -> pd.DataFrame | None:
        """A row for each step and a column for each unit, with its MW."""
        if self._schedule is None:
            return None
        return control_room_table(self.case, self._running, self._schedule.unit_mw)

    @cached_property
    def starts_and_stops(self) -> pd.DataFrame | None:
        """Which unit starts or stops when, in order of time."""
        if self._schedule is None:
            return None
        return starts_and_stops_table(self.case, self._running, self._schedule.unit_mw)

    @cached_property
    def spill_orders(self) -> pd.DataFrame | None:
        """Each change in a plant's spill, in order of time; None without a river."""
        return None if self.river is None else spill_orders_table(self.case, self.river)

    @cached_property
    def _running(self) -> pd.DataFrame:
        assert self._schedule is not None
        return units_table(self.case, self._schedule.units_on)

    @cached_property
    def operation(self) -> pd.DataFrame | None:
        """Flows, heads, efficiencies and losses of each group and step, by the physics."""
        if self._schedule is None:
            return None
        return operation_table(self._relaxed or self.case, *self._schedule, physics=self._physics)

    @cached_property
    def river(self) -> pd.DataFrame | None:
        """Inflow, turbined flow, spill, volume and forebay of each plant and step; None without a river."""
        if self._schedule is None or not has_river(self.case):
            return None
        return river_table(self._relaxed or self.case, *self._schedule, physics=self._physics)

    @cached_property
    def market(self) -> pd.DataFrame | None:
        """The MW sold and bought in each market and step; None without markets."""
        return market_table(self._checked) if self._schedule is not None and self.case.markets else None

    @cached_property
    def limits(self) -> pd.DataFrame | None:
        """Each limit's value and miss in each step or window; None without limits."""
        return limits_table(self._checked) if self._schedule is not None and self.case.limits else None

    @cached_property
    def _checked(self) -> CheckedSchedule:
        assert self._schedule is not None
        units_on, unit_mw, spill_m3s = self._schedule
        case = (self._relaxed or self.case).model_copy(update={"limits": self.case.limits})
        checked = CheckedSchedule(case, units_on.astype(float), unit_mw, spill_m3s)
        if self._physics is not None:
            checked.operation = self._physics
        return checked

    @cached_property
    def history(self) -> pd.DataFrame:
        """The seconds, the cost and both counts of effort, if any, each time that the best cost fell."""
        rows = [(*row, np.nan, np.nan)[:4] for row in self._history]
        table = pd.DataFrame(rows, columns=["seconds", "cost", *COUNTS], dtype=float)
        return table.astype(dict.fromkeys(COUNTS, "Int64"))

    @cached_property
    def prices(self) -> pd.DataFrame | None:
        """With counts fixed: the cost of each step's last MWh, and the value of each target and of water."""
        if self._schedule is None:
            return None
        if self._prices is not None:
            return self._prices.copy()
        from hydrouc_evo.problems._dispatch import marginal as by_surfaces
        from hydrouc_evo.problems._hydraulic import marginal as by_physics

        instance, ahead = Instance.of(self._relaxed or self.case, fit_surfaces(self.case)), self._schedule
        if past := self._summary["from_step"] - 1:
            instance = remaining(instance, *steps_of(ahead, slice(past)))
            ahead = steps_of(ahead, slice(past, None))
        if needs_physics(instance):
            return by_physics.price_table(instance, ahead)
        return by_surfaces.price_table(instance, ahead.units_on, ahead.unit_mw)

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
        if self._relaxed is not None:
            files[RELAXED_CASE] = case_to_toml(self._relaxed)
        return self._with_case(files, tables)

    def _for_workbook(self, sheets: Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
        return {"summary": summary_sheet(self._summary), **operator_sheets(self.case, sheets)}

    def _page(self) -> Page:
        return schedule_page(self.case, self._summary, self._tables())

    def __repr__(self) -> str:
        names = ("status", "cause") if self._schedule is None else ("status", "cost", "bound", "gap")
        return f"Result(case={self.case.name!r}, {', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"


def steps_of(schedule: Schedule, steps: slice) -> Schedule:
    units_on, unit_mw, spill_m3s = schedule
    return Schedule(units_on[steps], unit_mw[steps], None if spill_m3s is None else spill_m3s[steps])


def as_written(units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None) -> Schedule:
    """A schedule rounded as its files hold it. Adding 0 turns −0 into 0."""
    counts = np.array(units_on, dtype=np.int64)
    planned = None if spill_m3s is None else np.maximum(np.round(spill_m3s, DECIMALS), 0.0) + 0.0
    return Schedule(counts, np.where(counts == 0, 0.0, np.round(unit_mw, DECIMALS)) + 0.0, planned)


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
    checked = None
    if outcome.units_on is not None:
        if outcome.unit_mw is None or np.any(outcome.units_on != np.round(outcome.units_on)):
            raise RuntimeError(f"{method} returned counts that are not whole, or no dispatch for them")
        schedule = as_written(outcome.units_on, outcome.unit_mw, outcome.spill_m3s)
        schedule = without_needless_spill(outcome.relaxed or case, surfaces, schedule, first_checked_step)
        checked = schedule, verdict_of(outcome.relaxed or case, schedule, surfaces)
    details = dict(outcome.details)
    commitments = _commitment_table(details.pop("commitments")) if "commitments" in details else None
    outcome, run = replace(outcome, details=details), {"seconds": seconds, "seed": seed, "method": method}
    summary = summarise(case, surfaces, outcome, checked, start, run, gap, first_checked_step)
    inputs = tuple(path.absolute() for path in inputs)
    if checked is None:
        return Result(case, summary, None, (), inputs, commitments)
    history = _ending_at(outcome.history, summary["cost"], seconds, [summary[name] for name in COUNTS])
    return Result(
        case, summary, checked[0], history, inputs, commitments, checked[1]._operation, outcome.relaxed
    )


def read_result(folder: str | PathLike[str]) -> Result:
    """Reopen a `folder` that `Result.write` or `hydrouc solve` wrote. Its schedule is checked again."""
    folder = Path(folder)
    summary, files = open_summary(folder, "solve", dict.fromkeys(_NEEDED, object))
    case = stored_case(folder, summary, has_schedule=summary["cost"] is not None)
    # The first release stored none of these, nor the keys of `by_objective`.
    kept = provenance_files(folder, files)
    summary |= {"objective": objective_of(case), **{name: summary.get(name) for name in COUNTS}}
    if summary["cost"] is None:
        return Result(
            case, dict.fromkeys(("spill_hm3", "costs", "cost_parts")) | summary, None, (), _provenance=kept
        )

    schedule = stored_schedule(case, folder / "schedule.csv", folder / RIVER_FILE)
    relaxed = read_case(folder / RELAXED_CASE) if summary["status"] == "relaxed" else None
    verdict = verdict_of(relaxed or case, schedule)
    if planned_violations(verdict, summary["from_step"]) or not same_cost(verdict.cost, summary["cost"]):
        raise changed_after_run(folder, "schedule.csv" + f", {RIVER_FILE}" * has_river(case))
    summary |= {key: value for key, value in by_objective(verdict).items() if key not in summary}
    columns = read_table(folder / "history.csv", _HISTORY, decimal=".").columns
    history = tuple(zip(*columns.values(), strict=True))
    commitments = None
    if "commitments.csv" in files:
        stored = read_table(folder / "commitments.csv", _COMMITMENTS, decimal=".")
        commitments = _commitment_table(stored.columns)
    prices = _stored_prices(folder / "prices.csv") if "prices.csv" in files else None
    physics = verdict._operation
    return Result(case, summary, schedule, history, (), commitments, physics, relaxed, (), kept, prices)


def _stored_prices(path: Path) -> pd.DataFrame | None:
    """None if the file is gone or no longer as written; the prices are then found again."""
    kinds: Any = defaultdict(lambda: float, kind=str, step="Int64", plant=str, limit=object)
    try:
        table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
    except (OSError, ValueError, TypeError):
        return None
    return table if {"kind", "step", "plant", "price"} <= set(table) else None


def _ending_at(history: History, cost: float, seconds: float, totals: list[int | None]) -> History:
    """A method's history, falling strictly to the cost of the schedule as written."""
    rows: list[tuple[float, ...]] = []
    for time, value, *count in history:
        if value < cost or same_cost(value, cost):
            return (*rows, (float(time), cost, *count))
        if not rows or value < rows[-1][1]:
            rows.append((float(time), float(value), *count))
    return (*rows, (seconds, cost, *(np.nan if total is None else total for total in totals)))


def _commitment_table(rows: Any) -> pd.DataFrame | None:
    """From records, or from columns by name."""
    table = pd.DataFrame(rows, columns=[column.name for column in _COMMITMENTS])
    kinds = dict.fromkeys(table, "float64") | {"counts": "str", "switchings": "Int64"}
    return table.astype(kinds) if len(table) else None
