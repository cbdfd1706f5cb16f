"""Keeping a first population whole for an algorithm that cannot do with a part of it."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def kept_apart(genomes: NDArray[Any], algorithm: Any) -> NDArray[Any]:
    """C-TAEA drops the copies among its first members, and then looks for their successors for ever.

    A case may have fewer commitments than it has members, so they differ by a fraction that rounding removes.
    """
    module = sys.modules.get("pymoo.algorithms.moo.ctaea")
    if module is None or not isinstance(algorithm, module.CTAEA) or algorithm.is_initialized:
        return genomes
    return genomes + np.linspace(0, 0.01, len(genomes))[:, None] * (np.arange(genomes.shape[1]) == 0)
