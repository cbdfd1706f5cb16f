"""The dispatch of a commitment by prices: each changed step alone, and then all rows together."""

import numpy as np

from hydrouc_evo.problems._kernels.count_rules import count_activity, price_counts, step_merit
from hydrouc_evo.problems._kernels.curves import best_piece, cost_at
from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables
from hydrouc_evo.problems._model.instance import Counts, Floats

from .newton import solve_dual
from .response import (
    MET,
    add_leg,
    moved_price,
    place,
    price_of,
    remodel,
    respond,
    room,
    row_gradient,
    row_value,
    step_length,
)
from .state import Scratch, State

UNLIMITED = 1e300


@inner
def copy_state(source: State, target: State) -> None:
    for t in range(len(source.points)):
        for g in range(source.points.shape[1]):
            target.points[t, g] = source.points[t, g]
    for i in range(len(source.prices)):
        target.prices[i] = source.prices[i]
    target.score[0] = source.score[0]


@inner
def meet_load(tables: Tables, state: State, legs: Records, t: int) -> float:
    """Move the price of step t's load until it is met, and return the step's part of the Lagrangian."""
    step, points = tables.steps[t], state.points[t]
    row, priced = tables.rows[step.load_row], state.prices[step.load_row]
    value = 0.0
    for attempt in range(3):
        value, output, error = 0.0, 0.0, 0.0
        for g in range(len(points)):
            point = points[g]
            if point.units_on > 0:
                price = price_of(tables.cells[t, g], tables.terms, state.prices)
                modelled = respond(point, price)
                if attempt > 0 and point.mw != point.anchor:
                    remodel(point, tables.curves[tables.groups[g].first_curve + point.units_on])
                    error += abs(point.cost - price * point.mw - modelled)
                    modelled = point.cost - price * point.mw
                value += modelled
                output += point.mw
        if attempt == 2 or (attempt == 1 and error < 0.05 * tables.scalars[0].price_scale):
            break
        if attempt == 1:
            output = 0.0
            for g in range(len(points)):
                respond(points[g], price_of(tables.cells[t, g], tables.terms, state.prices))
                output += points[g].mw
        gradient = row_gradient(row, priced.price, step.hours * output)
        if abs(gradient) <= MET:
            break
        sign, count = 1.0 if gradient > 0 else -1.0, ZERO
        for g in range(len(points)):
            count = add_leg(
                legs,
                count,
                points[g],
                price_of(tables.cells[t, g], tables.terms, state.prices),
                sign,
                step.hours,
            )
        length = step_length(legs, count, abs(gradient), row.elasticity, room(row, priced.price, sign))
        priced.price = moved_price(row, priced.price, sign * length)
    return step.hours * value + row_value(row, priced.price)


@inner
def _regret(tables: Tables, state: State, t: int, g: int) -> tuple[float, int, float]:
    """What a cell would gain at its price on another piece of its curve, that piece, and its MW there."""
    point = state.points[t, g]
    curve = tables.curves[tables.groups[g].first_curve + point.units_on]
    if curve.end_piece - curve.first_piece == 1:
        return 0.0, curve.first_piece, point.mw
    price = price_of(tables.cells[t, g], tables.terms, state.prices)
    k, mw, least = best_piece(curve, tables.pieces, price)
    piece = tables.pieces[k]
    if piece.low <= point.mw <= piece.high:
        return 0.0, k, mw
    return tables.steps[t].hours * (cost_at(curve, point.mw) - price * point.mw - least), k, mw


@inner
def dispatch_step(tables: Tables, state: State, scratch: Scratch, counts: Counts, t: int) -> float:
    """Give step t its new counts and meet its load, at fixed prices on all other rows.

    Returns the step's part of the Lagrangian, with the penalties of the rows on its units.
    """
    points, priced = state.points[t], state.prices[tables.steps[t].load_row]
    for g in range(len(points)):
        if points[g].units_on != counts[t, g]:
            points[g].units_on = counts[t, g]
            curve = tables.curves[tables.groups[g].first_curve + counts[t, g]]
            k, mw, _ = best_piece(
                curve, tables.pieces, price_of(tables.cells[t, g], tables.terms, state.prices)
            )
            place(points[g], curve, tables.pieces[k], mw)
    value = meet_load(tables, state, scratch.legs, t)
    for g in range(len(points)):  # the new price may draw a cell across a zone or a concave stretch
        gain, k, mw = _regret(tables, state, t, g)
        if gain > 1e-6:
            scratch.spare[0], price = points[g], priced.price
            place(points[g], tables.curves[tables.groups[g].first_curve + counts[t, g]], tables.pieces[k], mw)
            other = meet_load(tables, state, scratch.legs, t)
            if other >= value:
                points[g], priced.price = scratch.spare[0], price
                other = meet_load(tables, state, scratch.legs, t)
            value = other
    return value + step_merit(tables, counts, t)


@inner
def _solve_sqp(tables: Tables, state: State, scratch: Scratch, cutoff: float) -> tuple[float, bool]:
    """SQP: solve the quadratic models and rebuild them, until convergence. Every iterate is feasible.

    Returns the running cost, or UNLIMITED once that must pass `cutoff`, and whether the dual solve stalled.
    """
    price_scale = tables.scalars[0].price_scale
    running, previous, stuck = 0.0, UNLIMITED, False
    for attempt in range(25):
        limit = cutoff + (0.0 if attempt == 0 else price_scale)
        value, stuck = solve_dual(tables, state, scratch, limit)
        if value > limit:
            return UNLIMITED, stuck
        running, error = 0.0, 0.0
        for t in range(len(tables.steps)):
            for g in range(len(tables.groups)):
                point = state.points[t, g]
                if point.mw != point.anchor:
                    shift = point.mw - point.anchor
                    slope = point.slope + shift / point.mw_per_price if point.mw_per_price > 0 else 0.0
                    remodel(point, tables.curves[tables.groups[g].first_curve + point.units_on])
                    counts = point.low < point.mw < point.high or attempt == 0
                    error += counts * tables.steps[t].hours * point.mw_per_price * (point.slope - slope) ** 2
                running += tables.steps[t].hours * point.cost
        if stuck or min(error, abs(previous - running)) < 1e-5 * price_scale:
            break
        previous = running
    return running, stuck


@inner
def dispatch_together(tables: Tables, state: State, scratch: Scratch, counts: Counts, cutoff: float) -> bool:
    """Meet all rows together and score the state. False, as soon as it is clear, if merit >= cutoff."""
    scalars = tables.scalars[0]
    cost, fixed, violation = price_counts(tables, counts, scratch.sums)
    for k in range(scalars.first_mixed_row, len(tables.count_rows)):
        if tables.count_rows[k].row >= 0:
            state.prices[tables.count_rows[k].row].fixed = count_activity(
                tables, counts, tables.count_rows[k]
            )
    running, stuck = _solve_sqp(tables, state, scratch, cutoff - fixed)
    if running == UNLIMITED:
        return False
    merit = running + fixed
    for i in range(len(tables.rows)):
        row, priced = tables.rows[i], state.prices[i]
        beyond = max(row.lower - priced.activity, priced.activity - row.upper)
        if stuck and row.elasticity == 0:  # a price that has not converged could reward the shortfall
            merit += row.cap * max(beyond, 0.0)
        else:
            merit += row_value(row, priced.price) - priced.price * priced.activity
        if row.has_slack:
            cost += row.cap * max(beyond, 0.0)
        elif row.elasticity == 0 and beyond > 10 * MET + 1e-12 * abs(priced.activity):
            violation += beyond
    score = state.score[0]
    score.cost, score.violation = running + cost, violation
    score.merit = merit + (scalars.violation_cost if violation > 0 else 0.0)
    return score.merit < cutoff


@inner
def install(tables: Tables, state: State, trial: State, scratch: Scratch, counts: Counts) -> None:
    """Make `trial` the state with new counts, each changed step dispatched alone."""
    copy_state(state, trial)
    for t in range(len(counts)):
        for g in range(counts.shape[1]):
            if counts[t, g] != trial.points[t, g].units_on:
                dispatch_step(tables, trial, scratch, counts, t)


def dispatch(
    tables: Tables,
    state: State,
    counts: Counts,
    cutoff: float = UNLIMITED,
    hops: bool = True,
    unit_mw: Floats | None = None,
) -> bool:
    """Change `state` to the dispatch of `counts`, unless its merit would not be under `cutoff`.

    With `hops`, cells that the final prices draw to another piece of their curve are tried there. With
    `unit_mw`, the cells start from those outputs.
    """
    counts = np.ascontiguousarray(counts, np.int64)
    if unit_mw is not None:
        state.points["units_on"], state.points["mw"] = counts, counts * unit_mw
        place_at_outputs(tables, state)
    tries = 4 * len(counts) * hops
    return run_dispatch(tables, state, state.copy(), Scratch.of(tables), counts, cutoff, tries)


@kernel
def place_at_outputs(tables: Tables, state: State) -> None:
    """Build each cell's model at the allowed output that is nearest to its `mw`."""
    for t in range(len(tables.steps)):
        for g in range(len(tables.groups)):
            point, pieces = state.points[t, g], tables.pieces
            curve = tables.curves[tables.groups[g].first_curve + point.units_on]
            k = curve.first_piece
            while (
                k + 1 < curve.end_piece and 2 * point.mw > pieces[k].allowed_high + pieces[k + 1].allowed_low
            ):
                k += 1
            place(point, curve, pieces[k], min(max(point.mw, pieces[k].allowed_low), pieces[k].allowed_high))


@kernel
def run_dispatch(
    tables: Tables, state: State, trial: State, scratch: Scratch, counts: Counts, cutoff: float, tries: int
) -> bool:
    install(tables, state, trial, scratch, counts)
    if not dispatch_together(tables, trial, scratch, counts, cutoff):
        return False
    copy_state(trial, state)
    improved = tries > 0
    while improved:
        improved = False
        for t in range(len(counts)):
            for g in range(counts.shape[1]):
                gain, k, mw = _regret(tables, state, t, g)
                if gain > 1e-6 and tries > 0:
                    tries -= 1
                    copy_state(state, trial)
                    curve = tables.curves[tables.groups[g].first_curve + counts[t, g]]
                    place(trial.points[t, g], curve, tables.pieces[k], mw)
                    if dispatch_together(tables, trial, scratch, counts, state.score[0].merit - 1e-6):
                        copy_state(trial, state)
                        improved = True
    return True
