"""Random moves on runs of equal counts. They change a proposal of the commitment and know nothing of cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts

from .draws import Stream, below, new_stream, uniform

COUNT_MOVES = {"shift": 25.0, "swap": 30.0, "slide": 20.0, "trade": 15.0}  # how often each is drawn
SHIFT, SWAP, SLIDE, TRADE = map(list(COUNT_MOVES).index, ("shift", "swap", "slide", "trade"))
KINDS = len(COUNT_MOVES)


@by_reference
class Proposal(NamedTuple):
    counts: Counts  # (T, G)
    keys: Counts  # (T,) a hash of each step's changes, and 0 when there are none
    touched: Counts  # (G,) 1 for each group that may have changed
    salts: Counts  # (T, G)
    stream: Stream

    @classmethod
    def of(cls, counts: Counts, rng: np.random.Generator) -> Proposal:
        steps, groups = counts.shape
        salts = rng.integers(1, 2**62, size=counts.shape)
        return cls(
            counts.copy(), np.zeros(steps, np.int64), np.zeros(groups, np.int64), salts, new_stream(rng)
        )


@inner
def set_count(proposal: Proposal, t: int, g: int, n: int) -> None:
    proposal.keys[t] += (n - proposal.counts[t, g]) * proposal.salts[t, g]
    proposal.counts[t, g] = n
    proposal.touched[g] = 1


@inner
def withdraw(proposal: Proposal, points: Records) -> None:
    """Take the counts of `points` again, and forget the changes."""
    for t in range(len(points)):
        if proposal.keys[t] != 0:
            proposal.keys[t] = 0
            for g in range(len(proposal.touched)):
                proposal.counts[t, g] = points[t, g].units_on
    for g in range(len(proposal.touched)):
        proposal.touched[g] = 0


@inner
def add_units(tables: Tables, proposal: Proposal, g: int, first: int, end: int, change: int) -> None:
    for t in range(first, end):
        cell = tables.cells[t, g]
        set_count(proposal, t, g, min(max(proposal.counts[t, g] + change, cell.fewest), cell.most))


@inner
def _edge(counts: Counts, g: int, t: int, way: int) -> int:
    """The nearest boundary after (way 1) or before (way -1) step t at which the count changes."""
    while 0 <= t + way < len(counts) and counts[t + way, g] == counts[t, g]:
        t += way
    return t + 1 if way > 0 else t


@inner
def random_span(counts: Counts, stream: Stream, g: int, change: int) -> tuple[int, int]:
    """Steps over which to add `change` to group g, mostly such that no switching is added."""
    steps = len(counts)
    t, kind = below(stream, steps), uniform(stream)
    length = 1 + int(min(steps, 24) * uniform(stream) ** 4)
    if kind < 0.55:  # move an edge into the run that it rises from, or falls from
        way = 1 if uniform(stream) < 0.5 else -1
        for _ in range(steps + 1):
            if not 0 <= t + way < steps:
                if uniform(stream) < 0.5:
                    break
                way = -way
            elif (counts[t + way, g] - counts[t, g]) * change > 0:
                break
            else:
                t += way
        return (max(t + 1 - length, 0), t + 1) if way > 0 else (t, min(t + length, steps))
    if kind < 0.75:  # fill a valley, or cut a peak, at the level of step t
        first, end = t, t + 1
        while first > 0 and (counts[first - 1, g] - counts[t, g]) * change <= 0:
            first -= 1
        while end < steps and (counts[end, g] - counts[t, g]) * change <= 0:
            end += 1
        return first, end
    other = min(t + length - 1, steps - 1)
    if kind < 0.92:  # whole runs
        return _edge(counts, g, t, ZERO - 1), _edge(counts, g, other, ZERO + 1)
    return t, other + 1


@inner
def _sister(tables: Tables, stream: Stream, g: int) -> int:
    """A group of the same plant, perhaps g itself."""
    first, end, groups = g, g + 1, tables.groups
    while first > 0 and groups[first - 1].plant == groups[g].plant:
        first -= 1
    while end < len(groups) and groups[end].plant == groups[g].plant:
        end += 1
    return first + below(stream, end - first)


@inner
def move(tables: Tables, proposal: Proposal, kind: int) -> None:
    """SHIFT adds or removes a unit over a span, and SWAP has another group take its place there.

    SLIDE and TRADE are those two, made up for over a second span so that each plant keeps its energy.
    """
    counts, stream = proposal.counts, proposal.stream
    steps, groups = counts.shape
    g, change = below(stream, groups), 1 if uniform(stream) < 0.5 else -1
    partner = (g + 1 + below(stream, groups - 1)) % groups
    first, end = random_span(counts, stream, g, change)
    for second in range(2 if kind in (SLIDE, TRADE) else 1):
        if second:
            length, change = end - first, -change
            g = _sister(tables, stream, g) if uniform(stream) < 0.5 else g
            first, end = random_span(counts, stream, g, change)
            kept = uniform(stream)
            if kept < 0.25:
                end = min(first + length, steps)
            elif kept < 0.5:
                first = max(end - length, 0)
        add_units(tables, proposal, g, first, end, change)
        if kind in (SWAP, TRADE) and partner != g:
            a, b, units = first, end, ZERO + 1
            if uniform(stream) < 0.25:  # end on the partner's own edges
                a, b = _edge(counts, partner, first, ZERO - 1), _edge(counts, partner, end - 1, ZERO + 1)
            if uniform(stream) < 0.4:  # as many units as give the same power
                ratio = tables.groups[g].max_mw / max(tables.groups[partner].max_mw, 1e-9)
                units = max(int(min(ratio, 8.0) + uniform(stream)), 1)
            add_units(tables, proposal, partner, a, b, -change * units)


@inner
def splice(tables: Tables, proposal: Proposal, mate: Counts) -> None:
    """Copy from a mate a stretch of time in which they differ, for all groups or for one or two plants."""
    counts, stream = proposal.counts, proposal.stream
    steps, groups = counts.shape
    cell = below(stream, steps * groups)
    for _ in range(steps * groups):
        if counts[cell // groups, cell % groups] != mate[cell // groups, cell % groups]:
            break
        cell = (cell + 1) % (steps * groups)
    everyone = uniform(stream) < 0.4
    plant = tables.groups[cell % groups].plant
    other = tables.groups[below(stream, groups)].plant if uniform(stream) < 0.5 else plant
    bridged = steps if uniform(stream) < 0.3 else below(stream, ZERO + 3)  # equal steps to pass over
    for way in (1, -1):
        t, equal = cell // groups + min(way, 0), 0
        while 0 <= t < steps and equal <= bridged:
            equal += 1
            for g in range(groups):
                chosen = everyone or tables.groups[g].plant == plant or tables.groups[g].plant == other
                n = min(max(mate[t, g], tables.cells[t, g].fewest), tables.cells[t, g].most)
                if chosen and counts[t, g] != n:
                    set_count(proposal, t, g, n)
                    equal = 0
            t += way


@kernel
def shake(tables: Tables, proposal: Proposal, moves: int) -> None:
    """Make that many random moves."""
    for _ in range(moves):
        move(tables, proposal, below(proposal.stream, ZERO + KINDS))
