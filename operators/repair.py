"""Repair for demand, unit limits and the rules on counts."""

from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from ._copies import kept_apart
from ._kernels.repair import repaired


class CommitmentRepair(Repair):
    """Start and stop few units, so that in every step those running can meet the load within their limits.

    Reserve, plant limits, maintenance and must-run are met too, in every step where some counts meet them.
    Minimum times and ramps are followed as far as a few passes through time can. Energy targets and
    forbidden zones are left to the dispatch.
    """

    def _do(
        self,
        problem: CommitmentProblem,
        X: Counts,
        random_state: np.random.Generator | None = None,
        **kwargs: Any,
    ) -> Counts:
        rng = random_state or np.random.default_rng(0)  # pymoo passes none to the repair of a single operator
        dispatcher, genomes = problem._dispatcher, np.empty((len(X), problem.n_var), np.int64)
        for k, genome in enumerate(X):
            problem._observer.check()
            counts = dispatcher.repaired_for_water(problem._counts(genome))
            genomes[k] = repaired(dispatcher.tables, dispatcher.plant_steps, counts, rng).ravel()
        return kept_apart(genomes, kwargs.get("algorithm"))
