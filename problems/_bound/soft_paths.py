"""The shortest path through a lattice, step by step, with a soft minimum."""

import numpy as np

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import STARTS, STOPS, UNITS_ON

from .lattice import FAR, Lattice
from .paths import soft_min


def soft_path(
    lattice: Lattice, running: Floats, prices: Floats, temperature: float, mean: Floats
) -> tuple[float, Floats]:
    """The soft minimum over all paths, exact at `temperature` 0, and each node's probability, (T, C).

    `running` is each node's own cost less revenue, (T, C). The paths earn `prices`, (4, T, G), on their
    units on, starts and stops, whose averages are written into `mean`.
    """
    costs, moves = lattice.count_costs(prices)
    visits, moved = np.empty(costs.shape), np.zeros(moves.shape)
    shares = np.empty((len(costs), 2, len(lattice.links)))
    value = walk_lattice(lattice.links, costs + running, moves, temperature, shares, visits, moved)
    change = lattice.first_changes()
    moved[:, 0] = visits[0] @ np.maximum(change, 0), visits[0] @ np.maximum(-change, 0)
    mean[UNITS_ON, :, lattice.groups] = visits @ lattice.counts
    mean[STARTS, :, lattice.groups], mean[STOPS, :, lattice.groups] = moved
    return value, visits


@kernel
def walk_lattice(
    links: Counts,
    values: Floats,
    moves: Floats,
    temperature: float,
    shares: Floats,
    visits: Floats,
    moved: Floats,
) -> float:
    """`values` comes with each node's own value, and leaves with that of the paths to it."""
    steps, size = values.shape
    for t in range(1, steps):
        reach = visits[t]
        for c in range(size):
            reach[c] = values[t - 1, c]
        for e in range(len(links)):
            lower, upper, g = links[e, 0], links[e, 1], links[e, 2]
            reach[upper], shares[t, 0, e] = soft_min(reach[upper], reach[lower] + moves[0, t, g], temperature)
        for e in range(len(links) - 1, -1, -1):
            lower, upper, g = links[e, 0], links[e, 1], links[e, 2]
            reach[lower], shares[t, 1, e] = soft_min(reach[lower], reach[upper] + moves[1, t, g], temperature)
        for c in range(size):
            values[t, c] += reach[c]

    total, left, last = FAR, 1.0, visits[steps - 1]
    for c in range(size):
        total, last[c] = soft_min(values[steps - 1, c], total, temperature)
    for c in range(size - 1, -1, -1):
        last[c] *= left
        left -= last[c]
    for t in range(steps - 1, 0, -1):  # the same passes backwards, carrying each node's share
        before = visits[t - 1]
        for c in range(size):
            before[c] = visits[t, c]
        for way in range(1, -1, -1):
            for k in range(len(links)):
                e = k if way else len(links) - 1 - k
                if shares[t, way, e] < 1:
                    carried = before[links[e, 1 - way]] * (1 - shares[t, way, e])
                    before[links[e, 1 - way]] -= carried
                    before[links[e, way]] += carried
                    moved[way, t, links[e, 2]] += carried
    return total
