"""A schedule that the river allows, whose output can serve as the load.

A plan gives every outflow, and so the volumes, the levels and the water that arrives below. Each plant's
units can then be scheduled alone, and what they do not take is spilt. With their counts fixed, plan and
outputs take turns, as in successive linear programming, until the limits on output hold too.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrouc_evo._importers.hill.fit import terms
from hydrouc_evo._importers.outputs import available_units
from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._physics.levels import forebay_m, tailrace_m
from hydrouc_evo.problems._physics.real_units import Shapes

from .planner import Plan, Planner, Turbines

SPARE = 0.02  # of the water, which a poorer schedule may use up
_SWITCH_HOURS = 0.02  # a start or stop must gain this many hours of the plant's mean flow
_SHARES = np.linspace(0, 1, 21)  # of the way from min_mw to max_mw, which all running units go together
_INSIDE = 0.002  # of that way, which a plan keeps from either end, since the heads still move
_MOST_FLOW = (
    2.0  # times a unit's flow at max_mw and the day's head; beyond it, more water may give less power
)
_NO_FLOW = 1e12
_PLANS, _ROUNDS = 3, 40


class Witness(NamedTuple):
    plan: Plan
    units_on: Floats  # (steps, groups)
    unit_mw: Floats


def fractional_turbines(case: Case, unit_m3s: Sequence[Floats]) -> Turbines:
    """Units that may run in part, and take `unit_m3s` at full output."""
    parts = []
    for plant, flows in zip(case.plants, unit_m3s, strict=True):
        slope, most = np.zeros((case.steps, len(plant.groups))), np.zeros(case.steps)
        if plant.groups:
            available, full_mw = available_units(plant, case.steps), [group.max_mw for group in plant.groups]
            most = available @ flows
            slope = available * full_mw / np.maximum(most, 1e-9)[:, None]
        parts.append((0 * slope, slope, 0 * most, (1 - SPARE) * most))
    return Turbines(*map(np.column_stack, zip(*parts, strict=True)))


def schedule(planner: Planner, unit_m3s: Sequence[Floats], plan: Plan) -> Witness:
    """Whole units for a plan that was made with fractional ones."""
    case = planner.instance.case
    least, most, most_spill = planner.flow_limits(fractional_turbines(case, unit_m3s))
    counts = [
        _Units(case, p, plan, unit_m3s[p]).counts(least[:, p], most[:, p], most_spill[:, p], case.hours)
        for p in range(len(case.plants))
    ]
    for _ in range(_PLANS):
        lines = [_Units(case, p, plan, unit_m3s[p]).line(own) for p, own in enumerate(counts)]
        plan = planner.near_plan(Turbines(*map(np.column_stack, zip(*lines, strict=True))), plan)
    parts = [_Units(case, p, plan, unit_m3s[p]).outputs(own) for p, own in enumerate(counts)]
    units_on, unit_mw, turbined = map(np.column_stack, zip(*parts, strict=True))
    spill = np.maximum(plan.outflow_m3s - turbined, 0)
    return Witness(plan._replace(turbined_m3s=turbined, spill_m3s=spill), units_on, unit_mw)


class _Units:
    """One plant's units at the levels of a plan."""

    def __init__(self, case: Case, p: int, plan: Plan, full_m3s: Floats) -> None:
        self._full_m3s = full_m3s
        self._plant, self._plan = case.plants[p], plan.of(p)
        self._least, self._most = (
            np.array([getattr(g, key) for g in self._plant.groups]) for key in ("min_mw", "max_mw")
        )

        def levels(k: int) -> Floats:
            return forebay_m(
                case.plants[k], np.append(case.plants[k].initial_volume_hm3 or 0, plan.volume_hm3[:-1, k])
            )

        below = [k for k, other in enumerate(case.plants) if other.name == self._plant.downstream]
        self._forebay, self._backwater = levels(p), levels(below[0]) if self._plant.backwater else -np.inf

    @cached_property
    def _shapes(self) -> Shapes:
        return Shapes([(self._plant, group) for group in self._plant.groups])

    def counts(self, least_m3s: Floats, most_m3s: Floats, most_spill_m3s: Floats, hours: Floats) -> Floats:
        """Steady counts that can take nearly the planned flow, within these limits if at all."""
        plant, target, outflow = self._plant, self._plan.turbined_m3s, self._plan.outflow_m3s
        if not plant.groups:
            return np.zeros((len(hours), 0))
        options = _options(plant, len(hours))
        low, high = np.einsum("tog,tsg->sto", options, self._flows(target, self._outputs(_SHARES[[0, -2]])))
        taken = np.clip(target[:, None], low, high)
        stores = np.ptp([plant.min_volume_hm3, np.max(plant.max_volume_hm3 or 0)]) > 0
        more = 3 if stores else 30  # a plant with storage can move some water between steps
        deviation = (
            np.abs(taken - target[:, None])
            + 100 * (np.maximum(least_m3s[:, None] - taken, 0) + np.maximum(taken - most_m3s[:, None], 0))
            + 30 * np.maximum((outflow - most_spill_m3s)[:, None] - taken, 0)
            + more * np.maximum(taken - target[:, None], 0)
        )
        deviation[(high >= _NO_FLOW) | ((low > outflow[:, None]) & ~stores)] = np.inf
        chosen = _shortest_path(hours[:, None] * deviation, options, _SWITCH_HOURS * target.mean() + 1e-6)
        return options[np.arange(len(hours)), chosen]

    def line(self, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The plant's part of `Turbines`: tangents at the planned flow."""
        if not self._plant.groups:
            return counts, counts, np.zeros(len(counts)), np.zeros(len(counts))
        counts, unit_mw, turbined = self.outputs(counts, within_outflow=False)
        table = self._table(counts, turbined)
        gain = np.array(
            [
                np.interp(flow, row, np.gradient(row, _SHARES))
                for flow, row in zip(turbined, table, strict=True)
            ]
        )
        slope = counts * (self._most - self._least) / np.where(gain > 0, gain, np.inf)[:, None]
        margin = _INSIDE * (table[:, -1] - table[:, 0])
        return (
            counts * unit_mw - slope * turbined[:, None],
            slope,
            table[:, 0] + margin,
            table[:, -1] - margin,
        )

    def outputs(self, counts: Floats, within_outflow: bool = True) -> tuple[Floats, Floats, Floats]:
        """Counts, outputs and the flow that they take. Units that cannot keep to a flow stay off."""
        if not self._plant.groups:
            return counts, counts, np.zeros(len(counts))
        turbined = self._plan.turbined_m3s
        for _ in range(_ROUNDS):  # the flow may set the tailrace, and so its own limits
            table, before = self._table(counts, turbined), turbined
            turbined = np.clip(self._plan.turbined_m3s, table[:, 0], table[:, -1])
            if self._plant.spill_raises_tailrace is not False or np.allclose(turbined, before, 1e-10, 0):
                break
        asked = turbined.copy()
        for _ in range(_ROUNDS):
            unit_mw = self._outputs(
                np.array([np.interp(q, row, _SHARES) for q, row in zip(asked, table, strict=True)])
            )
            flow = (counts * self._flows(turbined, unit_mw[:, None])[:, 0]).sum(axis=1)
            asked += turbined - flow
            if (runs := np.abs(turbined - flow) < 1e-6).all():
                break
        runs &= (table[:, -1] < _NO_FLOW) & ((flow < self._plan.outflow_m3s + 1e-6) | (not within_outflow))
        counts = counts * runs[:, None]
        return counts, unit_mw * (counts > 0), flow * runs

    def _outputs(self, shares: Floats) -> Floats:
        return np.asarray(self._least + shares[:, None] * (self._most - self._least))

    def _table(self, counts: Floats, turbined_m3s: Floats) -> Floats:
        """The plant's flow, by step and share of the way."""
        return np.asarray(np.einsum("tg,tsg->ts", counts, self._flows(turbined_m3s, self._outputs(_SHARES))))

    def _flows(self, turbined_m3s: Floats, unit_mw: Floats) -> Floats:
        """A unit's flow, by step, output and group. A flood may leave it none."""
        plant = self._plant
        passing = turbined_m3s if plant.spill_raises_tailrace is False else self._plan.outflow_m3s
        gross_m = self._forebay - np.maximum(tailrace_m(plant, passing), self._backwater)
        flows = _unit_flows(plant, self._shapes, gross_m[:, None], unit_mw)
        return np.where(flows <= _MOST_FLOW * self._full_m3s, flows, _NO_FLOW)


def _options(plant: Plant, steps: int) -> Floats:
    """Counts to choose from, (steps, options, groups): the first so many units, by rising or falling size."""
    units = np.array([group.units for group in plant.groups])
    rising = np.argsort([group.max_mw for group in plant.groups], kind="stable")
    rows = [np.zeros((1, len(units)))]
    rows += [
        np.eye(len(units))[np.repeat(order, units[order])].cumsum(axis=0) for order in (rising, rising[::-1])
    ]
    rows.append(np.eye(len(units)))
    return np.minimum(np.unique(np.vstack(rows), axis=0), available_units(plant, steps)[:, None])


def _shortest_path(costs: Floats, options: Floats, switch_cost: float) -> list[int]:
    """The option of each step on the cheapest path."""
    totals, choices = costs[0], []
    for step in range(1, len(costs)):
        through = totals + switch_cost * np.abs(options[step][:, None] - options[step - 1]).sum(axis=2)
        choices.append(through.argmin(axis=1))
        totals = costs[step] + through.min(axis=1)
    path = [int(totals.argmin())]
    for before in reversed(choices):
        path.append(int(before[path[-1]]))
    return path[::-1]


def _unit_flows(plant: Plant, shapes: Shapes, gross_m: Floats, unit_mw: Floats) -> Floats:
    """The flows at known levels, with the groups along the last axis; NaN where the head is too low."""
    gross_m, unit_mw, group = np.broadcast_arrays(gross_m[..., None], unit_mw, np.arange(len(plant.groups)))
    loss = np.array([each.penstock_loss for each in plant.groups])
    hills = np.array([each.efficiency or (0,) * 6 for each in plant.groups])
    # A deck's groups all have one curve by output, which holds at any head, or all have a quadratic.
    efficiency = shapes.efficiency(group, gross_m, unit_mw) if shapes.has_curves else None
    flow = np.zeros(unit_mw.shape)
    for _ in range(60):
        head = gross_m - loss * flow**2
        eta = (terms(head, unit_mw) * hills).sum(axis=-1) if efficiency is None else efficiency
        valid = (head > 0) & (eta > 0) & (eta <= 1)
        flow, before = unit_mw / np.where(valid, K * eta * head, np.nan), flow
        if not (unconverged := np.abs(flow - before) > 1e-9 * flow).any():
            break
    return np.where(unconverged, np.nan, flow)
