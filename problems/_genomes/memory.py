"""The dispatches that local search has found, which a genome cannot carry."""

from collections import OrderedDict
from typing import Any, Self

from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._model.instance import Counts

_MOST_CELLS = 2_000_000  # of all states together: about 150 MB


class DispatchMemory:
    """Where curves are not convex, the same counts dispatched afresh can cost more, or break a rule.

    The least recently used state is evicted first, but never the best.
    """

    def __init__(self) -> None:
        self._states: OrderedDict[bytes, State] = OrderedDict()
        self._best = b""

    def get(self, counts: Counts) -> State | None:
        if (state := self._states.get(key := counts.tobytes())) is not None:
            self._states.move_to_end(key)
        return state

    def keep(self, state: State) -> None:
        counts = state.units_on
        if (known := self.get(counts)) is not None and known.rank <= state.rank:
            return
        self._states[counts.tobytes()] = state
        if not self._best or state.rank < self._states[self._best].rank:
            self._best = counts.tobytes()
        self._states.move_to_end(self._best)
        if len(self._states) > max(_MOST_CELLS // counts.size, 2):
            self._states.popitem(last=False)

    def __deepcopy__(self, _: Any) -> Self:
        """pymoo's `save_history` copies the problem in every generation."""
        return self
