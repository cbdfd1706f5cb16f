"""Reservoirs and inflows, fitted from source to mouth around the water that the witness uses.

It works out flows by itself, since the checker's may differ in their last digits from machine to machine.
"""

from math import fsum

from hydrouc_evo.problems._physics.flow import hill_efficiency

from .draws import Draws, down, significant, up
from .plants import K, Keys, Site
from .witness import PlantPlan, follow

_HM3 = 0.0036  # in an hour at 1 m³/s
_ITERATIONS = 20  # each gains about a digit


def plans_on_river(sites: list[Site], shape: list[float], slack: float, draws: Draws) -> list[PlantPlan]:
    """Give each site its keys of the river, and return its part of the witness."""
    plans: list[PlantPlan] = []
    delayed: dict[str, list[float]] = {}  # each plant's outflow, as it arrives below
    for site in sites:
        arrivals = [fsum(delayed[other.keys["name"]][t] for other in site.above) for t in range(len(shape))]
        if site.above and draws.chance(0.35) and not any(other.pumps for other in site.above):
            plan, outflow = _without_storage(site, arrivals, slack)
        else:
            plan = follow(site, [site.usage * site.capacity_mw * share for share in shape])
            outflow = _with_storage(site, plan, arrivals, slack, draws)
        plans.append(plan)
        if site.below is not None:
            hours, past = draws.whole(0, 4), round(outflow[0], 1)
            hours = 0 if site.pumps else hours
            site.keys["downstream"] = site.below.keys["name"]
            site.keys |= {"travel_hours": hours, "past_outflow_m3s": past} if hours else {}
            delayed[site.keys["name"]] = [past] * hours + outflow
    return plans


def _without_storage(site: Site, arrivals: list[float], slack: float) -> tuple[PlantPlan, list[float]]:
    """It turbines most of what arrives, and spills the rest."""
    local = max(site.usage * site.full_flow_m3s - fsum(arrivals) / len(arrivals), 0.02 * site.full_flow_m3s)
    mw_per_m3s = (0.97 - slack / 2) * site.capacity_mw / site.full_flow_m3s
    plan = follow(site, [mw_per_m3s * (flow + local) for flow in arrivals])
    # No outflow that it can have needs more water than this one, whose tailrace is the highest.
    flood = max(arrivals) + site.full_flow_m3s
    forebay_m = site.keys["forebay_m"]
    needed = max(_turbined(site, plan, t, forebay_m, flood) - flow for t, flow in enumerate(arrivals))
    inflow = up(max(local, needed))
    volume = significant(_HM3 * 10 * site.full_flow_m3s, 3)
    site.keys |= dict.fromkeys(("initial_volume_hm3", "min_volume_hm3", "max_volume_hm3"), volume)
    site.keys["inflow_m3s"] = inflow
    return plan, [flow + inflow for flow in arrivals]


def _with_storage(
    site: Site, plan: PlantPlan, arrivals: list[float], slack: float, draws: Draws
) -> list[float]:
    """A pond for some hours, or a reservoir for weeks. The witness spills nothing."""
    keys, steps = site.keys, len(arrivals)
    forebay_m = keys.pop("forebay_m")
    flows = [_turbined(site, plan, t, forebay_m) for t in range(steps)]
    pond = draws.chance(0.4)
    refill = 1.0 if pond else draws.between(0.7, 1.05)
    inflow = round(max((refill * fsum(flows) - fsum(arrivals)) / steps, 0.02 * site.full_flow_m3s), 1)
    stored, swing = 0.0, 0.0
    for arriving, flow in zip(arrivals, flows, strict=True):
        stored += _HM3 * (inflow + arriving - flow)
        swing = max(swing, abs(stored))
    hours = draws.between(3, 12) if pond else draws.skewed(200, 3000)
    half = max(_HM3 * hours * site.full_flow_m3s / 2, 1.5 * swing)  # of the useful volume
    volume = initial = significant(3 * half, 5)
    slope = significant((0.01 if pond else 0.06) * site.head_m / half, 4)
    base = round(forebay_m - slope * initial, 3)
    volumes = [initial]
    for t, arriving in enumerate(arrivals):
        flows[t] = _turbined(site, plan, t, base + slope * volume)
        volume += _HM3 * (inflow + arriving - flows[t])
        volumes.append(volume)
    keys |= {
        "forebay_by_volume": [base, slope],
        "initial_volume_hm3": initial,
        "min_volume_hm3": down(min(initial - half, *volumes), 100),
        "max_volume_hm3": up(max(initial + half, *volumes), 100),
        "final_volume_hm3": down(max(volume - slack * _HM3 * fsum(flows), 0), 100),
        "inflow_m3s": inflow,
    }
    if draws.chance(0.4):
        keys["min_outflow_m3s"] = down(min(flows) * (0.8 - 3 * slack))
    return flows


def _turbined(site: Site, plan: PlantPlan, t: int, forebay_m: float, outflow: float | None = None) -> float:
    """The plant's flow in step t, with the tailrace of that flow or of the `outflow` given."""
    r0, r1, r2 = site.keys["tailrace_m"]
    flows, total = [0.0] * len(site.groups), 0.0
    for _ in range(_ITERATIONS):
        out = total if outflow is None else outflow
        gross_m = forebay_m - (r0 + out * (r1 + out * r2))
        flows = [_unit_flow(*unit, gross_m) for unit in zip(site.groups, plan.unit_mw[t], flows, strict=True)]
        total = fsum(n * flow for n, flow in zip(plan.units_on[t], flows, strict=True))
    return total


def _unit_flow(group: Keys, mw: float, flow: float, gross_m: float) -> float:
    """One fixed-point iteration of a unit's `flow`."""
    if not mw:
        return 0.0
    head_m = gross_m - group["penstock_loss"] * flow * flow
    return mw / (K * head_m * hill_efficiency(group["efficiency"], head_m, mw))
