"""The rivals that follow one commitment: iterated local search and simulated annealing."""

from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from hydrouc_evo.operators._kernels.moves import Proposal, shake
from hydrouc_evo.operators.local_search import LocalSearchRepair
from hydrouc_evo.operators.mutation import RunMutation
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.operators.sampling import PriceSampling
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import Priced
from hydrouc_evo.problems._model.instance import Counts

_MOVES = 100  # at each temperature
_HOTTEST, _COLDEST = 0.01, 0.001  # as shares of the median rise in cost of a move
_FIRST_STAGES = 10


class IteratedLocalSearch(Algorithm):
    """Mutate one commitment and descend, again and again. Whatever is no worse takes its place."""

    pop: Population

    def _initialize_infill(self) -> Population:
        return self._descended(PriceSampling()(self.problem, 1, random_state=self.random_state))

    def _infill(self) -> Population:
        twin = Population.new(X=self.pop.get("X"))
        return self._descended(RunMutation()(self.problem, twin, random_state=self.random_state))

    def _descended(self, pop: Population) -> Population:
        return LocalSearchRepair()(self.problem, pop, algorithm=self, random_state=self.random_state)

    def _advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = min(infills, self.pop, key=lambda one: (one[0].CV[0], one[0].F[0]))


class SimulatedAnnealing(Algorithm):
    """Metropolis steps on the mutation's moves. Each is repaired and dispatched; a generation is one
    temperature.

    The first generation only descends, and measures how much a move raises the cost. Cooling is geometric. It
    then starts again from the best commitment with twice the stages, so that it needs to know no budget.
    """

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        self.temperatures, self.stages = [0.0], _FIRST_STAGES
        self.rises: list[float] = []
        seed = PriceSampling()._do(problem, 1, random_state=self.random_state)
        self.state = self.best = self._dispatched(self._repaired(seed), problem._blank)

    def next(self) -> None:
        if not self.temperatures:
            typical = np.median(self.rises) if self.rises else 0.0
            self.temperatures = list(typical * np.geomspace(_COLDEST, _HOTTEST, self.stages))
            self.state, self.stages = self.best, 2 * self.stages
        for allowed in self.random_state.exponential(self.temperatures.pop(), _MOVES):
            proposal = Proposal.of(self.state.units_on, self.random_state)
            shake(self.problem._dispatcher.tables, proposal, 1)
            counts = self._repaired(proposal.counts)
            if not np.array_equal(counts, self.state.units_on):
                self._step(self._dispatched(counts, self.state), allowed)

    def _step(self, trial: State, allowed: float) -> None:
        infeasible, value = self.state.rank
        if len(self.rises) < _MOVES and not trial.violation and not infeasible and trial.cost > value:
            self.rises.append(trial.cost - value)
        if trial.rank <= (infeasible, value + allowed):
            self.state = trial
            self.best = min(self.best, trial, key=lambda state: state.rank)

    def _repaired(self, counts: Counts) -> Counts:
        genomes = CommitmentRepair()._do(self.problem, counts.reshape(1, -1), self.random_state)
        return genomes.reshape(self.problem.shape)

    def _dispatched(self, counts: Counts, near: State) -> State:
        state = self.problem._dispatcher.by_prices(counts, near)
        if self.problem._polishing:
            self.problem._dispatcher.by_slsqp(state)
        self.problem._observer.enter(Priced(state))
        self.problem._observer.check()
        return state
