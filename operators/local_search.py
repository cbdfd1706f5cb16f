"""The local search of the `ga` method, as an operator for any pymoo algorithm."""

from typing import Any

import numpy as np

from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import Priced, SearchEffort, price_each
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from ._choice import search_for
from ._copies import drops_copies, kept_apart, unless_copies
from ._kernels.descent import MOVES
from ._local_search import in_blocks
from .repair import CommitmentRepair

QUICK_GENERATIONS = 4  # before local search turns thorough
_MOST_MATES = 16


class LocalSearchRepair(CommitmentRepair):
    """`CommitmentRepair`, and then a descent by small moves of the counts, each screened by prices.

    Pass it as an algorithm's `repair`. The moves also copy stretches from members of the population. On a
    `FrontProblem` it lowers the loss within the genome's own number of switchings. The problem remembers the
    dispatch that the descent ended with, and evaluates the genome by that. Where the algorithm drops
    copies, a genome that would end as one is only repaired.
    """

    def _do(
        self,
        problem: CommitmentProblem,
        X: Counts,
        random_state: np.random.Generator | None = None,
        algorithm: Any = None,
        **kwargs: Any,
    ) -> Counts:
        rng = random_state or np.random.default_rng(0)
        children = super()._do(problem, X, random_state=rng).reshape(-1, *problem.shape)
        pop = getattr(algorithm, "pop", None)
        members = [] if pop is None else [problem._counts(member.X) for member in pop]
        mates = np.array(members[:_MOST_MATES], np.int64).reshape(-1, *problem.shape)
        thorough = (getattr(algorithm, "n_iter", None) or 0) > QUICK_GENERATIONS
        blank, weights = problem._blank, np.array(list(MOVES.values()))
        known = [problem._memory.get(mate) or blank for mate in mates]

        def improved(item: tuple[Counts, int], most: SearchEffort) -> Priced:
            child, seed = item
            near: State = known[np.abs(mates - child).sum(axis=(1, 2)).argmin()] if known else blank
            aimed, stop = problem._aimed_at(child), problem._observer.stopped
            if aimed is not problem._dispatcher and in_blocks(child.shape):
                near = aimed.by_prices(child, near)  # blocks are held against its score
            search = search_for(aimed, mates, weights, np.random.default_rng(seed), stop, thorough)
            search.most = most
            state = search.improve(near, child)
            if aimed is not problem._dispatcher:
                state = problem._dispatcher.by_prices(state.units_on, state)
            return Priced(state, search.effort)

        items = list(zip(children, rng.integers(2**63, size=len(children)).tolist(), strict=True))
        states = price_each(improved, items, problem._observer, problem._jobs)
        for state in states:
            problem._memory.keep(state)
        found = [state.units_on for state in states]
        if drops_copies(algorithm):
            found = unless_copies(found, children, members)
        genomes = np.array(found, np.int64).reshape(-1, problem.n_var)
        return kept_apart(genomes, algorithm)
