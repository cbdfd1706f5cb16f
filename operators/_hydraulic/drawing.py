"""The settings and the memory of one child's moves."""

from typing import NamedTuple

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
    shares: Floats  # of the plain moves and the splice, summed up
    seen: Counts  # (2, any) hash tables of the moves that were estimated, and of those that were kept
    tally: Counts
    kinds: Counts  # the moves kept, by kind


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
