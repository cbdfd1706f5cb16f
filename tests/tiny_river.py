"""Seeded tiny cases with real units, and tiny rivers. Most have a schedule, and their limits often bind."""

from functools import cache
from pathlib import Path

import numpy as np
from scalar_physics import K, arrivals, columns, simulate
from tiny import counts_allowed

from hydrouc_evo import Case, Group, InputError

RIVER_EDGES = sorted((Path(__file__).parent / "edges" / "river").glob("*.toml"))


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *values):
        return values[self.rng.integers(len(values))]

    def chance(self, share):
        return self.rng.random() < share

    def between(self, low, high):
        return round(self.rng.uniform(low, high), 4)


def _group(dice, name, head):
    max_mw = dice.pick(60, 80, 100)
    full_flow = max_mw / (K * 0.9 * head)
    keys = {
        "name": name,
        "units": dice.pick(1, 2, 2),
        "min_mw": dice.pick(0.3, 0.4, 0.6) * max_mw,
        "max_mw": max_mw,
        "switch_cost": dice.pick(0, 5, 40),
        "lop_cost": dice.pick(10, 25),
        "penstock_loss": dice.between(0, 0.03) * head / full_flow**2,
    }
    by_flow = dice.chance(0.5)
    full = full_flow if by_flow else max_mw
    top, best, bend = dice.between(0.88, 0.94), dice.between(0.75, 0.9), dice.between(0.2, 0.45)
    if dice.chance(0.5):
        # top − bend·(x/full − best)² − 0.3·(h/head − 1)² + 0.1·(h/head − 1)·x/full
        keys["efficiency_by_flow" if by_flow else "efficiency"] = [
            *(top - bend * best**2 - 0.3, 0.6 / head, (2 * bend * best - 0.1) / full),
            *(0.1 / head / full, -0.3 / head**2, -bend / full**2),
        ]
        keys["max_efficiency"] = 0.95
    else:
        keys["efficiency_curves"] = []
        for share in dice.pick([1], [0.9, 1.02], [0.97, 0.85, 1.1]):
            x = np.linspace(dice.pick(0.25, 0.45), dice.pick(0.95, 1.1), dice.pick(2, 4, 6))
            efficiency = top - bend * (x - best * share) ** 2 - dice.rng.uniform(0, 0.015, len(x))
            curve = {
                "head_m": share * head,
                "flow_m3s" if by_flow else "mw": x * full,
                "efficiency": efficiency,
            }
            keys["efficiency_curves"].append(curve)
    if dice.chance(0.3):
        keys["max_flow_m3s"] = dice.between(0.95, 1.1) * full_flow
    if dice.chance(0.2):
        keys["min_flow_m3s"] = dice.between(0.4, 0.6) * full_flow
    return keys


def _rules(dice, group, steps):
    keys = {}
    if dice.chance(0.5):
        keys["initial_units"] = int(dice.rng.integers(group["units"] + 1))
        keys["initial_hours"] = dice.pick(None, None, 1)
    for key in ("min_up_hours", "min_down_hours"):
        keys[key] = dice.pick(None, None, None, 1.25, 2)
    if dice.chance(0.15):
        keys["forbidden_mw"] = [[0.7 * group["max_mw"], 0.8 * group["max_mw"]]]
    if dice.chance(0.1):
        keys["available_units"] = [group["units"] - dice.pick(0, 0, 1) for _ in range(steps)]
    elif dice.chance(0.1):
        keys["must_run_units"] = [dice.pick(0, 1) for _ in range(steps)]
    return keys


def _plant(dice, name, group_names):
    head = dice.pick(30, 60, 120)
    groups = [_group(dice, group, head) for group in group_names]
    flow = sum(g["units"] * g["max_mw"] for g in groups) / (K * 0.9 * head)
    rise = dice.between(0.01, 0.05) * head
    tailrace = dice.pick(
        {"tailrace_m": [100]},
        {"tailrace_m": [100, rise / flow]},
        {"tailrace_m": [100, 2 * rise / flow, -1.1 * rise / flow**2]},  # turns down near full flow
        {"tailrace_table": [[0, 100], [0.4 * flow, 100 + 0.6 * rise], [1.5 * flow, 100 + 1.3 * rise]]},
        {"tailrace_table": [[0.2 * flow, 100], [0.8 * flow, 100 + rise]]},
    )
    plant = {"name": name, "forebay_m": 100 + head, "groups": groups} | tailrace
    try:
        Case(name="trial", load_mw=[0], plants=[plant])
    except InputError:  # the highest outputs have no root, which a flow limit makes good input
        for group in groups:
            group.setdefault("max_flow_m3s", 1.4 * group["max_mw"] / (K * head))
    return plant


def units_alone(dice, name, layouts, few_units=3):
    """A case without rules, and a schedule that meets its load, on which limits can then be set."""
    plants = [_plant(dice, plant, groups) for plant, groups in zip("PQ", dice.pick(*layouts), strict=False)]
    groups = [group for plant in plants for group in plant["groups"]]
    steps = 2 if sum(g["units"] for g in groups) > few_units else 3  # which keeps the commitments few
    hours = [dice.pick(0.5, 1.0, 1.0, 2.0) for _ in range(steps)]
    n = dice.rng.integers(0, [g["units"] + 1 for g in groups], (steps, len(groups)))
    n[n.sum(axis=1) == 0, 0] = 1
    p = (n > 0) * np.round(dice.rng.uniform(0.6, 0.9, n.shape) * [g["max_mw"] for g in groups])
    objective = dice.pick("surfaces", "physics", "water")
    keys = {"name": name, "step_hours": hours, "load_mw": (n * p).sum(axis=1), "objective": objective}
    return keys | {"plants": plants}, n, p


def with_rules(dice, keys, n, p):
    case = Case(**keys)
    for plant, raw in zip(case.plants, keys["plants"], strict=True):
        for g, group in zip(columns(case, plant), raw.get("groups", ()), strict=True):
            while not counts_allowed(
                case, Group(**group | (rules := _rules(dice, group, case.steps))), n[:, g]
            ):
                pass
            group |= rules
        output = (n * p)[:, columns(case, plant)].sum(axis=1)
        if not plant.groups:
            continue
        if dice.chance(0.2):
            raw["energy_target_mwh"] = round(dice.between(1, 1.15) * case.hours @ output, 1)
        if dice.chance(0.15):
            raw["ramp_mw_per_hour"] = round(np.abs(np.diff(output) / case.hours[1:]).max()) + 10
            raw["initial_mw"] = dice.pick(None, output[0])
        if dice.chance(0.1):
            raw["min_mw"], raw["max_mw"] = np.round(0.7 * output), output + 30
    return Case(**keys, reserve_mw=dice.pick(None, None, None, 6))


@cache
def real_case(seed, rules=True):
    """Two groups with any form of efficiency and tailrace, flow limits and any objective, but no river."""
    dice = Dice(1, seed)
    keys, n, p = units_alone(dice, f"real-{seed}", [["AB"], ["A", "B"], ["A", "B"]])
    return with_rules(dice, keys, n, p) if rules else Case(**keys)


@cache
def river_case(seed, rules=True):
    """The same on a river of one to three plants, of which one may be a lake without units."""
    dice = Dice(2, seed)
    keys, n, p = units_alone(dice, f"river-{seed}", [["AB"], ["A", "B"], ["A", "B"], ["A", "B"]])
    add_river(dice, keys, n, p)
    return with_rules(dice, keys, n, p) if rules else Case(**keys)


def add_river(dice, keys, n, p):
    turbined = simulate(case := Case(**keys), n, p).turbined
    typical = max(turbined.mean(), 20)
    course = list(zip(keys["plants"], turbined.T, strict=True))
    if dice.chance(0.3):
        lake = {"name": "Lake", "water_cost": dice.pick(0, 100, 3000)}
        keys["plants"].insert(dice.pick(0, 1, 2), lake)
        course.insert(dice.pick(0, 0, 1), (lake, np.zeros(case.steps)))
    arriving = np.zeros(case.steps)
    for k, (plant, flow) in enumerate(course):
        outflow = (
            flow + dice.pick(0, 0, 0.3) * typical if "groups" in plant else np.full(case.steps, 0.6 * typical)
        )
        if "groups" not in plant or dice.chance(0.85):
            _add_reservoir(dice, plant, case.hours, outflow - arriving, typical)
        _add_outflow_limits(dice, plant, outflow, typical)
        if k + 1 < len(course):
            plant["downstream"], plant["travel_hours"] = (
                course[k + 1][0]["name"],
                dice.pick(0, 0, 0.5, 1, 1.25),
            )
            plant["past_outflow_m3s"] = dice.pick(
                round(typical), [[2, round(typical / 2)], [0.75, round(typical)]]
            )
            delay = {key: plant[key] for key in ("downstream", "travel_hours", "past_outflow_m3s")}
            shares, earlier = arrivals(case, case.plants[0].replace(**delay))
            arriving = shares @ outflow + earlier


def _add_reservoir(dice, plant, hours, drawn_m3s, typical_m3s):
    room = 0.0036 * typical_m3s * dice.between(0.3, 2)
    plant["initial_volume_hm3"] = 10
    if dice.chance(0.25):  # no storage
        plant["min_volume_hm3"] = plant["max_volume_hm3"] = 10
        plant["inflow_m3s"] = np.round(drawn_m3s + dice.between(0.01, 0.3) * typical_m3s, 1)
    else:
        plant["inflow_m3s"] = round(drawn_m3s.mean() + dice.between(-0.3, 0.4) * typical_m3s, 1)
        volume = 10 + 0.0036 * np.cumsum(hours * (plant["inflow_m3s"] - drawn_m3s))
        plant["min_volume_hm3"] = low = round(min(volume.min(), 10) - dice.between(0, 0.4) * room, 4)
        if dice.chance(0.7):
            plant["max_volume_hm3"] = round(max(low + room, volume.max() - dice.pick(0, 0, 0.1) * room), 4)
        if dice.chance(0.4):
            plant["final_volume_hm3"] = round(volume[-1] - dice.between(0.1, 0.3) * room, 4)
    if "groups" in plant and dice.chance(0.6):
        level = plant.pop("forebay_m")
        slope = dice.between(0.005, 0.02) * (level - 100)
        plant |= dice.pick(
            {"forebay_by_volume": [level - 10 * slope, slope]},
            {"forebay_by_volume": [level - 15 * slope, 2 * slope, -slope / 20]},
            {"forebay_table": [[5, level - 6 * slope], [10, level], [10.5, level + 0.3 * slope]]},
        )


def _add_outflow_limits(dice, plant, outflow_m3s, typical_m3s):
    if dice.chance(0.25):
        plant["min_outflow_m3s"] = np.round(dice.between(0.5, 1) * outflow_m3s + 0.05 * typical_m3s)
    elif dice.chance(0.2):
        plant["max_outflow_m3s"] = round(outflow_m3s.max() + dice.between(0.05, 0.4) * typical_m3s)
    if "groups" in plant:
        plant["max_spill_m3s"] = dice.pick(None, None, None, None, round(0.5 * typical_m3s))
        plant["spill_raises_tailrace"] = dice.pick(None, None, True, False)
        plant["water_cost"] = dice.pick(None, None, 50, 1000)


def random_schedule(case, seed):
    """Counts, outputs within the units' limits and a planned spill, with no regard for any other rule."""
    rng, groups = np.random.default_rng(seed), [group for _, group in case.groups]
    n = rng.integers(0, [g.units + 1 for g in groups], (case.steps, len(groups)))
    for plant in case.plants:  # none pumps and generates at once
        pumps = [g for g in columns(case, plant) if groups[g].pump]
        n[np.ix_(n[:, pumps].any(axis=1), [g for g in columns(case, plant) if g not in pumps])] = 0
    p = (n > 0) * rng.uniform([g.min_mw for g in groups], [g.max_mw for g in groups], n.shape)
    spill = rng.uniform(-200, 100, (case.steps, len(case.plants)))
    return n, p, np.maximum(spill, 0)
