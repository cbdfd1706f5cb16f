"""The settings and the memory of one child's moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.operators._kernels.moves import Proposal
from hydrouc_evo.problems._kernels.jit import ZERO, inner
from hydrouc_evo.problems._kernels.records import Records, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

# `damping` is the weight of the second-order term. `excess` is the kept switchings over their budget.
SETTINGS = records("excess wanted draws", "damping least_gain")


@by_reference
class Drawing(NamedTuple):
    settings: Records  # (1,)
    mates: Counts  # (any number, T, G)
    shares: Floats  # of the moves but the hop, summed up
    seen: Counts  # (2, any) hash tables of the moves that were estimated, and of those that were kept
    tally: Counts
    kinds: Counts  # the moves kept, by kind


@by_reference
class Corridor(NamedTuple):
    """The arguments of `cheapest_path` for two groups, each with one unit fewer, the same or one more."""

    options: Counts
    values: Floats
    initial_units: Counts
    switch_cost: Floats
    sources: Counts
    chosen: Counts

    @classmethod
    def of(cls, steps: int) -> Corridor:
        shapes = (steps, 9, 2), 2, (steps, 9), steps
        options, initial_units, sources, chosen = (np.zeros(shape, np.int64) for shape in shapes)
        return cls(options, np.zeros((steps, 9)), initial_units, np.zeros(2), sources, chosen)


@inner
def key_of(proposal: Proposal) -> int:
    key = ZERO
    for t in range(len(proposal.keys)):
        key += proposal.keys[t]
    return key


@inner
def slot_of(seen: Counts, key: int) -> int:
    return (key >> 20) & (len(seen) - 1)


@inner
def add_if_new(seen: Counts, key: int) -> bool:
    """Whether a table lacks the key, which it now has."""
    new, seen[slot_of(seen, key)] = seen[slot_of(seen, key)] != key, key
    return new
