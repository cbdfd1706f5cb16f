"""The first flow at which a unit gives its power, whatever the shape of its curves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .flow import Floats

Index = NDArray[np.intp]
# For some of the points: from their flows, shape (..., points), to the share by which the power
# passes its target. That is −1 at no flow, and NaN where the head is spent.
SurplusOf = Callable[[Index], Callable[[Floats], Floats]]

# Multiples of the flow that a perfect unit would take: close together where real units run.
_LADDER = np.concatenate(
    [[0, 0.5], 1.05 ** np.arange(15), 2.1 * 1.1 ** np.arange(15), 9 * 1.25 ** np.arange(64)]
)
_FIRST_RUNGS, _LATER_RUNGS = 9, 16
_ZOOMS = 14
_TOLERANCE = 1e-13
_SECANT_STEPS = 200


def first_root(surplus_of: SurplusOf, perfect_flow: Floats) -> Floats:
    """The least flow with no surplus, or NaN if the head is spent first."""
    bracket = np.full(
        (4, len(perfect_flow)), np.nan
    )  # a flow that falls short, one that does not, their surpluses
    climbing = np.flatnonzero(perfect_flow > 0)
    start, stop = 0, _FIRST_RUNGS
    while climbing.size and start < len(_LADDER) - 2:
        flows = _LADDER[start:stop, None] * perfect_flow[climbing]
        surplus = surplus_of(climbing)(flows)
        if start == 0:
            surplus[0] = -1
        bracket[:, climbing], spent = _first_crossing(surplus_of, climbing, flows, surplus)
        climbing = climbing[np.isnan(bracket[0, climbing]) & ~spent]
        start, stop = stop - 2, stop + _LATER_RUNGS
    found = np.flatnonzero(~np.isnan(bracket[0]))
    bracket[0, found] = _close_in(surplus_of(found), *bracket[:, found])
    return np.array(bracket[0])


def _first_crossing(
    surplus_of: SurplusOf, points: Index, flows: Floats, surplus: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each point's bracket on these rungs, or NaN; and whether its head is spent on them."""
    short = np.logical_and.accumulate(surplus < 0)
    rung, column = np.minimum(short.sum(axis=0), len(flows) - 1), np.arange(len(points))
    ends = np.array([rung - 1, rung])
    bracket = np.vstack([flows[ends, column], surplus[ends, column]])
    bracket[:, ~(bracket[3] >= 0)] = np.nan
    # The power may reach its target between two rungs and fall back, so each summit is searched.
    summits = short[1:-1] & (surplus[1:-1] > surplus[:-2]) & ~(surplus[2:] > surplus[1:-1])
    if summits.any():
        before, at = np.nonzero(summits)
        flow, height = _summit(surplus_of(points[at]), flows[before, at], flows[before + 2, at])
        reached = np.flatnonzero(height >= 0)
        first = reached[np.unique(at[reached], return_index=True)[1]]
        bracket[:, at[first]] = np.array([flows[before, at], flow, surplus[before, at], height])[:, first]
    return bracket, ~short[-1]


def _summit(surplus_at: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    column, shares = np.arange(len(low)), np.linspace(0, 1, 9)[:, None]
    for _ in range(_ZOOMS):
        flows = low + shares * (high - low)
        surplus = np.fmax(surplus_at(flows), -np.inf)
        best = surplus.argmax(axis=0)
        low, high = flows[np.maximum(best - 1, 0), column], flows[np.minimum(best + 1, 8), column]
    return flows[best, column], surplus[best, column]


def _close_in(
    surplus_at: Callable[[Floats], Floats], a: Floats, b: Floats, at_a: Floats, at_b: Floats
) -> Floats:
    """Anderson and Björck's false position. A settled point stays put, whatever its companions do."""
    for _ in range(_SECANT_STEPS):
        unsettled = (np.abs(at_b) > _TOLERANCE) & (np.abs(b - a) > 1e-15 * b)
        if not unsettled.any():
            break
        c = np.where(unsettled, b - at_b * (b - a) / (at_b - at_a), b)
        at_c = surplus_at(c)
        crossed, shrink = at_c * at_b < 0, 1 - at_c / at_b
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a * np.where(shrink > 0, shrink, 0.5))
        b, at_b = c, at_c
    return b
