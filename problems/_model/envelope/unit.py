"""Proven under- and overestimators of the flow that a unit takes for each output, over a range of heads."""

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._physics.real_units import is_by_flow
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.plant import Plant

from .efficiency import efficiency_limits, flow_limits, flow_range, knots

_WORST = 0.45  # of the top head, for η·h: a grid of flows ends there, and knows nothing of those beyond


class UnitEnvelope:
    """One unit of a group, at net heads of at most `top_m`, with about that many cells of output.

    `worst` and `best` are its efficiency in slices between `heads`, and in cells between the edges `x`: those
    of output, `mw`, or of flow where η is given by that. The methods are for turbines, and take gross heads.
    """

    def __init__(self, plant: Plant, group: Group, top_m: float, cells: int = 96) -> None:
        self.by_flow, self._loss = is_by_flow(group), group.penstock_loss or 0.0
        self._flow, (knots_m, knots_x) = flow_limits(group), knots(group)
        ends = np.ravel(group.allowed_intervals)
        self.mw = _edges(ends[0], ends[-1], cells, [*ends, *knots_x * (not self.by_flow)])
        self.x = x = (
            _edges(*flow_range(group, top_m, _WORST), 2 * cells, knots_x) if self.by_flow else self.mw
        )
        slices = top_m * (1 - np.linspace(1, 0, cells * max(cells // 48, 1) + 1) ** 2)
        self.heads = heads = np.union1d(slices, [head for head in knots_m if head < top_m])
        self.worst, best = efficiency_limits(plant, group, heads, x[:-1], x[1:])
        self.best = best.clip(0, 1)
        # The most η·h under each of the heads, and the least above it.
        none = np.zeros((1, len(x) - 1))
        self._best_below = np.maximum.accumulate(np.vstack([none, self.best * heads[1:, None]]))
        worst = np.vstack([self.worst * heads[:-1, None], none + np.inf])
        self._worst_above = np.minimum.accumulate(worst[::-1])[::-1]

    def _slice(self, head_m: Floats) -> tuple[np.ndarray, np.ndarray]:
        below = np.clip(np.searchsorted(self.heads, head_m) - 1, 0, len(self.heads) - 2)
        return below, np.arange(len(self.x) - 1)

    def _most_mw_per_flow(self, head_m: Floats) -> Floats:
        """Of each cell, at any net head up to these."""
        at = self._slice(head_m)
        return K * np.maximum(np.maximum(self._best_below[at], self.best[at] * head_m), 1e-12)

    def _least_mw_per_flow(self, head_m: Floats) -> Floats:
        """Of each cell, at any net head from these on."""
        below, cell = self._slice(head_m)
        own = self.worst[below, cell] * np.maximum(head_m, 0)
        return K * np.maximum(np.minimum(self._worst_above[below + 1, cell], own), 1e-12)

    def least_flows(self, gross_m: Floats) -> tuple[Floats, Floats]:
        """Points (MW, m³/s) along a new last axis; MW is NaN where a point does not exist.

        At any head up to `gross_m`, each operating point is dominated by a convex combination of them.
        """
        cells = self.x[:-1], self.x[1:]
        (low_mw, high_mw), (low, high) = (self.mw[[0, -1]], cells) if self.by_flow else (cells, self._flow)
        flow = low + 0 * gross_m[..., None] * cells[0]
        for _ in range(3):
            rate = self._most_mw_per_flow(gross_m[..., None] - self._loss * flow**2)
            flow = np.minimum(np.maximum(low, low_mw / rate), 1e30)
        top_mw = np.where(flow <= high * np.float64(1 + 1e-9), np.minimum(high_mw, high * rate), np.nan)
        mw = np.concatenate([np.minimum(flow * rate, top_mw), top_mw], axis=-1)
        flow = np.concatenate([flow, np.fmax(top_mw / rate, flow)], axis=-1)
        if self.by_flow and self.x[-1] < self._flow[1]:
            mw, flow = np.insert(mw, 0, high_mw, axis=-1), np.insert(flow, 0, self.x[-1], axis=-1)
        return mw, flow

    def most_flows(self, gross_m: Floats, more_loss: float = 0.0) -> tuple[Floats, Floats]:
        """Rising outputs, and along a new last axis the most flow from each to the next; it may be infinite.

        This holds at any head from `gross_m` on: a flow that gives too much is above the smallest root.
        """
        gross_m, mw, loss = np.maximum(gross_m[..., None], 0), self.mw, self._loss + more_loss
        if self.by_flow:
            rate = self._least_mw_per_flow(gross_m - loss * self.x[1:] ** 2)
            enough = np.maximum(mw[1:, None] / rate[..., None, :], self.x[:-1])
            flow = np.where(enough <= self.x[1:], enough, np.inf).min(axis=-1)
        else:
            needed = 0 * gross_m
            for _ in range(10):
                flow = 1.001 * np.minimum(needed, 1e30)
                needed = mw[1:] / self._least_mw_per_flow(gross_m - loss * flow**2)
            flow = np.where((needed <= flow) & (gross_m > loss * flow**2), needed, np.inf)
        return mw[:-1], np.minimum(flow, self._flow[1])


def _edges(low: float, high: float, cells: int, inner: list[float]) -> Floats:
    if low == high:
        return np.array([low, high], float)
    return np.union1d(np.linspace(low, high, cells + 1), [x for x in inner if low < x < high])
