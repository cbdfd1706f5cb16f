"""Plants along rivers, with heads, units and hill curves in the ranges of real Francis plants."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import fsum
from typing import Any

from .draws import Draws, significant

K = 0.00981
Keys = dict[str, Any]  # those of a table of the case file


@dataclass
class Site:
    """A plant in the making. `keys` and `groups` become its tables in the case."""

    head_m: float
    full_flow_m3s: float
    usage: float  # its mean output, as a share of its capacity
    pumps: bool = False
    below: Site | None = None
    above: list[Site] = field(default_factory=list)
    keys: Keys = field(default_factory=dict)
    groups: list[Keys] = field(default_factory=list)

    @property
    def capacity_mw(self) -> float:
        return fsum(group["units"] * group["max_mw"] for group in self.groups)


def draw_sites(count: int, draws: Draws) -> list[Site]:
    """From source to mouth, in basins of three to eight. A plant is built for the flow that reaches it."""
    sites: list[Site] = []
    while len(sites) < count:
        sites += _basin(min(draws.whole(3, 8), count - len(sites)), draws)
    for number, site in enumerate(sites, start=1):
        site.keys = {"name": f"P{number}", **site.keys}
    return sites


def _basin(count: int, draws: Draws) -> list[Site]:
    usage = draws.between(0.5, 0.66)
    sites = [Site(draws.skewed(25, 140), 0.0, usage * draws.between(0.92, 1.08)) for _ in range(count)]
    for k, site in enumerate(sites):
        arriving = fsum(other.full_flow_m3s for other in site.above)
        site.full_flow_m3s = arriving + draws.skewed(150, 900 if arriving else 1500)
        site.groups = _groups(site, draws)
        if k + 1 < count:
            tributary = k + 2 < count and draws.chance(0.25)
            site.below = sites[k + 1 + tributary]
            site.below.above.append(site)
    for site in reversed(sites):
        lowest = (
            draws.between(20, 300)
            if site.below is None
            else site.below.keys["forebay_m"] + draws.between(0, 8)
        )
        # The tailrace rises ever more slowly, and would level out at five times the plant's full flow.
        slope = draws.between(0.02, 0.06) * site.head_m / site.full_flow_m3s
        curvature = -slope / (10 * site.full_flow_m3s)
        site.keys = {
            "forebay_m": round(lowest + 1.04 * site.head_m, 2),
            "tailrace_m": [round(lowest, 2), significant(slope, 5), significant(curvature, 5)],
        }
    return sites


def _groups(site: Site, draws: Draws) -> list[Keys]:
    capacity_mw = K * 0.9 * site.head_m * site.full_flow_m3s
    units = min(draws.whole(2, 5) + int(capacity_mw / 300), 20)
    kinds = min(1 + draws.chance(0.4) + draws.chance(0.1), units // 2)
    counts = [units // kinds + (k < units % kinds) for k in range(kinds)]
    sizes = [draws.between(0.8, 1.2) for _ in counts]
    each_mw = capacity_mw / fsum(n * size for n, size in zip(counts, sizes, strict=True))
    return [
        _group("ABC"[k], counts[k], round(each_mw * sizes[k], 1), site.head_m, draws) for k in range(kinds)
    ]


def _group(name: str, units: int, max_mw: float, head_m: float, draws: Draws) -> Keys:
    peak, flow_m3s = round(draws.between(0.91, 0.95), 4), max_mw / (K * 0.9 * head_m)
    return {
        "name": name,
        "units": units,
        "min_mw": round(draws.between(0.45, 0.65) * max_mw, 1),
        "max_mw": max_mw,
        "switch_cost": round(draws.between(1.5, 4) * max_mw),
        "lop_cost": 50,
        "penstock_loss": significant(draws.between(0.008, 0.025) * head_m / (flow_m3s * flow_m3s), 5),
        "efficiency": _hill(peak, max_mw, head_m * draws.between(0.97, 1.05), draws),
        "max_efficiency": peak,
    }


def _hill(peak: float, max_mw: float, best_m: float, draws: Draws) -> list[float]:
    """The terms of peak − a·(p − ridge(h))² − b·(h − best_m)², whose ridge rises with the head."""
    a, b = draws.between(0.4, 0.8) / (max_mw * max_mw), draws.between(0.15, 0.35) / (best_m * best_m)
    rise = draws.between(0.55, 0.9) * max_mw / best_m
    base = draws.between(0.78, 0.9) * max_mw - rise * best_m
    terms = (
        peak - a * base * base - b * best_m * best_m,
        2 * b * best_m - 2 * a * base * rise,
        2 * a * base,
        2 * a * rise,
        -a * rise * rise - b,
        -a,
    )
    return [significant(term, 7) for term in terms]
