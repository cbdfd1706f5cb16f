"""Proven limits on a unit's efficiency, in boxes: a slice of net head by a cell of output or of flow."""

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._physics.flow import Floats, K, hill_efficiency
from hydrouc_evo.problems._physics.real_units import Shapes, curves_by_head
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.plant import Plant


def flow_limits(group: Group) -> tuple[float, float]:
    return group.min_flow_m3s or 0.0, np.inf if group.max_flow_m3s is None else group.max_flow_m3s


def flow_range(group: Group, top_m: float, worst: float) -> tuple[float, float]:
    """The flows that give the allowed outputs while η·h is between `worst` times `top_m` and `top_m`."""
    least, most = flow_limits(group)
    low = max(group.allowed_intervals[0][0] / (K * top_m) * (not group.pump), least)
    return low, max(min(group.allowed_intervals[-1][1] / (K * worst * top_m), most), low)


def knots(group: Group) -> tuple[list[float], list[float]]:
    """Between these heads η by curves is linear, and between these outputs or flows it is a cubic."""
    curves = curves_by_head(group)
    return [c.head_m for c in curves], [x for c in curves for x in c.mw or c.flow_m3s or ()]


def efficiency_limits(
    plant: Plant, group: Group, heads: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The least and the most η, (J, I), between J + 1 rising heads and in I cells from `low` to `high`."""
    knots_m, knots_x = knots(group)
    h = np.union1d(heads, [head for head in knots_m if head < heads[-1]])
    x = np.union1d([low, high], knots_x)
    if g := group.efficiency or group.efficiency_by_flow:
        eta = hill_efficiency(g, h[:, None], x)
        # A quadratic differs from the bilinear interpolation of a box's corners by at most this.
        error = (abs(g[4]) * np.diff(heads)[:, None] ** 2 + abs(g[5]) * (high - low) ** 2) / 4
    else:
        # Between a rising curve and a falling one, η can peak inside a cell. A cubic stays within its
        # Bernstein coefficients, so the inner two stand in for its values at the thirds.
        x = np.append(np.linspace(x[:-1], x[1:], 3, endpoint=False).T, x[-1])
        curves = Shapes([(plant, group)]).efficiency(*np.broadcast_arrays(0, np.array(knots_m)[:, None], x))
        a, b, c, d = curves[:, :-1:3], curves[:, 1::3], curves[:, 2::3], curves[:, 3::3]
        b[:], c[:] = (18 * b - 5 * a - 9 * c + 2 * d) / 6, (18 * c - 5 * d - 9 * b + 2 * a) / 6
        weights = np.array([np.interp(h, knots_m, own) for own in np.eye(len(knots_m))])
        eta, error = weights.T @ curves, np.zeros(1)

    def highest(values: Floats) -> Floats:
        by_slice = _row_maxima(values, *np.searchsorted(h, [heads[:-1], heads[1:]]))
        return _row_maxima(by_slice.T, *np.searchsorted(x, [low, high])).T + error

    return np.maximum(-highest(-eta), 0), highest(eta)


def _row_maxima(values: Floats, first: NDArray[np.intp], last: NDArray[np.intp]) -> Floats:
    """Over the rows from each `first` to its `last`, both included."""
    offsets = np.arange((last - first).max() + 1)[:, None]
    return values[np.minimum(first + offsets, last)].max(axis=0)
