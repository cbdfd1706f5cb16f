"""The dispatch of a commitment by SciPy's SLSQP, on the surfaces and with their analytic gradients."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.linear import output_rows

from .scaled_slsqp import minimise

MOST_CELLS = 2000  # SLSQP is dense: time grows with the cube of steps times groups
_MET = 1e-6


class Slsqp:
    """Dispatches the commitments of one instance. SLSQP is local: it finds the optimum near its start."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._rows = output_rows(instance)
        self._columns = self._rows.matrix.tocsc()
        self._first_curve = np.cumsum(instance.units + 1) - instance.units - 1
        self._coefficients = np.vstack([s.coefficients for s in instance.surfaces])
        self._mid_mw = np.array([s.mid_mw for s in instance.surfaces])
        self._half_mw = np.array([s.half_mw for s in instance.surfaces])

    def cost_terms(self, units_on: Counts, unit_mw: Floats, order: int) -> Floats:
        """Each cell's running cost (order 0), or its derivative of that order in `unit_mw`, (T, G)."""
        c = np.moveaxis(self._coefficients[self._first_curve + units_on], -1, 0)
        u = (unit_mw - self._mid_mw) / self._half_mw
        weight = self._instance.hours[:, None] * self._instance.lop_cost / self._half_mw**order
        return weight * polynomial.polyval(u, polynomial.polyder(c, order), tensor=False)

    def intervals(self, units_on: Counts, unit_mw: Floats) -> tuple[Floats, Floats]:
        """The ends of the allowed interval nearest to each `unit_mw`; zero for a group that is off."""
        ends = np.zeros((2, *units_on.shape))
        for g, (_, group) in enumerate(self._instance.case.groups):
            allowed = np.array(group.allowed_intervals)
            borders = 0.5 * (allowed[1:, 0] + allowed[:-1, 1])
            ends[:, :, g] = allowed[np.searchsorted(borders, unit_mw[:, g])].T
        return ends[0] * (units_on > 0), ends[1] * (units_on > 0)

    def __call__(self, units_on: Counts, start_mw: Floats) -> Floats | None:
        """The `unit_mw` of least cost, with each unit in the allowed interval nearest to its start.

        None if SLSQP ends at no dispatch that meets the rules, which does not prove that there is none.
        """
        low, high = self.intervals(units_on, start_mw)
        start_mw = np.clip(start_mw, low, high)
        found_mw, free = start_mw.copy(), high > low
        if free.any():
            span = (high - low)[free]
            slope, curvature = (np.abs(self.cost_terms(units_on, start_mw, k)[free]) for k in (1, 2))
            size = max(float(np.mean(slope * span + curvature * span**2)), 1e-9)
            scale = 1 / np.sqrt(np.maximum(curvature / size, 0.05 / span**2))

            def objective(x: Floats) -> tuple[float, Floats]:
                found_mw[free] = x
                cost, gradient = (self.cost_terms(units_on, found_mw, k)[free] / size for k in (0, 1))
                return float(cost.sum()), gradient

            matrix = self._columns[:, np.flatnonzero(free)].toarray() * units_on[free]
            bounds, limits = (low[free], high[free]), self._slack(units_on, start_mw)
            found_mw[free] = minimise(
                objective, start_mw[free], bounds, scale, matrix, limits, ftol=1e-10, maxiter=200
            )
        valid = [mw for mw in (found_mw, start_mw) if self._is_feasible(units_on, mw)]
        return min(valid, key=lambda mw: self.cost_terms(units_on, mw, 0).sum(), default=None)

    def _slack(self, units_on: Counts, unit_mw: Floats) -> tuple[Floats, Floats]:
        """The least and the most by which each row's activity may change."""
        activity = self._rows.matrix @ (units_on * unit_mw).ravel()
        return self._rows.lower - activity, self._rows.upper - activity

    def _is_feasible(self, units_on: Counts, unit_mw: Floats) -> bool:
        least, most = self._slack(units_on, unit_mw)
        return bool(np.maximum(least, -most).max() <= _MET)
