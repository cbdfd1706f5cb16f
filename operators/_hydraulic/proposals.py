"""Drawing moves until the forecast says that some would pay. Moves know the river, and a plant's other
groups."""

from __future__ import annotations

from hydrouc_evo.operators._kernels.descent import MOVES, TRIALS
from hydrouc_evo.operators._kernels.draws import below, uniform
from hydrouc_evo.operators._kernels.moves import KINDS, Proposal, move, set_count, splice
from hydrouc_evo.problems._hydraulic.plants import Plants
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Work
from hydrouc_evo.problems._instance.instance import Counts, Floats
from hydrouc_evo.problems._kernels.count_rules import missing_reserve, switchings_and_breaches
from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Tables

from .forecast import Forecast, first_order, second_order

_SPLICE = list(MOVES).index("splice")
_DOWNSTREAM, _SISTER = 0.2, 0.3  # how often a move is echoed below, and made up for within the plant


@inner
def _echo(tables: Tables, physics: Plants, proposal: Proposal, kept: Counts) -> None:
    """Repeat one group's change at the plants below, each later by its travel time; or undo it in a sister
    group."""
    counts, stream, drawn = proposal.counts, proposal.stream, uniform(proposal.stream)
    steps, groups = counts.shape
    g, offset, delay = -1, below(stream, groups), 0
    for k in range(groups if drawn < _DOWNSTREAM + _SISTER else 0):
        if proposal.touched[(offset + k) % groups]:
            g = (offset + k) % groups
    p, sign = physics.turbines[g].plant, 1 if drawn < _DOWNSTREAM else -1
    while g >= 0:
        if sign > 0:
            p, delay = physics.plants[p].feeds, delay + physics.plants[p].delay_steps
        if p < 0:
            break
        other = physics.plants[p].first_group + below(
            stream, physics.plants[p].end_group - physics.plants[p].first_group
        )
        for t in range(delay, steps if other != g and other < physics.plants[p].end_group else 0):
            n = counts[t, other] + sign * (counts[t - delay, g] - kept[t - delay, g])
            set_count(
                proposal, t, other, min(max(n, tables.cells[t, other].fewest), tables.cells[t, other].most)
            )
        if sign < 0 or uniform(stream) < 0.5:
            break


@inner
def _count_rise(
    tables: Tables, proposal: Proposal, kept: Counts, sums: Counts, excess: int
) -> tuple[float, int]:
    """The rise in switching costs and penalties, and in switchings. `excess` is the kept ones over the
    budget."""
    scalars, rise, added = tables.scalars[0], 0.0, 0
    for side in range(2):
        counts, sign = proposal.counts if side else kept, 2 * side - 1
        for g in range(len(proposal.touched)):
            if proposal.touched[g]:
                switched, broken = switchings_and_breaches(tables, counts, g, sums)
                rise += sign * (tables.groups[g].switch_cost * switched + scalars.breach_cost * broken)
                added += sign * switched
        for t in range(len(proposal.keys)):
            if proposal.keys[t] != 0 and tables.steps[t].needed_mw > tables.steps[t].load_mw:
                rise += sign * scalars.top_price * missing_reserve(tables, counts, t)
    return rise + scalars.breach_cost * (max(excess + added, 0) - max(excess, 0)), added


@inner
def _is_new(seen: Counts, key: int) -> bool:
    slot = (key >> 20) & (len(seen) - 1)
    new, seen[slot] = seen[slot] != key, key
    return new


@inner
def _close(proposal: Proposal, kept: Counts, keep: bool) -> None:
    """Keep the proposal's changes, or take them back."""
    for g in range(len(proposal.touched)):
        for t in range(len(kept) * proposal.touched[g]):
            kept[t, g] = proposal.counts[t, g] = proposal.counts[t, g] if keep else kept[t, g]
        proposal.touched[g] = 0
    for t in range(len(kept)):
        proposal.keys[t] = 0


@kernel
def propose(
    tables: Tables,
    physics: Plants,
    program: Program,
    forecast: Forecast,
    work: Work,
    proposal: Proposal,
    mates: Counts,
    shares: Floats,
    seen: Counts,
    caution: float,
    least_gain: float,
    excess: int,
    wanted: int,
    draws: int,
    tally: Counts,
    kinds: Counts,
) -> int:
    """Keep up to `wanted` moves that promise `least_gain`, with `caution` times the second order counted.

    Returns the `draws` that are left, and counts the moves kept in `kinds`. Row 0 of `seen` holds the moves
    that were forecast, and row 1 those that were kept; neither is considered again.
    """
    while draws > 0 and wanted > 0:
        draws -= 1
        kind, drawn, key, keep = ZERO, uniform(proposal.stream), ZERO, False
        while drawn >= shares[kind] and kind < len(shares) - 1:
            kind += 1
        if kind < KINDS:
            move(tables, proposal, kind)
            _echo(tables, physics, proposal, forecast.kept)
        elif kind == _SPLICE and len(mates):
            splice(tables, proposal, mates[below(proposal.stream, len(mates))])
        for t in range(len(proposal.keys)):
            key += proposal.keys[t]
        if key != 0 and _is_new(seen[0], key):
            tally[kind, TRIALS] += 1
            rise, added = _count_rise(tables, proposal, forecast.kept, work.sums, excess)
            rise += least_gain + first_order(tables, physics, program, forecast, work, proposal)
            keep = rise < 0 and rise + caution * second_order(program, forecast) < 0 and _is_new(seen[1], key)
            if keep:
                kinds[kind] += 1
                wanted, excess = wanted - 1, excess + added
                for i in range(len(forecast.miss)):
                    forecast.kept_miss[i] += forecast.miss[i]
        _close(proposal, forecast.kept, keep)
    return draws
