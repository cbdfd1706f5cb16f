"""The cost of each group and step once its count is fixed: a quartic over the intervals between zones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.pieces import convex_pieces
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance

_HALVINGS = 28  # a minimum's value is then off by 2⁻⁵⁶ of the curve's curvature, which is below rounding


class CellCurves(NamedTuple):
    """C curves of cost against one unit's MW. Arrays of outputs are (C, any number of points)."""

    coefficients: Floats  # (C, 5), of powers of (MW − mid_mw) / half_mw
    mid_mw: Floats  # (C, 1)
    half_mw: Floats  # (C, 1)
    allowed: Floats  # (C, intervals, 2)
    convex: Floats  # (C, pieces, 2) the stretches that can hold a minimum, whatever line is subtracted

    @classmethod
    def by_count(cls, instance: Instance) -> CellCurves:
        """An hour's cost of every count of every group, at `curve_of`. A group that is off stays at 0 MW."""
        rows, allowed, convex = [], [], []
        for (_, group), surface in zip(instance.case.groups, instance.surfaces, strict=True):
            for n, c in enumerate(((group.lop_cost or 0.0) * surface.coefficients).tolist()):
                intervals = group.allowed_intervals if n else ((0.0, 0.0),)
                rows.append([*c, surface.mid_mw, surface.half_mw])
                allowed.append(intervals)
                convex.append([p[:2] for p in convex_pieces(c, surface.mid_mw, surface.half_mw, intervals)])
        table = np.array(rows)
        return cls(table[:, :5], table[:, 5:6], table[:, 6:], _padded(allowed), _padded(convex))

    def of(self, instance: Instance, units_on: Counts) -> CellCurves:
        """From `by_count`, the cells of a commitment, step by step."""
        cells = CellCurves(*(array[curve_of(instance, units_on).ravel()] for array in self))
        hours = np.repeat(instance.hours, instance.shape[1])
        return cells._replace(coefficients=cells.coefficients * hours[:, None])

    @property
    def box(self) -> Floats:
        """The least and the most that each cell may give, (C, 2)."""
        return np.column_stack([self.allowed[:, 0, 0], self.allowed[:, -1, 1]])

    def cost(self, mw: Floats) -> Floats:
        u, c = (mw - self.mid_mw) / self.half_mw, self.coefficients.T[..., None]
        return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4])))

    def nearest(self, mw: Floats, box: Floats) -> Floats:
        """The allowed outputs in `box` that are nearest to `mw`. The ends of a box are always allowed."""
        inside = np.clip(mw, box[:, :1], box[:, 1:])[..., None]
        each = np.clip(inside, self.allowed[:, None, :, 0], self.allowed[:, None, :, 1])
        return np.take_along_axis(each, np.abs(each - inside).argmin(axis=2)[..., None], axis=2)[..., 0]

    def least(self, price: Floats, box: Floats) -> tuple[Floats, Floats]:
        """The global minimum of cost − price·MW over the allowed outputs in `box`, and where it lies."""
        ends = (np.clip(self.convex, box[:, :1, None], box[:, 1:, None]) - self.mid_mw[..., None]).T
        u, high = ends / self.half_mw.T
        step = high - u
        c = self.coefficients.T
        d0, d1, d2, d3 = c[1] - price * self.half_mw[:, 0], 2 * c[2], 3 * c[3], 4 * c[4]
        for _ in range(_HALVINGS):
            step = step / 2
            middle = u + step
            u = np.where(d0 + middle * (d1 + middle * (d2 + middle * d3)) < 0, middle, u)
        mw = np.hstack([box, self.mid_mw + self.half_mw * np.vstack([u, u + step]).T])
        value = self.cost(mw) - price[:, None] * mw
        return value.min(axis=1), mw[np.arange(len(mw)), value.argmin(axis=1)]


def curve_of(instance: Instance, units_on: Counts) -> Counts:
    """The rows of `CellCurves.by_count` for counts whose last axis is the group."""
    return np.cumsum(instance.units + 1) - instance.units - 1 + units_on


def _padded(spans: Sequence[Sequence[Sequence[float]]]) -> Floats:
    most = max(map(len, spans))
    return np.array([[*own, *[own[-1]] * (most - len(own))] for own in spans], dtype=float)
