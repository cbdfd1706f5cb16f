"""One plant of a deck as a Plant: its levels, and its machine sets at the day's head."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from hydrouc_evo._importers.hill.fit import HillFit, peak, terms
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats, K

from .deck import Deck, by_step
from .registry import Entry, MachineSet
from .tailrace import fit_tailrace

# A Francis turbine in shares of the head (x) and of the most output (y), expanded from
# 1 − 0.85·(y − 0.85)² + 0.9·(y − 0.85)·(x − 1) − 0.45·(x − 1)².
_FRANCIS = np.array([0.700875, 0.135, 0.545, 0.9, -0.45, -0.85])
_TYPICAL_SHARE = 0.6  # of the nominal flow, where the deck has no results
_FLOW_MARGIN = 1.25  # the tailrace is fitted this far beyond the nominal flow
_HIGHEST_PEAK = 0.97


@dataclass(frozen=True)
class Assumptions:
    """What a deck does not say."""

    hill: HillFit | None
    scale_hill: bool
    min_fraction: float
    switch_cost_per_mw: float
    lop_cost: float


@dataclass(frozen=True)
class DeckPlant:
    """A plant without its minimum and target. Comments go by (key,) and (group, key)."""

    plant: Plant
    mw_per_m3s: float
    comments: dict[tuple[str, ...], str]


def read_plant(deck: Deck, code: int, name: str, hours: Floats, assumed: Assumptions) -> DeckPlant:
    """Raises InputError, with the reason, for a plant that a case cannot hold."""
    entry = deck.registry[code]
    if not entry.sets:
        raise InputError("it has no generating units")
    if not all(value > 0 for s in entry.sets for value in (entry.productivity, s.head_m, s.flow_m3s)):
        raise InputError("the registry lacks its productivity, or a nominal head or flow")
    forebay = _forebay(deck, code)
    nominal_flow = sum(machines.units * machines.flow_m3s for machines in entry.sets)
    tailrace, origin = _tailrace(deck, code, nominal_flow)
    loss = entry.loss * (forebay - tailrace[0]) / 100 if entry.loss_in_percent else entry.loss

    def head(flow: float) -> float:
        net = float(forebay - polyval(flow, tailrace) - loss)
        if not net > 0:
            raise InputError(f"its forebay ({forebay:g} m) leaves no head at {flow:.0f} m3/s")
        return net

    result = deck.results.get(code)
    day_head = head(min(result.turbined_m3s, nominal_flow) if result else _TYPICAL_SHARE * nominal_flow)
    full_head = day_head
    for _ in range(20):  # the head with every unit at its limit, which itself depends on the head
        output = sum(machines.units * _limit_mw(entry, machines, full_head) for machines in entry.sets)
        full_head = head(min(output / (entry.productivity * full_head), nominal_flow))

    comments: dict[tuple[str, ...], str] = {
        ("name",): f"Plant {code} of the registry",
        ("forebay_m",): f"At {deck.useful_volume[code]:.2%} of the useful volume",
        ("tailrace_m",): origin,
    }
    groups = []
    for machines in entry.sets:
        most = round(_limit_mw(entry, machines, full_head), 3)
        least = math.floor(assumed.min_fraction * most * 1000) / 1000
        group = Group(
            name=f"set-{machines.number}",
            units=machines.units,
            min_mw=least,
            max_mw=most,
            switch_cost=round(assumed.switch_cost_per_mw * machines.power_mw, 2),
            lop_cost=assumed.lop_cost,
            penstock_loss=_rounded([loss / machines.flow_m3s**2])[0],
            **_curve(assumed, entry.productivity / K, day_head, most),
            **_maintenance(deck, code, machines, hours),
        )
        groups.append(group)
        remarks = _remarks(entry, machines, group, assumed, loss, full_head)
        comments |= {(group.name, key): text for key, text in remarks.items()}
    plant = Plant(name=name, forebay_m=forebay, tailrace_m=tuple(tailrace), groups=tuple(groups))
    Case(name=name, load_mw=(0,) * len(hours), plants=(plant,))  # checks that the head gives every output
    return DeckPlant(plant, entry.productivity * day_head, comments)


def _forebay(deck: Deck, code: int) -> float:
    entry = deck.registry[code]
    least, most = entry.volumes_hm3
    return round(float(polyval(least + deck.useful_volume[code] * (most - least), entry.level_m)), 2)


def _tailrace(deck: Deck, code: int, nominal_flow: float) -> tuple[list[float], str]:
    entry = deck.registry[code]
    if code not in deck.tailraces:
        if any(entry.tailrace_m):
            return _rounded(
                entry.tailrace_m
            ), "ASSUMED: the registry's curve, which may be stale; polinjus.csv has none"
        return _rounded(
            [entry.mean_tailrace_m]
        ), "ASSUMED: the registry's mean level; polinjus.csv has no curve"
    curves = deck.tailraces[code]
    origin = "From polinjus.csv, without spill"
    if entry.downstream in deck.useful_volume and entry.downstream in deck.registry:
        level = _forebay(deck, entry.downstream)
        origin += f", with plant {entry.downstream} at {level:.2f} m" if len(curves) > 1 else ""
    else:
        level = float(np.median(list(curves)))
        origin += f"; ASSUMED: the middle curve, for {level:.2f} m downstream" if len(curves) > 1 else ""
    return _rounded(fit_tailrace(curves, level, _FLOW_MARGIN * nominal_flow)), origin


def _limit_mw(entry: Entry, machines: MachineSet, head_m: float) -> float:
    """Under the nominal head a turbine's flow falls with its square root, and a Kaplan's with its fifth."""
    exponent = 1.2 if entry.turbine == "Kaplan" else 1.5
    return machines.power_mw * min(1.0, head_m / machines.head_m) ** exponent


def _curve(assumed: Assumptions, mean_efficiency: float, head_m: float, most_mw: float) -> dict[str, Any]:
    """The keys of a hill curve that peaks near `head_m`, ends at `most_mw`, and has the registry's mean."""
    hill = assumed.hill
    if hill is not None and not assumed.scale_hill:
        return {
            key: getattr(hill, key)
            for key in ("efficiency", "max_efficiency", "hill_head_m", "hill_power_mw")
        }
    shape, top, ranges = _FRANCIS, 1.0, {}
    if hill is not None:
        best_head, _, top = peak(hill.efficiency, hill.hill_head_m, hill.hill_power_mw)
        shape = terms(best_head, hill.hill_power_mw[1]) * hill.efficiency
        ranges = {
            "hill_head_m": [round(end * head_m / best_head, 3) for end in hill.hill_head_m],
            "hill_power_mw": [round(end * most_mw / hill.hill_power_mw[1], 3) for end in hill.hill_power_mw],
        }
    usual = float(np.mean(terms(1, np.linspace(0.6, 1, 41)) @ shape))
    factor = min(mean_efficiency / usual, _HIGHEST_PEAK / top)
    efficiency = _rounded(factor * shape / terms(head_m, most_mw))
    return {"efficiency": efficiency, "max_efficiency": round(factor * top, 6), **ranges}


def _maintenance(deck: Deck, code: int, machines: MachineSet, hours: Floats) -> dict[str, Any]:
    out: list[list[int]] = [[] for _ in hours]
    for unit in range(1, machines.units + 1):
        if spans := deck.outages.get((code, machines.number, unit)):
            for step in np.flatnonzero(by_step(spans, hours)):
                out[step].append(unit)
    if not any(out):
        return {}
    if all(units == out[0] for units in out):
        return {"available_units": machines.units - len(out[0]), "units_out": out[0]}
    return {"available_units": [machines.units - len(units) for units in out], "units_out": out}


def _remarks(
    entry: Entry, machines: MachineSet, group: Group, assumed: Assumptions, loss_m: float, head_m: float
) -> dict[str, str]:
    remarks = {
        "min_mw": f"ASSUMED: {assumed.min_fraction:.0%} of max_mw (--min-fraction)",
        "switch_cost": f"ASSUMED: {assumed.switch_cost_per_mw:g} for each nominal MW (--switch-cost-per-mw)",
        "lop_cost": "ASSUMED (--lop-cost)",
        "penstock_loss": f"{loss_m:.3g} m at the nominal {machines.flow_m3s:g} m3/s",
        "available_units": "Maintenance, from the MH records",
    }
    if head_m < machines.head_m:
        remarks["max_mw"] = (
            f"Nominal {machines.power_mw:g} MW needs {machines.head_m:.2f} m, "
            f"and the head is {head_m:.2f} m at full output"
        )
    if assumed.hill is None:
        misfit = "" if entry.turbine == "Francis" else f"; BUT the registry's turbine is {entry.turbine}"
        remarks["efficiency"] = (
            f"ASSUMED: a default Francis curve at the registry's productivity (--hill){misfit}"
        )
    elif assumed.scale_hill:
        remarks["efficiency"] = "ASSUMED: the chart of --hill, scaled to this head, output and productivity"
    else:
        remarks["efficiency"] = "The chart of --hill"
    return {key: text for key, text in remarks.items() if getattr(group, key) is not None}


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.8g}") for value in values]
