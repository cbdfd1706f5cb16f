"""The least loss that the search has met for every number of switchings."""

import numpy as np

from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._model.instance import Floats

from .points import CheckedPoints

_PROGRESS = 1e-4  # a smaller fall in loss, as a share of it, is no progress


class Archive:
    """Passes each schedule that moves the front on to SLSQP, and then to the checker."""

    def __init__(self, dispatcher: Dispatcher, points: CheckedPoints) -> None:
        self._dispatcher, self._points = dispatcher, points
        self.pairs: Floats = points.pairs()

    def offer(self, switchings: int, state: State) -> bool:
        """True if the state is progress on every schedule so far that has no more switchings."""
        incumbent = self.pairs[self.pairs[:, 0] <= switchings, 1].min(initial=np.inf)
        gain = (incumbent - state.cost) / max(abs(state.cost), 1)
        if state.violation or gain <= 1e-7:
            return False
        polished = state.copy()
        self._dispatcher.by_slsqp(polished)
        self._points.add(Schedule(polished.units_on, polished.unit_mw, polished.spill_m3s))
        self.pairs = self._points.pairs()
        return gain > _PROGRESS
