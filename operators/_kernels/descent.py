"""Local search: draw a move, screen it by prices, dispatch it if it passes, and keep it if it pays."""

import numpy as np

from hydrouc_evo.problems._dispatch.by_prices import (
    UNLIMITED,
    copy_state,
    dispatch_together,
    install,
    meet_load,
)
from hydrouc_evo.problems._dispatch.response import place, price_of
from hydrouc_evo.problems._dispatch.state import Scratch, State
from hydrouc_evo.problems._kernels.count_rules import (
    count_activity,
    spanning_merit,
    switching_cost,
    switchings_and_violations,
)
from hydrouc_evo.problems._kernels.curves import best_on_piece
from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables, records
from hydrouc_evo.problems._model.instance import Counts, Floats

from .draws import below, uniform
from .moves import COUNT_MOVES, Proposal, move, splice, withdraw
from .reroute import new_corridor, reroute
from .screen import Screen, is_new, step_value

# How often each move is drawn. The kernels know a move by its place here.
MOVES = COUNT_MOVES | {"splice": 6.0, "reroute": 0.5, "hop": 2.0}
_SPLICE, _REROUTE, _HOP = map(list(MOVES).index, ("splice", "reroute", "hop"))
HOPS_ALONE = np.eye(len(MOVES))[_HOP]
TRIALS, DISPATCHES, SUCCESSES = range(3)
_INCUMBENT = records("switchings violations", "value spanning cost")


def descend(
    tables: Tables,
    state: State,
    mates: Counts,
    weights: Floats,
    patience: int,
    most_trials: int,
    most_dispatches: int,
    rng: np.random.Generator,
) -> Counts:
    """Improve `state` in place until `patience` trials in a row fail, or until either limit is reached.

    `mates` is (any number, T, G). Returns each move's trials, dispatches and successes, (moves, 3).
    """
    tally = np.zeros((len(MOVES), 3), np.int64)
    steps, groups = state.points.shape
    shares = np.cumsum(weights) / weights.sum()
    work = Scratch.of(tables), Screen.of(state), Proposal.of(state.units_on, rng), new_corridor(steps)
    incumbent = np.empty(max(steps, groups), _INCUMBENT)
    limits = patience, most_trials, most_dispatches
    run_descent(tables, state, state.copy(), *work, incumbent, mates, shares, *limits, tally)
    return tally


@inner
def _hop(tables: Tables, state: State, trial: State, scratch: Scratch, proposal: Proposal) -> bool:
    """Make `trial` the state with a cell or two on another piece of its curve, if one has another."""
    steps, groups = proposal.counts.shape
    t, hopped = below(proposal.stream, steps), False
    for _ in range(1 + below(proposal.stream, ZERO + 3)):
        g = below(proposal.stream, groups)
        point = state.points[t, g]
        curve = tables.curves[tables.groups[g].first_curve + point.units_on]
        piece = tables.pieces[curve.first_piece + below(proposal.stream, curve.end_piece - curve.first_piece)]
        if not piece.low <= point.mw <= piece.high and curve.end_piece > curve.first_piece + 1:
            if not hopped:
                copy_state(state, trial)
            mw = best_on_piece(curve, piece, price_of(tables.cells[t, g], tables.terms, state.prices))
            place(trial.points[t, g], curve, piece, mw)
            trial.points[t, g].mw_per_price = 0.0  # fixed while the others adjust, or it would move back
            meet_load(tables, trial, scratch.legs, t)
            place(trial.points[t, g], curve, piece, mw)
            hopped = True
        if uniform(proposal.stream) < 0.5:
            t = below(proposal.stream, steps)
    return hopped


@inner
def _spanning_value(tables: Tables, state: State, counts: Counts) -> float:
    """The counts' part of the Lagrangian that belongs to no single step."""
    value = spanning_merit(tables, counts)
    for k in range(tables.scalars[0].first_mixed_row, len(tables.count_rows)):
        row = tables.count_rows[k]
        if row.row >= 0 and state.prices[row.row].price != 0:
            value -= state.prices[row.row].price * count_activity(tables, counts, row)
    return value


@inner
def _is_promising(
    tables: Tables, state: State, scratch: Scratch, screen: Screen, proposal: Proposal, incumbent: Records
) -> bool:
    """Whether the proposal's switchings, violations and steps, each priced alone, come to a saving."""
    scalars, feasible = tables.scalars[0], state.score[0].violation == 0
    rise, added, excess = 0.0, 0, -scalars.max_switchings
    for g in range(len(tables.groups)):
        excess += incumbent[g].switchings
        if proposal.touched[g]:
            switched, broken = switchings_and_violations(tables, proposal.counts, g, scratch.sums)
            added += switched - incumbent[g].switchings
            rise += switching_cost(tables, proposal.counts, g, switched) - incumbent[g].cost
            rise += scalars.violation_cost * (broken - incumbent[g].violations)
    rise += scalars.violation_cost * (max(excess + added, 0) - max(excess, 0))
    if tables.scalars[0].first_spanning_row < len(tables.count_rows):
        rise += _spanning_value(tables, state, proposal.counts) - incumbent[0].spanning
    if feasible and rise >= 0.9 * scalars.violation_cost:
        return False
    for t in range(len(tables.steps)):
        if proposal.keys[t] != 0:
            rise += step_value(tables, state, scratch, screen, proposal, t) - incumbent[t].value
            if feasible and rise >= scalars.violation_cost:
                return False
    return rise < 0


@kernel
def run_descent(
    tables: Tables,
    state: State,
    trial: State,
    scratch: Scratch,
    screen: Screen,
    proposal: Proposal,
    corridor: Records,
    incumbent: Records,
    mates: Counts,
    shares: Floats,
    patience: int,
    most_trials: int,
    most_dispatches: int,
    tally: Counts,
) -> None:
    """`incumbent` holds the present value of each step, and the switchings and violations of each group."""
    counts = proposal.counts
    steps, groups = counts.shape
    # Tangents overprice a concave stretch, so giving up early can lose a hop that ends inside one. A descent
    # of hops alone dispatches each to the end.
    patient = shares[_HOP - 1] == 0
    failures, changed = 0, True
    for _ in range(most_trials):
        if changed:
            screen.version[0] += 1
            incumbent[0].spanning = _spanning_value(tables, state, counts)
            for t in range(steps):
                incumbent[t].value = step_value(tables, state, scratch, screen, proposal, t)
            for g in range(groups):
                own = incumbent[g]
                own.switchings, own.violations = switchings_and_violations(tables, counts, g, scratch.sums)
                own.cost = switching_cost(tables, counts, g, own.switchings)
        failures += 1
        if failures > patience or most_dispatches <= 0:
            break
        kind, drawn, promising = ZERO, uniform(proposal.stream), False
        while drawn >= shares[kind] and kind < len(shares) - 1:
            kind += 1
        if kind == _HOP:
            promising = _hop(tables, state, trial, scratch, proposal)
            tally[kind, TRIALS] += promising
        elif kind == _REROUTE:
            reroute(tables, state, scratch, screen, proposal, corridor)
        elif kind != _SPLICE:
            move(tables, proposal, kind)
        elif len(mates):
            splice(tables, proposal, mates[below(proposal.stream, len(mates))])
        if is_new(screen, proposal):
            tally[kind, TRIALS] += 1
            promising = _is_promising(tables, state, scratch, screen, proposal, incumbent)
            if promising:
                install(tables, state, trial, scratch, counts)

        tally[kind, DISPATCHES] += promising
        most_dispatches -= promising
        merit = state.score[0].merit
        cutoff = merit - 1e-9 * abs(merit) - 1e-4 * tables.scalars[0].price_scale
        limit = UNLIMITED if patient else cutoff
        changed = promising and dispatch_together(tables, trial, scratch, counts, limit)
        changed = changed and trial.score[0].merit < cutoff
        if changed:
            copy_state(trial, state)
            tally[kind, SUCCESSES] += 1
            failures = 0
        withdraw(proposal, state.points)
