"""The `enumerate` method: every commitment of a small case, each with its best dispatch and a bound on it."""

import math
import sys
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.refusals import refuse_beyond_surfaces
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._model.build import model_of, values_of
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import OUTPUT
from hydrouc_evo.problems._physics.operation import operation

from .cells import CellCurves, curve_of
from .counts import Candidates, candidates, combinations
from .dispatch import BoundedDispatch, GlobalDispatcher

_BOXES = 200  # after so many, a dispatch is refined only while it stands in the way of the gap
_PRICES = 65


def prepare(task: Task) -> None:
    """Refuse a case with too many commitments, or with more than surfaces."""
    refuse_beyond_surfaces(task.instance, "the method enumerate")
    candidates(task.instance)


def run(task: Task) -> Outcome:
    """Try the commitments in the order of their bounds, so that a run that is cut short has the likeliest."""
    instance, clock = task.instance, task.clock
    task.report("bounding")
    listed = candidates(instance)
    dispatcher = _StepwiseDispatcher(task, listed)
    fixed = instance.past_cost + _switching_costs(instance, listed) + _count_row_costs(instance, listed)
    bounds = fixed + dispatcher.rough_bounds()
    table: list[dict[str, Any]] = []
    history: list[tuple[float, float]] = []
    best: tuple[Counts, Floats] | tuple[None, None] = None, None
    cost, decided = math.inf, 0
    for k in np.argsort(bounds, kind="stable").tolist():
        if clock.expired():
            break
        found = dispatcher.dispatch(k, fixed[k], cost)
        bounds[k] = max(bounds[k], fixed[k] + found.bound)
        decided += found.unit_mw is not None or found.bound == math.inf
        if found.unit_mw is not None:
            units_on = listed.units_on(k)
            table.append(_record(instance, units_on, found.unit_mw, bounds[k]))
            if table[-1]["cost"] < cost:
                best, cost = (units_on, found.unit_mw), table[-1]["cost"]
                history.append((clock.elapsed, cost))
        task.report("searching", 0, cost if history else None, min(float(bounds.min()), cost))

    bound, left = min(float(bounds.min(initial=math.inf)), cost), len(bounds) - decided
    count = combinations(instance)
    return Outcome(
        clock.stop_reason if clock.expired() else "enumerated",
        units_on=best[0],
        unit_mw=best[1],
        bound=bound,
        infeasible=bound == math.inf,
        history=tuple(history),
        details={
            "combinations": count if count <= sys.float_info.max else None,  # readers of JSON hold no more
            "candidates": len(bounds),
            "undecided": left,
            "commitments": sorted(table, key=lambda record: record["cost"]),
        },
        warnings=(f"the table of commitments may be incomplete: {left:,} of {len(bounds):,} are undecided",)
        if left
        else (),
    )


class _StepwiseDispatcher:
    """Dispatches each step's counts alone, once. Only where that misses another row is a commitment
    dispatched whole."""

    def __init__(self, task: Task, listed: Candidates) -> None:
        self._task, self._listed = task, listed
        self._curves = CellCurves.by_count(task.instance)
        self._whole = GlobalDispatcher(
            task.instance, self._curves, OutputRows(task.instance, model_of(task.instance))
        )
        self._of_step = cache(lambda t: _one_step(task.instance, self._curves, t))
        self._alone = cache(self._dispatch_step)

    def rough_bounds(self) -> Floats:
        """A bound on each commitment's running cost, from the best of a few prices on each step's load."""
        instance, curves = self._task.instance, self._curves
        counts = np.concatenate([np.arange(units + 1) for units in instance.units])
        mw = np.linspace(curves.box[:, 0], curves.box[:, 1], 9, axis=1)
        rise, more_mw = np.diff(curves.cost(mw)), np.diff(mw) * counts[:, None]
        slopes = np.append(rise[more_mw > 0] / more_mw[more_mw > 0], 0.0)
        prices = np.quantile(slopes, np.linspace(0, 1, _PRICES)) * instance.load_is_exact
        least = np.column_stack([curves.least(price * counts, curves.box)[0] for price in prices])
        total = np.zeros(len(self._listed.choices))
        for t, options in enumerate(self._listed.options):
            used, place = np.unique(self._listed.choices[:, t], return_inverse=True)
            dual = prices * instance.load_mw[t] + sum(
                least[own] for own in curve_of(instance, options[used]).T
            )
            total += instance.hours[t] * dual.max(axis=1)[place]
        return total

    def dispatch(self, k: int, fixed: float, best: float) -> BoundedDispatch:
        """Commitment k's dispatch. `fixed` is the rest of its cost, and `best` the least of any so far."""
        if fixed == math.inf:
            return BoundedDispatch(None, math.inf, math.inf)
        steps = [self._alone(t, option) for t, option in enumerate(self._listed.choices[k].tolist())]
        floors = [step.bound for step in steps]
        if math.inf in floors:
            return BoundedDispatch(None, math.inf, math.inf)
        units_on, outputs = self._listed.units_on(k), [s.unit_mw for s in steps if s.unit_mw is not None]
        if len(outputs) == len(steps) and self._whole.penalties(units_on, np.vstack(outputs)) == 0:
            return BoundedDispatch(np.vstack(outputs), sum(step.cost for step in steps), sum(floors))

        def enough(boxes: int, cost: float, bound: float) -> bool:
            least = min(best, fixed + cost)
            in_gap = least - fixed - bound <= self._task.options.gap * max(abs(least), 1)
            return self._task.clock.expired() or (boxes >= _BOXES and cost < math.inf and in_gap)

        return self._whole(units_on, enough, sum(floors))

    def _dispatch_step(self, t: int, option: int) -> BoundedDispatch:
        if self._task.clock.expired():
            return BoundedDispatch(None, math.inf, -math.inf)
        return self._of_step(t)(self._listed.options[t][option][None], lambda *_: self._task.clock.expired())


def _one_step(instance: Instance, curves: CellCurves, t: int) -> GlobalDispatcher:
    """Under the load, and the hard rows on step t's outputs alone."""
    model = model_of(instance)
    inside = model.steps == t
    alone = abs(model.matrix) @ ~(inside & (model.kinds == OUTPUT)) == 0
    step = replace(instance, hours=instance.hours[t : t + 1])
    return GlobalDispatcher(
        step,
        curves,
        OutputRows(
            step,
            model.take(alone & (model.hard | model.has_structure(Structure.POWER_BALANCE))).with_columns(
                inside
            ),
        ),
    )


def _count_row_costs(instance: Instance, listed: Candidates) -> Floats:
    """What each commitment pays in the rows on counts that the list ignores; infinite if one is hard."""
    model, costs = model_of(instance), np.zeros(len(listed.choices))
    model = model.take(~model.has(OUTPUT) & ~model.has_structure(Structure.SWITCHING, Structure.CAPACITY))
    for k in range(len(costs) if len(model) else 0):
        slacks, unmet = model.slack_values(
            model.matrix @ values_of(instance, listed.units_on(k), np.zeros(instance.shape))
        )
        costs[k] = slacks @ model.slacks.cost if unmet.max() < 1e-9 else math.inf
    return costs


def _switching_costs(instance: Instance, listed: Candidates) -> Floats:
    before, total = instance.initial_units, np.zeros(len(listed.choices))
    for options, choice in zip(listed.options, listed.choices.T, strict=True):
        total += instance.switching_cost(np.where(before < 0, 0, options[choice] - before))
        before = options[choice]
    return total


def _record(instance: Instance, units_on: Counts, unit_mw: Floats, bound: float) -> dict[str, Any]:
    """A row of the table. Of steps that have already run, only the cost is known here."""
    cost = cost_of(instance, units_on, unit_mw)
    lop_mw = sum(surface(unit_mw[:, g], units_on[:, g]) for g, surface in enumerate(instance.surfaces))
    past = ((instance.first_step, 0), (0, 0))
    return {
        "counts": ", ".join("-".join(map(str, step)) for step in units_on.tolist()),
        "cost": cost,
        "lop_mwh": float(instance.hours @ lop_mw),
        "switchings": int(np.abs(instance.changes(units_on)).sum()),
        "water_hm3": operation(instance.case, np.pad(units_on, past), np.pad(unit_mw, past)).water_hm3,
        "bound": min(float(bound), cost),
    }
