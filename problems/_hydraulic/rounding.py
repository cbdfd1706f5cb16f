"""Seeds by relax-and-fix: round the relaxed dispatch a few plants at a time, from source to mouth.

The dispatch is solved again after each batch, so that the plants still relaxed make up for the rounding.
"""

from collections.abc import Callable

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Instance
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .leeway import leeway
from .priority_list import plant_path
from .sqp import SqpDispatcher
from .state import RELAXED
from .supply import Supply

_BATCHES = 4  # by size; a long river takes more
_REPAIRS = 5


def rounded(
    sqp: SqpDispatcher, supply: Supply, noise: float, rng: np.random.Generator, stop: Callable[[], bool]
) -> Counts:
    instance, state, work = sqp.instance, sqp.blank().copy(), sqp.work()
    river, counts = instance.river, np.full(instance.shape, RELAXED)
    storage = (
        np.nan_to_num((river.max_hm3 - river.min_hm3).max(axis=0), nan=1e12, posinf=1e12) / HM3_PER_M3S_HOUR
    )
    # A plant with too little water for a unit, and none stored, runs only if those above send it in pulses.
    least_mw = np.array(
        [instance.min_mw[instance.plant_of == p].min(initial=np.inf) for p in range(len(storage))]
    )
    output, above = instance.by_plant(state.points["mw"]), storage.copy()
    for p in river.order:
        above[river.feeds[p]] += above[p] * (river.feeds[p] >= 0)
    starved = ((output > 0.05 * least_mw) & (output < least_mw)).mean(axis=0) > 0.2
    pulsed = (
        starved
        & (storage < 2 * supply.unit_m3s)
        & (above > 2 * supply.unit_m3s)
        & (rng.random(len(above)) > noise)
    )
    # How firmly each plant is tied: fully without storage, and hardly with a few hours of a unit's flow.
    tied = 1 / (1 + np.where(pulsed, above, storage) / supply.unit_m3s) ** 2

    kept_mw = np.zeros(river.inflow_m3s.shape)
    for batch in _batches(instance, pulsed, noise, rng):
        if counts.max() != RELAXED and not stop():
            for attempt in range(_REPAIRS):
                sqp.install(state, work, counts, np.ones(len(counts)))
                sqp.solve(state, work, sqp.unit_worth * counts.size / _BATCHES, rounds=1)
                before, counts = (
                    counts,
                    supply.without_dry_units(counts, sqp.dry(state), 2.0**attempt, rng, kept_mw),
                )
                if np.array_equal(before, counts):
                    break
        spare, allowed = state.copy(), leeway(instance, state)
        kept_mw[:, batch] = allowed.needed_mw[:, batch]
        for p in batch.tolist():
            own = instance.plant_of == p
            counts[:, own], mw = plant_path(
                sqp, spare, work, p, tied[p], supply.most_m3s[:, p], allowed, noise, rng
            )
            shares = counts[:, own] * instance.max_mw[own]
            state.points["mw"][:, own] = (
                mw[:, None] * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
            )
    return counts


def _batches(instance: Instance, pulsed: np.ndarray, noise: float, rng: np.random.Generator) -> list[Counts]:
    """Pulsed plants first, then small before large, which absorb their errors, and upstream first."""
    river, rated = instance.river, instance.by_plant(instance.units * instance.max_mw)
    rank = np.argsort(np.argsort(rated * rng.lognormal(sigma=2 * noise, size=len(rated))))
    batch = rank * _BATCHES // len(rank)
    for p in river.order:
        if river.feeds[p] >= 0:
            batch[river.feeds[p]] = max(batch[river.feeds[p]], batch[p] + (rated[p] > 0 and not pulsed[p]))
    batch[pulsed] = -1
    return [np.flatnonzero((batch == k) & (rated > 0)) for k in np.unique(batch[rated > 0])]
