"""Seeds: the relaxed dispatch is given whole counts, a few plants at a time, from source to mouth.

Each plant takes a shortest path over its units on, at the prices of the dispatch, tied to the output that it
had. The dispatch is then settled again, so that the plants below and those still relaxed make up for the
change.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hydrouc_evo.problems._instance.instance import Counts, Floats
from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .models import commit, model_plant, priced_plant
from .plants import Plants
from .program import Program, mw_per_m3s
from .settler import Settler
from .state import RELAXED, Iterate, PhysicalState, Work

_BATCHES = 6


def rounded(dispatcher: Settler, stray: float, rng: np.random.Generator, stop: Callable[[], bool]) -> Counts:
    instance, state, work = dispatcher.instance, dispatcher.blank().copy(), dispatcher.work()
    river, rated = instance.river, instance.by_plant(instance.units * instance.max_mw)
    unit_m3s = (
        rated
        / np.maximum(instance.by_plant(1.0 * instance.units), 1)
        / np.maximum(mw_per_m3s(instance), 1e-9)
    )
    storage = (
        np.nan_to_num((river.max_hm3 - river.min_hm3).max(axis=0), nan=1e12, posinf=1e12) / HM3_PER_M3S_HOUR
    )
    # How firmly each plant is tied: fully without storage, and hardly with more than a few hours of a unit's
    # flow.
    tied = 1 / (1 + storage / np.maximum(unit_m3s, 1e-9)) ** 2
    # Small plants come first, and none before those that feed it; the large ones are left to absorb their
    # errors.
    size = rated * rng.lognormal(sigma=2 * stray, size=len(rated))
    for p in river.order:
        if river.feeds[p] >= 0:
            size[river.feeds[p]] = max(size[river.feeds[p]], size[p] * 1.001)
    plants = [p for p in np.argsort(size, kind="stable").tolist() if rated[p] > 0]
    counts = np.full(instance.shape, RELAXED)
    for batch in np.array_split(plants, min(_BATCHES, len(plants))):
        if counts.max() != RELAXED and not stop():
            dispatcher.install(state, work, counts, np.ones(len(counts)))
            dispatcher.settle(state, work, dispatcher.unit_worth * counts.size / _BATCHES, rounds=1)
        spare = state.copy()
        for p in batch.tolist():
            own = instance.plant_of == p
            counts[:, own], output = _path(dispatcher, spare, work, p, tied[p], stray, rng)
            shares = counts[:, own] * instance.max_mw[own]
            state.points["mw"][:, own] = (
                output[:, None] * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
            )
    return counts


def _path(
    dispatcher: Settler,
    state: PhysicalState,
    work: Work,
    p: int,
    tied: float,
    stray: float,
    rng: np.random.Generator,
) -> tuple[Counts, Floats]:
    """Plant p's counts and output in each step. It keeps about the energy that it had."""
    instance, own = dispatcher.instance, dispatcher.instance.plant_of == p
    hours, had = instance.hours[:, None, None], state.points["mw"][:, own].sum(axis=1)[:, None, None]
    ladder = _ladder(dispatcher, own, had.ravel(), stray, rng)
    values, outputs = np.zeros((2, *ladder.shape[:2], 2))
    counts = np.zeros(len(own), np.int64)
    price_options(
        dispatcher.tables,
        dispatcher.physics,
        dispatcher.program,
        state.iterate,
        work,
        p,
        ladder,
        counts,
        values,
        outputs,
    )
    worth, unit_mw, change = dispatcher.mwh_worth, instance.max_mw[own].mean(), outputs - had
    values += hours * worth * change**2 / unit_mw * (0.02 * rng.lognormal(sigma=3 * stray))
    values += hours * worth * tied * np.where(change > 0, 30 * change, -2 * change)
    # A slight lean towards one time of day breaks the ties of a plant that must run for only part of it.
    lean = (
        (0.002 + 0.02 * stray)
        * worth
        * np.cos(2 * np.pi * (np.linspace(0, 1, len(hours)) + rng.random()))[:, None, None]
    )
    steps, low, high, offset, paths = np.arange(len(hours)), -30 * worth, 30 * worth, 0.0, []
    for _ in range(14):
        priced = values - hours * (offset + lean) * change
        rungs, sources = np.zeros(len(steps), np.int64), np.zeros(ladder.shape[:2], np.int64)
        cheapest_path(
            ladder, priced.min(axis=2), instance.initial_units[own], instance.switch_cost[own], sources, rungs
        )
        taken = steps, rungs, priced[steps, rungs].argmin(axis=1)
        surplus = float(instance.hours @ change[taken])
        paths.append((max(3 * surplus, -surplus), ladder[steps, rungs], outputs[taken]))
        if abs(surplus) < 0.03 * instance.hours @ had.ravel() + 1e-6 or tied == 1:
            return paths[-1][1:]
        low, high = (low, offset) if surplus > 0 else (offset, high)
        offset = (
            0.003
            * worth
            * np.sinh((np.arcsinh(low / (0.003 * worth)) + np.arcsinh(high / (0.003 * worth))) / 2)
        )
    return min(paths, key=lambda path: path[0])[1:]


def _ladder(
    dispatcher: Settler, own: np.ndarray, output: Floats, stray: float, rng: np.random.Generator
) -> Counts:
    """The plant's counts, (T, rungs, groups), as one more unit runs on each rung, the best groups first."""
    instance, best_mw = dispatcher.instance, dispatcher.physics.turbines["best_mw"][own]
    fewest, most = (limit[:, own] for limit in instance.count_limits)
    surfaces = [surface for surface, wanted in zip(instance.surfaces, own, strict=True) if wanted]
    loss = np.array([float(surface(mw, 1)) for surface, mw in zip(surfaces, best_mw, strict=True)]) / best_mw
    if instance.objective != "water":
        loss *= instance.lop_cost[own] / (instance.lop_cost[own].max() or 1)
    order = np.argsort(
        loss + (1e-4 + 0.02 * stray) * rng.normal(size=len(loss)) - 0.005 * (instance.initial_units[own] > 0)
    )
    room = (most - fewest)[:, order]
    before = np.empty_like(room)
    before[:, order] = np.cumsum(room, axis=1) - room
    last = min(int(np.ceil(1.2 * output.max() / best_mw.min())) + 1, room.sum(axis=1).max())
    first = min(max(int(0.8 * output.min() / best_mw.max()) - 1 - fewest.sum(axis=1).max(), 0), last)
    rungs = np.arange(first, last + 1)[:, None]
    return np.ascontiguousarray(
        fewest[:, None] + np.clip(rungs - before[:, None], 0, (most - fewest)[:, None])
    )


@kernel
def price_options(
    tables: Tables,
    physics: Plants,
    program: Program,
    at: Iterate,
    work: Work,
    p: int,
    ladder: Counts,
    counts: Counts,
    values: Floats,
    outputs: Floats,
) -> None:
    """Each rung's value and output: as near as can be to what plant p gave, and at its best. Spoils the
    plant."""
    first = physics.plants[p].first_group
    for t in range(len(ladder)):
        had = 0.0
        for g in range(ladder.shape[2]):
            had += at.points[t, first + g].mw
        for k in range(2 * ladder.shape[1]):
            for g in range(ladder.shape[2]):
                point, counts[first + g] = at.points[t, first + g], ladder[t, k // 2, g]
                point.units_on, point.mw = RELAXED, had / ladder.shape[2] * (1 - k % 2)
            commit(tables, physics, at.points[t], counts, p)
            model_plant(tables, physics, program, at, work.running, t, p, k < 0)
            values[t, k // 2, k % 2], outputs[t, k // 2, k % 2], _ = priced_plant(
                physics, program, at, t, p, k < 0
            )


@kernel
def cheapest_path(
    ladder: Counts, values: Floats, initial_units: Counts, switch_cost: Floats, sources: Counts, rungs: Counts
) -> None:
    """The rung of each step at least value and switching cost. Spoils `values`."""
    steps, size, groups = ladder.shape
    for t in range(steps):
        for k in range(size):
            least = 1e300
            for source in range(size if t else 1):
                total = values[t - 1, source] if t else 0.0
                for g in range(groups):
                    before = ladder[t - 1, source, g] if t else initial_units[g]
                    total += switch_cost[g] * abs(ladder[t, k, g] - before) * (before >= 0)
                if total < least:
                    least, sources[t, k] = total, source
            values[t, k] += least
    for k in range(size):
        if values[steps - 1, k] < values[steps - 1, rungs[steps - 1]]:
            rungs[steps - 1] = k
    for t in range(steps - 1, 0, -1):
        rungs[t - 1] = sources[t, rungs[t]]
