"""Fractional diving: round one binary and solve the relaxation again, until none is fractional.

The relaxation is so tight that this lands within a few tenths of a percent on most cases, well before
HiGHS's own heuristics leave the root.
"""

import math
from collections.abc import Callable

import highspy
import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats

from .status import OPTIMAL, accepted, solved

_WHOLE = 1e-6
_DRAWN = 4


def dive(
    binaries: Counts,
    highs: highspy.Highs,
    dear: float,
    over: Callable[[], bool],
    cutoff: float = math.inf,
    noise: np.random.Generator | None = None,
) -> Floats | None:
    """A whole solution under `cutoff` of the relaxation in `highs`; None at a dead end or when it is `over`.

    A rounding that adds more than `dear` to the cost is tried the other way too. With `noise`, the first few
    binaries are drawn at random.
    """

    def optimum() -> float:
        return highs.getObjectiveValue() if solved(highs) == OPTIMAL else math.inf

    def fixed(column: int, value: int) -> float:
        accepted(highs.changeColBounds(column, value, value), "a rounding")
        return optimum()

    cost, drawn = optimum(), 0
    while cost < cutoff and not over():
        values = highs.getSolution().col_value
        own = np.array([values[column] for column in binaries.tolist()])
        off = np.abs(own - np.round(own))
        if off.max(initial=0) <= _WHOLE:
            return np.array(values)
        k = int(np.argmin(np.where(off > _WHOLE, off, np.inf)))
        if noise is not None and (drawn := drawn + 1) <= _DRAWN:
            k = int(noise.choice(len(off), p=off / off.sum()))
        column, nearer = int(binaries[k]), round(own[k])
        before, cost = cost, fixed(column, nearer)
        if cost - before > dear or cost >= cutoff:
            other = fixed(column, 1 - nearer)
            cost = other if other <= cost else fixed(column, nearer)
    return None
