"""Simulated annealing on the estimated cost, for one plant or two.

Saving a switching often takes several changes at once, of which none pays alone.
"""

import math

from hydrouc_evo.operators._kernels.draws import Stream, below, uniform
from hydrouc_evo.operators._kernels.moves import Proposal, add_units, random_span, set_count
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Work
from hydrouc_evo.problems._kernels.jit import ZERO, inner
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts

from .drawing import Drawing, key_of, slot_of
from .estimate import MoveEstimate, count_rise, first_order, second_order

_AT_HAND, _BEST = 0, 1  # the planes of `Drawing.counts`
_WITH_ANY, _WITH_NEXT = 0.3, 0.3  # how often a second plant joins: any, or the one below
_FIRST_RISE = 6  # times the temperature: how far uphill a run may go to leave its start


@inner
def _choose_focus(physics: PlantPhysics, stream: Stream, focus: Counts) -> int:
    """Fill in the groups of a plant or two, and return their number."""
    turbines, size = physics.turbines, ZERO
    p, drawn = turbines[below(stream, len(turbines))].plant, uniform(stream)
    other = turbines[below(stream, len(turbines))].plant if drawn < _WITH_ANY else p
    other = physics.plants[p].feeds if drawn > 1 - _WITH_NEXT else other
    for g in range(len(turbines)):
        if turbines[g].plant in (p, other):
            focus[size], size = g, size + 1
    return size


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


@inner
def _store(proposal: Proposal, focus: Counts, size: int, counts: Counts) -> None:
    for k in range(size):
        for t in range(len(counts)):
            counts[t, focus[k]] = proposal.counts[t, focus[k]]


@inner
def _restore(proposal: Proposal, focus: Counts, size: int, counts: Counts) -> None:
    for k in range(size):
        for t in range(len(counts)):
            if proposal.counts[t, focus[k]] != counts[t, focus[k]]:
                set_count(proposal, t, focus[k], counts[t, focus[k]])


@inner
def anneal(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    proposal: Proposal,
    drawing: Drawing,
) -> None:
    """Set the proposal to the best counts of one annealing run that are not tabu, if there are any."""
    settings, focus, tabu = drawing.settings[0], drawing.focus, drawing.seen[1]
    at_hand, best = drawing.counts[_AT_HAND], drawing.counts[_BEST]
    size, temperature = _choose_focus(physics, proposal.stream, focus), 0.0
    for k in range(size):
        group, worth = tables.groups[focus[k]], program.variables[focus[k]].worth
        temperature = max(
            temperature, settings.temperature * (group.switch_cost + 0.01 * worth * group.max_mw)
        )
    _store(proposal, focus, size, at_hand)
    _store(proposal, focus, size, best)
    now, least, draws = 0.0, 0.0, settings.annealing * (1 + size)
    for draw in range(draws):
        _move_among(tables, proposal, focus, size)
        key, rise = key_of(proposal), math.inf
        allowed = now - temperature * (1 - draw / draws) * math.log(uniform(proposal.stream) + 1e-300)
        if key != 0:
            rise = count_rise(tables, proposal, estimate.kept, work.sums, settings.excess)[0]
            rise += first_order(tables, physics, program, estimate, work, proposal)
        if rise < allowed:
            rise += settings.damping * second_order(program, estimate)
        if rise < allowed or (now == 0 and rise < _FIRST_RISE * temperature):
            now = rise
            _store(proposal, focus, size, at_hand)
            if rise < least and tabu[slot_of(tabu, key)] != key:
                least = rise
                _store(proposal, focus, size, best)
        else:
            _restore(proposal, focus, size, at_hand)
    _restore(proposal, focus, size, best)
