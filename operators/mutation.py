"""Mutation of runs of counts."""

from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation

from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from ._arguments import in_range
from ._kernels.moves import Proposal, shake


class RunMutation(Mutation):
    """Random moves on runs of equal counts, such as shifting an edge or trading a run between two groups.

    `prob` is the chance that a genome is mutated.
    `strength` is the mean number of moves for every hundred genes; a genome gets at least one.
    """

    def __init__(self, *, prob: float = 1.0, strength: float = 2.0) -> None:
        super().__init__(prob=prob)
        self._strength = in_range("strength", strength, 1e6)

    def _do(
        self,
        problem: CommitmentProblem,
        X: Counts,
        *args: Any,
        random_state: np.random.Generator,
        **kwargs: Any,
    ) -> Counts:
        proposals = [Proposal.of(problem._counts(genome), random_state) for genome in X]
        mean = max(self._strength * max(problem.n_var / 100, 1), 1)
        for proposal in proposals:
            shake(problem._dispatcher.tables, proposal, int(random_state.geometric(1 / mean)))
        return np.array([proposal.counts.ravel() for proposal in proposals])
