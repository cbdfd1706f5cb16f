"""The dispatch of a commitment by SciPy's SLSQP, on the surfaces and with their analytic gradients."""

import numpy as np
from numpy.polynomial import polynomial

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows

from .scaled_slsqp import minimise

MOST_CELLS = 2000  # SLSQP is dense: time grows with the cube of steps times groups
_MET = 1e-6


class Slsqp:
    """Dispatches the commitments of one instance. SLSQP is local: it finds the optimum near its start."""

    def __init__(self, instance: Instance, rows: OutputRows | None = None) -> None:
        self._instance = instance
        self._rows = rows or OutputRows(instance, model_of(instance))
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

            limits, paid = self._slack(units_on, start_mw)
            matrix = self._columns[:, np.flatnonzero(free)].toarray() * units_on[free]
            penalty = paid @ matrix / size

            def objective(x: Floats) -> tuple[float, Floats]:
                found_mw[free] = x
                cost, gradient = (self.cost_terms(units_on, found_mw, k)[free] / size for k in (0, 1))
                return float(cost.sum() + penalty @ (x - start)), gradient + penalty

            start, bounds = start_mw[free], (low[free], high[free])
            found_mw[free] = minimise(
                objective, start, bounds, scale, matrix, limits, ftol=1e-10, maxiter=200
            )
        valid = [mw for mw in (found_mw, start_mw) if self._rows.misses(units_on, mw)[0] <= _MET]
        return min(valid, key=lambda mw: self.cost(units_on, mw), default=None)

    def cost(self, units_on: Counts, unit_mw: Floats) -> float:
        """The running cost, with the penalties of the soft rows on output."""
        return float(self.cost_terms(units_on, unit_mw, 0).sum() + self._rows.misses(units_on, unit_mw)[1])

    def _slack(self, units_on: Counts, unit_mw: Floats) -> tuple[tuple[Floats, Floats], Floats]:
        """The least and the most by which each row's activity may change, and the penalty on its rise.

        A soft row stays on the side of its limit on which it is, where its penalty is linear.
        """
        activity, penalty = self._rows.matrix @ (units_on * unit_mw).ravel(), self._rows.penalty
        least, most = (limit - activity for limit in self._rows.limits(units_on))
        under, over = (np.isfinite(penalty) & (miss > _MET) for miss in (least, -most))
        limits = (
            np.select([under, over], [-np.inf, most], least),
            np.select([under, over], [least, np.inf], most),
        )
        return limits, np.select([under, over], [-penalty, penalty], 0.0)
