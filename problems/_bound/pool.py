"""The column pool: the paths that pricing has found so far, each within its plant's energy target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import OUTPUT, STARTS, STOPS, UNITS_ON

from .conjugates import Conjugates, at_price, meet_target
from .lattice import FAR, Lattice


@by_reference
class Owners(NamedTuple):
    """The lattices, as kernels read them."""

    first_group: Counts  # (lattices + 1,)
    counts: Counts  # (C, the most groups of any)
    initial_units: Counts  # (G,)
    move_costs: Floats  # (2, G)
    target_mwh: Floats  # (lattices,) 0 where there is none
    cap: Floats  # (lattices,) on the target's multiplier; 0 without a target

    @classmethod
    def of(cls, lattices: Sequence[Lattice], target_mwh: Floats, cap: Floats) -> Owners:
        instance, width = lattices[0].instance, max(lattice.counts.shape[1] for lattice in lattices)
        counts = [
            np.pad(lattice.counts, ((0, 0), (0, width - lattice.counts.shape[1]))) for lattice in lattices
        ]
        first = np.array([*(lattice.groups.start for lattice in lattices), len(instance.units)], np.int64)
        copies = instance.initial_units.copy(), instance.move_costs
        return cls(first, np.vstack(counts), *copies, target_mwh, cap)


@by_reference
class Pool(NamedTuple):
    """N paths, in the order of their lattices. The last three arrays are those of the latest `weigh`."""

    owner: Counts  # (N,) the lattice
    paths: Counts  # (N, T) combinations
    mus: Floats  # (N,)
    values: Floats  # (N,) cost less revenue; only a lower bound for a path with no weight
    weights: Floats  # (N,)

    @classmethod
    def of(cls, owner: Counts, paths: Counts) -> Pool:
        return cls(owner, paths, *np.zeros((3, len(owner))))

    def take(self, index: Counts) -> Pool:
        return Pool._make(part[index] for part in self)

    def joined(self, other: Pool) -> Pool:
        """Both pools, with each path once."""
        both = Pool._make(map(np.concatenate, zip(self, other, strict=True)))
        keys = both.paths @ np.random.default_rng(0).integers(2**62, size=both.paths.shape[1])
        kept = np.sort(np.unique(keys, return_index=True)[1])
        return both.take(kept[np.argsort(both.owner[kept], kind="stable")])

    def least(self) -> Floats:
        """The value of each lattice's cheapest path."""
        return np.minimum.reduceat(self.values, np.flatnonzero(np.diff(self.owner, prepend=-1)))

    def cheapest(self, most: int, reach: Floats) -> Pool:
        """Up to `most` paths of each lattice, the cheapest first, and none dearer than it by its `reach`."""
        order = np.lexsort((self.values, self.owner))
        near = self.values[order] <= (self.least() + reach)[self.owner]
        return self.take(
            order[near & (np.arange(len(order)) - np.searchsorted(self.owner, self.owner) < most)]
        )

    def weigh(
        self, conjugates: Conjugates, plants: Owners, prices: Floats, temperatures: Floats
    ) -> tuple[float, Floats]:
        """Like `shortest_paths`, over these paths alone. A lattice's output stands at its first group."""
        mean, per_mwh = np.zeros(prices.shape), prices[OUTPUT][:, plants.first_group[:-1]].T
        per_mwh = np.ascontiguousarray(per_mwh / conjugates.hours)
        return weigh_paths(conjugates, plants, self, prices, per_mwh, temperatures, mean), mean


@inner
def _count(plants: Owners, owner: int, path: Counts, prices: Floats, weight: float, mean: Floats) -> float:
    """What a path costs by its counts. They are added to `mean` with that weight."""
    cost, first = 0.0, plants.first_group[owner]
    for g in range(first, plants.first_group[owner + 1]):
        before = plants.initial_units[g]
        for t in range(len(path)):
            n = plants.counts[path[t], g - first]
            cost -= n * prices[UNITS_ON, t, g]
            if weight > 0:
                mean[UNITS_ON, t, g] += weight * n
            if n != before and before >= 0:
                move = STARTS if n > before else STOPS
                cost += abs(n - before) * (plants.move_costs[move - STARTS, g] - prices[move, t, g])
                mean[move, t, g] += weight * abs(n - before)
            before = n
    return cost


@kernel
def weigh_paths(
    conjugates: Conjugates,
    plants: Owners,
    pool: Pool,
    prices: Floats,
    per_mwh: Floats,
    temperatures: Floats,
    mean: Floats,
) -> float:
    total, end = 0.0, 0
    while end < len(pool.owner):
        first, owner, least, weights = end, pool.owner[end], FAR, 0.0
        target_mwh, cap = plants.target_mwh[owner], plants.cap[owner]
        while end < len(pool.owner) and pool.owner[end] == owner:
            fixed = _count(plants, owner, pool.paths[end], prices, 0.0, mean)
            cutoff = least + 12 * temperatures[owner] - fixed
            value, pool.mus[end] = meet_target(
                conjugates, pool.paths[end], per_mwh[owner], target_mwh, cap, pool.mus[end], cutoff
            )
            pool.values[end], least = fixed + value, min(least, fixed + value)
            end += 1
        for k in range(first, end):
            above = (pool.values[k] - least) / temperatures[owner]
            pool.weights[k] = math.exp(-above) if above < 12 else 0.0
            weights += pool.weights[k]
        total += least - temperatures[owner] * math.log(weights)
        for k in range(first, end):
            pool.weights[k] /= weights
            if pool.weights[k] > 0:
                _count(plants, owner, pool.paths[k], prices, pool.weights[k], mean)
                for t in range(len(conjugates.hours)):
                    mw = at_price(conjugates, t, pool.paths[k, t], per_mwh[owner, t] - pool.mus[k])[1]
                    mean[OUTPUT, t, plants.first_group[owner]] += pool.weights[k] * mw
    return total
