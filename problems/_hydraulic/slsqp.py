"""SciPy's SLSQP on the plants' true physics, a block of neighbouring steps at a time, with the rest held."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize

from hydrouc_evo.problems._model.instance import Counts, Floats

from .sqp import SqpDispatcher
from .state import PhysicalState
from .updates import measure, remodel

MOST_VARIABLES = 120  # SLSQP is dense


def by_blocks(dispatcher: SqpDispatcher, state: PhysicalState, stop: Callable[[], bool]) -> None:
    """Improve a feasible state in place. The first block is solved whatever `stop` says."""
    anchors, variables = state.iterate.anchors, dispatcher.program.variables
    free = np.flatnonzero((anchors["high"] - anchors["low"] > 1e-6) & (variables["is_shortfall"] == 0))
    free = free[np.argsort(dispatcher.variable_steps[free], kind="stable")]
    for first in range(0, len(free), MOST_VARIABLES):
        _solve_block(dispatcher, state, free[first : first + MOST_VARIABLES])
        if stop():
            break


def _solve_block(dispatcher: SqpDispatcher, state: PhysicalState, block: Counts) -> None:
    program, trial, work = dispatcher.program, state.copy(), dispatcher.work()
    anchors, variables, start = trial.iterate.anchors, program.variables[block], state.iterate.anchors[block]
    # Variables are scaled to about unit curvature, which is what SLSQP assumes at its start.
    scale = np.sqrt(variables["scale"] / variables["worth"] * dispatcher.unit_worth)
    ends = np.append(program.variables["first_entry"], len(program.coefficients))
    at = np.full(len(block), np.nan)
    measured = first = measure(program, trial.iterate, work)

    def moved(x: Floats) -> Floats:
        """The residuals at x, where the trial now stands."""
        nonlocal measured
        if not np.array_equal(x, at):
            at[:], anchors["x"][block] = x, np.clip(start["x"] + scale * x, start["low"], start["high"])
            remodel(dispatcher.tables, dispatcher.physics, program, trial.iterate, work)
            measured = measure(program, trial.iterate, work)
        return work.residual

    def objective(x: Floats) -> tuple[float, Floats]:
        moved(x)
        slope = (variables["cost"] + anchors["slope"][block]) * scale
        return (measured[0] - first[0]) / dispatcher.unit_worth, slope / dispatcher.unit_worth

    def jacobian(x: Floats) -> Floats:
        moved(x)
        values, flowing = program.coefficients.copy(), variables["flow_entry"] >= 0
        values[variables["flow_entry"][flowing]] += anchors["flow_slope"][block[flowing]]
        matrix = sparse.csc_array((values, program.entry_row, ends), (len(program.rows), len(anchors)))
        return matrix[:, block].toarray() * scale

    # Rows that depend on others mislead SLSQP.
    held, matrix = work.residual.copy(), jacobian(np.zeros(len(block)))
    norm = np.linalg.norm(matrix, axis=1)
    rows = np.flatnonzero(norm)
    triangle, order = linalg.qr((matrix[rows] / norm[rows, None]).T, mode="r", pivoting=True)
    rows = rows[order[: (np.abs(np.diag(triangle)) > 1e-9).sum()]]
    if len(rows) == len(block):
        return
    found = minimize(
        objective,
        np.zeros(len(block)),
        jac=True,
        method="SLSQP",
        bounds=np.column_stack(
            [
                np.minimum(start["low"] - start["x"], 0) / scale,
                np.maximum(start["high"] - start["x"], 0) / scale,
            ]
        ),
        constraints={
            "type": "eq",
            "fun": lambda x: (held - moved(x))[rows] / norm[rows],
            "jac": lambda x: jacobian(x)[rows] / norm[rows, None],
        },
        options={"ftol": 1e-9, "maxiter": 10},
    )
    moved(found.x)
    # SLSQP's status is no evidence either way, so the rows decide.
    saving, met = first[0] - measured[0], measured[-1] <= max(first[-1], 1e-6 * dispatcher.mwh_worth)
    if saving > 0 and met and measured[3] == 0:
        trial.score["cost"] -= saving
        trial.score["merit"] -= saving
        for part, better in zip(state.iterate, trial.iterate, strict=True):
            part[...] = better
