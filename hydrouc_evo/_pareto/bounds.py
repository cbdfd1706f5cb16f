"""Lagrangian bounds for the points of a front, from the bound of `solve` at a few prices of a switching.

If no schedule has less than B of loss + price * switchings, none within a budget loses less than
B − price * budget.
"""

import math
from dataclasses import replace

import numpy as np

from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.needs import needs_physics

from .points import CheckedPoints

_PRICES, _FEW_PRICES, _LARGE = 8, 3, 2000  # few where the physics or more steps times groups make each slow
_PER_DOUBLING = 4  # prices lie on a geometric grid, so that runs whose fronts differ still share them


def bound_points(task: Task, points: CheckedPoints, *, thorough: bool = False) -> None:
    """Each price is the front's slope at the point whose gap is widest so far.

    A `thorough` run tries every slope. Under a deadline, where another run's search may end with other
    slopes, it goes on to the rest of the grid around them.
    """
    instance, clock, pairs = task.instance, task.clock, points.pairs()
    if not len(pairs) or clock.interrupted:
        return
    slopes = _on_grid(_slopes(pairs))
    gaps, tried = np.full(len(pairs), np.inf), np.zeros(len(pairs), bool)
    at = len(pairs) // 2
    slow = needs_physics(instance) or instance.available.size > _LARGE
    for number in range(len(pairs) if thorough else _FEW_PRICES if slow else _PRICES):
        price = float(slopes[at])
        bound = _bound_at(price, task, points)
        gaps, tried = np.minimum(gaps, pairs[:, 1] - bound + price * pairs[:, 0]), tried | (slopes == price)
        open_gaps = np.where(tried, 0.0, gaps / np.maximum(np.abs(pairs[:, 1]), 1))
        at = int(open_gaps.argmax()) if number or tried[-1] else -1
        if open_gaps.max() <= task.options.gap or clock.expired():
            break
    if thorough and task.options.seconds is not None:
        for price in _grid_around(slopes[slopes > 0]):
            if price not in slopes[tried] and points.open_budgets() and not clock.expired():
                _bound_at(price, task, points)


def _bound_at(price: float, task: Task, points: CheckedPoints) -> float:
    """The bound on loss + price * switchings, noted for every budget."""
    instance, expired = task.instance, task.clock.expired
    priced = dispatcher_for(replace(instance, switch_cost=instance.switch_cost + price))
    bound = priced.lower_bound(expired).refine(expired)
    for budget in range(max(points.front()) + 1) if price else [math.inf]:
        points.prove(budget, bound - price * budget if price else bound)
    return bound


def _on_grid(prices: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.exp2(np.rint(_PER_DOUBLING * np.log2(prices)) / _PER_DOUBLING)


def _grid_around(slopes: Floats) -> list[float]:
    """From half the least to twice the largest, those nearest to a slope first."""
    if not len(slopes):
        return []
    places = np.rint(_PER_DOUBLING * np.log2(slopes))
    grid = np.arange(places.min() - _PER_DOUBLING, places.max() + _PER_DOUBLING + 1)
    nearest_first = np.abs(grid[:, None] - places).min(axis=1).argsort(kind="stable")
    return np.exp2(grid[nearest_first] / _PER_DOUBLING).tolist()


def _slopes(pairs: Floats) -> Floats:
    """For each point, a price at which it is on the front's convex hull, or nearest to it. 0 for the last."""
    switchings, loss = pairs.T
    with np.errstate(invalid="ignore"):
        between = (loss[:, None] - loss) / (switchings - switchings[:, None])
    later = switchings > switchings[:, None]
    onwards = between.max(axis=1, where=later, initial=0.0)
    backwards = between.min(axis=1, where=later.T, initial=np.inf)
    return np.sqrt(onwards * np.where(np.isfinite(backwards), backwards, 2 * onwards))
