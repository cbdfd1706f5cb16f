"""Crossover that keeps runs of counts whole."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover

from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem


class SpliceCrossover(Crossover):
    """One child of two parents: the first, with a window of time or some whole plants from the second.

    `prob` is the chance that a pair is crossed.
    """

    def __init__(self, *, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=prob)

    def _do(
        self,
        problem: CommitmentProblem,
        X: Counts,
        *args: Any,
        random_state: np.random.Generator,
        **kwargs: Any,
    ) -> Counts:
        plant_of = problem._dispatcher.instance.plant_of
        taken = [_spliced(problem.shape[0], plant_of, random_state).ravel() for _ in X[0]]
        return np.where(taken, X[1], X[0])[None]


def _spliced(steps: int, plant_of: Counts, rng: np.random.Generator) -> NDArray[np.bool_]:
    """The cells, (T, G), that come from the second parent."""
    taken = np.zeros((steps, len(plant_of)), bool)
    if plant_of[-1] > 0 and rng.random() < 0.3:
        taken[:] = (rng.random(plant_of[-1] + 1) < 0.5)[plant_of]
    else:
        first, end = np.sort(rng.choice(steps + 1, size=2, replace=False))
        taken[first:end] = True
    return taken
