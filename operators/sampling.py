"""The first population."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.core.sampling import Sampling

from hydrouc_evo.problems._genomes.cores import one_blas_thread
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from ._arguments import in_range
from ._copies import kept_apart


class PriceSampling(Sampling):
    """Randomised rounding of the Lagrangian relaxation's mean commitment.

    The first sample rounds to the nearest count. Each further one adds a larger random offset before
    rounding, scaled by `noise`. The samples need `CommitmentRepair` to meet the load.
    """

    def __init__(self, *, noise: float = 1.0) -> None:
        super().__init__()
        self._noise = in_range("noise", noise, 1e6)

    def _do(
        self,
        problem: CommitmentProblem,
        n_samples: int,
        *args: Any,
        random_state: np.random.Generator,
        **kwargs: Any,
    ) -> Counts:
        with one_blas_thread():
            genomes = np.array(list(self._each(problem, n_samples, random_state)))
        return kept_apart(genomes, kwargs.get("algorithm"))

    def _each(self, problem: CommitmentProblem, n_samples: int, rng: np.random.Generator) -> Iterator[Counts]:
        for noise in np.linspace(0, self._noise * min(2 / np.sqrt(problem.shape[1]), 1), n_samples):
            yield problem._dispatcher.seed(noise, rng).ravel()
