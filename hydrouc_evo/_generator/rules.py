"""Operating rules: those that the witness is to follow, and those that are fitted around it."""

from itertools import pairwise
from math import fsum

from .draws import Draws, down, up
from .plants import Site
from .witness import PlantPlan


def add_rules_to_follow(site: Site, draws: Draws) -> None:
    """Minimum times and forbidden zones."""
    for group in site.groups:
        if draws.chance(0.7):
            group["min_up_hours"], group["min_down_hours"] = draws.whole(2, 4), draws.whole(2, 3)
            group["initial_hours"] = draws.whole(1, 8)
        if draws.chance(0.35):
            width = group["max_mw"] - group["min_mw"]
            start = group["min_mw"] + draws.between(0.1, 0.4) * width
            group["forbidden_mw"] = [[round(start, 1), round(start + draws.between(0.12, 0.25) * width, 1)]]


def add_rules_around(site: Site, plan: PlantPlan, slack: float, draws: Draws) -> None:
    """Plant limits, ramps, maintenance and must-run. At a `slack` of 0 the limits touch the plan."""
    output_mw = plan.output_mw
    if draws.chance(0.4):
        site.keys["min_mw"] = down(min(output_mw) * (1 - 4 * slack))
    if draws.chance(0.25):
        site.keys["max_mw"] = up(max(output_mw) * (1 + slack))
    if draws.chance(0.4):
        steepest = max([0.05 * site.capacity_mw, *(abs(b - a) for a, b in pairwise(output_mw))])
        site.keys["ramp_mw_per_hour"] = up(steepest * (1 + 10 * slack))
        site.keys["initial_mw"] = round(output_mw[0], 1)
    for group, counts in zip(site.groups, zip(*plan.units_on, strict=True), strict=True):
        first = draws.whole(0, len(counts) - 1)
        window = range(first, min(first + draws.whole(4, 12), len(counts)))
        if draws.chance(0.4) and max(counts[t] for t in window) < group["units"]:
            group["available_units"] = [group["units"] - (t in window) for t in range(len(counts))]
        if draws.chance(0.15) and min(counts):
            group["must_run_units"] = 1


def reserve_mw(sites: list[Site], plans: list[PlantPlan], load_mw: list[float], slack: float) -> list[float]:
    """Up to 8% of the load, and no more than the witness has spare."""
    reserves = []
    for t, load in enumerate(load_mw):
        rated = fsum(
            n * group["max_mw"]
            for site, plan in zip(sites, plans, strict=True)
            for n, group in zip(plan.units_on[t], site.groups, strict=True)
        )
        reserves.append(down(min((0.08 - 0.3 * slack) * load, rated - load)))
    return reserves
