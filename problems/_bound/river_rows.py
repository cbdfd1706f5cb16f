"""The rows of the bound on a river, in the terms of the nodes' operating points.

The model's rows stay sparse. A limit on one variable becomes its bound, and one that every node meets by
itself is left out. Further rows tie each node's level to the volumes, and the spills of one plant's lattices
to each other.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._kernels.records import Records
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.envelope.heads import Level
from hydrouc_evo.problems._model.envelope.plant import PlantEnvelope
from hydrouc_evo.problems._model.envelope.tightening import TightenedBounds
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.levels import LATE, relaxed_levels
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.presolve import by_outflow, singletons, with_bounds
from hydrouc_evo.problems._model.rows import Mask, Structure
from hydrouc_evo.problems._model.sizes import variable_mwh
from hydrouc_evo.problems._model.variables import NONE, PUMPED, SPILL, TURBINED, VOLUME
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from . import node_prices as point
from .lattice import Lattice, met_within
from .node_envelopes import is_above_backwater, step_levels
from .underestimators import MOST_M3S

_NARROW = 0.002  # of the head: a level's range, or its distance from a line, that does not matter


class RiverRows(NamedTuple):
    """lower <= on_points @ points + on_counts @ counts + on_others @ others <= upper.

    Points are (L, T, 4): each lattice's MW, flow, spill and level. Counts are units on, starts and stops,
    (3, T, G). The others are volumes, slacks, and the spills of plants without units.
    """

    model: Model  # whose rows come first
    on_points: sparse.csc_array
    on_counts: sparse.csc_array
    on_others: sparse.csc_array
    lower: Floats
    upper: Floats
    mwh: Floats  # what one unit of each row stands for
    others: Floats  # (3, others) their least, their most and their cost
    spill_cost: Floats  # (L, T)
    steps: list[Records]  # each lattice's limits
    price_limits: Floats  # (2, rows)


class _Ties(NamedTuple):
    """A row for each step."""

    terms: list[tuple[Counts, float]]  # columns or NONE, and their coefficient
    limits: Floats  # (2, T)
    mwh: Floats

    def matrix(self, width: int) -> sparse.csr_array:
        columns, factors = (np.array(part) for part in zip(*self.terms, strict=True))
        term, step = np.nonzero((columns != NONE) & (factors[:, None] != 0))
        return sparse.csr_array((factors[term], (step, columns[term, step])), (len(self.mwh), width))


def river_rows(lattices: Sequence[Lattice], within: TightenedBounds) -> RiverRows:
    instance, plant_of = lattices[0].instance, np.array([lattice.plant for lattice in lattices])
    model = relaxed_levels(instance, model_of(instance))
    bounded, volumes = with_bounds(model, TURBINED, SPILL, PUMPED, VOLUME), within.volumes
    least, most = _ranges(with_bounds(by_outflow(model), TURBINED), TURBINED)
    outflows = np.array([np.fmax(least, volumes.least_outflow), np.fmin(most, volumes.most_outflow)])
    model = model.take(~_met_by_nodes(lattices, model))
    points, ties = _on_points(lattices, model, within)
    cells, width, slacks = model.cells, model.matrix.shape[1], model.slacks
    matrix = sparse.vstack([model.matrix @ points, *(t.matrix(points.shape[1]) for t in ties)], format="csc")
    lower, upper = np.hstack([[model.lower, model.upper], *(t.limits for t in ties)])
    caps = np.where(np.isinf([upper, lower]), 0, [[-np.inf], [np.inf]])
    caps[:, : len(model)] = np.clip(model.price_limits, *caps[:, : len(model)])

    water = bounded.water
    free = (water.kind == VOLUME) | ((water.kind == SPILL) & ~np.isin(water.plant, plant_of))
    risen = (np.array([volumes.low, volumes.high]) - instance.river.initial_hm3) / HM3_PER_M3S_HOUR
    low, high = np.where(
        water.kind == VOLUME, *(own[:, water.step, water.plant] for own in (risen, outflows))
    )
    high = np.fmin(np.fmin(water.upper, high), MOST_M3S * instance.hours.sum())
    others = np.array([np.minimum(np.fmax(water.lower, low), high), high, water.cost])[:, free]
    entries = slacks.sign, (slacks.row, np.arange(len(slacks.row)))
    on_slacks = sparse.csc_array(entries, (len(lower), len(slacks.row)))
    spill_cost = instance.river.water_cost[plant_of] / np.bincount(plant_of)[plant_of]
    return RiverRows(
        model,
        matrix[:, width:],
        matrix[:, cells : 4 * cells],
        sparse.hstack([matrix[:, 4 * cells + np.flatnonzero(free)], on_slacks], format="csc"),
        lower,
        upper,
        np.concatenate([model.row_sizes(variable_mwh(instance, model)), *(t.mwh for t in ties)]),
        np.hstack([others, [np.zeros(len(slacks.row)), slacks.most, slacks.cost]]),
        HM3_PER_M3S_HOUR * np.outer(spill_cost, instance.hours),
        list(_step_limits(lattices, bounded, outflows, within)),
        caps,
    )


def _met_by_nodes(lattices: Sequence[Lattice], model: Model) -> Mask:
    """The rows that a variable's bounds meet, or every node of a plant that is all in one lattice."""
    met = met_within(lattices, model, Structure.OUTPUT_LIMIT) | singletons(model, (SPILL, VOLUME))[0]
    outflow, column, _, _ = singletons(by_outflow(model), (TURBINED,))
    split = [lattice.plant for lattice in lattices if not lattice.is_whole_plant]
    met[outflow] |= ~np.isin(model.water.plant[column - 4 * model.cells], split)
    return met


def _step_limits(
    lattices: Sequence[Lattice], bounded: Model, outflows: Floats, within: TightenedBounds
) -> Iterator[Records]:
    turbined, spill, pumped = (_ranges(bounded, kind) for kind in (TURBINED, SPILL, PUMPED))
    for lattice in lattices:
        p, step = lattice.plant, np.zeros(bounded.sites[0], point.STEP)
        flow = turbined if lattice.instance.generates[lattice.groups.start] else pumped
        step["level"] = step_levels(within.plants[p]).T if p in within.plants else 1.0
        step["flow"] = flow[..., p].T * [lattice.is_whole_plant, 1]
        step["spill"], step["outflow"] = spill[..., p].T, outflows[..., p].T
        step["forced"] = within.volumes.most_forced[:, p]
        yield step


def _on_points(
    lattices: Sequence[Lattice], model: Model, within: TightenedBounds
) -> tuple[sparse.csr_array, list[_Ties]]:
    """The model's variables in terms of ours, which are those and then the points; and the further rows."""
    instance, width = lattices[0].instance, model.matrix.shape[1]
    (steps, groups), mwh = instance.shape, variable_mwh(instance, model)
    places = width + np.arange(len(lattices) * steps * 4).reshape(-1, steps, 4)
    turbined, spill, pumped = (model.columns(kind) for kind in (TURBINED, SPILL, PUMPED))
    entries, ties, first_spill = [], [], dict[int, Counts]()
    for lattice, at in zip(lattices, places, strict=True):
        p, g = lattice.plant, lattice.groups.start
        entries.append((np.arange(steps) * groups + g, at[:, point.MW]))
        entries.append(((turbined if instance.generates[g] else pumped)[:, p], at[:, point.FLOW]))
        if p not in first_spill:
            first_spill[p] = at[:, point.SPILL]
            entries.append((spill[:, p], first_spill[p]))
        elif model.has_flows[p]:
            terms = [(at[:, point.SPILL], 1.0), (first_spill[p], -1.0)]
            ties.append(_Ties(terms, np.zeros((2, steps)), mwh[spill[:, p]]))
        if p in within.plants:
            ties += _level_ties(lattice, within.plants[p], model, at[:, point.LEVEL])
    pairs, shape = np.hstack(entries), (width, width + places.size)
    pairs = pairs[:, pairs[0] != NONE]
    return sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape) + sparse.eye_array(*shape), ties


def _ranges(model: Model, kind: int) -> Floats:
    """The bounds of a kind of flow, (2, T, P)."""
    water, ranges = model.water, np.zeros((2, *model.sites)) + np.array([0, MOST_M3S])[:, None, None]
    own = water.kind == kind
    ranges[:, water.step[own], water.plant[own]] = water.lower[own], water.upper[own]
    return ranges.clip(0, MOST_M3S)


def _level_ties(lattice: Lattice, plant: PlantEnvelope, model: Model, level: Counts) -> Iterator[_Ties]:
    """A forebay lies between lines in its volume: parallel to its chord and, if it bends, to its ends."""
    instance, close_m = lattice.instance, _NARROW * plant.top_m
    if np.diff(step_levels(plant), axis=0).max() < close_m:
        return
    signs = {lattice.plant: 1.0} | (
        {plant.below: -1.0} if plant.below is not None and is_above_backwater(plant) else {}
    )
    late, mwh = LATE[instance.case.head_at or "start"], instance.hours * lattice.high_mw.max() / plant.top_m
    for span in ([0, 1], [0, 0.3], [0.7, 1]):
        terms, limits = [(level, 1.0)], np.zeros((2, len(level)))
        for p, sign in signs.items():
            forebay, volume_hm3, slope = Level.forebay(instance.case.plants[p]), plant.volume_hm3[..., p], 0.0
            if instance.river.stores[p] and (room := np.ptp(volume_hm3)) > 1e-9:
                ends = volume_hm3.min() + room * np.array(span)
                slope = float((np.diff(forebay.at(ends)) / np.diff(ends))[0])
                volume, factor = model.columns(VOLUME)[:, p], -sign * slope * HM3_PER_M3S_HOUR
                terms += [(volume, late * factor), (np.append(NONE, volume[:-1]), (1 - late) * factor)]
                limits += sign * slope * instance.river.initial_hm3[p]
            limits += np.sort(sign * forebay.between(volume_hm3[0], volume_hm3[1], slope), axis=0)
        yield _Ties(terms, limits, mwh + 1e-6)
        if np.diff(limits, axis=0).max() < close_m:
            return
