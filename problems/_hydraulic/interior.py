"""The best move under the quadratic models: Mehrotra's interior-point method, started from the prices at
hand.

Water makes the program nearly linear, with many limits that barely bind. An interior point passes those in a
dozen steps at any size, and its prices, which lie in the middle of their ranges, make the best screen.
"""

from __future__ import annotations

from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Record

from .cholesky import backward, factor, forward
from .program import Program
from .state import Iterate, Work

_MOST_STEPS = 80


@inner
def priced_model(program: Program, at: Iterate, j: int) -> tuple[float, float]:
    """Variable j's slope less what its rows pay for it, and its curvature, which is kept positive."""
    variable, anchor = program.variables[j], at.anchors[j]
    slope, bend = variable.cost + anchor.slope, anchor.bend
    for e in range(variable.first_entry, variable.end_entry):
        slope -= program.coefficients[e] * at.prices[program.entry_row[e]]
    if variable.flow_entry >= 0:
        price = at.prices[program.entry_row[variable.flow_entry]]
        slope, bend = slope - price * anchor.flow_slope, bend - price * anchor.flow_bend
    return slope, max(bend, variable.least_bend, anchor.stiffness)


@inner
def add_to_matrix(program: Program, work: Work, variable: Record, ease: float) -> None:
    """Add a variable that moves by `ease` for each unit of price to the matrix of how rows answer prices."""
    pair = variable.first_pair
    for a in range(variable.first_entry, variable.end_entry):
        for b in range(variable.first_entry, a + 1):
            work.factor[program.pairs[pair]] += ease * work.coefficients[a] * work.coefficients[b]
            pair += 1


@inner
def _start(program: Program, at: Iterate, work: Work, gap: float) -> tuple[int, float]:
    """Put the variables that can move a little inside their limits, with about `gap` between cost and bound.

    Returns their number, and what the others' moves cost.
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
            slope, bend = priced_model(program, at, j)
            most = min(0.3 * span, (each / bend) ** 0.5, 0.3 * variable.scale)
            low, high = min(most, each / max(slope, 1e-300)), min(most, each / max(-slope, 1e-300))
            inside = work.inside[count]
            inside.variable, inside.slope, inside.bend = j, variable.cost + anchor.slope, bend
            inside.below = min(max(anchor.x - anchor.low, low), span - high)
            inside.above = max(span - inside.below, high)
            inside.under, inside.over = each / inside.below, each / inside.above
            move = inside.move = move + inside.below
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
    """Fill the matrix in. Returns the move's cost, a bound on any move's cost, and the gap on the limits."""
    cost, bound, gap = 0.0, 0.0, 0.0
    for k in range(len(work.factor)):
        work.factor[k] = 0.0
    for i in range(len(at.prices)):
        bound += at.prices[i] * work.residual[i]
    for k in range(count):
        v = work.inside[k]
        variable, slope = program.variables[v.variable], v.slope
        for e in range(variable.first_entry, variable.end_entry):
            slope -= work.coefficients[e] * at.prices[program.entry_row[e]]
        best = min(max(-slope / v.bend, v.move - v.below), v.move + v.above)
        bound += best * (slope + 0.5 * v.bend * best)
        cost += v.move * (v.slope + 0.5 * v.bend * v.move)
        gap += v.below * v.under + v.above * v.over
        v.pull, v.ease = -slope - v.bend * v.move, 1 / (v.bend + v.under / v.below + v.over / v.above)
        v.step = v.step_under = v.step_over = 0.0
        add_to_matrix(program, work, variable, v.ease)
    return cost, bound, gap


@inner
def _direction(program: Program, work: Work, count: int, aim: float) -> tuple[float, float]:
    """Newton's step to where each limit's room times its price is `aim`, corrected for the step before.

    Returns the longest length at which none turns negative, and the gap there. The prices' step is `vector`.
    """
    for i in range(len(work.vector)):
        work.vector[i] = work.missing[i]
    for k in range(count):
        v = work.inside[k]
        v.step_under, v.step_over = (
            (aim - v.step * v.step_under) / v.below,
            (aim + v.step * v.step_over) / v.above,
        )
        v.step = v.ease * (v.pull + v.step_under - v.step_over)
        variable = program.variables[v.variable]
        for e in range(variable.first_entry, variable.end_entry):
            work.vector[program.entry_row[e]] -= work.coefficients[e] * v.step
    forward(program.pattern, work.factor, work.vector)
    backward(program.pattern, work.factor, work.vector)
    worst, gap, linear, square = 1e-9, 0.0, 0.0, 0.0
    for k in range(count):
        v = work.inside[k]
        variable = program.variables[v.variable]
        for e in range(variable.first_entry, variable.end_entry):
            v.step += v.ease * work.coefficients[e] * work.vector[program.entry_row[e]]
        up, down = v.step / v.below, v.step / v.above
        v.step_under, v.step_over = v.step_under - v.under * (1 + up), v.step_over - v.over * (1 - down)
        worst = max(worst, max(-up, down), max(-v.step_under / v.under, -v.step_over / v.over))
        gap += v.below * v.under + v.above * v.over
        linear += v.step * (v.under - v.over) + v.below * v.step_under + v.above * v.step_over
        square += v.step * (v.step_under - v.step_over)
    length = min(1 / worst, 1.0)
    return 1 / worst, gap + length * (linear + length * square)


@kernel
def best_move(
    program: Program, at: Iterate, work: Work, start_gap: float, tolerance: float, cutoff: float
) -> float:
    """Find the cheapest move that clears `work.residual`, and its prices. Returns its cost by the models.

    Gives up once that must pass `cutoff`. Otherwise each anchor's `x` has moved.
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
        factor(program.pattern, work.factor, work.vector)
        aim, longest = 0.0, 0.0
        for _ in range(2):
            longest, left = _direction(program, work, count, aim)
            aim = max(max(left / gap, 0.0) ** 2 * gap, 0.1 * min(gap, tolerance)) / (2 * count)
        length = min(0.99 * longest, 1.0)
        for i in range(len(at.prices)):
            at.prices[i] += length * work.vector[i]
            work.missing[i] *= 1 - length
        for k in range(count):
            v = work.inside[k]
            v.move, v.below, v.above = (
                v.move + length * v.step,
                v.below + length * v.step,
                v.above - length * v.step,
            )
            v.under, v.over = v.under + length * v.step_under, v.over + length * v.step_over

    for j in range(len(at.anchors)):
        if at.anchors[j].high - at.anchors[j].low <= 1e-9:
            at.anchors[j].x = at.anchors[j].low
    for k in range(count):
        v = work.inside[k]
        anchor = at.anchors[v.variable]
        swings = (
            v.move * anchor.move < 0 and abs(v.move) > 0.4 * abs(anchor.move) and v.variable < at.points.size
        )
        anchor.stiffness, anchor.move = 2.5 * v.bend if swings else 0.6 * anchor.stiffness, v.move
        anchor.x = min(max(anchor.x + v.move, anchor.low), anchor.high)
    return min(fixed + cost, cutoff)
