"""The keys of a case: plants, their groups of identical units, the load and the operating rules."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import FailFast, model_validator

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from . import values as v
from .limits import MAX_CURVES, check_size
from .section import Section
from .values import show

# Far beyond any real loss, and far below where sums of such costs would overflow.
_MAX_SURFACE_MW = 1e15

EFFICIENCY_KEYS = ("efficiency", "efficiency_by_flow", "efficiency_curves")
_TAILRACE_KEYS = ("tailrace_m", "tailrace_table")
_FOREBAY_KEYS = ("forebay_m", "forebay_by_volume", "forebay_table")
_VOLUME_KEYS = ("min_volume_hm3", "max_volume_hm3", "final_volume_hm3", *_FOREBAY_KEYS[1:])
_FLOW_KEYS = ("inflow_m3s", "min_outflow_m3s", "max_outflow_m3s", "max_spill_m3s")
_PLANT_KEYS_BY_STEP = ("min_mw", "max_mw", "min_volume_hm3", "max_volume_hm3", *_FLOW_KEYS)
FLOW_LIMIT_KEYS = ("min_flow_m3s", "max_flow_m3s")
RIVER_KEYS = (
    *("initial_volume_hm3", *_VOLUME_KEYS, *_FLOW_KEYS),
    *("downstream", "travel_hours", "past_outflow_m3s", "spill_raises_tailrace", "water_cost"),
)


class EfficiencyCurve(Section):
    """A unit's efficiency at one net head, against its output or its flow."""

    _kind: ClassVar[str] = "efficiency curve"

    head_m: v.Head
    mw: v.CurvePoints | None = None
    flow_m3s: v.CurvePoints | None = None
    efficiency: v.CurveFractions

    def _check(self) -> None:
        _check_one_of(self, "mw", "flow_m3s")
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
    switch_cost: v.Amount
    lop_cost: v.Amount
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
    initial_hours: v.Hours | None = None
    initial_unit_hours: v.HoursByUnit | None = None
    usual_units: v.CountLimits | None = None
    efficiency_by_flow: v.Efficiency | None = None
    min_flow_m3s: v.Flow | None = None
    max_flow_m3s: v.Flow | None = None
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
        _check_order("min_mw", self.min_mw, "max_mw", self.max_mw)
        _check_order("min_flow_m3s", self.min_flow_m3s, "max_flow_m3s", self.max_flow_m3s)
        _check_one_of(self, *EFFICIENCY_KEYS)
        if self.efficiency_curves is not None:
            _check_curves(self.efficiency_curves)
        for key in ("available_units", "must_run_units", "initial_units"):
            _check_order(key, getattr(self, key), "units", self.units)
        if self.initial_units is None and (keys := given(self, ("initial_hours", "initial_unit_hours"))):
            raise InputError(f"{keys[0]} ({show(getattr(self, keys[0]))}) needs initial_units")
        if (ages := self.initial_unit_hours) is not None and len(ages) != self.units:
            raise InputError(f"initial_unit_hours has {len(ages)} values, but units is {self.units}")
        if not self.allowed_intervals:
            raise InputError(
                f"forbidden_mw ({show(self.forbidden_mw)}) leaves no output from min_mw "
                f"({show(self.min_mw)}) to max_mw ({show(self.max_mw)}); "
                "to keep the group off, set available_units = 0"
            )
        for named in _named_out(self):
            if len(set(named)) < len(named):
                raise InputError(f"units_out ({show(named)}) names a unit twice")
            if max(named, default=0) > self.units:
                raise InputError(f"units_out names unit {max(named)}, but units is {self.units}")
        for i, j, c in self.lop_surface or ():
            if abs(c) * self.max_mw**i * self.units**j > _MAX_SURFACE_MW:
                raise InputError(
                    f"lop_surface has a term ({show((i, j, c))}) that passes the limit "
                    f"of {_MAX_SURFACE_MW:g} MW at full output"
                )


class Plant(Section):
    """Groups that share a forebay and a tailrace. Fields are the case file's keys."""

    _kind: ClassVar[str] = "plant"

    name: v.Name
    forebay_m: v.Level | None = None
    tailrace_m: v.Quartic | None = None
    energy_target_mwh: v.Amount | None = None
    min_mw: v.MwByStep | None = None
    max_mw: v.MwByStep | None = None
    ramp_mw_per_hour: v.Amount | None = None
    initial_mw: v.Mw | None = None
    tailrace_table: v.Levels | None = None
    forebay_by_volume: v.Quartic | None = None
    forebay_table: v.Levels | None = None
    initial_volume_hm3: v.Volume | None = None
    min_volume_hm3: v.VolumeByStep | None = None
    max_volume_hm3: v.VolumeByStep | None = None
    final_volume_hm3: v.Volume | None = None
    inflow_m3s: v.NetFlowByStep | None = None
    downstream: v.Name | None = None
    travel_hours: v.Hours | None = None
    past_outflow_m3s: v.PastOutflow | None = None
    min_outflow_m3s: v.FlowByStep | None = None
    max_outflow_m3s: v.FlowByStep | None = None
    max_spill_m3s: v.FlowByStep | None = None
    spill_raises_tailrace: v.Flag | None = None
    water_cost: v.Amount | None = None
    groups: Annotated[tuple[Group, ...], FailFast()]

    @model_validator(mode="before")
    @classmethod
    def _let_a_reservoir_do_without_groups(cls, keys: Any) -> Any:
        stores = isinstance(keys, dict) and keys.get("initial_volume_hm3") is not None
        return {"groups": ()} | keys if stores else keys

    def _check(self) -> None:
        if self.groups or self.initial_volume_hm3 is None:
            _check_names("group", self.groups)
        elif self.water_cost is None and self.final_volume_hm3 is None:
            raise InputError("a reservoir without groups needs water_cost or final_volume_hm3")
        for name in ("mw", "volume_hm3", "outflow_m3s"):
            low, high = f"min_{name}", f"max_{name}"
            _check_order(low, getattr(self, low), high, getattr(self, high))
        _check_one_of(self, *_TAILRACE_KEYS)
        _check_one_of(self, *_FOREBAY_KEYS)
        if self.initial_volume_hm3 is None and (keys := given(self, _VOLUME_KEYS)):
            raise InputError(f"{keys[0]} needs a reservoir, which initial_volume_hm3 gives")
        if self.travel_hours and self.downstream is None:
            raise InputError(f"travel_hours ({show(self.travel_hours)}) needs downstream")
        if self.travel_hours and self.past_outflow_m3s is None:
            raise InputError(
                f"travel_hours ({show(self.travel_hours)}) needs past_outflow_m3s, the water on its way"
            )


class CaseKeys(Section):
    """A case whose keys agree with each other. The physics works on this, and `Case` adds its verdict."""

    _kind: ClassVar[str] = "case"

    format: v.Format = v.FORMAT
    name: v.Name
    source: v.Text | None = None
    step_hours: v.HoursByStep = 1.0
    step_starts: v.Timestamps | None = None
    load_mw: v.Load
    reserve_mw: v.MwByStep | None = None
    objective: v.Objective | None = None
    plants: Annotated[tuple[Plant, ...], FailFast()]

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.load_mw)

    @property
    def hours(self) -> NDArray[np.float64]:
        """The length of each step, shape (steps,)."""
        return self.per_step(self.step_hours, 1.0)

    @property
    def groups(self) -> tuple[tuple[Plant, Group], ...]:
        """Every (plant, group) in file order, which is that of each (steps, groups) array."""
        return tuple((plant, group) for plant in self.plants for group in plant.groups)

    def per_step(self, value: float | Sequence[float] | None, default: float) -> NDArray[np.float64]:
        """A `value` that is one number, one a step or absent (`default`), as an array of shape (steps,)."""
        return np.full(self.steps, default if value is None else value, dtype=np.float64)

    def available(self, group: Group) -> NDArray[np.int64]:
        """How many units of `group` may run, by `available_units` and `units_out`; shape (steps,)."""
        stated = self.per_step(group.available_units, group.units).astype(np.int64)
        return np.minimum(stated, [group.units - len(named) for named in _named_out(group)])

    def in_maintenance(self, group: Group) -> NDArray[np.bool_]:
        """Which units of `group` are out, shape (steps, units): those named, then the last of the rest."""
        named_out = _named_out(group)
        out = np.zeros((len(named_out), group.units), dtype=bool)
        for row, named in zip(out, named_out, strict=True):
            row[[unit - 1 for unit in named]] = True
        return out | (np.cumsum(~out, axis=1) > self.available(group)[:, None])

    def _check(self) -> None:
        _check_names("plant", self.plants)
        groups = self.groups
        if not groups:
            raise InputError("no plant has a group; at least one is needed")
        check_size(self.steps, len(groups), sum(group.units for _, group in groups), len(self.plants))
        self._check_lengths("", self, ("step_hours", "step_starts", "reserve_mw"))
        for plant in self.plants:
            self._check_lengths(f"{plant.name}: ", plant, _PLANT_KEYS_BY_STEP)
        source_to_mouth(self)
        for plant, group in groups:
            place = f"{plant.name} / {group.name}: "
            self._check_lengths(place, group, ("available_units", "must_run_units"))
            self._check_maintenance(place, group)
            if missing := missing_physics(plant, group):
                self._check_can_do_without(f"{place}the physics lacks {', '.join(missing)}", plant, group)

    def _check_can_do_without(self, fault: str, plant: Plant, group: Group) -> None:
        if group.lop_surface is None:
            raise InputError(f"{fault}; only a group with a lop_surface can do without")
        if self.objective not in (None, "surfaces"):
            raise InputError(f"{fault}, which the objective {self.objective} needs")
        if keys := given(plant, RIVER_KEYS) + given(group, FLOW_LIMIT_KEYS):
            raise InputError(f"{fault}, which {keys[0]} needs")

    def _check_lengths(self, place: str, section: Section, keys: Iterable[str]) -> None:
        for key in keys:
            value = getattr(section, key)
            if isinstance(value, tuple) and len(value) != self.steps:
                raise InputError(f"{place}{key} has {len(value)} values, but load_mw has {self.steps}")

    def _check_maintenance(self, place: str, group: Group) -> None:
        named_out = _named_out(group)
        by_step = bool(group.units_out) and named_out is group.units_out
        if by_step:
            self._check_lengths(place, group, ("units_out",))
        left = tuple(group.units - len(named) for named in named_out)
        limit = ("the units that units_out leaves", left if by_step else left[0])
        _check_order("available_units", group.available_units, *limit, place)
        _check_order("must_run_units", group.must_run_units, *limit, place)
        _check_order("must_run_units", group.must_run_units, "available_units", group.available_units, place)


def missing_physics(plant: Plant, group: Group) -> list[str]:
    """The keys that the group's flow would need and the case does not give."""
    keys = {
        "the plant's forebay_m": given(plant, _FOREBAY_KEYS),
        "the plant's tailrace_m": given(plant, _TAILRACE_KEYS),
        "penstock_loss": given(group, ["penstock_loss"]),
        "efficiency": given(group, EFFICIENCY_KEYS),
        "max_efficiency": given(group, ["max_efficiency", "efficiency_curves"]),
    }
    return [key for key, ways in keys.items() if not ways]


def given(section: Section, keys: Iterable[str]) -> list[str]:
    """Those of the keys that the section has."""
    return [key for key in keys if getattr(section, key) is not None]


def hours_as_it_is(group: Group) -> NDArray[np.float64]:
    """How long each unit has been on, or off, before the first step; infinite for long enough."""
    common = np.full(group.units, np.inf if group.initial_hours is None else group.initial_hours)
    return np.minimum(common, group.initial_unit_hours or np.inf)


def keys_by_step(case: CaseKeys) -> list[str]:
    """The rules' keys that somewhere in the case have a value for each step."""
    groups = [group for _, group in case.groups]
    tables: list[tuple[Sequence[Section], Sequence[str]]] = [
        ([case], ["reserve_mw"]),
        (case.plants, _PLANT_KEYS_BY_STEP),
        (groups, ["available_units", "must_run_units"]),
    ]
    found = [key for own, keys in tables for key in keys if any(type(getattr(s, key)) is tuple for s in own)]
    return found + ["units_out"] * any(_named_out(group) is group.units_out for group in groups)


def has_river(case: CaseKeys) -> bool:
    """Whether any plant has a key of the river."""
    return any(given(plant, RIVER_KEYS) for plant in case.plants)


def has_plain_physics(plant: Plant, group: Group) -> bool:
    """Whether the group's flow has no limits, and follows from polynomials in output and flow alone."""
    return plant.tailrace_table is None and not given(group, (*EFFICIENCY_KEYS[1:], *FLOW_LIMIT_KEYS))


def needs_simulation(case: CaseKeys) -> bool:
    """Whether a schedule is judged by its physics too, as any key beyond the paper's model asks."""
    plain = all(has_plain_physics(*pair) for pair in case.groups)
    return case.objective is not None or has_river(case) or not plain


def source_to_mouth(case: CaseKeys) -> list[int]:
    """The plants' places in the case, each after all that feed it."""
    below = {plant.name: plant.downstream for plant in case.plants}
    depth: dict[str | None, int] = {None: 0}
    for name in below:
        path: dict[str, None] = {}
        at: str | None = name
        while at is not None and at not in depth:
            if at not in below:
                raise InputError(f"{[*path][-1]}: downstream ({at!r}) is no plant; {did_you_mean(at, below)}")
            if at in path:
                raise InputError(f"downstream makes a loop: {' to '.join([*path, at][[*path].index(at) :])}")
            path[at], at = None, below[at]
        depth |= {above: depth[at] + k for k, above in enumerate(reversed(path), start=1)}
    return sorted(range(len(below)), key=lambda p: -depth[case.plants[p].name])


def _check_one_of(section: Section, *keys: str) -> None:
    if len(found := given(section, keys)) > 1:
        raise InputError(f"{' and '.join(found)} give the same thing; keep one")


def _check_curves(curves: Sequence[EfficiencyCurve]) -> None:
    if not 1 <= len(curves) <= MAX_CURVES:
        raise InputError(f"efficiency_curves has {len(curves)} curves, but takes 1 to {MAX_CURVES}")
    if len({curve.mw is None for curve in curves}) > 1:
        raise InputError("efficiency_curves mixes mw and flow_m3s; give the same one in all")
    head_m, times = Counter(curve.head_m for curve in curves).most_common(1)[0]
    if times > 1:
        raise InputError(f"efficiency_curves has {times} curves at head_m = {show(head_m)}")


def _named_out(group: Group) -> tuple[tuple[int, ...], ...]:
    """`units_out` as rows of unit numbers: one a step, or a single row for all steps."""
    rows = group.units_out or ()
    if rows and isinstance(rows[0], tuple):
        return rows
    return (rows,)


def _check_names(kind: str, sections: Sequence[Plant | Group]) -> None:
    if not sections:
        raise InputError(f"{kind}s is empty; at least one {kind} is needed")
    name, times = Counter(section.name for section in sections).most_common(1)[0]
    if times > 1:
        raise InputError(f"the {kind} name {name!r} is repeated; each {kind} needs its own")


def _check_order(
    low_key: str,
    low: float | tuple[float, ...] | None,
    high_key: str,
    high: float | tuple[float, ...] | None,
    place: str = "",
) -> None:
    if low is None or high is None:
        return
    if isinstance(low, tuple) and isinstance(high, tuple) and len(low) != len(high):
        raise InputError(f"{place}{low_key} has {len(low)} values, but {high_key} has {len(high)}")
    above = np.greater(low, high)
    if above.any():
        step = int(above.argmax())
        values = [show(side[step] if isinstance(side, tuple) else side) for side in (low, high)]
        when = f" at step {step + 1}" if above.ndim else ""
        raise InputError(f"{place}{low_key} ({values[0]}) is above {high_key} ({values[1]}){when}")
