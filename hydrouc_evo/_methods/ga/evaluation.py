"""Turning genomes into dispatched, improved candidates: the work that joblib spreads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo.operators._choice import search_for
from hydrouc_evo.operators._kernels.descent import MOVES, SUCCESSES, TRIALS
from hydrouc_evo.operators._redraw import Redraw
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import ANY_EFFORT, ONE_DISPATCH, SearchEffort
from hydrouc_evo.problems._model.instance import Counts, Floats


class Evaluated(NamedTuple):
    state: State
    trials: Counter[str]
    successes: Counter[str]
    effort: SearchEffort
    by_slsqp: bool
    seconds: float  # on the run's clock


@dataclass(frozen=True)
class ChildEvaluator:
    """One generation's view of the population. `weights` are the moves', or None for no local search."""

    dispatcher: Dispatcher
    members: Sequence[State]
    mates: Counts  # (any number, T, G) the members' counts, and then perhaps others'
    blank: State
    weights: Floats | None
    clock: Clock
    thorough: bool = False
    redraw: Redraw | None = None

    def evaluate(
        self,
        child: Counts,
        seed: int,
        near: State | None = None,
        must: bool = False,
        most: SearchEffort = ANY_EFFORT,
    ) -> Evaluated | None:
        """Dispatch and improve a child, with at `most` that effort.

        None if time ran out before its turn, unless it `must` be done.
        """
        if self.clock.expired() and not must:
            return None
        if near is None:
            distances = np.abs(self.mates[: len(self.members)] - child).sum(axis=(1, 2))
            near = self.members[distances.argmin()] if len(distances) else self.blank
        trials: Counter[str] = Counter()
        successes: Counter[str] = Counter()
        effort = ONE_DISPATCH
        if self.weights is None:
            state = self.dispatcher.by_prices(child, near)
        else:
            rng = np.random.default_rng(seed)
            if self.redraw and (drawn := self.redraw(child, rng, self.clock.expired)) is not None:
                child, near = drawn, self.dispatcher.by_prices(drawn, near)
                trials["redraw"], successes["redraw"] = 1, all(near.rank < m.rank for m in self.members)
            search = search_for(
                self.dispatcher,
                self.mates,
                self.weights,
                rng,
                self.clock.expired,
                self.thorough,
                first_feasible=must,
            )
            search.most = most
            state = search.improve(near, child)
            effort = search.effort
            for name, row in zip(MOVES, search.tally.tolist(), strict=True):
                trials[name], successes[name] = row[TRIALS], row[SUCCESSES]
            if search.blocks[0]:
                trials["block"], successes["block"] = search.blocks.tolist()
        twin = self._twin(state) if self.dispatcher.screened else state
        by_slsqp = twin is state and self.dispatcher.by_slsqp(state)
        return Evaluated(twin, trials, successes, effort, by_slsqp, self.clock.elapsed)

    def _twin(self, state: State) -> State:
        """The member with the same counts and no worse a dispatch, or else the state itself."""
        slack = 1e-9 * abs(state.merit)
        for member, counts in zip(self.members, self.mates, strict=False):
            if (counts == state.points["units_on"]).all() and member.merit <= state.merit + slack:
                return member
        return state
