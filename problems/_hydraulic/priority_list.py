"""One plant's counts for a seed: dynamic programming over a priority list, at the prices of a dispatch."""

import numpy as np

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.sizes import mw_per_m3s

from .leeway import Leeway
from .models import commit, model_plant, priced_plant
from .plants import PlantPhysics
from .program import Program
from .sqp import SqpDispatcher
from .state import RELAXED, Iterate, PhysicalState, Work


def plant_path(
    dispatcher: SqpDispatcher,
    state: PhysicalState,
    work: Work,
    p: int,
    tied: float,
    most_m3s: Floats,
    allowed: Leeway,
    noise: float,
    rng: np.random.Generator,
) -> tuple[Counts, Floats]:
    """Plant p's counts and output in each step. It keeps about the water, or else the energy, that it had.

    If `tied` is 1, it does so in every step. Flows above `most_m3s` cannot be had, and it keeps to what is
    `allowed` if it can.
    """
    instance, own = dispatcher.instance, dispatcher.instance.plant_of == p
    hours, had = instance.hours[:, None, None], state.points["mw"][:, own].sum(axis=1)[:, None, None]
    lists = [
        _priority_list(dispatcher, own, way, state.points["mw"], noise, rng)
        for way in set(instance.generates[own])
    ]
    options = np.concatenate(lists, axis=1)
    values, outputs, flows = np.zeros((3, *options.shape[:2], 2))
    had_m3s, stores = (
        state.iterate.operations["flow"][:, p, None, None].copy(),
        bool(instance.river.stores[p]),
    )
    arrays = dispatcher.tables, dispatcher.physics, dispatcher.program, state.iterate, work
    price_options(*arrays, p, stores, options, np.zeros(len(own), np.int64), values, outputs, flows)
    worth, unit_mw = dispatcher.mwh_worth, instance.max_mw[own].mean()
    change = (flows - had_m3s) * mw_per_m3s(instance)[p] if stores else outputs - had
    values += hours * worth * 100 * np.maximum(flows - most_m3s[:, None, None], 0) * mw_per_m3s(instance)[p]
    values += hours * worth * 100 * allowed.excess_mw(p, outputs, flows, mw_per_m3s(instance)[p])
    values += hours * worth * change**2 / unit_mw * (0.02 * rng.lognormal(sigma=3 * noise))
    values += hours * worth * tied * np.where(change > 0, 30 * change, -2 * change)
    # A slight lean towards one time of day breaks the ties of a plant that must run for only part of it.
    lean = (
        (0.002 + 0.02 * noise)
        * worth
        * np.cos(2 * np.pi * (np.linspace(0, 1, len(hours)) + rng.random()))[:, None, None]
    )
    initial_units, switch_cost = instance.initial_units[own], instance.switch_cost[own]
    steps, low, high, offset, paths = np.arange(len(hours)), -30 * worth, 30 * worth, 0.0, []
    for _ in range(14):
        priced = values - hours * (offset + lean) * change
        chosen, sources = np.zeros(len(steps), np.int64), np.zeros(options.shape[:2], np.int64)
        cheapest_path(options, priced.min(axis=2), initial_units, switch_cost, sources, chosen)
        taken = steps, chosen, priced[steps, chosen].argmin(axis=1)
        surplus = float(instance.hours @ change[taken])
        paths.append((max(3 * surplus, -surplus), options[steps, chosen], outputs[taken]))
        if abs(surplus) < 0.03 * instance.hours @ had.ravel() + 1e-6 or tied == 1:
            return paths[-1][1:]
        low, high = (low, offset) if surplus > 0 else (offset, high)
        offset = (
            0.003
            * worth
            * np.sinh((np.arcsinh(low / (0.003 * worth)) + np.arcsinh(high / (0.003 * worth))) / 2)
        )
    return min(paths, key=lambda path: path[0])[1:]


def _priority_list(
    dispatcher: SqpDispatcher,
    own: np.ndarray,
    generating: bool,
    mw: Floats,
    noise: float,
    rng: np.random.Generator,
) -> Counts:
    """The plant's counts, (T, options, groups). Each option adds a turbine, or a pump, the best first."""
    instance, best_mw = dispatcher.instance, dispatcher.physics.turbines["best_mw"][own]
    fewest, most = (limit[:, own] for limit in instance.count_limits)
    most, output = (
        np.where(instance.generates[own] == generating, most, fewest),
        mw[:, own & (instance.generates == generating)].sum(axis=1),
    )
    surfaces = [surface for surface, wanted in zip(instance.surfaces, own, strict=True) if wanted]
    loss = np.array([float(surface(mw, 1)) for surface, mw in zip(surfaces, best_mw, strict=True)]) / best_mw
    if instance.objective.is_a_loss:
        loss *= instance.lop_cost[own] / (instance.lop_cost[own].max() or 1)
    order = np.argsort(
        loss + (1e-4 + 0.02 * noise) * rng.normal(size=len(loss)) - 0.005 * (instance.initial_units[own] > 0)
    )
    room = (most - fewest)[:, order]
    before = np.empty_like(room)
    before[:, order] = np.cumsum(room, axis=1) - room
    last = min(int(np.ceil(1.2 * output.max() / best_mw.min())) + 1, room.sum(axis=1).max())
    first = min(max(int(0.8 * output.min() / best_mw.max()) - 1 - fewest.sum(axis=1).max(), 0), last)
    added = np.arange(first, last + 1)[:, None]
    return np.ascontiguousarray(
        fewest[:, None] + np.clip(added - before[:, None], 0, (most - fewest)[:, None])
    )


@kernel
def price_options(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    at: Iterate,
    work: Work,
    p: int,
    by_flow: bool,
    options: Counts,
    counts: Counts,
    values: Floats,
    outputs: Floats,
    flows: Floats,
) -> None:
    """Each option's value, output and flow: nearest to plant p's present flow or output, and at its best.

    Overwrites the plant's part of `at`.
    """
    first, groups = physics.plants[p].first_group, options.shape[2]
    for t in range(len(options)):
        had, had_m3s, points = 0.0, at.operations[t, p].flow, at.points[t]
        for g in range(groups):
            had += points[first + g].mw
        for k in range(2 * options.shape[1]):
            option, way = k // 2, k % 2
            wanted = had * (1 - way)
            for _ in range(2 if by_flow and not way else 1):
                for g in range(groups):
                    counts[first + g] = options[t, option, g]
                    points[first + g].units_on, points[first + g].mw = RELAXED, wanted / groups
                commit(tables, physics, points, counts, p)
                model_plant(tables, physics, program, at, work.running, t, p, k < 0)
                value, output, flow = priced_plant(physics, program, at, t, p, k < 0)
                values[t, option, way], outputs[t, option, way], flows[t, option, way] = (
                    value,
                    abs(output),
                    flow,
                )
                wanted = output * (1 - 1.2 * (1 - had_m3s / flow)) if flow > had_m3s > 0 else output
                wanted = max(wanted, 1e-6)


@kernel
def cheapest_path(
    options: Counts,
    values: Floats,
    initial_units: Counts,
    switch_cost: Floats,
    sources: Counts,
    chosen: Counts,
) -> None:
    """Each step's option on the path of least value and switching cost. Overwrites `values`."""
    steps, size, groups = options.shape
    for t in range(steps):
        for k in range(size):
            least = 1e300
            for source in range(size if t else 1):
                total = values[t - 1, source] if t else 0.0
                for g in range(groups):
                    before = options[t - 1, source, g] if t else initial_units[g]
                    total += switch_cost[g] * abs(options[t, k, g] - before) * (before >= 0)
                if total < least:
                    least, sources[t, k] = total, source
            values[t, k] += least
    for k in range(size):
        if values[steps - 1, k] < values[steps - 1, chosen[steps - 1]]:
            chosen[steps - 1] = k
    for t in range(steps - 1, 0, -1):
        chosen[t - 1] = sources[t, chosen[t]]
