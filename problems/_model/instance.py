"""A case as the arrays that every method works on: T steps, G groups, P plants."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._physics.operation import Operation, operation
from hydrouc_evo.problems._physics.surface import Surface
from hydrouc_evo.problems._schema.group import hours_as_it_is, switching_costs

from .markets import tradable_mw, typical_price
from .objectives import objective_for
from .objectives.objective import Objective
from .river import River

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]

SAME_HOURS = 1e-6
ROUNDING_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Instance:
    """What is left to decide in a case. A rule that is absent has an infinite or zero limit."""

    case: Case
    surfaces: tuple[Surface, ...]
    hours: Floats  # (T,)
    load_mw: Floats  # (T,)
    tradable_mw: Floats  # (T, 2) the most that the markets supply, and take
    reserve_mw: Floats  # (T,)
    plant_of: Counts  # (G,)
    units: Counts  # (G,)
    min_mw: Floats  # (G,) the least that a running unit may give, zones considered
    max_mw: Floats  # (G,) the rating, which counts for reserve
    top_mw: Floats  # (G,) the most that a running unit may give, zones considered
    generates: NDArray[np.bool_]  # (G,) False for a pump
    switch_cost: Floats  # (G,) the mean of a start's and a stop's
    start_premium: Floats  # (G,) what a start costs more than that, and a stop less
    lop_cost: Floats  # (G,) under `profit` a typical price, which only scales the search
    initial_units: Counts  # (G,) -1 where the first step has no starts or stops
    available: Counts  # (T, G)
    must_run: Counts  # (T, G)
    # Minimum up:    n[t] >= held_on[t] + the starts in steps up_from[t]..t
    # Minimum down:  units - n[t] >= held_off[t] + the stops in steps down_from[t]..t
    up_from: Counts  # (T, G)
    down_from: Counts  # (T, G)
    held_on: Counts  # (T, G)
    held_off: Counts  # (T, G)
    target_mwh: Floats  # (P,)
    plant_min_mw: Floats  # (T, P)
    plant_max_mw: Floats  # (T, P)
    ramp_mw: Floats  # (T, P) the largest change into each step
    initial_mw: Floats  # (P,) NaN where the first step is free
    river: River
    max_switchings: int | None = None
    first_step: int = 0  # how many steps of the case have already run
    past_cost: float = 0.0  # what they cost
    past: Schedule | None = None  # how they ran
    origin: Instance | None = None  # the whole horizon, if some steps have run
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # its models, once built

    @classmethod
    def of(cls, case: Case, surfaces: tuple[Surface, ...], max_switchings: int | None = None) -> Instance:
        groups = [group for _, group in case.groups]
        hours = np.array(case.hours, dtype=float)
        begins = np.concatenate([[0.0], np.cumsum(hours)[:-1]])
        units = np.array([g.units for g in groups], dtype=np.int64)
        initial = np.array([_or(g.initial_units, -1) for g in groups], dtype=np.int64)
        up = np.array([g.min_up_hours or 0.0 for g in groups]) - SAME_HOURS
        down = np.array([g.min_down_hours or 0.0 for g in groups]) - SAME_HOURS

        start_cost, stop_cost = np.transpose([switching_costs(g) for g in groups])
        held_on, held_off = np.zeros((2, len(hours), len(groups)), np.int64)
        for g in np.flatnonzero((initial >= 0) & (np.maximum(up, down) > 0)):
            age = begins[:, None] + hours_as_it_is(groups[g])
            held_on[:, g] = (age[:, : initial[g]] < up[g]).sum(axis=1)
            held_off[:, g] = (age[:, initial[g] :] < down[g]).sum(axis=1)

        def window_from(length: Floats) -> Counts:
            first = np.searchsorted(begins, begins[:, None] - length, side="right")
            return np.minimum(first, np.arange(len(hours))[:, None])

        return cls(
            case=case,
            surfaces=surfaces,
            hours=hours,
            load_mw=np.array(case.load_mw, dtype=float),
            tradable_mw=tradable_mw(case),
            reserve_mw=case.per_step(case.reserve_mw, 0.0),
            plant_of=np.repeat(np.arange(len(case.plants)), [len(p.groups) for p in case.plants]),
            units=units,
            min_mw=np.array([g.allowed_intervals[0][0] for g in groups], dtype=float),
            max_mw=np.array([g.max_mw for g in groups], dtype=float),
            top_mw=np.array([g.allowed_intervals[-1][1] for g in groups], dtype=float),
            generates=np.array([not g.pump for g in groups]),
            switch_cost=(start_cost + stop_cost) / 2,
            start_premium=(start_cost - stop_cost) / 2,
            lop_cost=np.full(len(groups), typical_price(case))
            if objective_for(case).is_profit
            else np.array([g.lop_cost for g in groups], dtype=float),
            initial_units=initial,
            available=np.column_stack([case.available(g) for g in groups]).astype(np.int64),
            must_run=np.column_stack([case.per_step(g.must_run_units, 0) for g in groups]).astype(np.int64),
            up_from=window_from(up),
            down_from=window_from(down),
            held_on=held_on,
            held_off=held_off,
            target_mwh=np.array([_or(p.energy_target_mwh, np.inf) for p in case.plants], dtype=float),
            plant_min_mw=np.column_stack([case.per_step(p.min_mw, 0.0) for p in case.plants]),
            plant_max_mw=np.column_stack([case.per_step(p.max_mw, np.inf) for p in case.plants]),
            ramp_mw=hours[:, None]
            * np.column_stack([case.per_step(p.ramp_mw_per_hour, np.inf) for p in case.plants]),
            initial_mw=np.array([_or(p.initial_mw, np.nan) for p in case.plants], dtype=float),
            river=River.of(case),
            max_switchings=max_switchings,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """(steps, groups)."""
        return len(self.hours), len(self.units)

    @cached_property
    def objective(self) -> Objective:
        return objective_for(self.case)

    def by_plant(self, by_group: Floats) -> Floats:
        """Sum the last axis over each plant's groups."""
        first = np.flatnonzero(np.diff(self.plant_of, prepend=-1))
        sums = np.zeros((*by_group.shape[:-1], len(self.target_mwh)), by_group.dtype)
        sums[..., self.plant_of[first]] = np.add.reduceat(by_group, first, axis=-1)
        return sums

    def changes(self, units_on: Counts) -> Counts:
        """Starts minus stops, for the first len(units_on) steps."""
        before = np.where(self.initial_units < 0, units_on[0], self.initial_units)
        return np.diff(units_on, axis=0, prepend=before[None])

    @property
    def move_costs(self) -> Floats:
        """Those of a start and of a stop, (2, G)."""
        return self.switch_cost + np.outer([1, -1], self.start_premium)

    def switching_cost(self, changes: Counts) -> Floats:
        """The cost of changes of the counts, summed over their last axis, the groups."""
        return np.abs(changes) @ self.switch_cost + changes @ self.start_premium

    @cached_property
    def pumps(self) -> NDArray[np.bool_]:
        """The plants that have a pump, (P,)."""
        return np.isin(np.arange(len(self.target_mwh)), self.plant_of[~self.generates])

    @cached_property
    def generation_limits(self) -> tuple[Floats, Floats]:
        """The least and the most that all plants may generate, (T,): the load, but for trades and pumps."""
        pumped = self.most @ (self.top_mw * ~self.generates)
        return np.maximum(self.load_mw - self.tradable_mw[:, 0], 0), self.load_mw + self.tradable_mw[
            :, 1
        ] + pumped

    @property
    def load_is_exact(self) -> bool:
        """Whether the plants generate just the load, since they have no market and no pump."""
        return not self.tradable_mw.any() and bool(self.generates.all())

    def whole(self, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None) -> Schedule:
        """The steps already run, followed by these."""
        spill = np.zeros((len(units_on), len(self.target_mwh))) if spill_m3s is None else spill_m3s
        if self.past is None:
            return Schedule(units_on, unit_mw, spill)
        counts, outputs, spilt = self.past
        assert spilt is not None
        return Schedule(
            np.vstack([counts, units_on]), np.vstack([outputs, unit_mw]), np.vstack([spilt, spill])
        )

    def simulate(
        self, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None
    ) -> tuple[Operation, slice]:
        """The whole case by the physics, and where these steps lie in it. Later steps are left idle."""
        steps = slice(self.first_step, self.first_step + len(units_on))
        idle = ((0, self.case.steps - steps.stop), (0, 0))
        arrays = (np.pad(np.asarray(part), idle) for part in self.whole(units_on, unit_mw, spill_m3s))
        return operation(self.case, *arrays), steps

    @cached_property
    def output_limits(self) -> tuple[Floats, Floats]:
        """The least and most MW of each plant, (T, P), by its limits, its units and its ramp."""
        low = np.maximum(self.plant_min_mw, self.by_plant(self.fewest * self.min_mw * self.generates))
        high = np.minimum(self.plant_max_mw, self.by_plant(self.most * self.top_mw * self.generates))
        ramp = self.ramp_mw
        if np.isfinite(ramp).any():
            low[0] = np.fmax(low[0], self.initial_mw - ramp[0])
            high[0] = np.fmin(high[0], self.initial_mw + ramp[0])
            steps = range(1, len(ramp))
            for t, source in [*((t, t - 1) for t in steps), *((t - 1, t) for t in reversed(steps))]:
                low[t] = np.maximum(low[t], low[source] - ramp[max(t, source)])
                high[t] = np.minimum(high[t], high[source] + ramp[max(t, source)])
        return low, high

    @cached_property
    def output_shares(self) -> tuple[Floats, Floats]:
        """`output_limits`, narrowed to what the other plants leave of the load."""
        (low, high), (least, most) = self.output_limits, self.generation_limits
        return (
            np.maximum(low, least[:, None] - (high.sum(axis=1, keepdims=True) - high)),
            np.minimum(high, most[:, None] - (low.sum(axis=1, keepdims=True) - low)),
        )

    @cached_property
    def fewest(self) -> Counts:
        """The units that must-run and history keep on, (T, G)."""
        return np.maximum(self.must_run, self.held_on)

    @cached_property
    def most(self) -> Counts:
        """The units that maintenance and history let run, (T, G)."""
        return np.minimum(self.available, self.units - self.held_off)

    @cached_property
    def count_limits(self) -> tuple[Counts, Counts]:
        """The fewest and most units, (T, G), that any feasible schedule can run. Never an empty range."""
        fewest, most = self.fewest, self.most
        (low, high), on = self.output_shares, self.generates
        surplus_mw = (self.by_plant(most * self.top_mw * on) - low)[:, self.plant_of]
        room_mw = (high - self.by_plant(fewest * self.min_mw * on))[:, self.plant_of]
        spare_mw = (most @ (self.max_mw * on) - self.generation_limits[0] - self.reserve_mw)[:, None]

        def whole_units(mw: Floats, each_mw: Floats) -> Counts:
            fit = (mw + 10 * ROUNDING_MW) / np.maximum(each_mw, 1e-12)
            return np.where(on, np.clip(fit, 0, self.units), self.units).astype(np.int64)

        can_stop = np.minimum(whole_units(surplus_mw, self.top_mw), whole_units(spare_mw, self.max_mw))
        lower = np.clip(np.maximum(fewest, most - can_stop), 0, self.units)
        return lower, np.maximum(lower, np.minimum(most, fewest + whole_units(room_mw, self.min_mw)))


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
