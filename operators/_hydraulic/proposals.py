"""Drawing moves along the river, and keeping those with an estimated gain."""

from hydrouc_evo.operators._kernels.descent import MOVES, TRIALS
from hydrouc_evo.operators._kernels.draws import below, uniform
from hydrouc_evo.operators._kernels.moves import KINDS, Proposal, move, set_count, splice
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Work
from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts

from .drawing import Corridor, Drawing, add_if_new, key_of
from .estimate import MoveEstimate, count_rise, first_order, is_cut_off, second_order
from .reroute import reroute

_REROUTE = list(MOVES).index("reroute")
_DOWNSTREAM, _SISTER = 0.2, 0.3  # how often a move is echoed below, and made up for within the plant


@inner
def _echo(tables: Tables, physics: PlantPhysics, proposal: Proposal, kept: Counts) -> None:
    """Repeat a group's change at the plants below, after their travel times; or undo it in a sister group."""
    counts, stream, plants, drawn = proposal.counts, proposal.stream, physics.plants, uniform(proposal.stream)
    if drawn >= _DOWNSTREAM + _SISTER:
        return
    steps, groups = counts.shape
    g, delay, sign = below(stream, groups), 0, 1 if drawn < _DOWNSTREAM else -1
    for _ in range(groups):
        g = g if proposal.touched[g] else (g + 1) % groups
    p = physics.turbines[g].plant
    while True:
        if sign > 0:
            p, delay = plants[p].feeds, delay + plants[p].delay_steps
        if p < 0:
            return
        size = plants[p].end_group - plants[p].first_group
        other = plants[p].first_group + below(stream, size)
        if size == 0 or (sign > 0 and uniform(stream) < 0.3):  # the water passes this plant by
            continue
        for t in range(delay, steps if other != g else 0):
            n, cell = (
                counts[t, other] + sign * (counts[t - delay, g] - kept[t - delay, g]),
                tables.cells[t, other],
            )
            set_count(proposal, t, other, min(max(n, cell.fewest), cell.most))
        if sign < 0 or uniform(stream) < 0.5:
            return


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
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    proposal: Proposal,
    drawing: Drawing,
    corridor: Corridor,
) -> None:
    """Keep moves with an estimated gain, until `wanted` of them are kept or the `draws` run out."""
    settings, stream, fees = drawing.settings[0], proposal.stream, 0.0
    while settings.draws > 0 and settings.wanted > 0:
        settings.draws -= 1
        kind, drawn, keep = ZERO, uniform(stream), False
        while drawn >= drawing.shares[kind] and kind < _REROUTE:
            kind += 1
        if kind < KINDS:
            move(tables, proposal, kind)
            _echo(tables, physics, proposal, estimate.kept)
        elif kind == _REROUTE:
            reroute(tables, physics, program, estimate, work, proposal, corridor)
        elif len(drawing.mates):
            splice(tables, proposal, drawing.mates[below(stream, len(drawing.mates))])
        key = key_of(proposal)
        if key != 0 and add_if_new(drawing.seen[0], key):
            drawing.tally[kind, TRIALS] += 1
            fee, added = count_rise(tables, proposal, estimate.kept, work.sums, settings.excess)
            rise = settings.least_gain + fee + first_order(tables, physics, program, estimate, work, proposal)
            keep = rise < 0 and rise + settings.damping * second_order(program, estimate) < 0
            keep = keep and not is_cut_off(tables, physics, program, estimate, work, proposal, -fees - fee)
            keep = keep and add_if_new(drawing.seen[1], key)
            if keep:
                drawing.kinds[kind] += 1
                settings.wanted -= 1
                settings.excess += added
                fees += fee
                for i in range(len(estimate.residual)):
                    estimate.kept_residual[i] += estimate.residual[i]
                for k in range(len(estimate.cuts.kept_bound)):
                    estimate.cuts.kept_bound[k] = estimate.cuts.rise[k]
        _close(proposal, estimate.kept, keep)
