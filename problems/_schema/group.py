"""The keys of a group of identical units."""

from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._input.errors import InputError

from . import values as v
from .maxima import MAX_CURVES
from .relations import check_one_of, check_order, given
from .section import Section
from .values import show

# Far beyond any real loss, and far below where sums of such costs would overflow.
_MAX_SURFACE_MW = 1e15

EFFICIENCY_KEYS = ("efficiency", "efficiency_by_flow", "efficiency_curves")
FLOW_LIMIT_KEYS = ("min_flow_m3s", "max_flow_m3s")


class EfficiencyCurve(Section):
    """A unit's efficiency at one net head, against its output or its flow."""

    _kind: ClassVar[str] = "efficiency curve"

    head_m: v.Head
    mw: v.CurvePoints | None = None
    flow_m3s: v.CurvePoints | None = None
    efficiency: v.CurveFractions

    def _check(self) -> None:
        check_one_of(self, "mw", "flow_m3s")
        points = self.mw or self.flow_m3s
        if points is None:
            raise InputError("mw or flow_m3s is missing")
        if len(points) != len(self.efficiency):
            key = "mw" if self.mw else "flow_m3s"
            raise InputError(f"efficiency has {len(self.efficiency)} values, but {key} has {len(points)}")


class Group(Section):
    """Identical units that share their output equally. Fields are the case file's keys."""

    _kind: ClassVar[str] = "group"

    name: v.Name
    units: v.Units
    min_mw: v.Mw
    max_mw: v.PositiveMw
    switch_cost: v.Amount | None = None
    lop_cost: v.Amount | None = None
    penstock_loss: v.Amount | None = None
    efficiency: v.Efficiency | None = None
    max_efficiency: v.Fraction | None = None
    lop_surface: v.Terms | None = None
    hill_head_m: v.Range | None = None
    hill_power_mw: v.Range | None = None
    available_units: v.CountByStep | None = None
    units_out: v.UnitsOut | None = None
    must_run_units: v.CountByStep | None = None
    forbidden_mw: v.Zones | None = None
    min_up_hours: v.Hours | None = None
    min_down_hours: v.Hours | None = None
    initial_units: v.Count | None = None
    initial_on: v.UnitNumbers | None = None
    initial_hours: v.Hours | None = None
    initial_unit_hours: v.HoursByUnit | None = None
    usual_units: v.CountLimits | None = None
    efficiency_by_flow: v.Efficiency | None = None
    min_flow_m3s: v.Flow | None = None
    max_flow_m3s: v.Flow | None = None
    start_cost: v.Amount | None = None
    stop_cost: v.Amount | None = None
    pump: v.Flag | None = None
    efficiency_curves: tuple[EfficiencyCurve, ...] | None = None

    @property
    def allowed_intervals(self) -> tuple[tuple[float, float], ...]:
        """The closed (low, high) MW intervals in which a unit may run, sorted; never empty."""
        intervals = []
        low = self.min_mw
        for start, end in sorted(self.forbidden_mw or ()):
            if start == end or end <= low or start >= self.max_mw:
                continue
            if start >= low:
                intervals.append((low, start))
            low = end
        if low <= self.max_mw:
            intervals.append((low, self.max_mw))
        return tuple(intervals)

    def _check(self) -> None:
        if self.switch_cost is None and None in (self.start_cost, self.stop_cost):
            raise InputError(
                "switch_cost is missing; only a group with start_cost and stop_cost can do without"
            )
        if self.pump and self.lop_surface is not None:
            raise InputError("a pump has no lop_surface")
        check_order("min_mw", self.min_mw, "max_mw", self.max_mw)
        check_order("min_flow_m3s", self.min_flow_m3s, "max_flow_m3s", self.max_flow_m3s)
        check_one_of(self, *EFFICIENCY_KEYS)
        if self.efficiency_curves is not None:
            _check_curves(self.efficiency_curves)
        for key in ("available_units", "must_run_units", "initial_units"):
            check_order(key, getattr(self, key), "units", self.units)
        _check_history(self)
        if not self.allowed_intervals:
            raise InputError(
                f"forbidden_mw ({show(self.forbidden_mw)}) leaves no output from min_mw "
                f"({show(self.min_mw)}) to max_mw ({show(self.max_mw)}); "
                "to keep the group off, set available_units = 0"
            )
        for named in out_by_name(self):
            _check_numbers("units_out", named, self.units)
        for i, j, c in self.lop_surface or ():
            if abs(c) * self.max_mw**i * self.units**j > _MAX_SURFACE_MW:
                raise InputError(
                    f"lop_surface has a term ({show((i, j, c))}) that passes the limit "
                    f"of {_MAX_SURFACE_MW:g} MW at full output"
                )


def switching_costs(group: Group) -> tuple[float, float]:
    """Those of a start and of a stop."""
    start, stop = (group.switch_cost if own is None else own for own in (group.start_cost, group.stop_cost))
    return start or 0.0, stop or 0.0


def hours_as_it_is(group: Group) -> NDArray[np.float64]:
    """How long each unit has been as it is, those that are on first; infinite for long enough."""
    common = np.full(group.units, np.inf if group.initial_hours is None else group.initial_hours)
    return np.minimum(common, group.initial_unit_hours or np.inf)


def initial_state(group: Group) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """By the units' numbers: which are on before the first step, and how long each has been as it is."""
    numbers = np.arange(1, group.units + 1)
    on = np.isin(numbers, group.initial_on or numbers[: group.initial_units or 0])
    hours = np.empty(group.units)
    hours[np.argsort(~on, kind="stable")] = hours_as_it_is(group)
    return on, hours


def _check_history(group: Group) -> None:
    keys = given(group, ("initial_on", "initial_hours", "initial_unit_hours"))
    if keys and group.initial_units is None:
        raise InputError(f"{keys[0]} ({show(getattr(group, keys[0]))}) needs initial_units")
    if (ages := group.initial_unit_hours) is not None and len(ages) != group.units:
        raise InputError(f"initial_unit_hours has {len(ages)} values, but units is {group.units}")
    if (on := group.initial_on) is not None:
        _check_numbers("initial_on", on, group.units)
        if len(on) != group.initial_units:
            raise InputError(f"initial_on names {len(on)} units, but initial_units is {group.initial_units}")


def _check_numbers(key: str, named: Sequence[int], units: int) -> None:
    if len(set(named)) < len(named):
        raise InputError(f"{key} ({show(named)}) names a unit twice")
    if max(named, default=0) > units:
        raise InputError(f"{key} names unit {max(named)}, but units is {units}")


def _check_curves(curves: Sequence[EfficiencyCurve]) -> None:
    if not 1 <= len(curves) <= MAX_CURVES:
        raise InputError(f"efficiency_curves has {len(curves)} curves, but takes 1 to {MAX_CURVES}")
    if len({curve.mw is None for curve in curves}) > 1:
        raise InputError("efficiency_curves mixes mw and flow_m3s; give the same one in all")
    head_m, times = Counter(curve.head_m for curve in curves).most_common(1)[0]
    if times > 1:
        raise InputError(f"efficiency_curves has {times} curves at head_m = {show(head_m)}")


def out_by_name(group: Group) -> tuple[tuple[int, ...], ...]:
    """`units_out` as rows of unit numbers: one a step, or a single row for all steps."""
    rows = group.units_out or ()
    if rows and isinstance(rows[0], tuple):
        return rows
    return (rows,)
