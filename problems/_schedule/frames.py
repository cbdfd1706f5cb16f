"""The tables of a schedule: rows by group or plant in the order of the case, then by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._checker.limits import Course
from hydrouc_evo.problems._checker.markets import trade
from hydrouc_evo.problems._checker.schedule import CheckedSchedule
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation, operation

from .roster import assign_units

_PHYSICS = (
    "unit_flow_m3s",
    "flow_m3s",
    "net_head_m",
    "efficiency",
    "tailrace_m",
    "lop_efficiency_mw",
    "lop_tailrace_mw",
    "lop_penstock_mw",
)
_RIVER = ("inflow_m3s", "turbined_m3s", "spill_m3s", "volume_hm3", "forebay_m")


def schedule_table(case: Case, units_on: NDArray[np.int64], unit_mw: NDArray[np.float64]) -> pd.DataFrame:
    return _by_group(case, {"units_on": units_on, "unit_mw": unit_mw})


def operation_table(
    case: Case,
    units_on: NDArray[np.int64],
    unit_mw: Floats,
    spill_m3s: Floats | None = None,
    *,
    physics: Operation | None = None,
) -> pd.DataFrame:
    physics = physics or operation(case, units_on, unit_mw, spill_m3s)
    return _by_group(
        case, {"units_on": units_on, "unit_mw": unit_mw} | {name: getattr(physics, name) for name in _PHYSICS}
    )


def river_table(
    case: Case,
    units_on: NDArray[np.int64],
    unit_mw: Floats,
    spill_m3s: Floats | None = None,
    *,
    physics: Operation | None = None,
) -> pd.DataFrame:
    physics = physics or operation(case, units_on, unit_mw, spill_m3s)
    plants = pd.DataFrame({"plant": [plant.name for plant in case.plants]})
    names = _RIVER + ("pumped_m3s",) * any(group.pump for _, group in case.groups)
    return _by_step(case, plants, {name: getattr(physics, name) for name in names})


def market_table(schedule: CheckedSchedule) -> pd.DataFrame:
    case, (sold, bought, _) = schedule.case, trade(schedule)
    markets = pd.DataFrame({"market": [market.name for market in case.markets or ()]})
    return _by_step(case, markets, {"sold_mw": sold, "bought_mw": bought})


def limits_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """A window has one row, at its first step."""
    case, limits = schedule.case, schedule.case.limits or ()
    courses = [Course(schedule, limit) for limit in limits]
    first = np.concatenate([course.first_step for course in courses])
    table = pd.DataFrame(
        {
            "limit": [limit.name for limit, own in zip(limits, courses, strict=True) for _ in own.value],
            "step": first + 1,
            "value": np.concatenate([course.value for course in courses]) + 0.0,
            "miss": np.concatenate([course.miss for course in courses]),
        }
    )
    if case.step_starts is not None:
        table["timestamp"] = [case.step_starts[t] for t in first]
    return table


def units_table(case: Case, units_on: NDArray[np.int64]) -> pd.DataFrame:
    units = [
        (plant.name, group.name, unit + 1) for plant, group in case.groups for unit in range(group.units)
    ]
    on = np.hstack(assign_units(case, units_on)[0]).astype(np.int64)
    return _by_step(case, pd.DataFrame(units, columns=["plant", "group", "unit"]), {"on": on})


def _by_group(case: Case, columns: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    names = [(plant.name, group.name) for plant, group in case.groups]
    return _by_step(case, pd.DataFrame(names, columns=["plant", "group"]), columns)


def _by_step(case: Case, owners: pd.DataFrame, columns: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """A row for each of `owners` and each step, from arrays of shape (steps, owners)."""
    table = owners.loc[owners.index.repeat(case.steps)].reset_index(drop=True)
    table["step"] = np.tile(np.arange(1, case.steps + 1), len(owners))
    for name, values in columns.items():
        table[name] = values.T.flatten()
    if case.step_starts is not None:
        table["timestamp"] = list(case.step_starts) * len(owners)
    return table
