"""Which kernels a task needs, and a call of each on a case of one unit, before the clock runs."""

from functools import cache
from typing import Any

import numpy as np

from hydrouc_evo._methods.compiling import Part, make_ready
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._choice import search_for
from hydrouc_evo.operators._hydraulic.blocks import RiverBlock
from hydrouc_evo.operators._hydraulic.cuts import Cuts
from hydrouc_evo.operators._hydraulic.estimate import MoveEstimate
from hydrouc_evo.operators._kernels.descent import MOVES, descend
from hydrouc_evo.operators._kernels.moves import Proposal, shake
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._bound.class_dual import wants_classes
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.interior import solve_qp
from hydrouc_evo.problems._hydraulic.sqp import physical
from hydrouc_evo.problems._hydraulic.state import PhysicalState
from hydrouc_evo.problems._hydraulic.updates import count_costs, measure, remodel
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import costs_on_surfaces, needs_physics
from hydrouc_evo.problems._physics.surface import fit_surfaces

_ONE_UNIT = np.ones((1, 1), np.int64)


def prepare(task: Task) -> None:
    here: dict[str, Part]
    aside: dict[str, Part]
    if needs_physics(task.instance):
        here = {"the plants' models": _models, "the seeds": _seeds, "the local search": _physical_search}
        aside = {"the dispatch": _settling}
    else:
        here, aside = {"the dispatch": _dispatch, "the local search": _descent}, {}
    if not (task.options.local_search and task.options.dispatch == "auto"):
        del here["the local search"]
    aside |= {"the mutation": _mutation, "the repair": _repair}
    if costs_on_surfaces(task.instance):
        aside["the bound"] = _bound
    if needs_physics(task.instance):
        aside["the bound by the physics"] = _physical_bound
    if wants_classes(task.instance):
        aside["the bound by classes"] = _classes
    make_ready(here, aside, lambda: task.report("compiling"))


def _one_unit(target_mwh: float | None = None, **keys: Any) -> Instance:
    physics: dict[str, Any] = {"penstock_loss": 0, "efficiency": (0.9, 0, 0, 0, 0, 0), "max_efficiency": 0.9}
    group = Group(
        name="G",
        units=1,
        min_mw=1,
        max_mw=2,
        switch_cost=1,
        lop_cost=1,
        lop_surface=((2, 1, 1.0),),
        **physics,
    )
    plant = Plant(name="P", groups=(group,), forebay_m=100, tailrace_m=(0,), energy_target_mwh=target_mwh)
    case = Case(name="warm-up", load_mw=(1.5,), plants=(plant,), **keys)
    return Instance.of(case, fit_surfaces(case))


@cache
def _dispatcher() -> Dispatcher:
    return Dispatcher(_one_unit())


@cache
def _physical() -> PhysicalDispatcher:
    return PhysicalDispatcher(_one_unit(objective="physics"))


def _dispatch() -> State:
    tables = _dispatcher().tables
    return _dispatcher().by_prices(
        _ONE_UNIT, State.blank(tables, np.zeros(len(tables.rows))), np.ones((1, 1))
    )


def _descent() -> None:
    weights, rng = np.ones(len(MOVES)), np.random.default_rng(0)
    descend(_dispatcher().tables, _dispatch(), _ONE_UNIT[None], weights, 1, 1, 1, rng)


def _mutation() -> None:
    shake(_dispatcher().tables, Proposal.of(_ONE_UNIT, np.random.default_rng(0)), 0)


def _repair() -> None:
    repaired(_dispatcher().tables, _dispatcher().plant_steps, _ONE_UNIT, np.random.default_rng(0))


def _bound() -> None:
    Dispatcher(_dispatcher().instance).lower_bound().refine()


def _physical_bound() -> None:
    for instance in (_physical().instance, _one_unit(markets=[{"name": "spot", "sell_price": 1}])):
        PhysicalDispatcher(instance).lower_bound().refine()


def _classes() -> None:
    Dispatcher(_one_unit(target_mwh=1.6)).lower_bound().refine(stages=1)


def _models() -> None:
    dispatcher = _physical()
    state, work = PhysicalState.relaxed(dispatcher.tables, dispatcher.program), dispatcher.work()
    dispatcher.install(state, work, _ONE_UNIT, np.ones(1))
    remodel(dispatcher.tables, dispatcher.physics, dispatcher.program, state.iterate, work)


def _settling() -> None:
    """The kernels of the physical dispatch that model no plant."""
    tables, program, work = _physical().tables, _physical().program, _physical().work()
    state = PhysicalState.relaxed(tables, program)
    solve_qp(program, state.iterate, work, 1.0, 1.0, 1.0)  # first, since the other process soon needs it
    count_costs(tables, _ONE_UNIT, work)
    measure(program, state.iterate, work)
    cuts = Cuts.of(None, len(program.rows))
    cuts.measure_from(program, MoveEstimate.at(state, program, work, cuts).spare, work)


def _seeds() -> None:
    _physical().seed(0.0, np.random.default_rng(0))


def _physical_search() -> None:
    search = search_for(_physical(), _ONE_UNIT[None], np.ones(len(MOVES)), np.random.default_rng(0), bool)
    state = physical(search.improve(_physical().blank(), _ONE_UNIT))
    RiverBlock(_physical(), state, _physical().work(), np.arange(1), 0, 1, 1.0)
