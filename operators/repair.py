"""Repair for demand, unit limits and the rules on counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from hydrouc_evo.problems._instance.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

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
        tables, limits = problem._dispatcher.tables, problem._dispatcher.plant_steps
        watered = (problem._dispatcher.repaired_for_water(problem._counts(genome)) for genome in X)
        return np.array([repaired(tables, limits, counts, rng).ravel() for counts in watered])
