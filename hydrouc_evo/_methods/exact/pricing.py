"""A Lagrangian bound, and reduced-cost fixing: the least cost of any schedule with a given choice.

With the rules relaxed, each group is a shortest path over (step, count). That holds for any multipliers of
the right sign, so nothing here rests on the accuracy of the linear program that gave them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.variables import COUNTS, OUTPUT

from .choices import Choices

_MOST_HALVINGS = 16
_MERIT_STEPS = 24


def merit_order_prices(choices: Choices, rules: Model, seconds: float) -> Floats:
    """Rough prices, quick at any size: those of a dispatch in which units start and stop for nothing."""
    instance, corners = choices.instance, choices.corners
    cell, output = choices.cell[corners.choice], choices.count[corners.choice] * corners.mw
    mwh = output * instance.hours[cell // instance.shape[1]]
    first = np.searchsorted(cell, np.arange(instance.available.size))
    slopes = np.diff(corners.cost)[np.diff(mwh) > 0] / np.diff(mwh)[np.diff(mwh) > 0]
    trials = np.quantile(np.append(slopes, 0.0), np.linspace(0, 1, _MERIT_STEPS))
    best = []  # each cell's corner as the price rises, from its least output to its most
    for net in (output, *(corners.cost - price * mwh for price in trials), -output):
        least = np.flatnonzero(net == np.minimum.reduceat(net, first)[cell])
        best.append(least[np.searchsorted(cell[least], cell[first])])
    width, rise = np.diff(output[best], axis=0), np.diff(corners.cost[best], axis=0)
    used = width > 1e-9
    prices = np.zeros(len(rules.lower))
    on_output = rules.matrix[:, : len(first)]
    rows = np.flatnonzero(rules.has(OUTPUT) & ~rules.has(*COUNTS) & rules.hard)
    base = on_output[rows] @ output[best[0]]
    found = linprog(  # the last variables are the rows' own values
        np.append(rise[used] / width[used], 0 * base),
        A_eq=sparse.hstack([on_output[rows][:, np.nonzero(used)[1]], -sparse.eye_array(len(rows))]),
        b_eq=-base,
        bounds=np.column_stack(
            [np.append(0 * width[used], rules.lower[rows]), np.append(width[used], rules.upper[rows])]
        ),
        options={"presolve": False, "time_limit": seconds},
    )
    if found.success:
        prices[rows] = found.eqlin.marginals
    return prices


class PricedChoices:
    """`prices` has one for each row of `rules`, positive where the lower limit binds."""

    def __init__(self, choices: Choices, rules: Model, prices: Floats) -> None:
        self.choices, self._rules = choices, rules
        limit = np.where(prices > 0, rules.lower, rules.upper)
        self._prices = np.where(np.isfinite(limit), np.clip(prices, *rules.price_limits), 0.0)
        self._constant = choices.instance.past_cost + self._prices @ np.where(np.isfinite(limit), limit, 0.0)
        self._pay = (self._prices @ rules.matrix).reshape(4, -1)
        corners = choices.corners
        cell, count = choices.cell[corners.choice], choices.count[corners.choice]
        net = corners.cost - count * (self._pay[0, cell] * corners.mw + self._pay[1, cell])
        self._first = np.searchsorted(corners.choice, np.arange(len(choices)))
        self._least = np.minimum.reduceat(net, self._first)
        self._above_least = net - self._least[corners.choice]

    def of(self, choices: Choices) -> PricedChoices:
        """Other choices at the same prices."""
        return PricedChoices(choices, self._rules, self._prices)

    @property
    def bound(self) -> float:
        """No schedule within the choices costs less."""
        return self._paths[0]

    @property
    def bounds(self) -> Floats:
        """For each choice: no schedule that takes it costs less."""
        return self._paths[1]

    @cached_property
    def _paths(self) -> tuple[float, Floats]:
        choices, instance = self.choices, self.choices.instance
        steps, size = instance.shape[0], int(instance.units.max()) + 1
        stay = np.full((*instance.shape, size), np.inf)
        np.minimum.at(stay.reshape(-1, size), (choices.cell, choices.count), self._least)
        start, stop = instance.move_costs[:, None] - self._pay[2:].reshape(2, *instance.shape)
        change = np.arange(size) - np.arange(size)[:, None]

        def moves(t: int) -> Floats:  # (group, count before, count)
            return np.where(change > 0, start[t, :, None, None], -stop[t, :, None, None]) * change

        into, onward, initial = np.zeros_like(stay), np.zeros_like(stay), instance.initial_units
        into[0] = np.where(initial[:, None] < 0, 0.0, moves(0)[np.arange(len(initial)), initial])
        for t in range(1, steps):
            into[t] = ((into[t - 1] + stay[t - 1])[:, :, None] + moves(t)).min(axis=1)
        for t in range(steps - 1, 0, -1):
            onward[t - 1] = ((onward[t] + stay[t])[:, None, :] + moves(t)).min(axis=2)
        best = (into[-1] + stay[-1]).min(axis=1)
        bound = float(self._constant + best.sum())
        around = (into + onward - best[:, None]).reshape(-1, size)[choices.cell, choices.count]
        return bound, bound + np.maximum(around + self._least, 0.0)

    def sharpened(self, error: float, share: float, detours: bool = False) -> PricedChoices:
        """Add tangents until each corner is within `error` of the cost, plus `share` of its reduced cost.

        That is measured from the best output of its choice or, with `detours`, from the best path. So
        tangents are dense only where a good schedule can lie.
        """
        priced = self
        for _ in range(_MOST_HALVINGS):
            corners, loss = priced.choices.corners, priced._above_least
            if detours:
                loss = loss + (priced.bounds - priced.bound)[corners.choice]
            coarse = corners.error > error + share * loss
            if not coarse.any():
                break
            priced = self.of(priced.choices.with_knots(corners.choice[coarse], corners.mw[coarse]))
        return priced

    def under(self, cost: float) -> PricedChoices:
        """Without the choices, and the ends of ranges, that no schedule of this cost or less can use."""
        corners = self.choices.corners
        usable = self.bounds[corners.choice] + self._above_least <= cost
        # Between two corners the line is straight, so what is usable ends before the next corner that is not.
        inner = np.diff(corners.choice) == 0
        near = usable | np.append(inner & usable[1:], False) | np.append(False, inner & usable[:-1])
        wanted = self.bounds <= cost
        low = np.minimum.reduceat(np.where(near, corners.mw, np.inf), self._first)
        high = np.maximum.reduceat(np.where(near, corners.mw, -np.inf), self._first)
        return self.of(self.choices.only(wanted).within(low[wanted], high[wanted]))
