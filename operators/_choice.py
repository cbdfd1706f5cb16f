"""Which local search a dispatcher needs."""

from collections.abc import Callable

import numpy as np

from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._model.instance import Counts, Floats

from ._hydraulic.blocks import WHOLE_CELLS
from ._hydraulic.search import PhysicalSearch
from ._local_search import LocalSearch


def recombines_blocks(dispatcher: Dispatcher) -> bool:
    """Whether the search takes each block from the mate that has the best one."""
    return isinstance(dispatcher, PhysicalDispatcher) and dispatcher.tables.cells.size > WHOLE_CELLS


def search_for(
    dispatcher: Dispatcher,
    mates: Counts,
    weights: Floats,
    rng: np.random.Generator,
    stop: Callable[[], bool],
    thorough: bool = False,
    first_feasible: bool = False,
) -> LocalSearch:
    """The search of one child. `mates` is (any number, T, G), and `weights` are those of MOVES.

    With `first_feasible`, a search on the physics ends soon after it has a schedule.
    """
    common = dispatcher.tables, mates, weights, rng, stop, thorough
    if isinstance(dispatcher, PhysicalDispatcher):
        return PhysicalSearch(*common, dispatcher=dispatcher, first_feasible=first_feasible)
    return LocalSearch(*common)
