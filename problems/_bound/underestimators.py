"""Lines under a plant's flow and loss, for each combination of its counts, from its least output upwards.

The least flow of one stretch of output gives the next its lowest tailrace, and so its highest heads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._physics.flow import K

from .lattice import FAR, SLACK_MW
from .unit_rates import REFERENCE, UnitRates


@by_reference
class _Climb(NamedTuple):
    """The state of each cell of each of g groups as the plant's output rises."""

    slices: Counts  # (g, I) that of its highest head
    flows: Floats  # (g, I) its least flow
    rates: Floats  # (2, g, I) its least flow and cost for each MW; FAR where it cannot run
    hulls: Floats  # (g, 2 I, 2) corners, as MW and value
    places: Counts  # (2, g) each hull's size, and the corner that has been reached


def underestimators(
    rates: UnitRates,
    counts: Counts,
    mw: Floats,
    gross_m: Floats,
    spacing_m3s: float,
    h0_m: Floats,
    cap: float,
) -> Floats:
    """The least flow and the least cost of loss per hour, (2, C, M), at the outputs `mw`, (C, M).

    The straight lines between them lie under the truth too. FAR marks an output that is out of reach.
    `gross_m[k]` is the highest gross head from a flow of k * `spacing_m3s` on, and `h0_m`, (C, g), the least
    net head at `min_mw`. No MW is counted as losing more than `cap`; at 0, the loss is left out.
    """
    groups, cells, _ = rates.mw.shape
    state = np.empty((groups, cells), np.int64), np.empty((groups, cells)), np.empty((2, groups, cells))
    ascend = _Climb(*state, np.empty((groups, 2 * cells, 2)), np.empty((2, groups), np.int64))
    least = np.full((2, *mw.shape), FAR)
    sweep_outputs(rates, ascend, counts, mw, gross_m, spacing_m3s, h0_m, cap, least)
    return least


@inner
def _lower_heads(rates: UnitRates, ascend: _Climb, g: int, gross_m: float, h0_m: float, cap: float) -> None:
    reference_m = REFERENCE * rates.heads[-1]
    for i in range(rates.mw.shape[1]):
        head_m, j = gross_m - rates.constants[g, 0] * ascend.flows[g, i] ** 2, ascend.slices[g, i]
        while j > 0 and head_m < rates.heads[j]:
            j -= 1
        eta = rates.efficiency[g, j, i]
        flow = min(rates.flow_below[g, j, i], 1 / (K * eta * max(head_m, 1e-30)))
        ascend.slices[g, i], ascend.flows[g, i] = j, max(ascend.flows[g, i], flow * rates.mw[g, i, 0])
        if rates.mw[g, i, 0] == 0:
            flow = min(flow, 1e6)
        if flow > 1e9 or ascend.flows[g, i] > rates.constants[g, 3] * (1 + 1e-9):
            ascend.rates[0, g, i] = FAR
            continue
        below = rates.loss_below[g, j, i] * min(h0_m / reference_m, 1.0)
        below += max(h0_m - reference_m, 0.0) / max(rates.heads[j], 1e-30)
        loss = min(below, rates.constants[g, 1] / eta + h0_m / max(head_m, 1e-30)) - 2
        ascend.rates[0, g, i], ascend.rates[1, g, i] = flow, rates.constants[g, 2] * min(loss, cap)


@inner
def _hull(rates: UnitRates, ascend: _Climb, kind: int, g: int) -> int:
    hull, size = ascend.hulls[g], 0
    for k in range(2 * rates.mw.shape[1]):
        if ascend.rates[0, g, k // 2] < FAR:
            x = rates.mw[g, k // 2, k % 2]
            y = x * ascend.rates[kind, g, k // 2]
            if size and x <= hull[size - 1, 0]:
                size, y = size - 1, min(y, hull[size - 1, 1])
            while size > 1 and (y - hull[size - 2, 1]) * (hull[size - 1, 0] - hull[size - 2, 0]) <= (
                hull[size - 1, 1] - hull[size - 2, 1]
            ) * (x - hull[size - 2, 0]):
                size -= 1
            hull[size, 0], hull[size, 1] = x, y
            size += 1
    return size


@inner
def _line(
    rates: UnitRates, ascend: _Climb, kind: int, counts: Counts, low: float, high: float
) -> tuple[float, float]:
    """The ends of a line under the least total from `low` to `high` MW; FAR if that is out of reach."""
    mw, value, slope, hulls = 0.0, 0.0, 0.0, ascend.hulls
    for g in range(len(counts)):
        ascend.places[0, g], ascend.places[1, g] = _hull(rates, ascend, kind, g) if counts[g] else 1, 0
        if ascend.places[0, g] == 0:
            return FAR, FAR
        if counts[g]:
            mw, value = mw + counts[g] * hulls[g, 0, 0], value + counts[g] * hulls[g, 0, 1]
    if mw > high + SLACK_MW:
        return FAR, FAR
    while True:  # along the hulls' sides, the flattest first, up to the middle
        best, flattest = -1, FAR
        for g in range(len(counts)):
            k = ascend.places[1, g]
            if k + 1 < ascend.places[0, g]:
                rise = (hulls[g, k + 1, 1] - hulls[g, k, 1]) / (hulls[g, k + 1, 0] - hulls[g, k, 0])
                if rise < flattest:
                    best, flattest = g, rise
        if best < 0:
            if mw < low - SLACK_MW:
                return FAR, FAR
            break
        k, slope = ascend.places[1, best], flattest
        width = counts[best] * (hulls[best, k + 1, 0] - hulls[best, k, 0])
        if mw + width >= 0.5 * (low + high):
            break
        mw, value, ascend.places[1, best] = mw + width, value + slope * width, k + 1
    return value + slope * (low - mw), value + slope * (high - mw)


@kernel
def sweep_outputs(
    rates: UnitRates,
    ascend: _Climb,
    counts: Counts,
    mw: Floats,
    gross_m: Floats,
    spacing_m3s: float,
    h0_m: Floats,
    cap: float,
    least: Floats,
) -> None:
    for c in range(len(counts)):
        flow = 0.0  # no output from here on takes less
        for g in range(counts.shape[1]):
            for i in range(rates.mw.shape[1]):
                ascend.slices[g, i], ascend.flows[g, i] = len(rates.heads) - 2, 0.0
        for stretch in range(-3, mw.shape[1] - 1):  # the first is gone over until its heads have settled
            m = max(stretch, 0)
            head_m = gross_m[int(min(flow / spacing_m3s, len(gross_m) - 1))]
            for g in range(counts.shape[1]):
                if counts[c, g]:
                    _lower_heads(rates, ascend, g, head_m, h0_m[c, g], cap)
            for kind in range(2 if cap > 0 and stretch >= 0 else 1):
                first, last = _line(rates, ascend, kind, counts[c], mw[c, m], mw[c, m + 1])
                if kind == 0 and first <= last < FAR:
                    flow = max(flow, last if stretch >= 0 else first)
                if stretch >= 0:
                    least[kind, c, m], least[kind, c, m + 1] = min(least[kind, c, m], first), last
