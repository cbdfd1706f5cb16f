"""The conjugate of the cost of each combination of a plant's counts: min over MW of cost − price·MW.

It is concave in the price. So the quadratic B-spline through a table of it lies under it, which keeps a bound
valid, and is smooth, as dual ascent needs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.curves import best_piece
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

from .lattice import Lattice

_ENTRIES = 500_000  # in the table, unless that leaves a combination too few prices


@by_reference
class Conjugates(NamedTuple):
    """The combinations of all lattices, end to end."""

    table: Floats  # (C, prices) per hour
    grids: Floats  # (C, 2) the first price, and the table's entries for each unit of price
    limits: Floats  # (T, C, 4) the least and the most MW, and the prices at which they are reached
    hours: Floats  # (T,)

    @classmethod
    def of(
        cls, lattices: Sequence[Lattice], sample: Callable[[Lattice, int], tuple[Floats, Floats]]
    ) -> Conjugates:
        """`sample` gives a lattice that many equally spaced prices, and its table at them."""
        size = int(np.clip(_ENTRIES // first_combinations(lattices)[-1], 256, 1024))
        samples, grids, limits = [sample(lattice, size) for lattice in lattices], [], []
        for lattice, (prices, table) in zip(lattices, samples, strict=True):
            spacing, knots = prices[1] - prices[0], (prices[1:] + prices[:-1]) / 2
            grids.append(np.tile([prices[0], 1 / spacing], (len(table), 1)))
            mw = np.maximum.accumulate(-np.diff(table) / spacing, axis=1)
            ends = np.stack([lattice.low_mw, lattice.high_mw], axis=-1)
            reached = np.stack([np.interp(ends[:, c], row, knots) for c, row in enumerate(mw)], axis=1)
            limits.append(np.concatenate([ends, reached], axis=-1))
        table = np.vstack([table for _, table in samples])
        return cls(table, np.vstack(grids), np.hstack(limits), lattices[0].instance.hours.copy())


def first_combinations(lattices: Sequence[Lattice]) -> Counts:
    """Where each lattice begins in the table, and where the last ends."""
    return np.cumsum([0, *(len(lattice.counts) for lattice in lattices)])


def price_grid(lowest: float, highest: float, size: int) -> Floats:
    """Prices that reach a little beyond these."""
    margin = 0.02 * (highest - lowest) + 1e-6 * max(abs(lowest), abs(highest), 1e-3)
    return np.linspace(lowest - margin, highest + margin, size)


def surface_samples(tables: Tables, lattice: Lattice, size: int) -> tuple[Floats, Floats]:
    """A lattice's prices and table, by the surfaces."""
    groups = tables.groups[lattice.groups]
    first = groups["first_curve"] - groups["first_curve"][0]
    curves = tables.curves[groups["first_curve"][0] :][: first[-1] + groups["units"][-1] + 1]
    pieces = tables.pieces[curves["first_piece"][0] : curves["end_piece"][-1]]
    prices = price_grid(pieces["slope_low"].min(), pieces["slope_high"].max(), size)
    values = np.empty((len(curves), size))
    least_values(curves, tables.pieces, prices, values)
    return prices, values[first + lattice.counts].sum(axis=1)


@kernel
def least_values(curves: Records, pieces: Records, prices: Floats, values: Floats) -> None:
    """values[c, k] is the global minimum of curve c's cost − prices[k]·MW."""
    for c in range(len(curves)):
        for k in range(len(prices)):
            values[c, k] = best_piece(curves[c], pieces, prices[k])[2]


@inner
def at_price(conjugates: Conjugates, t: int, c: int, price: float) -> tuple[float, float, float]:
    """Combination c in step t: a lower bound on cost − price·MWh, the MW, and their slope in the price."""
    limits, table, density = conjugates.limits, conjugates.table, conjugates.grids[c, 1]
    held = min(max(price, limits[t, c, 2]), limits[t, c, 3])
    place = (held - conjugates.grids[c, 0]) * density
    k = min(max(int(place + 0.5), 1), table.shape[1] - 2)
    u, slope = place - k, 0.5 * (table[c, k + 1] - table[c, k - 1])
    curvature = table[c, k + 1] - 2 * table[c, k] + table[c, k - 1]
    mw, rise = -(slope + u * curvature) * density, -curvature * density * density
    if price != held:
        mw, rise = limits[t, c, 0] if price < held else limits[t, c, 1], 0.0
    value = table[c, k] + 0.125 * curvature + u * (slope + 0.5 * u * curvature) + (held - price) * mw
    return conjugates.hours[t] * value, mw, rise


@inner
def meet_target(
    conjugates: Conjugates,
    path: Counts,
    prices: Floats,
    target_mwh: float,
    cap: float,
    mu: float,
    cutoff: float,
) -> tuple[float, float]:
    """A path's Lagrangian within its energy target, and that target's multiplier, at most `cap`.

    Safeguarded Newton's method from `mu`. Stops early once the value passes `cutoff`.
    """
    low, high, value = -1.0, cap, 0.0
    for attempt in range(40):
        value, excess, rise = -mu * target_mwh, -target_mwh, 0.0
        for t in range(len(path)):
            own, mw, more = at_price(conjugates, t, path[t], prices[t] - mu)
            value += own
            excess += conjugates.hours[t] * mw
            rise += conjugates.hours[t] * more
        if excess > 0:
            low = mu
        else:
            high = mu
        if value > cutoff or abs(excess) <= 1e-7 * target_mwh or high <= 0 or low >= cap or attempt == 39:
            break
        reach = (8 << attempt) / conjugates.grids[path[0], 1]
        mu += min(max(excess / max(rise, 1e-100), -reach), reach)
        mu = min(max(mu, 0.0), cap)
        if mu <= low or (mu >= high and high < cap):
            mu = 0.5 * (max(low, 0.0) + high)
    return value, mu
