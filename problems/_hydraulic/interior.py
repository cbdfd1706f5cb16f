"""The SQP's quadratic subproblem, by Mehrotra's predictor-corrector method from the present multipliers.

Water makes the program nearly linear and degenerate. An interior point needs a dozen iterations at any size,
and its multipliers, which are central in their ranges, screen moves best.
"""

import numpy as np

from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Record
from hydrouc_evo.problems._model.instance import Floats

from .cholesky import backward, factor, forward
from .program import TOP, Program
from .state import Iterate, Work

_MOST_STEPS = 80
_MARGIN = 0.99  # the fraction-to-the-boundary rule
_ONE = np.uint64(1)


@inner
def priced_model(program: Program, at: Iterate, j: int) -> tuple[float, float]:
    """Variable j's reduced gradient, and the Lagrangian's curvature in it, which is kept positive."""
    variable, anchor = program.variables[j], at.anchors[j]
    slope, curvature = variable.cost + anchor.slope, anchor.curvature
    for e in range(variable.first_entry, variable.end_entry):
        slope -= program.coefficients[e] * at.prices[program.entry_row[e]]
    if variable.flow_entry >= 0:
        price = at.prices[program.entry_row[variable.flow_entry]]
        slope, curvature = slope - price * anchor.flow_slope, curvature - price * anchor.flow_curvature
    return slope, max(curvature, variable.least_curvature, anchor.proximal)


@inner
def add_to_matrix(program: Program, work: Work, variable: Record, inverse_diagonal: float) -> None:
    """Add one variable's term to the normal matrix A·D⁻¹·Aᵀ."""
    pair, values, coefficients = variable.first_pair, work.factor, work.coefficients
    for a in range(variable.first_entry, variable.end_entry):
        for b in range(variable.first_entry, a + _ONE):
            values[program.pairs[pair]] += inverse_diagonal * coefficients[a] * coefficients[b]
            pair += _ONE


@inner
def _start(program: Program, at: Iterate, work: Work, gap: float) -> tuple[int, float]:
    """A strictly interior starting point, with a duality gap of about `gap`.

    Returns the number of free variables, and the cost of moving the fixed ones.
    """
    count, fixed, each = ZERO, 0.0, gap / len(program.variables)
    for i in range(len(work.missing)):
        work.missing[i] = work.residual[i]
    for j in range(len(program.variables)):
        variable, anchor = program.variables[j], at.anchors[j]
        if variable.flow_entry >= 0:
            work.coefficients[variable.flow_entry] = (
                program.coefficients[variable.flow_entry] + anchor.flow_slope
            )
        span, move = anchor.high - anchor.low, anchor.low - anchor.x
        if span > 1e-9:
            slope, curvature = priced_model(program, at, j)
            most = min(0.3 * span, (each / curvature) ** 0.5, 0.3 * variable.scale)
            low, high = min(most, each / max(slope, 1e-300)), min(most, each / max(-slope, 1e-300))
            inside = work.inside[count]
            inside.variable, inside.slope, inside.curvature = j, variable.cost + anchor.slope, curvature
            inside.first_entry, inside.end_entry = variable.first_entry, variable.end_entry
            inside.first_pair = variable.first_pair
            inside.s_low = min(max(anchor.x - anchor.low, low), span - high)
            inside.s_high = max(span - inside.s_low, high)
            inside.z_low, inside.z_high = each / inside.s_low, each / inside.s_high
            move = inside.move = move + inside.s_low
            count += 1
        else:
            fixed += (variable.cost + anchor.slope) * move
            for e in range(variable.first_entry, variable.end_entry):
                work.residual[program.entry_row[e]] -= work.coefficients[e] * move
        for e in range(variable.first_entry, variable.end_entry):
            work.missing[program.entry_row[e]] -= work.coefficients[e] * move
    return count, fixed


@inner
def _measure(program: Program, at: Iterate, work: Work, count: int) -> tuple[float, float, float]:
    """Assemble the normal equations. Returns the primal cost, the dual bound and the complementarity."""
    inside, coefficients, row, prices = work.inside, work.coefficients, program.entry_row, at.prices
    cost, bound, gap = 0.0, 0.0, 0.0
    for k in range(len(work.factor)):
        work.factor[k] = 0.0
    for i in range(len(prices)):
        bound += prices[i] * work.residual[i]
    for k in range(count):
        v = inside[k]
        slope = v.slope
        for e in range(v.first_entry, v.end_entry):
            slope -= coefficients[e] * prices[row[e]]
        best = min(max(-slope / v.curvature, v.move - v.s_low), v.move + v.s_high)
        bound += best * (slope + 0.5 * v.curvature * best)
        cost += v.move * (v.slope + 0.5 * v.curvature * v.move)
        gap += v.s_low * v.z_low + v.s_high * v.z_high
        v.inv_low, v.inv_high = 1 / v.s_low, 1 / v.s_high
        v.residual = -slope - v.curvature * v.move
        v.inverse_diagonal = 1 / (v.curvature + v.z_low * v.inv_low + v.z_high * v.inv_high)
        v.step = v.dz_low = v.dz_high = 0.0
        add_to_matrix(program, work, v, v.inverse_diagonal)
    return cost, bound, gap


@inner
def _direction(
    program: Program, work: Work, prices: Floats, count: int, mu: float
) -> tuple[float, float, float]:
    """Newton's step towards s·z = mu at every bound, with the second-order correction of the last call.

    Returns the primal and dual step lengths, at most 1, and the change in complementarity. The step in the
    rows' multipliers is left in `vector`.
    """
    inside, coefficients, row, vector = work.inside, work.coefficients, program.entry_row, work.vector
    for i in range(len(vector)):
        vector[i] = work.missing[i] - work.regularisation[i] * prices[i]
    for k in range(count):
        v = inside[k]
        v.dz_low = (mu - v.step * v.dz_low) * v.inv_low
        v.dz_high = (mu + v.step * v.dz_high) * v.inv_high
        v.step = step = v.inverse_diagonal * (v.residual + v.dz_low - v.dz_high)
        for e in range(v.first_entry, v.end_entry):
            vector[row[e]] -= coefficients[e] * step
    forward(program.pattern, work.factor, vector)
    backward(program.pattern, work.factor, vector)
    steepest = steepest_price = _MARGIN
    by_move = by_price = by_both = 0.0
    for k in range(count):
        v, paid = inside[k], 0.0
        for e in range(v.first_entry, v.end_entry):
            paid += coefficients[e] * vector[row[e]]
        step = v.step + v.inverse_diagonal * paid
        up, down = step * v.inv_low, step * v.inv_high
        z_low, z_high = v.dz_low - v.z_low * (1 + up), v.dz_high - v.z_high * (1 - down)
        v.step, v.dz_low, v.dz_high = step, z_low, z_high
        steepest = max(steepest, max(-up, down))
        if -z_low > steepest_price * v.z_low or -z_high > steepest_price * v.z_high:
            steepest_price = max(-z_low / v.z_low, -z_high / v.z_high)
        by_move += step * (v.z_low - v.z_high)
        by_price += v.s_low * z_low + v.s_high * z_high
        by_both += step * (z_low - z_high)
    length, price_length = _MARGIN / steepest, _MARGIN / steepest_price
    return length, price_length, length * (by_move + price_length * by_both) + price_length * by_price


@kernel
def solve_qp(
    program: Program, at: Iterate, work: Work, start_gap: float, tolerance: float, cutoff: float
) -> float:
    """Find the step of least model cost that clears `work.residual`, and its multipliers. Returns that cost.

    Stops early once the dual bound passes `cutoff`. Otherwise each anchor's `x` has taken the step.
    """
    count, fixed = _start(program, at, work, start_gap)
    cost = 0.0
    for _ in range(_MOST_STEPS):
        cost, bound, gap = _measure(program, at, work, count)
        if fixed + bound > cutoff:
            return fixed + bound
        missing = 0.0
        for i in range(len(work.missing)):
            missing += abs(work.missing[i]) * program.rows[i].worth
        if (
            gap < tolerance and missing < tolerance and cost - bound < 3 * tolerance
        ) or not gap > 1e-4 * tolerance:
            break
        # Dual regularisation, or the multiplier of a degenerate row would diverge.
        for i in range(len(at.prices)):
            work.regularisation[i] = gap / count / (TOP * program.rows[i].worth) ** 2
            work.factor[program.pattern.column_start[i]] += work.regularisation[i]
        factor(program.pattern, work.factor, work.vector)
        mu, length, price_length = 0.0, 0.0, 0.0
        for _ in range(2):
            length, price_length, change = _direction(program, work, at.prices, count, mu)
            mu = max(max(1 + change / gap, 0.0) ** 2 * gap, 0.1 * min(gap, tolerance)) / (2 * count)
        for i in range(len(at.prices)):
            regularised = work.regularisation[i] * (at.prices[i] + work.vector[i])
            work.missing[i] -= length * (work.missing[i] - regularised)
            at.prices[i] += price_length * work.vector[i]
        for k in range(count):
            v = work.inside[k]
            step = length * v.step
            v.move, v.s_low, v.s_high = v.move + step, v.s_low + step, v.s_high - step
            v.z_low, v.z_high = v.z_low + price_length * v.dz_low, v.z_high + price_length * v.dz_high

    for j in range(len(at.anchors)):
        if at.anchors[j].high - at.anchors[j].low <= 1e-9:
            at.anchors[j].x = at.anchors[j].low
    for k in range(count):
        v = work.inside[k]
        anchor = at.anchors[v.variable]
        curved = v.variable < at.points.size or program.variables[v.variable].flow_entry >= 0
        oscillates = curved and v.move * anchor.move < 0 and abs(v.move) > 0.4 * abs(anchor.move)
        anchor.proximal, anchor.move = 3 * v.curvature if oscillates else 0.4 * anchor.proximal, v.move
        anchor.x = min(max(anchor.x + v.move, anchor.low), anchor.high)
    return min(fixed + cost, cutoff)
