"""Seeded tiny cases with limits, markets, water values, waterways and pumps. Most have a schedule."""

from functools import cache
from pathlib import Path

import numpy as np
import scalar_operation as operation
from scalar_physics import K, first_backwater, forebay, simulate
from tiny_river import Dice, add_river, units_alone, with_rules

from hydrouc_evo import Case, InputError, Limit, Plant

OPERATION_EDGES = sorted((Path(__file__).parent / "edges" / "operation").glob("*.toml"))
FEATURES = ("limits", "markets", "values", "waterways", "pumps")


@cache
def operation_case(seed, *features):
    """A case with these of the FEATURES, or with a draw of them. Pumps bring markets and water values."""
    dice = Dice(4, seed)
    wanted = set(features or [name for name in FEATURES if dice.chance(0.5)])
    wanted |= {"markets", "values"} if "pumps" in wanted else set()
    few_units = 3 - len(wanted & {"markets", "pumps"})  # any commitment may meet a market's load
    keys, n, p = units_alone(dice, f"operation-{seed}", [["A"], ["AB"], ["A", "B"], ["A", "B"]], few_units)
    if wanted - {"limits", "markets"} or dice.chance(0.6):
        add_river(dice, keys, n, p)
    for group in (group for plant in keys["plants"] for group in plant.get("groups", ())):
        group |= {"start_cost": dice.pick(None, None, 0, 90), "stop_cost": dice.pick(None, None, 10)}
    if "waterways" in wanted:
        _add_waterways(dice, keys)
    case = with_rules(dice, keys, n, p) if dice.chance(0.4) else Case(**keys)
    if "markets" in wanted:
        case = _with_markets(dice, case, "pumps" in wanted)
    if "values" in wanted:
        case = case.replace(plants=[_with_value(dice, plant) for plant in case.plants])
    if "pumps" in wanted:
        case, n, p = _with_pump(dice, case, n, p)
    if "limits" in wanted:
        run = simulate(case, n, p)
        case = case.replace(limits=[_limit(dice, case, run, name) for name in "xyz"[: dice.pick(1, 2, 3)]])
    return case


def _first_level(keys):
    plant = Plant(**keys)
    return float(forebay(plant, plant.initial_volume_hm3 or 0))


def _add_waterways(dice, keys):
    keys["head_at"] = dice.pick(None, "start", "middle", "middle", "end", "end")
    plants = {plant["name"]: plant for plant in keys["plants"]}
    for plant in (plant for plant in plants.values() if "groups" in plant):
        head, names = _first_level(plant) - 100, [group["name"] for group in plant["groups"]]
        flow = sum(g["units"] * g["max_mw"] for g in plant["groups"]) / (K * 0.9 * head)
        conduits = [
            {"loss": dice.between(0.003, 0.015) * head / flow**2, "groups": groups}
            for groups in dice.pick([], [None], [None], [None, names[:1]], [names[-1:]])
        ]
        plant["conduits"] = conduits or None
    for plant in (plant for plant in plants.values() if "groups" in plant and "downstream" in plant):
        lower = plants[plant["downstream"]]
        if "groups" not in lower:
            lower["forebay_table"] = [[8, 99], [10, 100.2], [12, 101]]
        if dice.chance(0.8):
            plant["backwater"] = True
            _lift(plant, _first_level(lower) - 100 - dice.between(-0.2, 0.8))
            break  # the plant above this one would have to be lifted too
    try:
        Case(**keys)
    except InputError:  # the highest outputs have no root, which a flow limit makes good input
        for plant in plants.values():
            for group in plant.get("groups", ()):
                head = _first_level(plant) - (plant.get("tailrace_m") or plant["tailrace_table"][0][1:])[0]
                group.setdefault("max_flow_m3s", 1.4 * group["max_mw"] / (K * head))


def _lift(plant, metres):
    for key in {"tailrace_table", "forebay_table"} & set(plant):
        plant[key] = [[x, level + metres] for x, level in plant[key]]
    for key in {"tailrace_m", "forebay_by_volume"} & set(plant):
        plant[key] = [plant[key][0] + metres, *plant[key][1:]]
    if "forebay_m" in plant:
        plant["forebay_m"] += metres


def _with_markets(dice, case, for_pumps):
    prices = np.round(dice.rng.uniform(-10, 60, case.steps))
    spread = dice.pick(0, 2, 15)
    spot = {"name": "spot", "sell_price": prices, "buy_price": prices + spread}
    markets = dice.pick(
        [spot],
        [spot | {"max_sell_mw": 60, "max_buy_mw": [dice.pick(0, 30, 90) for _ in prices]}],
        [{"name": "far", "sell_price": prices - 12}, spot | {"max_sell_mw": 25, "max_buy_mw": 40}],
        [{"name": "gas", "buy_price": 95}, {"name": "coal", "buy_price": prices, "max_buy_mw": 35}],
    )
    if for_pumps:  # one step in which buying pays
        prices[dice.pick(*range(case.steps))] = dice.pick(-30, -5)
        markets = [spot | {"buy_price": prices + 2, "max_buy_mw": dice.pick(None, max(case.load_mw) + 30)}]
    return case.replace(markets=markets, objective=dice.pick("profit", "profit", case.objective))


def _with_value(dice, plant):
    if plant.initial_volume_hm3 is None or dice.chance(0.15):
        return plant
    value = dice.pick(1000, 3000, 7000)
    steps = [[9.5, 1.6 * value], [dice.between(9.8, 10), value], [dice.between(10.01, 10.2), 0.3 * value]]
    return plant.replace(water_value=dice.pick(value, steps, steps[:2]))


def _with_pump(dice, case, n, p):
    """The first plant that can have one gets a pump, which the schedule leaves off."""
    able = [plant for plant in case.plants if plant.groups and plant.initial_volume_hm3 is not None]
    if not able:
        return case, n, p
    plant, mw = able[0], dice.pick(40, 70)
    foot = max((plant.tailrace_m or plant.tailrace_table[0][1:])[0], first_backwater(case, plant))
    flow = 0.85 * mw / (K * (forebay(plant, plant.initial_volume_hm3) - foot))
    pump = {"name": "Pump", "pump": True, "units": dice.pick(1, 1, 2), "switch_cost": dice.pick(0, 30)}
    pump |= {"min_mw": dice.pick(0.6, 1) * mw, "max_mw": mw, "penstock_loss": dice.between(0, 1) / flow**2}
    pump |= {"max_efficiency": 0.92, "initial_units": dice.pick(None, 0)} | dice.pick(
        {"efficiency": [0.85, 1e-4, 4e-4, 0, 0, 0]},
        {"efficiency_by_flow": [0.7, 0, 0.4 / flow, 0, 0, -0.2 / flow**2]},
        {"efficiency_curves": [{"head_m": 50, "flow_m3s": [flow / 2, flow], "efficiency": [0.8, 0.9]}]},
    )
    plants = [
        own.replace(groups=[*own.groups, pump], travel_hours=None) if own is plant else own
        for own in case.plants
    ]
    place = 1 + max(g for g, (owner, _) in enumerate(case.groups) if owner is plant)
    return case.replace(plants=plants, objective="profit"), *(np.insert(x, place, 0, axis=1) for x in (n, p))


def _limit(dice, case, run, name):
    """One that the run just meets, or if it is soft may miss."""
    plant = dice.pick(*case.plants)
    group = dice.pick(None, *(own.name for own in plant.groups))
    names = ["spill_m3s", "outflow_m3s", "outflow_m3s"]
    names += ["mw", "mw", "spare_mw", "units_on", "starts", "stops", "turbined_m3s"] * bool(plant.groups)
    names += ["pumped_m3s"] * 3 * any(own.pump for own in plant.groups)
    if plant.initial_volume_hm3 is not None:
        names += ["volume_hm3"] + ["forebay_m"] * bool(plant.forebay_table or plant.forebay_by_volume)
    quantity = dice.pick(*names)
    keys = {"name": name, "quantity": quantity, "plant": plant.name, "factor": dice.pick(None, None, -1, 0.5)}
    if quantity in ("mw", "spare_mw", "units_on", "starts", "stops"):
        keys |= dice.pick({"group": group}, {"group": group}, {"plant": None})
    if quantity in ("mw", "turbined_m3s", "outflow_m3s") and dice.chance(0.3):
        other = {
            "quantity": dice.pick("mw", "spill_m3s"),
            "plant": dice.pick(*case.plants).name,
            "factor": -0.4,
        }
        keys = {"name": keys.pop("name"), "terms": [keys, other]}
    x = np.nan_to_num(operation.summed(case, run, Limit(**keys, max=0)))
    size = {"volume_hm3": 0.1, "forebay_m": 0.05, "units_on": 0, "starts": 0, "stops": 0}.get(quantity, 15)
    room = size * dice.between(0.1, 1)
    if dice.chance(0.35):
        keys["penalty"], room = dice.pick(20, 150, 1500) / (size or 2), dice.pick(1, -1) * (room or 0.5)
    if dice.chance(0.3):
        rates = np.abs(np.diff(x, prepend=x[0])) / case.hours + max(room, 0)
        sides = dice.pick(["rise"], ["fall"], ["rise", "fall"])
        ramps = {f"max_{side}_per_hour": dice.pick(rates, rates.max()) for side in sides}
        return keys | ramps | {"initial": dice.pick(None, x[0])}
    side, sign = dice.pick(("min", -1), ("max", 1))
    ends = x + sign * room
    if dice.chance(0.3):
        ends[dice.pick(*range(case.steps))] = sign * np.inf
    if quantity in ("starts", "stops") and dice.chance(0.5):
        return keys | {side: x.sum() + sign * room, "window_hours": 24}
    return keys | {side: ends, "window_hours": None if not size else dice.pick(None, None, 1.5, 24)}
