"""Relaxed cells, whose counts are not chosen yet: each follows the lower convex hull of its curves."""

from dataclasses import replace

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo.problems._model.instance import Counts, Floats

from .curves import Anchor, SampledChoices

_KNOTS = np.array([-np.inf, -2, -0.7, -0.2, 0, 0.2, 0.7, 2, np.inf])  # in units, from the anchor's output
_HOURS_A_SWITCH = 6  # a one-unit plant that is a unit off its anchor pays for a switching in this time


def convexified(sampled: SampledChoices, anchor: Anchor, relaxed: Mask) -> SampledChoices:
    """Each `relaxed` cell gets one choice, with all its units. A proximal term stands for its switchings."""
    instance, cells = sampled.instance, np.flatnonzero(relaxed)
    if not cells.size:
        return sampled
    cell, output = sampled.cell[sampled.owner], sampled.count[sampled.owner] * sampled.knot_mw
    span = 2 * output.max() + 1
    hull = _lower_hull(np.flatnonzero(relaxed.ravel()[cell]), cell, output, sampled.knot_cost)
    low, high = (output[hull[np.searchsorted(cell[hull], cells + k) - k]][:, None] for k in (0, 1))
    step, group = np.divmod(cells, instance.shape[1])
    unit, at = instance.max_mw[group, None], (anchor.units_on * anchor.unit_mw).ravel()[cells, None]
    mw = np.clip(np.clip(at, low, high) + unit * _KNOTS, low, high)
    cost, flow = (
        np.interp(cells[:, None] * span + mw, (cell * span + output)[hull], curve[hull])
        for curve in (sampled.knot_cost, sampled.knot_flow)
    )
    proximal = instance.hours[step] * (instance.switch_cost / instance.units)[group] / _HOURS_A_SWITCH
    cost += proximal[:, None] * ((mw - at) / unit) ** 2
    new, count = np.diff(mw, prepend=-1) > 1e-6, instance.count_limits[1].ravel()[cells]

    kept = ~relaxed.ravel()[sampled.cell]
    knots, own = kept[sampled.owner], kept.sum() + np.nonzero(new)[0]
    order = np.argsort(np.append(sampled.cell[kept], cells), kind="stable")
    owner = np.argsort(order)[np.append((np.cumsum(kept) - 1)[sampled.owner[knots]], own)]
    by_owner = np.argsort(owner, kind="stable")
    return replace(
        sampled,
        cell=np.append(sampled.cell[kept], cells)[order],
        count=np.append(sampled.count[kept], count)[order],
        owner=owner[by_owner],
        knot_mw=np.append(sampled.knot_mw[knots], (mw / np.maximum(count, 1)[:, None])[new])[by_owner],
        knot_cost=np.append(sampled.knot_cost[knots], cost[new])[by_owner],
        knot_flow=np.append(sampled.knot_flow[knots], flow[new])[by_owner],
    )


def _lower_hull(points: Counts, cell: Counts, x: Floats, y: Floats) -> Counts:
    """Those of the points that lie on their cell's lower hull, in order of cell and x."""
    points = points[np.lexsort((y[points], x[points].round(6), cell[points]))]
    points = points[(np.diff(cell[points], prepend=-1) > 0) | (np.diff(x[points], prepend=-1) > 1e-6)]
    while True:
        a, b, c = points[:-2], points[1:-1], points[2:]
        above = (cell[a] == cell[c]) & ((y[b] - y[a]) * (x[c] - x[a]) >= (y[c] - y[a]) * (x[b] - x[a]))
        if not above.any():
            return points
        points = np.delete(points, 1 + np.flatnonzero(above))
