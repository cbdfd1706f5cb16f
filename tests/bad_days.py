"""Seeded tiny days that mostly cannot be met, and their least misses by a branch and bound of their own.

Two plants stand in a row. A unit gives 1 MW for each m³/s and its loss is linear, so the whole model is
linear. The oracle shares no code with the package: it minimises each rank's miss in turn, and then the cost.
"""

from functools import cache

import highspy
import numpy as np

from hydrouc_evo import Case

RANKS = {"reserve_mw": 0, "energy_target_mwh": 1, "final_volume_hm3": 1, "load_mw": 2, "min_volume_hm3": 5}
RANKS |= dict.fromkeys(("min_mw", "max_mw", "ramp_mw_per_hour"), 3)
RANKS |= dict.fromkeys(("min_outflow_m3s", "max_outflow_m3s", "max_spill_m3s", "line"), 4)


@cache
def bad_day(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def some(**choices):
        return {key: pick(*values) for key, values in choices.items() if rng.random() < 0.35}

    plants = []
    for name in "PQ":
        group = {
            "name": "G",
            "units": pick(1, 2),
            "min_mw": pick(30, 50),
            "max_mw": 100,
            "initial_units": pick(0, 1),
        }
        group |= {
            "switch_cost": pick(5, 40),
            "lop_cost": 10,
            "lop_surface": [[0, 1, pick(1, 3)], [1, 1, pick(0.02, 0.05)]],
        }
        group |= {"penstock_loss": 0, "efficiency": [0.8, 0, 0, 0, 0, 0], "max_efficiency": 0.8}
        keys = some(
            energy_target_mwh=(100, 250), min_mw=(20, [0, 60, 0]), max_mw=(70, 150), ramp_mw_per_hour=(20, 60)
        )
        if seed % 3:
            keys |= {"initial_volume_hm3": pick(0.72, 1.44), "inflow_m3s": pick(0, 40), "water_cost": 100}
            keys |= some(final_volume_hm3=(0.72, 1.08), min_volume_hm3=(0.36, 0.9), min_outflow_m3s=(20, 60))
            keys |= some(max_outflow_m3s=(80, 120), max_spill_m3s=(0, 10)) | (
                {"downstream": "Q"} if name == "P" else {}
            )
        plants.append(
            {"name": name, "forebay_m": 1 / 0.00981 / 0.8, "tailrace_m": [0], "groups": [group]} | keys
        )
    line = {"name": "line", "quantity": "mw", "plant": "P", "min": pick(0, 40), "max": pick(60, 90)}
    hours, load = [pick(0.5, 1, 2) for _ in range(3)], [pick(10, 90, 170, 260, 330) for _ in range(3)]
    return Case(
        name=f"bad-{seed}",
        step_hours=hours,
        load_mw=load,
        plants=plants,
        **some(reserve_mw=(20, 80), limits=([line],)),
    )


def misses_by_rank(case, shortfalls):
    """In allowances times hours."""
    sizes = np.zeros(6)
    for row in () if shortfalls is None else shortfalls.itertuples():
        allowance = (
            0.01 if row.rule.endswith("m3s") else 0.001 * (case.hours.sum() if "energy" in row.rule else 1)
        )
        sizes[RANKS[row.rule]] += (
            abs(row.got - row.wanted) / allowance * (1 if RANKS[row.rule] == 1 else case.hours[row.step - 1])
        )
    return sizes


@cache
def least_misses(case):
    """The misses by rank and the cost; None if even best effort leaves no schedule."""
    highs, hours = highspy.Highs(), case.hours
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    ranks, cost = [highs.addVariable() + 0 for _ in range(6)], 0

    def at_most(key, value, limit, weight):
        miss = highs.addVariable()
        highs.addConstr(value - miss <= limit)
        ranks[RANKS[key]] = ranks[RANKS[key]] + weight * miss

    def within(owner, keys, values, allowance):
        for key in (key for key in keys if getattr(owner, key) is not None):
            sign, name = -1 if key.startswith(("min", "reserve")) else 1, key if key in RANKS else "line"
            for value, limit, h in zip(values, case.per_step(getattr(owner, key), 0), hours, strict=True):
                at_most(name, sign * value, sign * limit, h / allowance)

    total, spare, arrivals = ([0, 0, 0] for _ in range(3))
    for plant in case.plants:
        (group,), before = plant.groups, plant.groups[0].initial_units
        (_, _, each), (_, _, slope) = group.lop_surface
        mw, spill = [highs.addVariable() for _ in hours], [highs.addVariable() for _ in hours]
        for t, h in enumerate(hours):
            n, switched = highs.addIntegral(ub=group.units), highs.addVariable()
            highs.addConstrs(
                mw[t] >= group.min_mw * n, mw[t] <= 100 * n, switched >= n - before, switched >= before - n
            )
            cost = (
                cost
                + 10 * h * (each * n + slope * mw[t])
                + group.switch_cost * switched
                + 0.36 * h * spill[t]
            )
            total[t], spare[t], before = total[t] + mw[t], spare[t] + 100 * n - mw[t], n
            for sign in (1, -1) if t and plant.ramp_mw_per_hour else ():
                at_most("ramp_mw_per_hour", sign * (mw[t] - mw[t - 1]), plant.ramp_mw_per_hour * h, 1000 * h)
        within(plant, ("min_mw", "max_mw"), mw, 0.001)
        if case.limits and plant.name == "P":
            within(case.limits[0], ("min", "max"), mw, 0.001)
        if plant.energy_target_mwh:
            at_most(
                "energy_target_mwh",
                sum(h * x for h, x in zip(hours, mw, strict=True)),
                plant.energy_target_mwh,
                1000 / hours.sum(),
            )
        if plant.initial_volume_hm3:
            outflow, volumes = [a + b for a, b in zip(mw, spill, strict=True)], [plant.initial_volume_hm3]
            for t, h in enumerate(hours):
                volumes.append(volumes[-1] + 0.0036 * h * (arrivals[t] + plant.inflow_m3s - outflow[t]))
                highs.addConstr(volumes[-1] >= 0)
            within(plant, ("min_outflow_m3s", "max_outflow_m3s"), outflow, 0.01)
            within(plant, ("max_spill_m3s",), spill, 0.01)
            within(plant, ("min_volume_hm3",), volumes[1:], 0.001)
            at_most("final_volume_hm3", -1 * volumes[-1], -(plant.final_volume_hm3 or 0), 1000)
            arrivals = outflow
    within(case, ("reserve_mw",), spare, 0.001)
    for t, sign in ((t, sign) for t in range(3) for sign in (1, -1)):
        at_most("load_mw", sign * total[t], sign * case.load_mw[t], 1000 * hours[t])

    found = []
    for objective in [*reversed(ranks), cost]:
        highs.minimize(objective)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found.append(highs.getObjectiveValue())
        highs.addConstr(objective <= found[-1] + 1e-3)
    return np.array(found[5::-1]), found[6]
