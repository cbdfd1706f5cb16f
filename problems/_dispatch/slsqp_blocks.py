"""Block coordinate descent by SLSQP, for a dispatch of any size.

An active row with free cells outside the block becomes a price, linear in the block's activity. Every other
row stays a constraint. That is an estimate, so the rows must be met again afterwards.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts, Floats

from .scaled_slsqp import minimise
from .state import State

_CELLS, _STEPS = 64, 8  # of a block


def by_blocks(tables: Tables, state: State, stop: Callable[[], bool]) -> Floats | None:
    """The `unit_mw` after SLSQP has had each block once, or until `stop`. None if it had none."""
    step, group = np.nonzero(state.points["high"] > state.points["low"])
    order = np.lexsort((step, group, step // _STEPS))
    sweep = _BlockSweep(tables, state, step[order], group[order])
    for first in range(0, len(order), _CELLS):
        if stop():
            break
        sweep.solve(slice(first, first + _CELLS))
    return sweep.unit_mw() if sweep.solved else None


class _BlockSweep:
    def __init__(self, tables: Tables, state: State, step: Counts, group: Counts) -> None:
        self._state, self._at, self._rows, self.solved = state, (step, group), tables.rows, False
        points = self._points = state.points[step, group]
        self._curves = tables.curves[tables.groups["first_curve"][group] + points["units_on"]]
        self._hours, terms, cells = tables.steps["hours"][step], tables.terms, tables.cells.ravel()
        ends = np.append(cells["first_term"], len(terms))
        weights = sparse.csr_array(
            (terms["weight"], terms["row"], ends), shape=(len(cells), len(tables.rows))
        )
        own = weights[step * tables.cells.shape[1] + group]
        self._matrix = sparse.csr_array(sparse.diags_array(self._hours) @ own)  # (cells, rows)
        inside = (points["low"] < points["mw"]) & (points["mw"] < points["high"])
        self._answers = inside * points["mw_per_price"] / self._hours
        self._response = self._answers @ self._matrix.power(2)
        self._price, self._activity = (state.prices[name].copy() for name in ("price", "activity"))

    def solve(self, block: slice) -> None:
        points, curves, hours = self._points[block], self._curves[block], self._hours[block]
        own = self._matrix[block]
        rows = np.unique(own.indices)
        matrix, limits, price = own[:, rows].toarray().T, self._rows[rows], self._price[rows]
        rest = self._response[rows] - matrix**2 @ self._answers[block]
        equal = limits["lower"] == limits["upper"]
        soft = (rest > 1e-6 * self._response[rows]) & (equal | (price != 0))
        price_slope = np.where(soft, 1 / np.where(soft, rest, 1.0), 0.0)
        scale = 1 / np.sqrt(hours / np.maximum(points["mw_per_price"], 1e-12) + price_slope @ matrix**2)
        start, c = points["mw"].copy(), curves["c"].T
        slopes = polynomial.polyder(c) * curves["scale"]

        def objective(mw: Floats) -> tuple[float, Floats]:
            u, change = (mw - curves["mid"]) * curves["scale"], matrix @ (mw - start)
            cost = hours @ polynomial.polyval(u, c, tensor=False)
            gradient = hours * polynomial.polyval(u, slopes, tensor=False)
            revenue = (soft * price - price_slope * change / 2) @ change
            return float(cost - revenue), gradient - (soft * price - price_slope * change) @ matrix

        lower, upper = ((limits[side] - self._activity[rows])[~soft] for side in ("lower", "upper"))
        # A row with a slack may stay as far missed as it is.
        has_slack = limits["has_slack"][~soft] > 0
        lower, upper = np.where(has_slack, [np.minimum(lower, 0), np.maximum(upper, 0)], [lower, upper])
        bounds = points["low"], points["high"]
        mw = minimise(objective, start, bounds, scale, matrix[~soft], (lower, upper), ftol=1e-7, maxiter=30)
        self.solved = True
        if objective(mw)[0] < objective(start)[0]:
            points["mw"], change = mw, matrix @ (mw - start)
            self._price[rows] -= price_slope * change
            self._activity[rows] += ~soft * change

    def unit_mw(self) -> Floats:
        unit_mw = self._state.unit_mw
        unit_mw[self._at] = self._points["mw"] / self._points["units_on"]
        return unit_mw
