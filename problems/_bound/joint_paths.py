"""A stronger bound for cases with few groups: one shortest path through all groups' counts together.

Each combination of counts then gets its own price of load, so no step can be served by a fraction of a unit.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from hydrouc_evo.problems._instance.instance import ROUNDING_MW, Floats, Instance
from hydrouc_evo.problems._instance.linear import OUTPUT, STARTS, STOPS, UNITS_ON
from hydrouc_evo.problems._kernels.curves import best_piece
from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._kernels.records import Records, Tables

_WORK = 3e7  # steps times combinations times trial prices
_FEWEST_PRICES, _MOST_PRICES = 41, 4001


def joint_path(instance: Instance, tables: Tables, prices: Floats) -> float:
    """Like `shortest_paths` at no temperature, and never lower. Minus infinity if the case is too large."""
    fewest, most = instance.count_limits
    sizes = instance.units + 1
    trials = int(min(_WORK / np.prod(most - fewest + 1.0, axis=1).sum(), _MOST_PRICES))
    if trials < _FEWEST_PRICES or len(sizes) > 12 or np.prod(sizes, dtype=float) * len(most) > _WORK / 10:
        return -np.inf
    offsets = 0.1 * tables.scalars["price_scale"][0] * np.sinh(np.linspace(-5.5, 5.5, trials | 1))
    value = np.zeros(sizes)
    for g in np.flatnonzero(instance.initial_units >= 0).tolist():
        np.moveaxis(value, g, 0)[np.arange(sizes[g]) != instance.initial_units[g]] = np.inf
    for t in range(len(most)):
        for g, size in enumerate(sizes):
            if t > 0 or instance.initial_units[g] >= 0:
                along = np.moveaxis(value, g, 0)
                n = np.arange(size).reshape(-1, *[1] * (len(sizes) - 1))
                start, stop = (instance.switch_cost[g] - prices[moves, t, g] for moves in (STARTS, STOPS))
                rising = np.minimum.accumulate(along - start * n) + start * n
                along[:] = np.minimum(
                    rising, np.minimum.accumulate((along + stop * n)[::-1])[::-1] - stop * n
                )
        box = tuple(map(slice, fewest[t], most[t] + 1))
        reached, value = value[box], np.full(sizes, np.inf)
        value[box] = reached + _step_values(instance, tables, prices, offsets, t)
    return float(value.min())


def _step_values(instance: Instance, tables: Tables, prices: Floats, offsets: Floats, t: int) -> Floats:
    """For each combination of counts, the best of the bounds that the offsets to the price of load give."""
    fewest, most = (limit[t] for limit in instance.count_limits)
    counts = np.ix_(*map(np.arange, fewest, most + 1))
    least, top, rated = (
        reduce(np.add, map(np.multiply, counts, mw))
        for mw in (instance.min_mw, instance.top_mw, instance.max_mw)
    )
    load, hours, slack = instance.load_mw[t], instance.hours[t], 10 * ROUNDING_MW
    able = (least <= load + slack) & (top >= load - slack) & (rated >= load + instance.reserve_mw[t] - slack)
    bounds = hours * load * offsets
    for g, chosen in enumerate(np.nonzero(able)):
        n = counts[g].ravel()
        running = np.empty((len(n), len(offsets)))
        curves = tables.curves[tables.groups["first_curve"][g] + n]
        least_values(curves, tables.pieces, prices[OUTPUT, t, g] / hours + offsets, running)
        bounds = bounds + (hours * running - prices[UNITS_ON, t, g] * n[:, None])[chosen]
    values = np.full(able.shape, np.inf)
    values[able] = bounds.max(axis=1)
    return values


@kernel
def least_values(curves: Records, pieces: Records, prices: Floats, values: Floats) -> None:
    """values[c, k] is the global minimum of curve c's cost less its earnings at prices[k]."""
    for c in range(len(curves)):
        for k in range(len(prices)):
            values[c, k] = best_piece(curves[c], pieces, prices[k])[2]
