"""Getting along with algorithms that drop copies of a genome."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.duplicate import DuplicateElimination, NoDuplicateElimination

from hydrouc_evo.problems._model.instance import Counts


def drops_copies(algorithm: Any) -> bool:
    rule = getattr(algorithm, "eliminate_duplicates", None)
    return isinstance(rule, DuplicateElimination) and not isinstance(rule, NoDuplicateElimination)


def unless_copies(improved: list[Counts], children: Iterable[Counts], members: list[Counts]) -> list[Counts]:
    """Each improved child, or the child itself in place of a copy.

    Most descents end at a member, and pymoo would breed up to a hundred times over for a child that is new.
    """
    known, chosen = {member.tobytes() for member in members}, []
    for better, child in zip(improved, children, strict=True):
        chosen.append(child if better.tobytes() in known else better)
        known.add(better.tobytes())
    return chosen


def kept_apart(genomes: NDArray[Any], algorithm: Any) -> NDArray[Any]:
    """C-TAEA drops the copies among its first members, and then looks for their successors for ever.

    A case may have fewer commitments than it has members, so they differ by a fraction that rounding removes.
    """
    module = sys.modules.get("pymoo.algorithms.moo.ctaea")
    if module is None or not isinstance(algorithm, module.CTAEA) or algorithm.is_initialized:
        return genomes
    return genomes + np.linspace(0, 0.01, len(genomes))[:, None] * (np.arange(genomes.shape[1]) == 0)
