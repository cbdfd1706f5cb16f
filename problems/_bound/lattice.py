"""Groups whose counts are chosen together, and the combinations of those counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import ROUNDING_MW, Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import STARTS, STOPS, UNITS_ON

FAR = 1e200  # the cost of what is not allowed
SLACK_MW = 10 * ROUNDING_MW


@dataclass(frozen=True, eq=False)
class Lattice:
    """C combinations of the counts of some neighbouring groups."""

    instance: Instance
    groups: slice
    counts: Counts  # (C, groups)
    # (links, 3): a combination, that with one unit more, and the group. One pass along them for starts and
    # one back for stops finds the cheapest way between all combinations.
    links: Counts
    low_mw: Floats  # (T, C) the least and most that the groups can give together
    high_mw: Floats
    allowed: NDArray[np.bool_]  # (T, C)

    @classmethod
    def of(
        cls,
        instance: Instance,
        groups: slice,
        low_mw: Floats,
        high_mw: Floats,
        limits: tuple[Counts, Counts] | None = None,
    ) -> Lattice:
        """The lattice of groups whose joint output lies from `low_mw` to `high_mw`, (T,). `limits` stand in
        for the instance's limits on counts."""
        fewest, most = (limit[:, groups] for limit in limits or instance.count_limits)
        sizes = most.max(axis=0) - fewest.min(axis=0) + 1
        above = np.indices(sizes).reshape(len(sizes), -1)
        group, upper = np.nonzero(above)
        strides = above.shape[1] // np.cumprod(sizes)
        counts = np.ascontiguousarray(above.T + fewest.min(axis=0))
        low = np.maximum(low_mw[:, None], counts @ instance.min_mw[groups])
        high = np.minimum(high_mw[:, None], counts @ instance.top_mw[groups])
        allowed = low <= high + SLACK_MW
        for g, n in enumerate(counts.T):
            allowed &= (fewest[:, g, None] <= n) & (n <= most[:, g, None])
        links = np.column_stack([upper - strides[group], upper, group])
        return cls(instance, groups, counts, links, np.minimum(low, high), high, allowed)

    @property
    def plant(self) -> int:
        return int(self.instance.plant_of[self.groups.start])

    @property
    def is_whole_plant(self) -> bool:
        """Whether it holds all that its plant generates."""
        turbines = self.instance.generates & (self.instance.plant_of == self.plant)
        return bool(turbines[self.groups].all()) and self.counts.shape[1] == np.count_nonzero(turbines)

    def index(self, units_on: Counts) -> Counts:
        """The combination nearest to each row of `units_on`, which has a column for every group."""
        fewest, most = self.counts[0], self.counts[-1]
        above = units_on[:, self.groups] - fewest
        return np.asarray(np.ravel_multi_index(tuple(above.T), tuple(most - fewest + 1), mode="clip"))

    def first_changes(self) -> Counts:
        """Each combination's starts less stops, were it the first step's, (C, groups)."""
        initial = self.instance.initial_units[self.groups]
        return np.where(initial < 0, 0, self.counts - initial)

    def count_costs(self, prices: Floats) -> tuple[Floats, Floats]:
        """At `prices`, (4, T, G): what each combination costs by its counts, (T, C), and what a start and
        a stop cost, (2, T, groups). The first includes the way from the initial units."""
        own = prices[:, :, self.groups]
        moves = self.instance.move_costs[:, None, self.groups] - own[[STARTS, STOPS]]
        costs, change = -own[UNITS_ON] @ self.counts.T, self.first_changes()
        costs[0] += np.maximum(change, 0) @ moves[0, 0] + np.maximum(-change, 0) @ moves[1, 0]
        return np.where(self.allowed, costs, FAR), np.ascontiguousarray(moves)


def combinations(instance: Instance, groups: slice) -> float:
    """The size that the lattice of these groups would have."""
    fewest, most = (limit[:, groups] for limit in instance.count_limits)
    return float(np.prod(most.max(axis=0) - fewest.min(axis=0) + 1.0))


def plant_lattices(instance: Instance, largest: float) -> list[Lattice]:
    """A lattice for each plant's turbines, or for each group where that would pass `largest` combinations.

    A lattice has one price for its output, so pumps, and groups that some row treats differently, go
    separately too.
    """
    model, kin = model_of(instance), 2 * instance.plant_of + instance.generates
    starts = np.flatnonzero(np.diff(kin, prepend=-1))
    first_of = starts.repeat(np.diff(starts, append=len(kin)))
    firsts = np.arange(model.cells).reshape(instance.shape)[:, first_of].ravel()
    apart = ~instance.generates
    apart[(model.matrix[:, : model.cells] != model.matrix[:, firsts]).indices % len(kin)] = True
    least, most = instance.output_shares
    lattices = []
    for first, last in pairwise([*starts.tolist(), len(kin)]):
        p, groups = instance.plant_of[first], slice(first, last)
        high = most[:, p] if instance.generates[first] else np.full(len(most), np.inf)
        together = not apart[groups].any() and (
            last - first == 1 or combinations(instance, groups) <= largest
        )
        if together and np.count_nonzero(kin == kin[first]) == last - first:
            lattices.append(Lattice.of(instance, groups, least[:, p], high))
        else:
            lattices += [
                Lattice.of(instance, slice(g, g + 1), 0 * least[:, p], high) for g in range(first, last)
            ]
    return lattices


def met_within(lattices: Sequence[Lattice], rows: Model, *structures: Structure) -> NDArray[np.bool_]:
    """The rows of these structures that are about a plant whose groups are all in one lattice."""
    plants = [lattice.plant for lattice in lattices if lattice.is_whole_plant]
    return rows.has_structure(*structures) & np.isin(rows.labels.plant, plants)
