"""`generate`: from a size and a seed to a case whose witness the checker has passed."""

import hashlib
import json
from math import fsum
from numbers import Integral, Real

import numpy as np

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.maxima import MAX_GROUPS, MAX_STEPS, check_size

from .draws import Draws, up
from .market import spot_market, with_pumps
from .plants import Keys, draw_sites
from .river import plans_on_river
from .rules import add_rules_around, add_rules_to_follow, reserve_mw
from .witness import demand_shape, follow

SOURCE = "Made up by: hydrouc generate"
_MOST_SLACK = 0.2


def generate(
    plants: int,
    steps: int,
    *,
    seed: int = 0,
    tightness: float = 0.75,
    rules: bool = False,
    river: bool = False,
    market: bool = False,
    pumps: bool = False,
) -> Case:
    """Make up a case that has a feasible schedule. The same arguments give the same case on every machine.

    - `plants`: How many, each with one to three groups of units.
    - `steps`: How many hours, from the midnight that begins a week.
    - `seed`: Chooses the plants and the load.
    - `tightness`: From 0 to 1. The plants may use 20% more energy or water than the schedule that the case
      is built around at 0, and no more at 1. The limits of the rules close in likewise.
    - `rules`: Add reserve, minimum times, forbidden zones, ramps, plant limits, maintenance and must-run.
    - `river`: Join the plants by rivers, with reservoirs in place of energy targets.
    - `market`: Sell at hourly prices for the most profit, in place of meeting a load.
    - `pumps`: Give pumps to each plant at the head of a river. It brings `river` and `market` with it.
    """
    for name, value, low, high in (
        ("plants", plants, 1, MAX_GROUPS),
        ("steps", steps, 1, MAX_STEPS),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise InputError(f"{name} ({value!r}) must be a whole number from {low} to {high:,}")
    if not isinstance(tightness, Real) or not 0 <= tightness <= 1:
        raise InputError(f"tightness ({tightness!r}) must be a number from 0 to 1")
    flags = {"rules": rules, "river": river or pumps, "market": market or pumps, "pumps": pumps}
    for name, flag in (("rules", rules), ("river", river), ("market", market), ("pumps", pumps)):
        if flag not in (True, False):
            raise InputError(f"{name} ({flag!r}) must be True or False")
    case, witness = with_witness(
        int(plants), int(steps), int(seed), float(tightness), *map(bool, flags.values())
    )
    verdict = check_arrays(case, witness.units_on, witness.unit_mw)
    if not verdict.feasible:
        raise RuntimeError(
            f"the checker refused the schedule that {case.name} is built on: {verdict.violations[0]}"
        )
    return case


def checksum(case: Case) -> str:
    """Of the numbers and rules that a case states, however its file is laid out and whatever it is called."""
    keys = case.model_dump(exclude_defaults=True, exclude={"name", "source"})
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:12]


def with_witness(
    plants: int,
    steps: int,
    seed: int,
    tightness: float,
    rules: bool,
    river: bool,
    market: bool = False,
    pumps: bool = False,
) -> tuple[Case, Schedule]:
    sites, slack = draw_sites(plants, Draws(seed, "plants")), _MOST_SLACK * (1 - tightness)
    groups = [group for site in sites for group in site.groups]
    check_size(steps, len(groups), sum(group["units"] for group in groups))
    shape, rule_draws = demand_shape(steps, Draws(seed, "load")), Draws(seed, "rules")
    for site in sites if rules else ():
        add_rules_to_follow(site, rule_draws)
    for site in sites:
        site.pumps = pumps and not site.above
    if river:
        plans = plans_on_river(sites, shape, slack, Draws(seed, "river"))
    else:
        plans = [follow(site, [site.usage * site.capacity_mw * share for share in shape]) for site in sites]
    for site, plan in zip(sites, plans, strict=True):
        if not river:
            site.keys["energy_target_mwh"] = up(fsum(plan.output_mw) * (1 + slack))
        if rules:
            add_rules_around(site, plan, slack, rule_draws)
            for group, count in zip(site.groups, plan.units_on[0], strict=True):
                group["initial_units"] = count
    load_mw = [round(fsum(step), 1) for step in zip(*(plan.output_mw for plan in plans), strict=True)]
    reserves = reserve_mw(sites, plans, load_mw, slack) if rules else None
    plans = [with_pumps(site, plan) if site.pumps else plan for site, plan in zip(sites, plans, strict=True)]
    demand: Keys = {"load_mw": load_mw}
    if market:
        demand = {"objective": "profit", "markets": [spot_market(shape, Draws(seed, "market"))]}
    arguments = f"--plants {plants} --steps {steps} --seed {seed} --tightness {tightness}"
    flags = " --rules" * rules + " --river" * river + " --market" * market + " --pumps" * pumps
    case = Case.model_validate(
        {
            "name": f"generated-{plants}x{steps}{flags.replace(' -', '')}-{seed}",
            "source": f"{SOURCE} {arguments}{flags}",
            **demand,
            "reserve_mw": reserves,
            "plants": [site.keys | {"groups": site.groups} for site in sites],
        }
    )
    units_on = np.hstack([np.array(plan.units_on, np.int64) for plan in plans])
    return case, Schedule(units_on, np.hstack([np.array(plan.unit_mw, float) for plan in plans]))
