"""Improving a child towards one place on the front: the work that joblib spreads."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo.operators._choice import search_for
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.operators._local_search import in_blocks
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._instance.instance import Counts
from hydrouc_evo.problems._kernels.records import NO_BUDGET


class Aim(NamedTuple):
    """Least loss + price * switchings, with at most `budget` switchings."""

    price: float = 0.0
    budget: int = NO_BUDGET


@dataclass(frozen=True)
class Improver:
    """One generation's view of the population. States come and go scored by their loss alone."""

    dispatcher: Dispatcher
    mates: Counts  # (any number, T, G)
    clock: Clock

    def sample(self, price: float, seed: int) -> list[State]:
        """A new member from the lower bound's shortest paths, when a switching has this price."""
        if self.clock.expired():
            return []
        instance, rng = self.dispatcher.instance, np.random.default_rng(seed)
        priced = dispatcher_for(replace(instance, switch_cost=instance.switch_cost + price))
        paths = priced.dual(self.clock.expired).counts(0.02 * rng.random(), rng)
        counts = repaired(priced.tables, priced.plant_steps, paths, rng)
        return self.improve(counts, priced.blank(), [Aim(price)], seed)

    def improve(self, child: Counts, near: State, aims: Sequence[Aim], seed: int) -> list[State]:
        """The child after a descent to each aim in turn, as far as time lasts. `near` warms the dispatch."""
        rng, weights = np.random.default_rng(seed), np.array(list(MOVES.values()))
        states = []
        for aim in aims:
            if self.clock.expired():
                break
            aimed = self._aimed(aim)
            if in_blocks(child.shape) and near.units_on.min() >= 0:
                near = aimed.by_prices(near.units_on, near)  # blocks are held against its score
            found = search_for(aimed, self.mates, weights, rng, self.clock.expired).improve(near, child)
            child = found.units_on
            near = self.dispatcher.by_prices(child, found)
            states.append(near)
        return states

    def _aimed(self, aim: Aim) -> Dispatcher:
        tables = self.dispatcher.tables
        groups, scalars = tables.groups.copy(), tables.scalars.copy()
        groups["switch_cost"], scalars["max_switchings"] = aim.price, aim.budget
        # Breaking a rule must stay dearer than switching.
        scalars["breach_cost"] += 10 * aim.price
        aimed = copy.copy(self.dispatcher)
        aimed.tables = tables._replace(groups=groups, scalars=scalars)
        return aimed
