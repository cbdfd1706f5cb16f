"""Random tiny cases, and a brute force that shares no dispatch or rule code with the package.

Cases have two groups and round numbers, so a 5 MW lattice of the first group's output holds a feasible
dispatch whenever there is one. The best lattice points are then refined.
"""

from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scalar_operation as operation
from scalar_physics import switching_cost
from scipy.optimize import minimize

from hydrouc_evo import Case, Group, Plant

EDGES = sorted((Path(__file__).parent / "edges").glob("*.toml"))


def edge_answer(path):
    """The cost in a file's first line, or None where it says infeasible."""
    words = path.read_text(encoding="utf-8").splitlines()[0].split()
    return None if words[2].startswith("infeasible") else float(words[3].rstrip(",."))


@cache
def tiny_case(seed, rules=True):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def sometimes(share):
        return rules and rng.random() < share

    steps = pick(2, 3, 3)
    hours = [pick(0.5, 1.0, 1.0, 2.0) for _ in range(steps)]
    groups = []
    for name in "AB":
        units, best = pick(1, 2, 2, 3), rng.uniform(50, 100)
        bend = pick(1, 1, -1) * rng.uniform(5e-4, 2e-3)
        surface = [
            [0, 1, 3 + bend * best**2],
            [1, 1, -2 * bend * best],
            [2, 1, bend],
            [1, 2, rng.uniform(0, 4e-3)],
        ]
        if rng.random() < 0.3:  # two valleys
            wave = 4e-6 * np.polynomial.polynomial.polyfromroots([50, 55, 85, 95])
            surface = [[i, 1, c + (i == 0) * 2] for i, c in enumerate(wave.tolist())]
        keys = {"min_mw": pick(30, 40, 60), "max_mw": pick(90, 100)}
        if sometimes(0.5):
            keys["initial_units"] = int(rng.integers(units + 1))
            if sometimes(0.5):
                keys["initial_hours"] = pick(0.5, 1, 2)
        for key in ("min_up_hours", "min_down_hours"):
            if sometimes(0.4):
                keys[key] = pick(1, 1.25, 2, 9)
        if sometimes(0.3):
            keys["forbidden_mw"] = [pick([70, 80], [65, 90], [60, 70])]
        if sometimes(0.2):
            keys["available_units"] = [units - pick(0, 0, 1) for _ in hours]
        elif sometimes(0.2):
            keys["must_run_units"] = [pick(0, 1) for _ in hours]
        costs = {"switch_cost": pick(0, 5, 20), "lop_cost": pick(10, 25)}
        groups.append(Group(name=name, units=units, lop_surface=surface, **costs, **keys))
    capacity = sum(g.units * g.max_mw for g in groups)
    load = [10 * round(rng.uniform(0.25, 0.8) * capacity / 10) for _ in hours]
    plants = []
    for name, members in zip("PQ", pick([groups], *[[groups[:1], groups[1:]]] * 4), strict=False):
        keys, share = {}, sum(g.units * g.max_mw for g in members) / capacity
        if not plants and rng.random() < 0.6:
            keys["energy_target_mwh"] = 10 * round(rng.uniform(0.8, 1.3) * share * np.dot(hours, load) / 10)
        if sometimes(0.3):
            keys["ramp_mw_per_hour"] = pick(40, 60, 120)
            if sometimes(0.5):
                keys["initial_mw"] = 10 * round(share * load[0] / 10)
        if sometimes(0.15):
            keys["min_mw"] = [pick(0, 50, 70) for _ in hours]
        if sometimes(0.15):
            keys["max_mw"] = [pick(90, 150, 400, 400) for _ in hours]
        plants.append(Plant(name=name, groups=members, **keys))
    reserve = {"reserve_mw": [pick(0, 20, 50) for _ in hours]} if sometimes(0.3) else {}
    return Case(name=f"tiny-{seed}", step_hours=hours, load_mw=load, plants=plants, **reserve)


@cache
def limited_case(seed):
    """A tiny case with start and stop costs, a ramp by step, and hard and soft limits."""
    case, rng = tiny_case(seed, rules=seed % 3 == 0), np.random.default_rng([3, seed])

    def pick(*values):
        return values[rng.integers(len(values))]

    plants = [
        plant.replace(
            groups=[g.replace(start_cost=pick(None, 0, 30), stop_cost=pick(None, 2)) for g in plant.groups],
            ramp_mw_per_hour=pick(None, None, None, [pick(60, 120, 400) for _ in case.hours]),
        )
        for plant in case.plants
    ]
    limits = []
    for name in "xy"[: pick(1, 1, 2)]:
        plant, group = pick(*case.groups)
        share = group.units * group.max_mw / sum(g.units * g.max_mw for _, g in case.groups)
        mw = [10 * round(rng.uniform(0.8, 1.2) * share * load / 10) for load in case.load_mw]
        window, own = {"window_hours": pick(None, 2, 24)}, {"plant": plant.name, "group": group.name}
        keys = pick(
            own | {"quantity": "mw", pick("min", "max"): mw} | window,
            own | {"quantity": "mw", "factor": -1, "max_rise_per_hour": 40, "initial": pick(None, -mw[0])},
            own | {"quantity": "spare_mw", "min": [pick(-np.inf, 10, 30) for _ in mw]},
            {"quantity": pick("starts", "stops"), "max": pick(0, 1)} | window,
            {"quantity": "units_on", pick("min", "max"): 2} | window,
            {
                "terms": [own | {"quantity": "mw"}, {"quantity": "units_on", "factor": 20}],
                "max": max(mw) + 30,
            },
        )
        limits.append(keys | {"name": name, "penalty": pick(None, None, 0.5, 20)})
    return case.replace(name=f"limited-{seed}", plants=plants, limits=limits)


def _run(case, counts, first_mw):
    n = np.transpose(counts)
    mw = np.stack([first_mw, case.load_mw - first_mw], axis=-1)
    return SimpleNamespace(units_on=n, unit_mw=mw / np.maximum(n, 1))


def _series(value, default, steps):
    return np.broadcast_to(default if value is None else value, steps).astype(float)


def _changes(group, counts):
    return np.diff([counts[0] if group.initial_units is None else group.initial_units, *counts])


def counts_allowed(case, group, counts):
    """Maintenance, must-run, minimum times and history, read straight from the model."""
    begins = np.cumsum(case.hours) - case.hours
    change = _changes(group, counts)
    for t, n in enumerate(counts):
        for length, sign, held, room in (
            (group.min_up_hours, 1, group.initial_units or 0, n),
            (group.min_down_hours, -1, group.units - (group.initial_units or 0), group.units - n),
        ):
            length = (length or 0) - 1e-6
            recent = sum(max(sign * change[s], 0) for s in range(t + 1) if begins[t] - begins[s] < length)
            if group.initial_hours is not None and group.initial_hours + begins[t] < length:
                recent += held
            if recent > room:
                return False
    most, fewest = (
        _series(group.available_units, 99, len(counts)),
        _series(group.must_run_units, 0, len(counts)),
    )
    return bool(np.all((fewest <= counts) & (counts <= most)))


def _margins(case, counts, first_mw):
    """Every rule on plants' output as a value that must not be negative. Steps are the last axis."""
    load = np.array(case.load_mw)
    outputs = [first_mw, load - first_mw] if len(case.plants) == 2 else [0 * first_mw + load]
    margins = []
    for plant, mw in zip(case.plants, outputs, strict=True):
        margins += [mw - _series(plant.min_mw, 0, case.steps), _series(plant.max_mw, 1e6, case.steps) - mw]
        if plant.energy_target_mwh is not None:
            margins.append(plant.energy_target_mwh - (mw @ case.hours)[..., None])
        if plant.ramp_mw_per_hour is not None:
            before = mw[..., :1] if plant.initial_mw is None else 0 * mw[..., :1] + plant.initial_mw
            change = np.diff(mw, prepend=before)
            margins += [plant.ramp_mw_per_hour * case.hours + sign * change for sign in (1, -1)]
    for limit in case.limits or ():
        if limit.penalty is None:
            margins += [
                m[..., None] for _, m, _ in operation.margins(case, _run(case, counts, first_mw), limit)
            ]
    return np.concatenate(margins, axis=-1)


def _running_cost(case, counts, first_mw, weighted):
    total = 0
    for (_, group), n, mw in zip(case.groups, counts, (first_mw, case.load_mw - first_mw), strict=True):
        lop = sum(c * (mw / np.maximum(n, 1)) ** i * n**j for i, j, c in group.lop_surface) * (n > 0)
        total += (group.lop_cost if weighted else 1) * lop @ case.hours
    return total + (operation.penalties(case, _run(case, counts, first_mw)) if case.limits else 0)


def _may_give(group, n, mw):
    inside = (n * group.min_mw <= mw) & (mw <= n * group.max_mw)
    for low, high in group.forbidden_mw or ():
        inside &= (mw <= n * low) | (mw >= n * high)
    return inside


def _dispatch(case, counts, weighted):
    (_, a), (_, b) = case.groups
    reserve = counts[0] * a.max_mw + counts[1] * b.max_mw - case.load_mw
    if np.any(reserve < _series(case.reserve_mw, 0, case.steps)):
        return None
    mw = np.arange(0.0, 305, 5)
    axes = [
        mw[_may_give(a, n, mw) & _may_give(b, m, d - mw)]
        for n, m, d in zip(*counts, case.load_mw, strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, case.steps)
    grid = grid[(_margins(case, counts, grid) >= -1e-9).all(axis=1)]
    if not len(grid):
        return None
    costs = _running_cost(case, counts, grid, weighted)
    return costs.min(), grid[np.argsort(costs)[:4]]


def _refined(case, counts, start, weighted):
    """The local optimum within the lattice cells around `start` that are allowed throughout."""
    (_, a), (_, b) = case.groups

    def reach(step):
        middle = start + step / 2
        return start + step * (
            _may_give(a, counts[0], middle) & _may_give(b, counts[1], case.load_mw - middle)
        )

    found = minimize(
        lambda mw: _running_cost(case, counts, mw, weighted),
        start,
        method="SLSQP",
        bounds=list(zip(reach(-5), reach(5), strict=True)),
        constraints={"type": "ineq", "fun": lambda mw: _margins(case, counts, mw)},
        options={"ftol": 1e-11},
    )
    return found.fun if _margins(case, counts, found.x).min() > -1e-7 else np.inf


@cache
def brute_force(case, weighted=True):
    """For each number of switchings that a feasible schedule can have, the least cost (or the least LoP)."""
    ranges = [
        [np.array(n) for n in product(range(g.units + 1), repeat=case.steps) if counts_allowed(case, g, n)]
        for _, g in case.groups
    ]
    found = {}
    for counts in product(*ranges):
        if (dispatch := _dispatch(case, counts, weighted)) is not None:
            switched = [abs(_changes(g, n)).sum() for (_, g), n in zip(case.groups, counts, strict=True)]
            fee = weighted * switching_cost(case, np.transpose(counts))
            found.setdefault(int(sum(switched)), []).append((dispatch[0] + fee, fee, counts, dispatch[1]))
    return {
        switchings: min(
            min(cost, *(fee + _refined(case, counts, start, weighted) for start in starts))
            for cost, fee, counts, starts in sorted(options, key=lambda option: option[0])[:2]
        )
        for switchings, options in found.items()
    }


def optimum(case):
    """The least cost, or None if the case is infeasible."""
    return min(brute_force(case).values(), default=None)
