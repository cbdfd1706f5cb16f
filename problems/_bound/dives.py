"""A diving heuristic on the columns: fix one plant's path after another, and solve the master again."""

from collections.abc import Callable

import numpy as np

from hydrouc_evo.problems._model.instance import Counts

from .class_dual import ClassDual
from .pool import Pool

_SMOOTHING, _PROXIMAL, _ITERATIONS = 0.05, 0.003, 12
_KEPT, _REACH = 30, 6  # paths of each plant in the pool, and their largest reduced cost in typical costs
_FREED = 3, 7  # how many plants are drawn anew in given counts


def dive(
    dual: ClassDual, rng: np.random.Generator, stop: Callable[[], bool], around: Counts | None
) -> Counts:
    """Units on, (T, G), not yet repaired. `around` keeps its counts in all plants but a few."""
    dual = dual.fork()
    instance = dual.lattices[0].instance
    unit_mw = np.array([instance.max_mw[lattice.groups].max() for lattice in dual.lattices])
    free = np.argsort(-unit_mw * rng.lognormal(0, 0.3, len(unit_mw)))  # the coarsest plants go first
    dual.ascend(_SMOOTHING, _PROXIMAL, 0, stop)
    dual.pool = dual.pool.cheapest(_KEPT, _REACH * dual.typical)
    if around is not None:
        chosen = np.argsort(rng.exponential(size=len(free)) / np.sqrt(unit_mw + 1e-9))[
            : rng.integers(*_FREED)
        ]
        free = free[np.isin(free, chosen)]
        paths = np.array([lattice.index(around) for lattice in dual.lattices]) + dual.first[:-1, None]
        others = dual.pool.take(np.flatnonzero(np.isin(dual.pool.owner, free)))
        dual.pool = others.joined(Pool.of(np.arange(len(paths)), paths))
        _reprice(dual, free, True, stop)
    fixed = 0
    while len(free):
        pool, (batch, free) = dual.pool, np.split(free, [max(fixed // 3, 1)])
        fixed += len(batch)
        kept, moved = ~np.isin(pool.owner, batch), False
        for k in batch:
            own = np.flatnonzero(pool.owner == k)
            drawn = rng.choice(own, p=pool.weights[own] ** 2 / (pool.weights[own] ** 2).sum())
            kept[drawn], moved = True, moved or pool.weights[drawn] < 0.9
        dual.pool = pool.take(np.flatnonzero(kept))
        if moved and len(free):
            _reprice(dual, free, around is not None, stop)
    counts = dual.plants.counts[dual.pool.paths]
    return np.hstack([own[:, : one.counts.shape[1]] for own, one in zip(counts, dual.lattices, strict=True)])


def _reprice(dual: ClassDual, free: Counts, extend: bool, stop: Callable[[], bool]) -> None:
    """Update the multipliers for the fixed plants. With `extend`, price new columns for the free ones."""
    dual.ascend(_SMOOTHING, _PROXIMAL, _ITERATIONS, stop)
    if extend:
        dual.extend(free, dual.pool.least(), stop)
        dual.ascend(_SMOOTHING, _PROXIMAL, _ITERATIONS, stop)
