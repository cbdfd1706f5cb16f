"""Tables and efficiency curves, stacked so that one array operation reads any mix of them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .flow import Floats


class Pieces(NamedTuple):
    """A function that is a polynomial between each two knots, and keeps its end values beyond them."""

    knots: Floats  # (pieces + 1,)
    coefficients: Floats  # (degree + 1, pieces), of the distance from a piece's start; highest power first


def linear(x: ArrayLike, y: ArrayLike) -> Pieces:
    knots, values = np.asarray(x, float), np.asarray(y, float)
    if len(knots) == 1:
        return Pieces(np.append(knots, knots + 1), values[None])
    return Pieces(knots, np.array([np.diff(values) / np.diff(knots), values[:-1]]))


@lru_cache(maxsize=8192)
def pchip(x: tuple[float, ...], y: tuple[float, ...]) -> Pieces:
    if len(x) < 3:
        return linear(x, y)
    from scipy.interpolate import PchipInterpolator

    return Pieces(np.array(x), PchipInterpolator(x, y).c)


ZERO = linear([0.0], [0.0])


class Stack:
    """Functions, each read by its place in the list."""

    def __init__(self, functions: Sequence[Pieces]) -> None:
        self._low, self._high = np.array([f.knots[[0, -1]] for f in functions]).T
        self._starts = np.concatenate([f.knots[:-1] for f in functions])
        owner = np.repeat(np.arange(len(functions)), [len(f.knots) - 1 for f in functions])
        # Complex numbers sort by their real part first, so one search finds a function's own piece.
        self._keys = owner + 1j * self._starts
        rows = max(len(f.coefficients) for f in functions)
        self._coefficients = np.zeros((rows, len(owner)))
        for first, f in zip(np.searchsorted(owner, range(len(functions))), functions, strict=True):
            self._coefficients[-len(f.coefficients) :, first : first + len(f.knots) - 1] = f.coefficients

    def __call__(self, which: NDArray[np.intp], x: Floats) -> Floats:
        x = np.minimum(np.maximum(x, self._low[which]), self._high[which])
        piece = np.searchsorted(self._keys, which + 1j * x, side="right") - 1
        distance = x - self._starts[piece]
        value: Floats = 0 * distance
        for row in self._coefficients:
            value = value * distance + row[piece]
        return value
