"""Which kernels a task needs, and a call of each on a case of one unit, before the clock runs."""

from __future__ import annotations

from functools import cache

import numpy as np

from hydrouc_evo._methods.compiling import Part, make_ready
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._kernels.descent import MOVES, descend
from hydrouc_evo.operators._kernels.moves import Proposal, shake
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

_ONE_UNIT = np.ones((1, 1), np.int64)


def prepare(task: Task) -> None:
    here: dict[str, Part] = {"the dispatch": _dispatch}
    if task.options.local_search and task.options.dispatch == "auto":
        here["the local search"] = _descent
    aside = {"the mutation": _mutation, "the repair": _repair, "the bound": _bound}
    make_ready(here, aside, lambda: task.report("compiling"))


@cache
def _dispatcher() -> Dispatcher:
    group = Group(
        name="G", units=1, min_mw=1, max_mw=2, switch_cost=1, lop_cost=1, lop_surface=((2, 1, 1.0),)
    )
    case = Case(name="warm-up", load_mw=(1.5,), plants=(Plant(name="P", groups=(group,)),))
    return Dispatcher(Instance.of(case, fit_surfaces(case)))


def _dispatch() -> State:
    tables = _dispatcher().tables
    return _dispatcher().by_prices(
        _ONE_UNIT, State.blank(tables, np.zeros(len(tables.rows))), np.ones((1, 1))
    )


def _descent() -> None:
    weights, rng = np.ones(len(MOVES)), np.random.default_rng(0)
    descend(_dispatcher().tables, _dispatch(), _ONE_UNIT[None], weights, 1, 1, rng)


def _mutation() -> None:
    shake(_dispatcher().tables, Proposal.of(_ONE_UNIT, np.random.default_rng(0)), 0)


def _repair() -> None:
    repaired(_dispatcher().tables, _dispatcher().plant_steps, _ONE_UNIT, np.random.default_rng(0))


def _bound() -> None:
    Dispatcher(_dispatcher().instance).dual().refine()
