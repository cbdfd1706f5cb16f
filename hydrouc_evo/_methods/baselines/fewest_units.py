"""The `fewest-units` baseline: run the fewest units that cover the load, and dispatch those at least cost.

Counting up units step by step would break energy targets and minimum times, and a baseline without a schedule
compares with nothing. So a small MILP that knows every rule, and no cost, picks the counts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hydrouc_evo._methods import ga
from hydrouc_evo._methods.exact.milp import Milp
from hydrouc_evo._methods.exact.status import INFEASIBLE, OPTIMAL, accepted, has_solution, solved
from hydrouc_evo._methods.exact.watch import Watcher, watch
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.refusals import refuse_beyond_surfaces
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._model.build import stated_model
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Counts, Floats

_NODES = 200
_FOR_COUNTS = 0.8  # of the time; the rest is for the dispatch


def prepare(task: Task) -> None:
    refuse_beyond_surfaces(task.instance, "the method fewest-units")
    ga.prepare(task)


def run(task: Task) -> Outcome:
    instance, clock = task.instance, task.clock
    found: dict[str, Any] = {}
    death = watch(_choose_counts, task, found.update, _FOR_COUNTS * clock.left)
    reason = found.get("stop_reason", "solver died" if death else clock.stop_reason)
    outcome = Outcome(reason, warnings=(death,) if death else ())
    if reason == "infeasible":
        return replace(outcome, infeasible=True, cause="no counts and outputs meet every rule")
    if "schedule" not in found:
        return replace(outcome, cause="no counts that meet every rule were found")

    units_on, unit_mw = found["schedule"]
    dispatcher = dispatcher_for(instance)
    dispatcher.lower_bound(clock.expired)  # its prices start the dispatch
    state = dispatcher.by_prices(units_on, dispatcher.blank(), unit_mw)
    dispatcher.by_slsqp(state)
    if not state.violation and state.cost < cost_of(instance, units_on, unit_mw):
        unit_mw = state.unit_mw
    return replace(
        outcome,
        stop_reason="interrupted" if clock.interrupted else reason,
        units_on=units_on,
        unit_mw=unit_mw,
        details={"unit_hours": float(instance.hours @ units_on.sum(axis=1))},
    )


def _choose_counts(task: Task, watcher: Watcher) -> None:
    """The fewest unit-hours, and of those the fewest switchings."""
    instance = task.instance
    model = Milp(instance, stated_model(instance), whole_counts=True)
    model.limit_outputs()
    highs = model.highs(time_limit=watcher.left, mip_rel_gap=0.0, mip_max_nodes=_NODES, parallel="off")
    cost = np.zeros(model.width)
    cost[model.units_on] = np.repeat(instance.hours / instance.hours.min(), instance.shape[1])
    cost[model.starts] = cost[model.stops] = 1 / (instance.shape[0] * instance.units.sum() + 1)
    accepted(highs.changeColsCost(model.width, np.arange(model.width, dtype=np.int32), cost), "the costs")

    def send(values: Floats | list[float]) -> None:
        watcher.send({"schedule": _schedule(model, np.array(values))})

    highs.cbMipImprovingSolution.subscribe(lambda event: send(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(watcher.expired()))
    status = solved(highs)
    if has_solution(highs):
        send(highs.getSolution().col_value)
    if status in INFEASIBLE:
        watcher.send({"stop_reason": "infeasible"})
    elif status == OPTIMAL:
        watcher.send({"stop_reason": "fewest"})
    elif highs.getInfo().mip_node_count >= _NODES:
        watcher.send({"stop_reason": "nodes"})


def _schedule(model: Milp, values: Floats) -> tuple[Counts, Floats]:
    units_on = np.rint(values[model.units_on]).astype(np.int64).reshape(model.instance.shape)
    output_mw = values[model.output].reshape(units_on.shape)
    return units_on, np.where(units_on > 0, output_mw / np.maximum(units_on, 1), 0.0)
