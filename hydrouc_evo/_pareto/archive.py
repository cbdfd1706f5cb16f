"""The least loss that the search has met for every number of switchings."""

from __future__ import annotations

import numpy as np

from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._instance.instance import Floats

from .points import Findings

_PROGRESS = 1e-4  # a smaller fall in loss, as a share of it, is no progress


class Archive:
    """Passes each schedule that moves the front on to SLSQP, and then to the findings."""

    def __init__(self, dispatcher: Dispatcher, findings: Findings) -> None:
        self._dispatcher, self._findings = dispatcher, findings
        self.pairs: Floats = findings.pairs()

    def offer(self, switchings: int, state: State) -> bool:
        """True if the state is progress on every schedule so far that has no more switchings."""
        rival = self.pairs[self.pairs[:, 0] <= switchings, 1].min(initial=np.inf)
        gain = (rival - state.cost) / max(abs(state.cost), 1)
        if state.breach or gain <= 1e-7:
            return False
        polished = state.copy()
        self._dispatcher.by_slsqp(polished)
        self._findings.add((polished.units_on, polished.unit_mw))
        self.pairs = self._findings.pairs()
        return gain > _PROGRESS
