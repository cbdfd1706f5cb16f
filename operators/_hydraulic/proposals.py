"""Drawing moves until the forecast says that some would pay. Moves know the river, and a plant's other
groups."""

from __future__ import annotations

import math
from typing import NamedTuple

from hydrouc_evo.operators._kernels.descent import MOVES, TRIALS
from hydrouc_evo.operators._kernels.draws import below, uniform
from hydrouc_evo.operators._kernels.moves import (
    KINDS,
    Proposal,
    add_units,
    move,
    random_span,
    set_count,
    splice,
)
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Work
from hydrouc_evo.problems._instance.instance import Counts, Floats
from hydrouc_evo.problems._kernels.count_rules import missing_reserve, switchings_and_breaches
from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables, records
from hydrouc_evo.problems._kernels.reference import by_reference

from .forecast import Forecast, first_order, is_cut_off, second_order

_SPLICE, _REROUTE = map(list(MOVES).index, ("splice", "reroute"))
_DOWNSTREAM, _SISTER = 0.2, 0.3  # how often a move is echoed below, and made up for within the plant

# `caution` is the share of the second order that counts. With `annealing`, each draw is a run of that many
# moves for each group, from `heat` times the cost of a switching. `excess` is the kept switchings over their
# budget.
SETTINGS = records("annealing excess wanted draws", "caution least_gain heat")


@by_reference
class Drawing(NamedTuple):
    settings: Records  # (1,)
    mates: Counts  # (any number, T, G)
    shares: Floats  # of the plain moves and the splice, summed up
    seen: Counts  # (2, any) hash tables of the moves that were forecast, and of those that were kept
    tally: Counts
    kinds: Counts  # the moves kept, by kind
    focus: Counts  # (G,) scratch, as is the next
    counts: Counts  # (2, T, G)


@inner
def _echo(tables: Tables, physics: PlantPhysics, proposal: Proposal, kept: Counts) -> None:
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
        if other >= physics.plants[p].end_group or (sign > 0 and uniform(stream) < 0.3):
            continue
        for t in range(delay, steps if other != g else 0):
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


@inner
def _key(proposal: Proposal) -> int:
    key = ZERO
    for t in range(len(proposal.keys)):
        key += proposal.keys[t]
    return key


@inner
def _anneal(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    forecast: Forecast,
    work: Work,
    proposal: Proposal,
    drawing: Drawing,
) -> None:
    """Make the proposal the best that annealing on the forecast finds for one plant or two.

    Saving a switching often takes several changes at once, of which none pays alone.
    """
    stream, settings, focus, size = proposal.stream, drawing.settings[0], drawing.focus, ZERO
    p = physics.turbines[below(stream, len(physics.turbines))].plant
    drawn, heat = uniform(stream), 0.0
    other = physics.turbines[below(stream, len(physics.turbines))].plant if drawn < 0.3 else -1
    other = physics.plants[p].feeds if drawn > 0.7 else other
    for g in range(len(physics.turbines)):
        own = physics.turbines[g].plant
        if own in (p, other):
            focus[size], size = g, size + 1
            heat = max(
                heat,
                settings.heat
                * (
                    tables.groups[g].switch_cost + 0.01 * program.variables[g].worth * tables.groups[g].max_mw
                ),
            )
            for t in range(len(forecast.kept)):
                drawing.counts[0, t, g] = drawing.counts[1, t, g] = forecast.kept[t, g]
    now, least, draws = 0.0, 0.0, settings.annealing * (1 + size)
    for draw in range(draws + 1):
        if draw < draws:
            _move_among(tables, proposal, focus, size)
        key, rise = _key(proposal), math.inf
        allowed = now - heat * (1 - draw / draws) * math.log(uniform(stream) + 1e-300)
        if draw < draws and key != 0:
            rise = _count_rise(tables, proposal, forecast.kept, work.sums, settings.excess)[0]
            rise += first_order(tables, physics, program, forecast, work, proposal)
            if rise < allowed:
                rise += settings.caution * second_order(program, forecast)
        taken = rise < allowed or (now == 0 and rise < 6 * heat)
        best = taken and rise < least and drawing.seen[1, (key >> 20) & (drawing.seen.shape[1] - 1)] != key
        now, least = rise if taken else now, rise if best else least
        for k in range(size):
            for t in range(len(forecast.kept)):  # plane 0 holds the counts at hand, and plane 1 the best
                g, n = focus[k], proposal.counts[t, focus[k]]
                drawing.counts[0, t, g] = n if taken else drawing.counts[0, t, g]
                drawing.counts[1, t, g] = n if best else drawing.counts[1, t, g]
                if n != drawing.counts[int(draw == draws), t, g]:
                    set_count(proposal, t, g, drawing.counts[int(draw == draws), t, g])


@inner
def _move_among(tables: Tables, proposal: Proposal, focus: Counts, size: int) -> None:
    """A unit more or fewer over a span; perhaps with another group in its place, or made up for elsewhere."""
    stream, change = proposal.stream, 1 if uniform(proposal.stream) < 0.5 else -1
    for _ in range(1 + (uniform(stream) < 0.4)):
        g, partner = focus[below(stream, size)], focus[below(stream, size)]
        first, end = random_span(proposal.counts, stream, g, change)
        add_units(tables, proposal, g, first, end, change)
        if partner != g and uniform(stream) < 0.5:
            add_units(tables, proposal, partner, first, end, -change)
        change = -change


@kernel
def propose(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    forecast: Forecast,
    work: Work,
    proposal: Proposal,
    drawing: Drawing,
) -> None:
    """Keep moves that promise a gain, until enough are `wanted` no more or the `draws` run out."""
    settings, stream, fees = drawing.settings[0], proposal.stream, 0.0
    while settings.draws > 0 and settings.wanted > 0:
        settings.draws -= 1
        kind, drawn, keep = ZERO, uniform(stream), False
        while drawn >= drawing.shares[kind] and kind < _SPLICE:
            kind += 1
        if settings.annealing:
            kind = _REROUTE
            _anneal(tables, physics, program, forecast, work, proposal, drawing)
        elif kind < KINDS:
            move(tables, proposal, kind)
            _echo(tables, physics, proposal, forecast.kept)
        elif len(drawing.mates):
            splice(tables, proposal, drawing.mates[below(stream, len(drawing.mates))])
        key = _key(proposal)
        if key != 0 and _is_new(drawing.seen[0], key):
            drawing.tally[kind, TRIALS] += 1
            fee, added = _count_rise(tables, proposal, forecast.kept, work.sums, settings.excess)
            rise = settings.least_gain + fee + first_order(tables, physics, program, forecast, work, proposal)
            keep = rise < 0 and rise + settings.caution * second_order(program, forecast) < 0
            keep = keep and not is_cut_off(tables, physics, program, forecast, work, proposal, -fees - fee)
            keep = keep and _is_new(drawing.seen[1], key)
            if keep:
                drawing.kinds[kind] += 1
                settings.wanted, settings.excess, fees = (
                    settings.wanted - 1,
                    settings.excess + added,
                    fees + fee,
                )
                for i in range(len(forecast.miss)):
                    forecast.kept_miss[i] += forecast.miss[i]
                for k in range(len(forecast.cuts.floor)):
                    forecast.cuts.floor[k] = forecast.cuts.rise[k]
        _close(proposal, forecast.kept, keep)
