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


def bound_points(task: Task, points: CheckedPoints) -> None:
    """Each price is the front's slope at the point whose gap is widest so far."""
    instance, clock, pairs = task.instance, task.clock, points.pairs()
    if not len(pairs) or clock.interrupted:
        return
    slopes, budgets = _slopes(pairs), np.arange(pairs[-1, 0] + 1)
    gaps, tried = np.full(len(pairs), np.inf), np.zeros(len(pairs), bool)
    at = len(pairs) // 2
    slow = needs_physics(instance) or instance.available.size > _LARGE
    for number in range(_FEW_PRICES if slow else _PRICES):
        price = float(slopes[at])
        priced = dispatcher_for(replace(instance, switch_cost=instance.switch_cost + price))
        bound = priced.lower_bound(clock.expired).refine(clock.expired)
        for budget in [*budgets, *[math.inf] * (price == 0)]:
            points.prove(budget, bound - price * budget if price else bound)
        gaps, tried = np.minimum(gaps, pairs[:, 1] - bound + price * pairs[:, 0]), tried | (slopes == price)
        open_gaps = np.where(tried, 0.0, gaps / np.maximum(np.abs(pairs[:, 1]), 1))
        at = int(open_gaps.argmax()) if number or tried[-1] else -1
        if open_gaps.max() <= task.options.gap or clock.expired():
            break


def _slopes(pairs: Floats) -> Floats:
    """For each point, a price at which it is on the front's convex hull, or nearest to it. 0 for the last."""
    switchings, loss = pairs.T
    with np.errstate(invalid="ignore"):
        between = (loss[:, None] - loss) / (switchings - switchings[:, None])
    later = switchings > switchings[:, None]
    onwards = between.max(axis=1, where=later, initial=0.0)
    backwards = between.min(axis=1, where=later.T, initial=np.inf)
    return np.sqrt(onwards * np.where(np.isfinite(backwards), backwards, 2 * onwards))
