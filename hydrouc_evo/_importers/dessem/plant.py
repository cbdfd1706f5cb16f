"""One plant of a deck as a Plant: its levels, and its machine sets at the day's head."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrouc_evo._importers.hill.fit import HillFit, peak, terms
from hydrouc_evo._importers.nameplate.turbines import (
    HIGHEST_PEAK,
    MIN_FRACTIONS,
    SOURCE,
    relative_efficiency,
    typical_curve,
)
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats, K

from .deck import Deck
from .registry import Entry, MachineSet
from .spans import highest
from .tailrace import Lateral, tailrace_table, whole_curves

_TYPICAL_SHARE = 0.6  # of the nominal flow, where the deck has no results
_FLOW_MARGIN = 1.25  # the turbines may take this much of their nominal flow
_FLOOD_MARGIN = 2.0  # a tailrace reaches this multiple of the planned outflow, and of the turbines' flow
_USUAL_OUTPUTS = np.linspace(0.6, 1, 41)  # over which a curve has the registry's productivity


@dataclass(frozen=True)
class Assumptions:
    """What a deck does not say."""

    hill: HillFit | None
    scale_hill: bool
    min_fraction: float
    switch_cost_per_mw: float
    lop_cost: float
    capacity_factor: float


@dataclass(frozen=True)
class DeckPlant:
    """A plant without its minimum and target. Comments go by (key,) and (group, key)."""

    plant: Plant
    mw_per_m3s: float
    comments: dict[tuple[str, ...], str]
    flags: list[str]  # what deserves a look


def read_plant(
    deck: Deck,
    code: int,
    name: str,
    hours: Floats,
    assumed: Assumptions,
    outflow_m3s: Floats,
    lateral_m3s: float,
) -> DeckPlant:
    """The plant, at the heads that its planned outflow leaves. InputError says why a case cannot hold it."""
    entry = deck.registry[code]
    if not entry.sets:
        raise InputError("it has no generating units")
    if not all(value > 0 for s in entry.sets for value in (entry.productivity, s.head_m, s.flow_m3s)):
        raise InputError("the registry lacks its productivity, or a nominal head or flow")
    forebay, nominal_flow, flags = deck.forebay_m(code), entry.nominal_flow_m3s, _flags(deck, code, assumed)
    flood_m3s = _FLOOD_MARGIN * max(outflow_m3s.max(), nominal_flow) if outflow_m3s.any() else 0
    passing_m3s = outflow_m3s.mean() if deck.spill_raises_tailrace(code) else 0
    tailrace, origin = _tailrace(deck, code, flood_m3s, lateral_m3s)
    loss = entry.loss * (forebay - tailrace[0][1]) / 100 if entry.loss_in_percent else entry.loss

    def head(flow: float) -> float:
        flow = max(flow, passing_m3s)
        net = float(forebay - np.interp(flow, *np.transpose(tailrace)) - loss)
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
        ("tailrace_table",): origin,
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
            **_curve(assumed, entry, day_head, least, most),
            **_maintenance(deck, code, machines, hours),
        )
        groups.append(group)
        remarks = _remarks(entry, machines, group, assumed, loss, full_head)
        comments |= {(group.name, key): text for key, text in remarks.items()}
    plant = Plant(name=name, forebay_m=forebay, tailrace_table=tuple(tailrace), groups=tuple(groups))
    Case(name=name, load_mw=(0,) * len(hours), plants=(plant,))  # checks that the head gives every output
    return DeckPlant(plant, entry.productivity * day_head, comments, flags)


def _flags(deck: Deck, code: int, assumed: Assumptions) -> list[str]:
    entry, flags = deck.registry[code], []
    if assumed.hill is None and entry.turbine not in MIN_FRACTIONS:
        flags.append("a Francis curve, as the registry gives no type of turbine")
    if code not in deck.tailraces:
        flags.append("tailrace from the registry, for want of a curve in polinjus.csv")
    units = {machines.number: machines.units for machines in entry.sets}
    if any(plant == code and not 1 <= unit <= units.get(number, 0) for plant, number, unit in deck.outages):
        flags.append("maintenance ignored for a unit that the registry lacks")
    return flags


def _tailrace(
    deck: Deck, code: int, flood_m3s: float, lateral_m3s: float
) -> tuple[list[tuple[float, float]], str]:
    entry = deck.registry[code]
    if curves := deck.tailraces.get(code):
        origin = "From polinjus.csv"
    elif curves := whole_curves(entry.tailraces_m):
        origin = "ASSUMED: the registry's curve, which may be stale; polinjus.csv has none"
    else:
        curves = whole_curves({0: [entry.mean_tailrace_m]})
        origin = "ASSUMED: the registry's mean level; polinjus.csv has no curve"
    if (below := deck.below(code)) is not None:
        level = deck.forebay_m(below)
        origin += f"; with plant {below} at {level:.2f} m" if len(curves) > 1 else ""
    else:
        level = float(np.median(list(curves)))
        origin += f"; ASSUMED: the middle curve, for {level:.2f} m downstream" if len(curves) > 1 else ""
    lateral = deck.laterals.get(code, Lateral())
    if code in deck.laterals:
        origin += f"; at {lateral.turbined:g} times its own flow, plus a lateral {lateral_m3s:.0f} m3/s"
    turbines = _FLOW_MARGIN * entry.nominal_flow_m3s
    return tailrace_table(curves, level, turbines, flood_m3s, lateral.turbined, lateral_m3s), origin


def _limit_mw(entry: Entry, machines: MachineSet, head_m: float) -> float:
    """Under the nominal head a turbine's flow falls with its square root, and a Kaplan's with its fifth."""
    exponent = 1.2 if entry.turbine == "Kaplan" else 1.5
    return machines.power_mw * min(1.0, head_m / machines.head_m) ** exponent


def _turbine(entry: Entry) -> str:
    return entry.turbine if entry.turbine in MIN_FRACTIONS else "Francis"


def _curve(
    assumed: Assumptions, entry: Entry, head_m: float, least_mw: float, most_mw: float
) -> dict[str, Any]:
    """The keys of a curve that is best near `head_m`, ends at `most_mw`, and has the registry's mean."""
    hill, mean_efficiency = assumed.hill, entry.productivity / K
    if hill is None:
        usual = relative_efficiency(_turbine(entry), head_m, _USUAL_OUTPUTS).mean()
        top = min(mean_efficiency / usual, HIGHEST_PEAK)
        curve = typical_curve(_turbine(entry), head_m, least_mw, most_mw, top)
        return {"efficiency_curves": [curve]}
    if not assumed.scale_hill:
        return {
            key: getattr(hill, key)
            for key in ("efficiency", "max_efficiency", "hill_head_m", "hill_power_mw")
        }
    best_head, _, top = peak(hill.efficiency, hill.hill_head_m, hill.hill_power_mw)
    shape = terms(best_head, hill.hill_power_mw[1]) * hill.efficiency
    factor = min(mean_efficiency / np.mean(terms(1, _USUAL_OUTPUTS) @ shape), HIGHEST_PEAK / top)
    return {
        "efficiency": _rounded(factor * shape / terms(head_m, most_mw)),
        "max_efficiency": round(factor * top, 6),
        "hill_head_m": [round(end * head_m / best_head, 3) for end in hill.hill_head_m],
        "hill_power_mw": [round(end * most_mw / hill.hill_power_mw[1], 3) for end in hill.hill_power_mw],
    }


def _maintenance(deck: Deck, code: int, machines: MachineSet, hours: Floats) -> dict[str, Any]:
    out: list[list[int]] = [[] for _ in hours]
    for unit in range(1, machines.units + 1):
        if spans := deck.outages.get((code, machines.number, unit)):
            for step in np.flatnonzero(highest(spans, hours)):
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
        remarks["efficiency_curves"] = (
            f"ASSUMED: a typical {_turbine(entry)} curve by {SOURCE}, at the registry's productivity (--hill)"
        )
    elif assumed.scale_hill:
        remarks["efficiency"] = "ASSUMED: the chart of --hill, scaled to this head, output and productivity"
    else:
        remarks["efficiency"] = "The chart of --hill"
    return {key: text for key, text in remarks.items() if getattr(group, key) is not None}


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.8g}") for value in values]
