"""The marginal costs of a schedule: the multipliers of its dispatch, with counts and zones held as they are.

They are found from the schedule alone, so they mean the same whichever method made it. In the energy `e` of
each group and step, a dispatch is stationary when  slope − matrixᵀ·y  is 0 where a unit is inside its limits,
at least 0 at its lower limit and at most 0 at its upper. Only rules that bind have a multiplier `y`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows
from hydrouc_evo.problems._model.prices import price_frame
from hydrouc_evo.problems._model.variables import NONE

from .slsqp import Slsqp

Mask = NDArray[np.bool_]

_AT_LIMIT_MW = 1e-3  # the checker's allowance
_DECIMALS = 6
_STEEPEST = 1e4  # steeper costs are scaled down to this for the linear program


class _Moves(NamedTuple):
    """The feasible directions of a dispatch: cells that can rise or fall, and the active rules."""

    matrix: sparse.csr_array  # (rules, cells), per MWh
    slope: Floats  # (cells,) cost per MWh
    can_rise: Mask
    can_fall: Mask
    at_lower: Mask  # (rules,)
    at_upper: Mask


def price_table(instance: Instance, units_on: Counts, unit_mw: Floats) -> pd.DataFrame:
    """A row for the load of each step of `instance`, then one for each energy target, in cost per MWh.

    A target's price is what more of it would save. Where the cost has a kink, `price_low` and `price_high`
    are its two slopes, NaN on a side to which the dispatch cannot move, and `price` is the first that exists.
    `mismatch` is how far from stationary the row's worst group is: 0 for an optimal dispatch.
    """
    rows, dispatch = OutputRows(instance, model_of(instance)), Slsqp(instance)
    least, most = dispatch.intervals(units_on, unit_mw)
    can_rise, can_fall = (unit_mw < most - _AT_LIMIT_MW).ravel(), (unit_mw > least + _AT_LIMIT_MW).ravel()
    cells = np.flatnonzero(can_rise | can_fall)
    hours = np.repeat(instance.hours, units_on.shape[1])[cells]
    slope = dispatch.cost_terms(units_on, unit_mw, 1).ravel()[cells] / (hours * units_on.ravel()[cells])

    (lower, upper), activity = rows.limits(units_on), rows.matrix @ (units_on * unit_mw).ravel()
    largest = abs(rows.matrix).max(axis=1).toarray().ravel()
    allowed = _AT_LIMIT_MW * np.where(rows.model.labels.step == NONE, instance.hours.sum(), largest)
    # A soft row that is missed has its penalty as its price.
    missed = np.isfinite(rows.penalty) * ((activity < lower - allowed) * 1.0 - (activity > upper + allowed))
    paid = np.where(missed, np.copysign(rows.penalty, missed), 0.0)
    slope -= (paid @ rows.matrix)[cells] / hours
    at_lower = rows.is_balance | (activity <= lower + allowed) & (missed == 0)
    at_upper = rows.is_balance | (activity >= upper - allowed) & (missed == 0)
    wanted = rows.model.where(lambda rule: rule.price)
    kept = np.flatnonzero(wanted | at_lower | at_upper)
    matrix = sparse.csr_array(rows.matrix[kept][:, cells] @ sparse.diags_array(1 / hours))
    moves = _Moves(matrix, slope, can_rise[cells], can_fall[cells], at_lower[kept], at_upper[kept])

    y = _multipliers(moves)
    reduced = slope - matrix.T @ y
    miss = np.maximum(reduced * moves.can_fall, -reduced * moves.can_rise)
    mismatch = np.zeros(len(kept))
    np.maximum.at(mismatch, matrix.nonzero()[0], miss[matrix.nonzero()[1]])
    shown = np.flatnonzero(wanted[kept])
    low, high = (paid[wanted] + end for end in _ranges(moves, y, reduced, shown))
    return price_frame(instance, rows.model.take(wanted), low, high, _DECIMALS, mismatch=mismatch[shown])


def _multipliers(moves: _Moves) -> Floats:
    """Those that leave the least total mismatch: the duals of the best move of at most 1 MWh a cell."""
    rules, cells = moves.matrix.shape
    # Each rule gets a slack, which may move away from a limit that binds.
    lower = np.concatenate([-1.0 * moves.can_fall, np.where(moves.at_lower, 0, -np.inf)])
    upper = np.concatenate([1.0 * moves.can_rise, np.where(moves.at_upper, 0, np.inf)])
    scale = max(np.abs(moves.slope).max(initial=0) / _STEEPEST, 1)
    found = linprog(
        np.concatenate([moves.slope / scale, np.zeros(rules)]),
        A_eq=sparse.hstack([moves.matrix, -sparse.eye_array(rules)]),
        b_eq=np.zeros(rules),
        bounds=np.column_stack([lower, upper]),
    )
    if not found.success:
        raise RuntimeError(f"no multipliers for {rules} rules on {cells} outputs: {found.message}")
    return scale * found.eqlin.marginals


def _ranges(moves: _Moves, y: Floats, reduced: Floats, shown: Counts) -> tuple[Floats, Floats]:
    """The least and most of each multiplier in `shown` over all that fit as well as `y`; NaN for no end."""
    by_cell, inside = moves.matrix.T.tocsr(), moves.can_rise & moves.can_fall
    direction = _null_direction(by_cell[inside], ~(moves.at_lower | moves.at_upper))
    free = np.flatnonzero(direction)
    by_cell = by_cell[:, free]
    island = connected_components(abs(by_cell).T @ abs(by_cell), directed=False)[1]
    side = np.where(moves.can_rise, 1.0, -1.0)
    room = np.maximum(side * reduced, 0)
    bounds = np.column_stack(
        [
            np.where(moves.at_upper, -np.inf, np.minimum(-y, 0)),
            np.where(moves.at_lower, np.inf, np.maximum(-y, 0)),
        ]
    )

    ends = np.tile(y, (2, 1))
    for mark in np.unique(direction[shown][direction[shown] != 0]):
        place = np.flatnonzero(direction[free] == mark)[0]
        members = np.flatnonzero(island == island[place])
        block = by_cell[:, members]
        touched = np.diff(block.indptr) > 0
        equal, limited = touched & inside, touched & ~inside
        for end, sign in zip(ends, (1.0, -1.0), strict=True):
            found = linprog(
                sign * (members == place),
                A_ub=block[limited].multiply(side[limited, None]),
                b_ub=room[limited],
                A_eq=block[equal],
                b_eq=np.zeros(equal.sum()),
                bounds=bounds[free[members]],
            )
            # No change at all is feasible, so the only way to fail is to be unbounded.
            end[direction == mark] += sign * found.fun if found.success else np.nan
    return ends[0, shown], ends[1, shown]


def _null_direction(equations: sparse.csr_array, idle: Mask) -> Floats:
    """Each multiplier's part in a generic change that keeps `equations`, with the `idle` ones at 0.

    It is 0 where the equations fix the multiplier, and the same for multipliers that move as one, so one
    pair of linear programs serves them all. The change is a fixed random vector projected on the null space.
    """
    shift = 1e-10
    solver = splu(sparse.csc_array(equations.T @ equations + sparse.diags_array(idle + shift)))
    change = np.random.default_rng(0).uniform(1, 1000, len(idle))
    for _ in range(3):
        change = shift * solver.solve(change)
    return np.round(change, 7)
