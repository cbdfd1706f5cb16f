"""The pricing problem: one plant's cheapest path within its energy target.

With one multiplier `mu` on the target, the relaxation mixes a path of one unit with a path of two, and never
pays for switching between them. So paths are split into classes by their total of units on. Each class gets
its own `mu`, and the least of the classes' bounds holds for the plant.
"""

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

from .conjugates import Conjugates, at_price, meet_target
from .lattice import FAR, Lattice

_STEP, _COMBINATION, _SIZE, _END_ARC, _LOW, _HIGH, _OFFSET = range(7)  # the columns of a node
_WORK = 1_500_000  # arcs times classes, in one pass
_ARCS = 40_000
_PASSES = 24  # passes, each at one mu
_GOLDEN = 0.381966


@by_reference
class PricedPlant(NamedTuple):
    first: int  # the place of its first combination in the conjugates
    counts: Counts
    links: Counts
    prices: Floats  # (T,) of a MWh
    count_costs: Floats  # (T, C)
    moves: Floats  # (2, T, groups) the cost of a start, and of a stop
    target_mwh: float
    cap: float  # on mu; 0 without a target


@by_reference
class _Sweeps(NamedTuple):
    """Each (T, C): a node's own value, the least value up to and with it, and the least after it."""

    own: Floats
    forward: Floats
    backward: Floats


@by_reference
class _Graph(NamedTuple):
    """The nodes and arcs that cheap paths use. Node 0 is the start, and the last is the end."""

    nodes: Counts  # (nodes, 7); a node's classes are _LOW.._HIGH, and their values lie from _OFFSET
    sources: Counts  # (arcs,)
    costs: Floats  # (arcs,)


def class_sizes(lattice: Lattice) -> Counts:
    """What each combination adds to a path's class in each step, (T, C): about its rated MWh."""
    mwh = np.outer(lattice.instance.hours, lattice.instance.max_mw[lattice.groups])
    unit = max(mwh.min() / 2, mwh.max() / 12, 1e-9)
    weights = np.maximum(np.rint(mwh / unit), 1).astype(np.int64)
    return weights // np.gcd.reduce(weights.ravel()) @ lattice.counts.T


def least_by_classes(
    conjugates: Conjugates, plant: PricedPlant, sizes: Counts, known: float, margin: float, wanted: int
) -> tuple[float, Counts]:
    """A lower bound on the plant's Lagrangian, and the best path of each of the `wanted` cheapest classes.

    `known` is the value of some path, or infinite. Paths that are dearer by `margin` are pruned.
    """
    sweeps = _Sweeps(*np.empty((3, *sizes.shape)))
    plain, mu = best_multiplier(conjugates, plant, sweeps)
    if plain > 0.1 * FAR:
        return plain, np.zeros((0, len(sizes)), np.int64)
    reach = min(max(known - plain, 0.0), 2.1 * plant.moves.max()) + margin
    graph, reach = _pruned(plant, sweeps, sizes * (plant.cap > 0), reach)
    plainest = plant.first + (sweeps.forward + sweeps.backward).argmin(axis=1)[None]
    if graph is None:
        return plain, plainest
    end, tolerance = graph.nodes[-1], 0.01 * margin
    classes = end[_HIGH] - end[_LOW] + 1
    values, paths = np.empty(end[_OFFSET] + classes), np.zeros((classes, len(sizes)), np.int64)
    bounds, mus, tried = np.full(classes, -np.inf), np.zeros(classes), []
    for _ in range(_PASSES):
        raise_classes(conjugates, plant, graph, mu, plain + reach, values, bounds, mus, paths)
        tried.append(mu)
        k = bounds.argmin()
        if bounds[k] >= min(plain + reach, known - tolerance):
            break
        gain, mu = gain_of(conjugates, plant, paths[k], mus[k])
        # The class's best mu lies on that side, before the next one that was tried.
        shift = mu - mus[k]
        share = min([(c - mus[k]) / shift for c in tried if (c - mus[k]) * shift > 0], default=np.inf)
        if gain * min(2 * share, 1) <= tolerance:
            break
        mu = mus[k] + shift * (1 if share > 1.2 else share / 2)
    cheap = np.argsort(bounds)[:wanted]
    return min(bounds.min(), plain + reach), np.vstack(
        [paths[cheap[bounds[cheap] < plain + reach]], plainest]
    )


def _pruned(plant: PricedPlant, sweeps: _Sweeps, sizes: Counts, reach: float) -> tuple[_Graph | None, float]:
    """The graph of the paths within `reach` of the cheapest, or within less if that is too much work."""
    graph = _Graph(np.empty((sizes.size + 2, 7), np.int64), np.empty(_ARCS, np.int64), np.empty(_ARCS))
    for _ in range(12):
        nodes, work = prune(plant, sweeps, sizes, sweeps.forward[-1].min() + reach, graph)
        if work <= _WORK:
            return graph._replace(nodes=graph.nodes[:nodes]), reach
        reach *= 0.75
    return None, 0.0


@inner
def _switch(values: Floats, links: Counts, up: Floats, down: Floats) -> None:
    for e in range(len(links)):
        values[links[e, 1]] = min(values[links[e, 1]], values[links[e, 0]] + up[links[e, 2]])
    for e in range(len(links) - 1, -1, -1):
        values[links[e, 0]] = min(values[links[e, 0]], values[links[e, 1]] + down[links[e, 2]])


@inner
def _forward(conjugates: Conjugates, plant: PricedPlant, sweeps: _Sweeps, mu: float) -> float:
    own, forward, least = sweeps.own, sweeps.forward, FAR
    for t in range(len(own)):
        for c in range(own.shape[1]):
            forward[t, c] = forward[t - 1, c] if t else 0.0
        _switch(forward[t], plant.links, plant.moves[0, t], plant.moves[1, t])
        least = FAR
        for c in range(own.shape[1]):
            own[t, c] = plant.count_costs[t, c]
            if own[t, c] < FAR:
                own[t, c] += at_price(conjugates, t, plant.first + c, plant.prices[t] - mu)[0]
            forward[t, c] += own[t, c]
            least = min(least, forward[t, c])
    return least - mu * plant.target_mwh


@kernel
def best_multiplier(conjugates: Conjugates, plant: PricedPlant, sweeps: _Sweeps) -> tuple[float, float]:
    """The bound with one mu for all paths, and that mu, by golden-section search. Fills `sweeps`."""
    low, high, mu, value = 0.0, plant.cap, 0.0, -FAR
    for _ in range(28 if plant.cap > 0 else 0):
        trial = mu + _GOLDEN * ((high if high - mu > mu - low else low) - mu)
        found = _forward(conjugates, plant, sweeps, trial)
        if found > value:
            trial, mu, value = mu, trial, found
        if trial < mu:
            low = trial
        else:
            high = trial
    value, backward = _forward(conjugates, plant, sweeps, mu), sweeps.backward
    for t in range(len(backward) - 1, -1, -1):
        for c in range(backward.shape[1]):
            backward[t, c] = backward[t + 1, c] + sweeps.own[t + 1, c] if t + 1 < len(backward) else 0.0
        if t + 1 < len(backward):
            _switch(backward[t], plant.links, plant.moves[1, t + 1], plant.moves[0, t + 1])
    return value, mu


@kernel
def prune(
    plant: PricedPlant, sweeps: _Sweeps, sizes: Counts, cutoff: float, graph: _Graph
) -> tuple[int, int]:
    """Keep the nodes and arcs of paths under `cutoff`. Returns the nodes' number and a pass's work."""
    nodes, steps = graph.nodes, len(sizes)
    for column in range(7):
        nodes[0, column] = 0
    count, arcs, offset, work, before, first = 1, 0, 1, 0, 0, 1
    for t in range(steps + 1):
        for c in range(sizes.shape[1] if t < steps else 1):
            if t < steps and sweeps.forward[t, c] + sweeps.backward[t, c] > cutoff:
                continue
            left = cutoff - sweeps.own[t, c] - sweeps.backward[t, c] if t < steps else FAR
            low, high = 1 << 40, -1
            for source in range(before, first):
                cost, b = 0.0, nodes[source, _COMBINATION]
                for g in range(plant.counts.shape[1] if 0 < t < steps else 0):
                    change = plant.counts[c, g] - plant.counts[b, g]
                    cost += change * plant.moves[0, t, g] if change > 0 else -change * plant.moves[1, t, g]
                if t == 0 or sweeps.forward[t - 1, b] + cost <= left:
                    if arcs == len(graph.costs):
                        return count, _WORK + 1
                    graph.sources[arcs], graph.costs[arcs] = source, cost
                    low, high = min(low, nodes[source, _LOW]), max(high, nodes[source, _HIGH])
                    work += nodes[source, _HIGH] - nodes[source, _LOW] + 1
                    arcs += 1
            if high >= 0:
                node, size = nodes[count], sizes[t, c] if t < steps else 0
                node[_STEP], node[_COMBINATION], node[_SIZE], node[_END_ARC] = t, c, size, arcs
                node[_LOW], node[_HIGH], node[_OFFSET] = low + size, high + size, offset
                count, offset = count + 1, offset + high - low + 1
        if count == first:  # rounding has cut the cheapest path
            return count, _WORK + 1
        before, first = first, count
    return count, work


@inner
def _trace(graph: _Graph, values: Floats, k: int, first: int, path: Counts) -> None:
    """Write the cheapest path of class k."""
    nodes, at = graph.nodes, len(graph.nodes) - 1
    for t in range(len(path) - 1, -1, -1):
        k -= nodes[at, _SIZE]
        least, best = np.inf, 0
        for arc in range(nodes[at - 1, _END_ARC], nodes[at, _END_ARC]):
            source = nodes[graph.sources[arc]]
            if source[_LOW] <= k <= source[_HIGH]:
                value = values[source[_OFFSET] + k - source[_LOW]] + graph.costs[arc]
                if value < least:
                    least, best = value, graph.sources[arc]
        at = best
        path[t] = first + nodes[at, _COMBINATION]


@kernel
def raise_classes(
    conjugates: Conjugates,
    plant: PricedPlant,
    graph: _Graph,
    mu: float,
    cutoff: float,
    values: Floats,
    bounds: Floats,
    mus: Floats,
    paths: Counts,
) -> None:
    """Record mu and its bound for each class whose bound it raises, and the path if under `cutoff`."""
    nodes = graph.nodes
    values[0] = -mu * plant.target_mwh
    for at in range(1, len(nodes)):
        node, own = nodes[at], 0.0
        if at < len(nodes) - 1:
            t, c = node[_STEP], node[_COMBINATION]
            own = plant.count_costs[t, c] + at_price(conjugates, t, plant.first + c, plant.prices[t] - mu)[0]
        mine = values[node[_OFFSET] :]
        for k in range(node[_HIGH] - node[_LOW] + 1):
            mine[k] = FAR
        for arc in range(nodes[at - 1, _END_ARC], node[_END_ARC]):
            source, cost = nodes[graph.sources[arc]], graph.costs[arc] + own
            here, there = mine[source[_LOW] + node[_SIZE] - node[_LOW] :], values[source[_OFFSET] :]
            for k in range(source[_HIGH] - source[_LOW] + 1):
                here[k] = min(here[k], there[k] + cost)
    end = nodes[-1]
    for k in range(len(bounds)):
        if values[end[_OFFSET] + k] > bounds[k]:
            bounds[k], mus[k] = values[end[_OFFSET] + k], mu
            if bounds[k] < cutoff:
                _trace(graph, values, end[_LOW] + k, plant.first, paths[k])


@kernel
def gain_of(conjugates: Conjugates, plant: PricedPlant, path: Counts, mu: float) -> tuple[float, float]:
    """How much a path's value rises from this mu to its best mu, and that best mu."""
    now = meet_target(conjugates, path, plant.prices, plant.target_mwh, plant.cap, mu, -FAR)[0]
    best, mu = meet_target(conjugates, path, plant.prices, plant.target_mwh, plant.cap, mu, FAR)
    return best - now, mu
