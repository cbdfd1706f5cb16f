"""SciPy's SLSQP on the plants' true physics, a block of neighbouring steps at a time, with the rest held."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._dispatch.scaled_slsqp import minimise
from hydrouc_evo.problems._model.instance import Counts, Floats

from .sqp import SqpDispatcher
from .state import PhysicalState
from .updates import measure, remodel

MOST_VARIABLES = 120  # SLSQP is dense


def by_blocks(dispatcher: SqpDispatcher, state: PhysicalState, stop: Callable[[], bool]) -> None:
    """Improve a feasible state in place. The first block is solved whatever `stop` says."""
    anchors, variables = state.iterate.anchors, dispatcher.program.variables
    free = np.flatnonzero((anchors["high"] - anchors["low"] > 1e-6) & (variables["is_shortfall"] == 0))
    free = free[np.argsort(dispatcher.owners[0, free], kind="stable")]
    for first in range(0, len(free), MOST_VARIABLES):
        _solve_block(dispatcher, state, free[first : first + MOST_VARIABLES])
        if stop():
            break


def _solve_block(dispatcher: SqpDispatcher, state: PhysicalState, block: Counts) -> None:
    program, trial, work = dispatcher.program, state.copy(), dispatcher.work()
    anchors, variables, start = trial.iterate.anchors, program.variables[block], state.iterate.anchors[block]
    scale = np.sqrt(variables["scale"] / variables["worth"] * dispatcher.unit_worth)
    ends = np.append(program.variables["first_entry"], len(program.coefficients))
    at = np.full(len(block), np.nan)
    measured = first = measure(program, trial.iterate, work)
    first_residual = work.residual.copy()

    def change(x: Floats) -> Floats:
        """Move the trial to x, and return the change in each row's activity."""
        nonlocal measured
        if not np.array_equal(x, at):
            at[:] = anchors["x"][block] = x
            remodel(dispatcher.tables, dispatcher.physics, program, trial.iterate, work)
            measured = measure(program, trial.iterate, work)
        return first_residual - work.residual

    def objective(x: Floats) -> tuple[float, Floats]:
        change(x)
        slope = variables["cost"] + anchors["slope"][block] - anchors["limit_slope"][block]
        return (measured[0] - first[0]) / dispatcher.unit_worth, slope / dispatcher.unit_worth

    def jacobian(x: Floats) -> Floats:
        change(x)
        values, flowing = program.coefficients.copy(), variables["flow_entry"] >= 0
        values[variables["flow_entry"][flowing]] += anchors["flow_slope"][block[flowing]]
        matrix = sparse.csc_array((values, program.entry_row, ends), (len(program.rows), len(anchors)))
        return matrix[:, block].toarray()

    bounds, zero = (start["low"], start["high"]), 0 * first_residual
    x = np.clip(start["x"], *bounds)
    rows = jacobian(x), (zero, zero), (change, jacobian)
    change(minimise(objective, x, bounds, scale, *rows, ftol=1e-9, maxiter=10))
    saving, met = first[0] - measured[0], measured[-1] <= max(first[-1], 1e-6 * dispatcher.mwh_worth)
    if saving > 0 and met and measured[3] == 0:
        trial.score["cost"] -= saving
        trial.score["merit"] -= saving
        for part, better in zip(state.iterate, trial.iterate, strict=True):
            part[...] = better
