"""Column generation, in which each plant's subproblem keeps its own limits and energy target.

The restricted master is a smoothed, proximal dual over a pool of paths. Pricing, in `classes`, proves a bound
at its multipliers and adds new paths.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import OUTPUT

from .classes import PricedPlant, class_sizes, least_by_classes
from .conjugates import Conjugates, first_combinations
from .joint_paths import fits_jointly
from .lattice import Lattice, met_within
from .multipliers import Multipliers
from .pool import Owners, Pool

# Each round's smoothing, and the proximal weight that stabilises the multipliers.
_ROUNDS = (
    (0, 0),
    (0.3, 0.1),
    (0.2, 0.03),
    (0.1, 0.01),
    (0.1, 0.003),
    (0.05, 0.003),
    (0.02, 0.003),
    (0.01, 0.003),
)
_MOST_ROUNDS = 14
_ITERATIONS = 30
_MARGIN = 0.3  # in typical costs: how far above a plant's best known path new ones are sought
_NEW, _KEPT = 12, 60  # paths of each plant
_FEW_UNITS = 3
_MOST_CELLS = 60_000  # steps times groups


def wants_classes(instance: Instance) -> bool:
    """Whether a plant has an energy target, and either needs few units for it or is among many groups."""
    if instance.available.size > _MOST_CELLS:
        return False
    unit_mwh = instance.hours.sum() * instance.max_mw
    target_mwh = instance.target_mwh[instance.plant_of]
    return bool((target_mwh < (_FEW_UNITS * unit_mwh if fits_jointly(instance) else np.inf)).any())


class ClassDual:
    """Starts from `multipliers` on `rows`. `typical` is each group's typical cost."""

    def __init__(
        self,
        lattices: Sequence[Lattice],
        conjugates: Conjugates,
        typical: Floats,
        rows: Model,
        multipliers: Multipliers,
    ) -> None:
        self.lattices, self._conjugates, instance = lattices, conjugates, lattices[0].instance
        self.typical = np.array([typical[lattice.groups].mean() for lattice in lattices])
        self.first = first_combinations(lattices)
        self._sizes = [class_sizes(lattice) for lattice in lattices]
        self.multipliers = multipliers.without(
            met_within(lattices, rows, Structure.KNAPSACK, Structure.OUTPUT_LIMIT)
        )

        ends = conjugates.grids[:, 0] + np.outer([0, conjugates.table.shape[1]], 1 / conjugates.grids[:, 1])
        dearest = np.abs(multipliers.prices[OUTPUT].T / instance.hours).max() + np.abs(ends).max()
        dearest += np.abs(multipliers.row_prices[rows.has_structure(Structure.KNAPSACK)]).max(initial=0.0)
        target_mwh = np.array(
            [instance.target_mwh[one.plant] if one.is_whole_plant else np.inf for one in lattices]
        )
        held = np.isfinite(target_mwh)
        self.plants = Owners.of(lattices, np.where(held, target_mwh, 0.0), 20 * dearest * held)
        self.pool = Pool.of(np.zeros(0, np.int64), np.zeros((0, len(instance.hours)), np.int64))
        self.rounds, self.done = 0, False
        self.gain = 0.0  # what the classes have added to the bound, as a share of it

    def round(self, stop: Callable[[], bool]) -> float:
        """Solve the restricted master, price new columns, and return the bound."""
        known = np.full(len(self.lattices), np.inf)
        if self.rounds:
            smoothing, proximal = _ROUNDS[min(self.rounds, len(_ROUNDS) - 1)]
            self.ascend(smoothing, proximal, _ITERATIONS, stop)
            self.pool = self.pool.cheapest(_KEPT, np.full_like(known, np.inf))
            known = self.pool.least()
        least = self.extend(range(len(known)), known, stop)
        if least is None:
            self.done = not stop()
            return -np.inf
        self.rounds += 1
        converged = self.rounds >= len(_ROUNDS) and known.sum() - least <= 0.02 * self.typical.sum()
        self.done = converged or self.rounds == _MOST_ROUNDS
        return self.multipliers.bound(least)

    def fork(self) -> ClassDual:
        """A copy with its own multipliers and pool."""
        other = copy(self)
        other.multipliers, other.pool = copy(self.multipliers), Pool._make(map(np.copy, self.pool))
        return other

    def ascend(self, smoothing: float, proximal: float, iterations: int, stop: Callable[[], bool]) -> None:
        """Take that many steps of dual ascent on the pool, and update its paths' weights."""
        temperatures = smoothing * self.typical

        def weigh(prices: Floats) -> tuple[float, Floats]:
            return self.pool.weigh(self._conjugates, self.plants, prices, temperatures)

        if iterations:
            self.multipliers.ascend(weigh, iterations, stop, proximal)
        weigh(self.multipliers.prices)

    def extend(self, chosen: Iterable[int], known: Floats, stop: Callable[[], bool]) -> float | None:
        """Add the cheap paths of these lattices to the pool, and return a bound on the sum of their values.

        `known` is the value of each lattice's best known path. None if stopped, or if one has no path.
        """
        prices, total, owners, found = self.multipliers.prices, 0.0, [], []
        for k in chosen:
            least, paths = self._least(k, prices, known[k])
            if stop() or not len(paths):
                return None
            total += least
            owners += [k] * len(paths)
            found.append(paths)
        self.pool = self.pool.joined(Pool.of(np.array(owners, np.int64), np.vstack(found)))
        return total

    def _least(self, k: int, prices: Floats, known: float) -> tuple[float, Counts]:
        lattice, limits = self.lattices[k], (self.plants.target_mwh[k], self.plants.cap[k])
        per_mwh = prices[OUTPUT, :, lattice.groups.start] / self._conjugates.hours
        plant = PricedPlant(
            self.first[k], lattice.counts, lattice.links, per_mwh, *lattice.count_costs(prices), *limits
        )
        return least_by_classes(
            self._conjugates, plant, self._sizes[k], known, _MARGIN * self.typical[k], _NEW
        )
