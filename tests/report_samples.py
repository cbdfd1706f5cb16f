"""A small run of each kind, on a case whose names would do harm if they were not kept as text."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from hand_case import result_of
from river_case import PLANNED, RIVER

import hydrouc_evo as huc
from hydrouc_evo._compare import compare
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._pareto.run import pareto
from hydrouc_evo._results.study import HISTORY_COLUMNS, RUN_COLUMNS, BatchResult, typed

TITLE = "</title></script><script>alert(1)</script>"
PLANT = "<b>Á</b> & \"x\" '%{x}' $x$ &lt;"
GROUPS = "<!--<script>", "007"


@cache
def case():
    keys = huc.read_case("paper-small").model_dump(exclude_none=True)
    plant = keys["plants"][0]
    groups = [group | {"name": name} for group, name in zip(plant["groups"], GROUPS, strict=True)]
    groups[0]["available_units"] = [2, 3, 3, 3]
    plant |= {"name": PLANT, "groups": groups, "energy_target_mwh": 3000}
    return huc.Case(**keys | {"name": TITLE, "source": TITLE, "plants": [plant]})


@cache
def enumeration():
    return huc.solve(case(), method="enumerate")


@cache
def comparison():
    return compare(case(), methods=["enumerate", "fewest-units"])


@cache
def front():
    return pareto(case(), generations=2)


@cache
def study():
    """Config PLANT ends at 100, 100 and 101; config "007" at 110 once, and twice with nothing."""
    falls = [
        *((PLANT, 1, 1, 120), (PLANT, 1, 2, 100), (PLANT, 2, 4, 100), (PLANT, 3, 1, 101)),
        ("007", 1, 3, 110),
    ]
    history = pd.DataFrame(falls, columns=["config", "seed", "seconds", "cost"]).assign(case=TITLE)
    history["evaluations"] = 10 * history["seconds"]
    runs = pd.DataFrame(
        {
            "config": np.repeat([PLANT, "007"], 3),
            "seed": [1, 2, 3] * 2,
            "status": ["feasible"] * 4 + ["unknown", "failed"],
            "cost": [100, 100, 101, 110, None, None],
            "cause": [None] * 5 + [TITLE],
        }
    ).assign(
        case=TITLE,
        case_hash="0",
        seconds=8.0,
        evaluations=80,
        best=100.0,
        excess=lambda runs: runs.cost / 100 - 1,
    )
    runs = typed(runs.reindex(columns=list(RUN_COLUMNS)), RUN_COLUMNS)
    return BatchResult(
        TITLE, (0.001,), runs, typed(history.reindex(columns=list(HISTORY_COLUMNS)), HISTORY_COLUMNS), Path()
    )


@cache
def river():
    upper, lake = RIVER.plants
    plants = [upper.replace(name=PLANT, downstream=GROUPS[0]), lake.replace(name=GROUPS[0])]
    return result_of(case=RIVER.replace(name=TITLE, plants=plants), schedule=PLANNED)


@cache
def study_of_two_cases():
    one = study()
    runs, history = (
        pd.concat([t, t.assign(case="other")], ignore_index=True) for t in (one.runs, one.history)
    )
    runs.loc[0, ["points", "hypervolume", "igd_plus", "loss"]] = [2, 1.0, 0.0, "lop_mwh"]
    fronts = pd.DataFrame(
        {"case": TITLE, "config": PLANT, "seed": 1, "switchings": [0, 2], "loss": [9.0, 7.0]}
    )
    return BatchResult(TITLE, one.tolerances, runs, history, Path(), (), fronts)


RUNS = {"river": river, "solve": enumeration, "compare": comparison, "pareto": front, "batch": study}


@cache
def pumped():
    """It pumps 100 MW at a price of 10 and gives 64 at 50. It misses one limit by 14, and the other by 4."""
    case = huc.read_case(Path(__file__).parent / "edges/operation/pumps-at-night.toml")
    upper, lake = case.plants
    limits = [
        {"name": PLANT, "quantity": "mw", "max_rise_per_hour": 86, "initial": -100, "penalty": 1},
        {"name": "mean", "quantity": "mw", "plant": "Up", "group": "G", "max": [0, 0, 60], "penalty": 1}
        | {"window_hours": 2},
    ]
    case = case.replace(
        name=TITLE,
        limits=limits,
        markets=[case.markets[0].replace(name=PLANT)],
        plants=[upper.replace(reference_mwh=80), lake],
    )
    units_on = np.array([[0, 1], [0, 0], [1, 0]])
    return result_of(case=case, schedule=(units_on, units_on * [64.0, 100.0]))


@cache
def drought():
    """Upper starts 1 hm³ under its minimum. It stays there, and gives none of the 30 m³/s for the fish."""
    upper, lake = RIVER.plants
    upper = upper.replace(name=PLANT, inflow_m3s=0, initial_volume_hm3=8)
    fish = huc.Limit(name="fish", plant=PLANT, quantity="outflow_m3s", min=[0, 30, 30])
    case = RIVER.replace(name=TITLE, load_mw=[0] * 3, plants=[upper, lake], limits=[fish])
    relaxed = case.replace(plants=[upper.replace(min_volume_hm3=8), lake], limits=[fish.replace(min=0)])
    misses = [("min_volume_hm3", PLANT, step, 9, 8) for step in (1, 2, 3)]
    misses += [("fish", PLANT, step, 30, 0) for step in (2, 3)]
    records = [dict(zip(("rule", "plant", "step", "wanted", "got"), miss, strict=True)) for miss in misses]
    off = np.zeros((3, 1), int)
    return result_of(Outcome("", off, 0.0 * off, relaxed=relaxed, details={"shortfalls": records}), case=case)
