"""Lagrange multipliers of linear rules, and dual ascent by L-BFGS-B."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import minimize

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.variables import OUTPUT

# From prices on the variables: the minimum of cost − prices·z, and the z that attains it.
Relaxation = Callable[[Floats], tuple[float, Floats]]


class Multipliers:
    """One multiplier for each side of a row of  lower <= matrix @ z <= upper.

    `response` has the shape of z, and says about how far each variable moves with its price. It scales the
    multipliers, so that plants of any size converge alike. No price passes `cap`, because the dual of an
    infeasible case has no maximum.
    """

    def __init__(self, rows: Model, matrix: sparse.csr_array, response: Floats, cap: float) -> None:
        lower, upper = rows.lower, rows.upper
        equal = lower == upper  # such a row has one multiplier, of either sign
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & ~equal)
        self._rows, self._row = len(lower), np.concatenate([below, above])
        sides, sign = matrix[self._row], np.repeat([1.0, -1.0], [len(below), len(above)])
        moves = sides.power(2) @ response.ravel()
        self._scale = sign / np.sqrt(np.where(moves > 0, moves, 1.0))
        self._shape = response.shape
        self._matrix = sparse.diags_array(self._scale) @ sides
        self._transposed = self._matrix.T.tocsr()
        self._limit = self._scale * np.concatenate([lower[below], upper[above]])
        least, most = (np.clip(limit, -cap, cap)[self._row] for limit in rows.price_limits)
        ends = np.where(sign > 0, [least * equal[self._row], most], [0 * least, least]) / self._scale
        self._ranges, self._values = ends.T, np.clip(0.0, *ends)

    @classmethod
    def of(cls, instance: Instance, tables: Tables, rows: Model) -> Multipliers:
        """The multipliers of rows on the cells alone."""
        response = responses(instance, typical_costs(instance, tables))
        return cls(rows, rows.matrix, response, 100 * tables.scalars["top_price"][0])

    @property
    def prices(self) -> Floats:
        """What each variable earns, in the shape of z."""
        return (self._transposed @ self._values).reshape(self._shape)

    @property
    def row_prices(self) -> Floats:
        """Each row's price: positive at a lower limit, negative at an upper one."""
        return np.bincount(self._row, self._values * self._scale, self._rows).astype(float)

    def start_at(self, rows: Counts, price: float) -> None:
        """Give these equalities that price."""
        self._values = np.where(
            np.isin(self._row, rows), np.clip(price / self._scale, *self._ranges.T), self._values
        )

    def without(self, dropped: NDArray[np.bool_]) -> Multipliers:
        """A copy that lacks these rows, and so leaves them at a price of zero."""
        other, kept = copy(self), np.flatnonzero(~dropped[self._row])
        for name in ("_row", "_scale", "_matrix", "_limit", "_ranges", "_values"):
            setattr(other, name, getattr(self, name)[kept])
        other._transposed = other._matrix.T.tocsr()
        return other

    def ascend(
        self, relaxation: Relaxation, iterations: int, stop: Callable[[], bool], proximal: float = 0.0
    ) -> None:
        """Maximise a smooth dual, less  proximal / 2 * |multipliers - their start|²."""
        start = self._values
        if not len(start):
            return

        def negated_dual(values: Floats) -> tuple[float, Floats]:
            least, z = relaxation((self._transposed @ values).reshape(self._shape))
            proximal_slope = proximal * (values - start)
            value = least + values @ self._limit - 0.5 * proximal_slope @ (values - start)
            return -value, self._matrix @ z.ravel() - self._limit + proximal_slope

        def watch(_: Floats) -> None:
            if stop():
                raise StopIteration

        options = {"maxiter": iterations, "maxcor": 15, "ftol": 1e-9, "gtol": 0.0}
        settings = {"method": "L-BFGS-B", "jac": True, "callback": watch, "options": options}
        found = minimize(negated_dual, start, bounds=self._ranges, **settings)
        self._values = np.clip(found.x, *self._ranges.T) if np.isfinite(found.x).all() else start

    def bound(self, least: float) -> float:
        """The bound that follows from a relaxation's exact `least` at the present prices, less rounding."""
        if not abs(least) < 1e100:
            return -np.inf
        rounding = 1e-12 * (abs(least) + np.abs(self._values) @ np.abs(self._limit))
        return float(least + self._values @ self._limit - rounding)


def typical_costs(instance: Instance, tables: Tables) -> Floats:
    """About what one unit more or fewer for one step changes, (G,). Temperatures are shares of it."""
    unit_cost = 0.1 * tables.scalars["price_scale"][0] * instance.max_mw * instance.hours.mean()
    return unit_cost + 0.1 * instance.switch_cost


def responses(instance: Instance, typical: Floats) -> Floats:
    """The response of each group's output, units on, starts and stops to its price, (4, T, G)."""
    response = np.ones((4, *instance.shape)) * np.sqrt(instance.units) / typical
    response[OUTPUT] *= instance.max_mw**2
    return response
