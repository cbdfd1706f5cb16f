"""Piecewise linear underestimators of a plant's flow and loss, for each combination of its counts.

A unit's flow for each MW is 1 / (K·η·h), and its loss for each MW is  max_efficiency / η + h0 / h − 2,  where
h0 is the net head with all running units at `min_mw`. So the highest η of a box bounds both. The outputs are
swept upwards: the least flow of one segment gives the next its lowest tailrace, and so its highest heads.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._case.case import Group, Plant
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.envelope.efficiency import NEVER, best_efficiency, flow_limits
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import max_efficiency

from .lattice import FAR, SLACK_MW

_REFERENCE = 0.9  # of the top head: the h0 of `loss_below`
_FLOW, _LOSS = range(2)


@by_reference
class Sweep(NamedTuple):
    """Of g groups, in J slices of net head and I cells of output."""

    heads: Floats  # (J + 1,) from 0
    mw: Floats  # (g, I, 2) the ends of each cell
    efficiency: Floats  # (g, J, I) the highest
    flow_below: Floats  # (g, J, I) for each MW, the least in all lower slices
    loss_below: Floats  # (g, J, I) likewise, plus 2
    penstock_loss: Floats  # (g,) as the next three
    max_efficiency: Floats
    lop_cost: Floats
    max_flow_m3s: Floats
    # What changes as the plant's output rises:
    slices: Counts  # (g, I) that of each cell's highest head
    flows: Floats  # (g, I) its least flow
    rates: Floats  # (2, g, I) its least flow and cost of loss for each MW; FAR where it cannot run
    hulls: Floats  # (g, 2 I, 2) the vertices of each group's lower convex hull, as MW and value
    sizes: Counts  # (g,) their number
    vertex: Counts  # (g,) the current one

    @classmethod
    def of(cls, plant: Plant, groups: Sequence[Group], top_m: float, usual_m: float, cells: int) -> Sweep:
        """Net heads go up to `top_m`, and are sliced finely down to `usual_m`."""
        fine = np.linspace(usual_m, top_m, cells + 1)
        coarse = usual_m - np.geomspace(fine[1] - fine[0], usual_m, cells // 3)
        heads = np.unique(np.maximum([0.0, *coarse, *fine], 0))
        cells = max(cells, *(len(group.allowed_intervals) for group in groups))
        mw = np.array([_cells(group, cells) for group in groups])
        best = np.array([best_efficiency(plant, g, heads, *own.T) for g, own in zip(groups, mw, strict=True)])
        rows = [(g.penstock_loss, max_efficiency(g), g.lop_cost, flow_limits(g)[1]) for g in groups]
        constants, upper, n = np.array(rows, float).T.copy(), heads[1:, None], len(groups)
        rates = 1 / (K * best * upper), constants[1, :, None, None] / best + _REFERENCE * top_m / upper
        none = np.full_like(best[:, :1], 1 / NEVER)
        below = (np.minimum.accumulate(np.hstack([none, rate[:, :-1]]), axis=1) for rate in rates)
        by_cell = np.empty((n, cells), np.int64), np.empty((n, cells)), np.empty((2, n, cells))
        hulls = np.empty((n, 2 * cells, 2)), *np.empty((2, n), np.int64)
        return cls._make([heads, mw, best, *below, *constants, *by_cell, *hulls])


def _cells(group: Group, cells: int) -> Floats:
    allowed = np.array(group.allowed_intervals, float)
    lengths = np.cumsum(allowed[:, 1] - allowed[:, 0] + 1e-9)
    shares = 1 + np.diff(np.rint((cells - len(allowed)) * lengths / lengths[-1]), prepend=0).astype(int)
    edges = [np.linspace(low, high, share + 1) for (low, high), share in zip(allowed, shares, strict=True)]
    return np.vstack([np.column_stack([own[:-1], own[1:]]) for own in edges])


@inner
def _lower_heads(sweep: Sweep, g: int, gross_m: float, h0_m: float, cap: float) -> None:
    reference_m = _REFERENCE * sweep.heads[-1]
    for i in range(sweep.mw.shape[1]):
        head_m, j = gross_m - sweep.penstock_loss[g] * sweep.flows[g, i] ** 2, sweep.slices[g, i]
        while j > 0 and head_m < sweep.heads[j]:
            j -= 1
        eta = sweep.efficiency[g, j, i]
        flow = min(sweep.flow_below[g, j, i], 1 / (K * eta * max(head_m, 1e-30)))
        sweep.slices[g, i], sweep.flows[g, i] = j, max(sweep.flows[g, i], flow * sweep.mw[g, i, 0])
        if sweep.mw[g, i, 0] == 0:
            flow = min(flow, 1e6)
        if flow > 1e9 or sweep.flows[g, i] > sweep.max_flow_m3s[g] * (1 + 1e-9):
            sweep.rates[_FLOW, g, i] = FAR
            continue
        below = sweep.loss_below[g, j, i] * min(h0_m / reference_m, 1.0)
        below += max(h0_m - reference_m, 0.0) / max(sweep.heads[j], 1e-30)
        loss = min(below, sweep.max_efficiency[g] / eta + h0_m / max(head_m, 1e-30)) - 2
        sweep.rates[_FLOW, g, i], sweep.rates[_LOSS, g, i] = flow, sweep.lop_cost[g] * min(loss, cap)


@inner
def _hull(sweep: Sweep, kind: int, g: int) -> int:
    hull, size = sweep.hulls[g], 0
    for k in range(2 * sweep.mw.shape[1]):
        if sweep.rates[_FLOW, g, k // 2] < FAR:
            x = sweep.mw[g, k // 2, k % 2]
            y = x * sweep.rates[kind, g, k // 2]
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
def _tangent(sweep: Sweep, kind: int, counts: Counts, low: float, high: float) -> tuple[float, float]:
    """The ends of a line under the least total from `low` to `high` MW; FAR if that is infeasible."""
    mw, value, slope, hulls = 0.0, 0.0, 0.0, sweep.hulls
    for g in range(len(counts)):
        sweep.sizes[g], sweep.vertex[g] = _hull(sweep, kind, g) if counts[g] else 1, 0
        if sweep.sizes[g] == 0:
            return FAR, FAR
        if counts[g]:
            mw, value = mw + counts[g] * hulls[g, 0, 0], value + counts[g] * hulls[g, 0, 1]
    if mw > high + SLACK_MW:
        return FAR, FAR
    while True:  # along the hulls' edges, the flattest first, up to the middle
        best, flattest = -1, FAR
        for g in range(len(counts)):
            k = sweep.vertex[g]
            if k + 1 < sweep.sizes[g]:
                rise = (hulls[g, k + 1, 1] - hulls[g, k, 1]) / (hulls[g, k + 1, 0] - hulls[g, k, 0])
                if rise < flattest:
                    best, flattest = g, rise
        if best < 0:
            if mw < low - SLACK_MW:
                return FAR, FAR
            break
        k, slope = sweep.vertex[best], flattest
        width = counts[best] * (hulls[best, k + 1, 0] - hulls[best, k, 0])
        if mw + width >= 0.5 * (low + high):
            break
        mw, value, sweep.vertex[best] = mw + width, value + slope * width, k + 1
    return value + slope * (low - mw), value + slope * (high - mw)


@kernel
def underestimate(
    sweep: Sweep,
    counts: Counts,
    mw: Floats,
    gross_m: Floats,
    spacing_m3s: float,
    h0_m: Floats,
    cap: float,
    least: Floats,
) -> None:
    """Lower `least`, (2, C, M), from FAR to the flow and the cost of loss per hour at each feasible `mw`.

    `gross_m[k]` is the highest gross head from a flow of k * `spacing_m3s` on, and `h0_m`, (C, g), the least
    net head at `min_mw`. No MW is counted as losing more than `cap`; at 0, the loss is left out.
    """
    for c in range(len(counts)):
        flow = 0.0  # no output from here on takes less
        for g in range(counts.shape[1]):
            for i in range(sweep.mw.shape[1]):
                sweep.slices[g, i], sweep.flows[g, i] = len(sweep.heads) - 2, 0.0
        for segment in range(-3, mw.shape[1] - 1):  # the first is repeated, to tighten its heads
            m = max(segment, 0)
            head_m = gross_m[int(min(flow / spacing_m3s, len(gross_m) - 1))]
            for g in range(counts.shape[1]):
                if counts[c, g]:
                    _lower_heads(sweep, g, head_m, h0_m[c, g], cap)
            for kind in range(2 if cap > 0 and segment >= 0 else 1):
                first, last = _tangent(sweep, kind, counts[c], mw[c, m], mw[c, m + 1])
                if kind == _FLOW and first <= last < FAR:
                    flow = max(flow, last if segment >= 0 else first)
                if segment >= 0:
                    least[kind, c, m], least[kind, c, m + 1] = min(least[kind, c, m], first), last
