"""The least and the most flow that a unit can take for each output, over a range of heads. Both are proven.

The range of the output, or of the flow where η is given by that, is cut into cells. A table holds limits of
η·h for each cell and each slice of heads, from η at the corners and a quadratic's bulge between them.
"""

from __future__ import annotations

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._physics.real_units import Shapes, curves_by_head, is_by_flow
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.plant import Plant

_CELLS = 96
_SLICES = 128
_WORST = 0.45  # of the top head, for η·h: a grid of flows ends there, and knows nothing of those beyond


class UnitEnvelope:
    """One unit of a group, at gross heads (forebay less tailrace) of at most `top_m`."""

    def __init__(self, plant: Plant, group: Group, top_m: float) -> None:
        self._by_flow, self._loss = is_by_flow(group), group.penstock_loss or 0.0
        self._mw = low, high = group.allowed_intervals[0][0], group.allowed_intervals[-1][1]
        self._flow = group.min_flow_m3s or 0.0, np.inf if group.max_flow_m3s is None else group.max_flow_m3s
        if self._by_flow:
            low = max(low / (K * top_m), self._flow[0])
            high = max(min(high / (K * _WORST * top_m), self._flow[1]), low)
        curves = curves_by_head(group)
        knots = [x for curve in curves for x in curve.mw or curve.flow_m3s or () if low < x < high]
        self._x = x = np.sort(np.append(np.linspace(low, high, _CELLS + 1), np.unique(knots)))
        slices = top_m * (1 - np.linspace(1, 0, _SLICES + 1) ** 2)
        self._heads = heads = np.union1d(slices, [c.head_m for c in curves if c.head_m < top_m])
        h = heads[:, None]
        if curves:  # each is monotone between its knots, and η is linear between two
            at = [np.broadcast_to(part, (len(heads), len(x))).ravel() for part in (h, x)]
            eta = (
                Shapes([(plant, group)])
                .efficiency(np.zeros(at[0].size, np.intp), *at)
                .reshape(len(heads), -1)
            )
            bulge = np.zeros(1)
        else:
            g = group.efficiency or group.efficiency_by_flow or ()
            eta = g[0] + (g[2] + g[5] * x) * x + (g[1] + g[3] * x + g[4] * h) * h
            bulge = (abs(g[4]) * np.diff(h, axis=0) ** 2 + abs(g[5]) * np.diff(x) ** 2) / 4
        corners = np.array([eta[1:, 1:], eta[1:, :-1], eta[:-1, 1:], eta[:-1, :-1]])
        self._best, self._worst = (
            np.clip(corners.max(axis=0) + bulge, 0, 1),
            np.maximum(corners.min(axis=0) - bulge, 0),
        )
        none = np.zeros((1, len(x) - 1))
        self._best_below = np.maximum.accumulate(np.vstack([none, self._best * h[1:]]))
        self._worst_above = np.minimum.accumulate(np.vstack([self._worst * h[:-1], none + np.inf])[::-1])[
            ::-1
        ]

    def _slice(self, head_m: Floats) -> tuple[np.ndarray, np.ndarray]:
        below = np.clip(np.searchsorted(self._heads, head_m) - 1, 0, len(self._heads) - 2)
        return below, np.arange(len(self._x) - 1)

    def _most_mw_per_flow(self, head_m: Floats) -> Floats:
        """Of each cell, at any net head up to these."""
        at = self._slice(head_m)
        return K * np.maximum(np.maximum(self._best_below[at], self._best[at] * head_m), 1e-12)

    def _least_mw_per_flow(self, head_m: Floats) -> Floats:
        """Of each cell, at any net head from these on."""
        below, cell = self._slice(head_m)
        own = self._worst[below, cell] * np.maximum(head_m, 0)
        return K * np.maximum(np.minimum(self._worst_above[below + 1, cell], own), 1e-12)

    def least_flows(self, gross_m: Floats) -> tuple[Floats, Floats]:
        """Points (MW, m³/s) along a new last axis; MW is NaN where a point does not exist.

        At any head up to `gross_m`, whatever the unit may do gives no more, for no less, than a mix of them.
        """
        cells = self._x[:-1], self._x[1:]
        (low_mw, high_mw), (low, high) = (self._mw, cells) if self._by_flow else (cells, self._flow)
        flow = low + 0 * gross_m[..., None] * cells[0]
        for _ in range(3):
            rate = self._most_mw_per_flow(gross_m[..., None] - self._loss * flow**2)
            flow = np.minimum(np.maximum(low, low_mw / rate), 1e30)
        top_mw = np.where(flow <= high * np.float64(1 + 1e-9), np.minimum(high_mw, high * rate), np.nan)
        mw = np.concatenate([np.minimum(flow * rate, top_mw), top_mw], axis=-1)
        flow = np.concatenate([flow, np.fmax(top_mw / rate, flow)], axis=-1)
        if self._by_flow and self._x[-1] < self._flow[1]:
            mw, flow = (
                np.insert(part, 0, end, axis=-1) for part, end in ((mw, high_mw), (flow, self._x[-1]))
            )
        return mw, flow

    def most_flows(self, gross_m: Floats) -> tuple[Floats, Floats]:
        """Rising outputs, and along a new last axis the most flow from each to the next; it may be infinite.

        This holds at any head from `gross_m` on: a flow that gives too much is above the smallest root.
        """
        gross_m = np.maximum(gross_m[..., None], 0)
        if self._by_flow:
            mw = np.linspace(*self._mw, _CELLS + 1)
            rate = self._least_mw_per_flow(gross_m - self._loss * self._x[1:] ** 2)
            enough = np.maximum(mw[1:, None] / rate[..., None, :], self._x[:-1])
            flow = np.where(enough <= self._x[1:], enough, np.inf).min(axis=-1)
        else:
            mw, needed = self._x, 0 * gross_m
            for _ in range(10):
                flow = 1.001 * np.minimum(needed, 1e30)
                needed = mw[1:] / self._least_mw_per_flow(gross_m - self._loss * flow**2)
            flow = np.where((needed <= flow) & (gross_m > self._loss * flow**2), needed, np.inf)
        return mw[:-1], np.minimum(flow, self._flow[1])
