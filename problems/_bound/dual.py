"""A lower bound on the cost, by pricing every rule that ties groups or steps together."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from hydrouc_evo.problems._instance.instance import Counts, Floats, Instance
from hydrouc_evo.problems._instance.linear import OUTPUT, UNITS_ON, all_rows
from hydrouc_evo.problems._kernels.records import Tables

from .joint_paths import joint_path
from .paths import shortest_paths

# Each stage's temperature, as a share of a group's typical cost, and its iterations.
_STAGES = ((0.3, 25), (0.06, 25), (0.02, 100), (0.005, 150), (0.001, 200), (0.0002, 200))
_ROUGH = 2  # stages that are enough for seeds


class LagrangianDual:
    """The Lagrangian dual of an instance, first at prices good enough for seeds. `bound` is always valid."""

    def __init__(self, instance: Instance, tables: Tables, stop: Callable[[], bool] = bool) -> None:
        self._instance, self._tables = instance, tables
        self._shape = (4, *instance.shape)
        rows = all_rows(instance)
        # One multiplier for each side of a row: sign * row >= limit. An equality has one, of either sign.
        equal = rows.lower == rows.upper
        below, above = (
            np.flatnonzero(np.isfinite(rows.lower)),
            np.flatnonzero(np.isfinite(rows.upper) & ~equal),
        )
        self._row = np.concatenate([below, above])
        sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        matrix = rows.matrix[self._row]

        price_scale, top_price = (tables.scalars[name][0] for name in ("price_scale", "top_price"))
        unit_cost = 0.1 * price_scale * instance.max_mw * instance.hours.mean()
        self._typical_cost = unit_cost + 0.1 * instance.switch_cost

        # Scale each multiplier by how much its row moves with it, so that plants of any size climb alike.
        response = np.ones(self._shape) * np.sqrt(instance.units) / self._typical_cost
        response[OUTPUT] *= instance.max_mw**2
        self._scale = sign / np.sqrt(matrix.power(2) @ response.ravel() + 1e-300)
        self._matrix = sparse.diags_array(self._scale) @ matrix
        self._transposed = self._matrix.T.tocsr()
        self._limit = self._scale * np.concatenate([rows.lower[below], rows.upper[above]])
        cap = 100 * top_price / np.abs(self._scale)  # the dual of an infeasible case has no maximum
        self._ranges = np.column_stack([np.where(equal[self._row], -cap, 0.0), cap])
        self._multipliers = np.zeros(len(self._row))
        self._heat = self._typical_cost
        self.bound = -np.inf
        self._done = 0
        self.refine(stop, _ROUGH)

    @property
    def refined(self) -> bool:
        return self._done == len(_STAGES)

    def refine(self, stop: Callable[[], bool] = bool, stages: int = len(_STAGES)) -> float:
        """Raise the bound through that many more stages, or until `stop` says so, and return it."""
        more = min(len(self._instance.target_mwh), 100)  # each plant's price takes some finding
        for temperature, iterations in _STAGES[self._done : self._done + stages]:
            if self._done and stop():
                break
            self._stage(temperature, iterations + more, stop)
            self._done += 1
            if self.refined and not stop():
                self._take(joint_path(self._instance, self._tables, self._prices(self._multipliers)))
        return self.bound

    def _stage(self, temperature: float, iterations: int, stop: Callable[[], bool]) -> None:
        """Maximise the smoothed dual, then take the bound from the exact one."""
        heat = self._heat = temperature * self._typical_cost

        def descent(multipliers: Floats) -> tuple[float, Floats]:
            value, paths = shortest_paths(self._tables, self._prices(multipliers), heat)
            return -value - multipliers @ self._limit, self._matrix @ paths.ravel() - self._limit

        def watch(_: Floats) -> None:
            if stop():
                raise StopIteration

        self._multipliers = minimize(
            descent,
            self._multipliers,
            jac=True,
            method="L-BFGS-B",
            bounds=self._ranges,
            callback=watch,
            options={"maxiter": iterations, "maxcor": 15, "ftol": 1e-9, "gtol": 0.0},
        ).x
        self._take(shortest_paths(self._tables, self._prices(self._multipliers), 0 * heat)[0])

    def _take(self, paths_value: float) -> None:
        if np.isfinite(paths_value):
            rounding = 1e-12 * (abs(paths_value) + np.abs(self._multipliers) @ np.abs(self._limit))
            value = self._instance.past_cost + paths_value + self._multipliers @ self._limit
            self.bound = max(self.bound, float(value - rounding))

    def _prices(self, multipliers: Floats) -> Floats:
        return (self._transposed @ multipliers).reshape(self._shape)

    def row_prices(self, rows: Counts) -> Floats:
        """The price on these rows of `all_rows`: positive at a lower limit, negative at an upper one."""
        return np.bincount(self._row, self._multipliers * self._scale)[rows].astype(float)

    def counts(self, stray: float, rng: np.random.Generator) -> Counts:
        """The soft paths' units on, (T, G), rounded at thresholds that stray from a half by up to stray / 2.

        The fractions meet the priced rules about as well as any counts can. Each threshold drifts slowly
        over time, so rounding adds hardly any switching.
        """
        mean = shortest_paths(self._tables, self._prices(self._multipliers), self._heat)[1][UNITS_ON]
        first, last = stray * rng.uniform(-0.5, 0.5, size=(2, mean.shape[1]))
        counts = np.rint(mean + np.linspace(first, last, len(mean))).astype(np.int64)
        return np.clip(counts, *self._instance.count_limits)
