"""Proven limits on a unit's efficiency, for each cell of output and each slice of net head.

A unit's flow for each MW is 1 / (K·η·h), and its loss for each MW is  max_efficiency / η + h0 / h − 2,  where
h0 is the net head with all running units at `min_mw`. So the highest η of a box bounds both.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._case.case import Group, Plant
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import max_efficiency
from hydrouc_evo.problems._physics.real_units import Shapes, curves_by_head, is_by_flow

NEVER = 1e-30  # the efficiency of a box in which no unit can run
REFERENCE = 0.9  # of the top head: the h0 of `loss_below`


@by_reference
class UnitRates(NamedTuple):
    """Of g groups, in J slices and I cells. `below` is the least over all lower slices."""

    heads: Floats  # (J + 1,) from 0
    mw: Floats  # (g, I, 2) the ends of each cell
    efficiency: Floats  # (g, J, I) the highest
    flow_below: Floats  # (g, J, I) for each MW
    loss_below: Floats  # (g, J, I) for each MW, plus 2
    constants: Floats  # (g, 4) penstock_loss, max_efficiency, lop_cost and the most flow

    @classmethod
    def of(cls, plant: Plant, groups: Sequence[Group], top_m: float, usual_m: float, cells: int) -> UnitRates:
        """Net heads reach `top_m`, and are sliced finely down to `usual_m`."""
        fine = np.linspace(usual_m, top_m, cells + 1)
        coarse = usual_m - np.geomspace(fine[1] - fine[0], usual_m, cells // 3)
        heads = np.unique(np.maximum([0.0, *coarse, *fine], 0))
        cells = max(cells, *(len(group.allowed_intervals) for group in groups))
        mw = np.array([_cells(group, cells) for group in groups])
        best = np.array([_best(plant, group, heads, own) for group, own in zip(groups, mw, strict=True)])
        constants = [(g.penstock_loss, max_efficiency(g), g.lop_cost, _flows(g)[1]) for g in groups]
        table, upper = np.array(constants, float), heads[1:, None]
        rates = 1 / (K * best * upper), table[:, 1, None, None] / best + REFERENCE * top_m / upper
        none = np.full_like(best[:, :1], 1 / NEVER)
        below = (np.minimum.accumulate(np.hstack([none, rate[:, :-1]]), axis=1) for rate in rates)
        return cls(heads, mw, best, *below, table)  # type: ignore[call-arg]


def _flows(group: Group) -> tuple[float, float]:
    return group.min_flow_m3s or 0.0, np.inf if group.max_flow_m3s is None else group.max_flow_m3s


def _cells(group: Group, cells: int) -> Floats:
    allowed = np.array(group.allowed_intervals, float)
    lengths = np.cumsum(allowed[:, 1] - allowed[:, 0] + 1e-9)
    shares = 1 + np.diff(np.rint((cells - len(allowed)) * lengths / lengths[-1]), prepend=0).astype(int)
    edges = [np.linspace(low, high, share + 1) for (low, high), share in zip(allowed, shares, strict=True)]
    return np.vstack([np.column_stack([own[:-1], own[1:]]) for own in edges])


def _best(plant: Plant, group: Group, heads: Floats, mw: Floats) -> Floats:
    """The highest efficiency at which a unit can give an output of each cell at a head of each slice."""
    (least, most), (low_mw, high_mw) = _flows(group), mw.T
    low_m, high_m = np.maximum(heads[:-1, None], 1e-9), heads[1:, None]
    if is_by_flow(group):
        first = max(low_mw[0] / (K * heads[-1]), least)
        flows = np.linspace(first, max(min(high_mw[-1] / (K * 0.5 * heads[-1]), most), first), 3 * len(mw))
        worst, top = _range(plant, group, heads, np.column_stack([flows[:-1], flows[1:]]))
        weakest, strongest = K * worst * low_m * flows[:-1], K * top * high_m * flows[1:]
        best = np.array(
            [
                np.where((weak[:, None] <= high_mw) & (strong[:, None] >= low_mw), own[:, None], 0).max(
                    axis=0
                )
                for weak, strong, own in zip(weakest, strongest, top, strict=True)
            ]
        )
        if flows[-1] < most:  # a flow beyond the grid
            best = np.maximum(best, high_mw / (K * low_m * max(flows[-1], 1e-9)))
    else:
        best = _range(plant, group, heads, mw)[1]
    if least > 0:
        best = np.minimum(best, high_mw / (K * low_m * least))
    return np.clip(best * (1 + 1e-9), NEVER, 1 + 1e-9)


def _range(plant: Plant, group: Group, heads: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """The least and the most η in each box of a slice and a cell, (J, I)."""
    curves = curves_by_head(group)
    # Between these points, curves are monotone in x and linear in h.
    x = np.union1d(cells, [x for curve in curves for x in curve.mw or curve.flow_m3s or ()])
    h = np.union1d(heads, [curve.head_m for curve in curves if curve.head_m < heads[-1]])[:, None]
    if curves:
        at = [part.ravel() for part in np.broadcast_arrays(h, x)]
        eta = Shapes([(plant, group)]).efficiency(np.zeros(len(at[0]), np.intp), *at).reshape(len(h), -1)
        bulge = np.zeros(1)
    else:  # a quadratic strays from the blend of its corners by at most this
        g = group.efficiency or group.efficiency_by_flow or ()
        eta = g[0] + (g[2] + g[5] * x) * x + (g[1] + g[3] * x + g[4] * h) * h
        bulge = (abs(g[4]) * np.diff(heads)[:, None] ** 2 + abs(g[5]) * np.diff(cells).T ** 2) / 4
    rows, columns = np.searchsorted(h[:, 0], heads), np.searchsorted(x, cells)

    def highest(values: Floats) -> Floats:
        values = np.maximum(np.maximum.reduceat(values, rows[:-1]), values[rows[1:]])
        inside = np.maximum.reduceat(values, columns.ravel(), axis=1)[:, ::2]
        return np.maximum(inside, values[:, columns[:, 1]]) + bulge

    return np.maximum(-highest(-eta), 0), highest(eta)
