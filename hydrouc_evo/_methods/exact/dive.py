"""A first schedule from linear programs alone: round one binary, solve again, and so on until none is split.

The relaxation is so tight that this lands within a few tenths of a percent on most cases, well before
HiGHS's own heuristics leave the root.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import highspy
import numpy as np

from hydrouc_evo.problems._instance.instance import Floats

from .commitment import CommitmentMilp
from .status import OPTIMAL, accepted, solved

_WHOLE = 1e-6


def dive(model: CommitmentMilp, highs: highspy.Highs, dear: float, over: Callable[[], bool]) -> Floats | None:
    """A solution of `model`, whose relaxation `highs` holds, or None at a dead end or when it is `over`.

    A rounding that adds more than `dear` to the cost is tried the other way too.
    """

    def optimum() -> float:
        return highs.getObjectiveValue() if solved(highs) == OPTIMAL else math.inf

    def fixed(column: int, value: int) -> float:
        accepted(highs.changeColBounds(column, value, value), "a rounding")
        return optimum()

    cost = optimum()
    while cost < math.inf and not over():
        values = np.array(highs.getSolution().col_value)
        off = np.abs(values[model.at_least] - np.round(values[model.at_least]))
        if off.max() <= _WHOLE:
            return values
        column = int(model.at_least[np.argmin(np.where(off > _WHOLE, off, np.inf))])
        nearer = round(values[column])
        before, cost = cost, fixed(column, nearer)
        if cost - before > dear:
            other = fixed(column, 1 - nearer)
            cost = other if other <= cost else fixed(column, nearer)
    return None
