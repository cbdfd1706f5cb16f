"""The one call of SciPy's SLSQP, with the scaling and the independent equalities that it needs."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from hydrouc_evo.problems._model.instance import Counts, Floats

_WIDENING = 2e-8  # of inequalities: targets that sum exactly to the load would be dependent otherwise


def minimise(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: tuple[Floats, Floats],
    scale: Floats,
    matrix: Floats,
    limits: tuple[Floats, Floats],
    nonlinear: tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]] | None = None,
    **options: float,
) -> Floats:
    """SLSQP's last x for an objective and its gradient, with  matrix @ (x - start)  within `limits`.

    `nonlinear` rows give their change from `start` and their Jacobian, which is `matrix` at `start`.
    The curvature in x / `scale` should be about 1, as SLSQP assumes at first. Its status is no evidence
    either way, so the caller must check x.
    """
    (low, high), (lower, upper), matrix = bounds, limits, matrix * scale
    norm = np.linalg.norm(matrix, axis=1)

    def unscaled(u: Floats) -> Floats:
        return np.clip(start + scale * u, low, high)

    def scaled_objective(u: Floats) -> tuple[float, Floats]:
        value, gradient = objective(unscaled(u))
        return value, gradient * scale

    def constraint(kind: str, rows: Counts, limit: Floats, sign: float) -> dict[str, object]:
        weight = sign / norm[rows]
        a, b = weight[:, None] * matrix[rows], weight * limit[rows]
        if nonlinear is None:
            return {"type": kind, "fun": lambda u: a @ u - b, "jac": lambda u: a}
        change, jacobian = nonlinear
        return {
            "type": kind,
            "fun": lambda u: weight * change(unscaled(u))[rows] - b,
            "jac": lambda u: weight[:, None] * jacobian(unscaled(u))[rows] * scale,
        }

    equal = np.flatnonzero((lower == upper) & (norm > 0))
    equal = equal[_independent(matrix[equal] / norm[equal, None])]
    if len(equal) == len(start) and not lower[equal].any():  # the start is the only feasible point
        return start
    constraints = [constraint("eq", equal, lower, 1.0)]
    for limit, sign in ((lower, 1.0), (upper, -1.0)):
        if (rows := np.flatnonzero((lower != upper) & (norm > 0) & np.isfinite(limit))).size:
            constraints.append(constraint("ineq", rows, limit - sign * _WIDENING, sign))
    box = np.column_stack([np.minimum(low - start, 0) / scale, np.maximum(high - start, 0) / scale])
    found = minimize(
        scaled_objective,
        0 * start,
        jac=True,
        method="SLSQP",
        bounds=box,
        constraints=constraints,
        options=options,
    )
    return unscaled(found.x)


def _independent(matrix: Floats) -> Counts:
    """A largest set of linearly independent rows, by pivoted QR. Dependent equalities mislead SLSQP."""
    if np.count_nonzero(matrix, axis=0).max() <= 1:  # no two rows share a variable
        return np.arange(len(matrix))
    triangle, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    return order[: (np.abs(np.diag(triangle)) > 1e-9).sum()]
