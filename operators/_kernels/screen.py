"""The first screen: what a proposal would cost if only the changed steps' load were priced anew.

The other rows keep their prices, so this is a lower estimate, and most proposals fail it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._dispatch.by_prices import dispatch_step
from hydrouc_evo.problems._dispatch.state import Scratch, State
from hydrouc_evo.problems._kernels.jit import ZERO, inner
from hydrouc_evo.problems._kernels.records import Records, Tables, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts

from .moves import Proposal

_MEMO = records("key", "value")
_BITS = 13


@by_reference
class Screen(NamedTuple):
    memo: Records  # a hash table of step values and of proposals that failed
    version: Counts  # (1,) changes with the prices, which empties the memo
    saved: Records  # (G,) one step's points

    @classmethod
    def of(cls, state: State) -> Screen:
        return cls(np.zeros(2**_BITS, _MEMO), np.ones(1, np.int64), np.empty_like(state.points[0]))


@inner
def _slot_of(screen: Screen, key: int) -> tuple[int, int]:
    """Where a key belongs in the memo, and how it is written there at present prices."""
    tag = (key + screen.version[0] * 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    return (tag >> (63 - _BITS)) & (2**_BITS - 1), tag


@inner
def is_new(screen: Screen, proposal: Proposal) -> bool:
    """Whether the proposal changes anything, and has not been tried at present prices. It now has."""
    key = ZERO
    for t in range(len(proposal.keys)):
        key += proposal.keys[t]
    slot, tag = _slot_of(screen, key - 1)
    if key == 0 or screen.memo[slot].key == tag:
        return False
    screen.memo[slot].key = tag
    return True


@inner
def step_value(
    tables: Tables, state: State, scratch: Scratch, screen: Screen, proposal: Proposal, t: int
) -> float:
    """Step t's part of the Lagrangian with the proposal's counts. The state is left as it was."""
    slot, tag = _slot_of(screen, proposal.keys[t] + t)
    memo = screen.memo[slot]
    if memo.key != tag:
        points, priced = state.points[t], state.prices[tables.steps[t].load_row]
        price = priced.price
        for g in range(len(points)):
            screen.saved[g] = points[g]
        memo.key, memo.value = tag, dispatch_step(tables, state, scratch, proposal.counts, t)
        for g in range(len(points)):
            points[g] = screen.saved[g]
        priced.price = price
    return memo.value
