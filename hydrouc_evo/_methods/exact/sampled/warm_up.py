"""A call of each kernel that the neighbourhood search needs, before the clock runs."""

from functools import cache, partial

import numpy as np

from hydrouc_evo._methods.compiling import Part, make_ready
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._case.choice import objective_of
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.sqp import SqpDispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import needs_physics
from hydrouc_evo.problems._physics.surface import fit_surfaces

from .curves import Anchor, Domains, Sampler


def load_kernels(task: Task) -> None:
    physical = needs_physics(task.instance)
    here = {"the dispatch": _by_physics if physical else _on_surfaces}
    aside = {"the bound": _bound(objective_of(task.instance.case), physical)}
    make_ready(here, aside, lambda: task.report("compiling"))


@cache
def _small(objective: str) -> Instance:
    case = read_case("paper-small").model_copy(update={"objective": objective})
    return Instance.of(case, fit_surfaces(case))


def _on_surfaces() -> None:
    dispatcher, counts = Dispatcher(_small("surfaces")), _small("surfaces").available
    dispatcher.by_prices(
        counts, State.blank(dispatcher.tables, np.zeros(len(dispatcher.tables.rows))), counts.astype(float)
    )


def _by_physics() -> None:
    instance = _small("physics")
    sqp, counts, none = SqpDispatcher(instance), instance.available, 0 * instance.plant_min_mw
    state = sqp.by_prices(counts, sqp.blank())
    held = Domains(counts, counts, np.ones_like(counts), *[counts < 0] * 3)
    Sampler(instance, sqp).around(Anchor(counts, state.unit_mw, none, none), held)


@cache
def _bound(objective: str, physical: bool) -> Part:
    return partial(_refine, objective, physical)


def _refine(objective: str, physical: bool) -> None:
    (SqpDispatcher if physical else Dispatcher)(_small(objective)).lower_bound().refine()
    if physical:
        case = _small("physics").case.replace(markets=[{"name": "spot", "sell_price": 1}])
        SqpDispatcher(Instance.of(case, fit_surfaces(case))).lower_bound().refine(stages=2)
