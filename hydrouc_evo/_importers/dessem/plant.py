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
from .planner import Plan
from .registry import Entry, MachineSet
from .spans import highest
from .tailrace import Lateral, tailrace_table, whole_curves

_TYPICAL_SHARE = 0.6  # of the nominal flow, where the deck has no results
_FLOW_MARGIN = 1.25  # the turbines may take this much of their nominal flow
_FLOOD_MARGIN = 2.0  # a tailrace reaches this multiple of the planned outflow, and of the turbines' flow
_LOWEST_FRACTION = 0.05  # of max_mw, to which a unit's assumed minimum may be lowered
_ALIKE = 1.1  # the smallest units, and those up to this much larger, get the lower minimum
_LOW_TIME = 0.1  # of the horizon, for which the flow must be too low
_UNDER_LOW_FLOW = 0.95  # a lowered minimum takes at most this share of that flow
_BACKWATER_ERROR = 0.01  # of the gross head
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

    def note(self, with_load: bool) -> str:
        curves = "typical efficiency curves" if self.hill is None else "one hill chart for all units"
        return (
            f"ASSUMED: {curves}; a unit minimum of {self.min_fraction:.0%}; {'the load; ' * with_load}"
            f"a cost of {self.switch_cost_per_mw:g} a MW for a start or stop, "
            f"and of {self.lop_cost:g} for a lost MWh"
        )


@dataclass(frozen=True)
class DeckPlant:
    """A plant without its minimum and target. Comments go by (key,) and (group, key)."""

    plant: Plant
    backwater: dict[str, Any]  # the keys that it takes once it has a plant below
    mw_per_m3s: float
    unit_m3s: Floats  # about what a unit of each group takes at max_mw
    comments: dict[tuple[str, ...], str]
    flags: list[str]  # what deserves a look


def read_plant(
    deck: Deck,
    code: int,
    name: str,
    hours: Floats,
    assumed: Assumptions,
    plan: Plan | None,
    lateral_m3s: float,
    linked: bool,
) -> DeckPlant:
    """The plant, at the heads that its planned outflow leaves. InputError says why a case cannot hold it.

    If it is `linked` to the plant below, whose level then moves with the schedule, it may get backwater.
    """
    entry = deck.registry[code]
    if not entry.sets:
        raise InputError("it has no generating units")
    if not all(value > 0 for s in entry.sets for value in (entry.productivity, s.head_m, s.flow_m3s)):
        raise InputError("the registry lacks its productivity, or a nominal head or flow")
    forebay, nominal_flow, flags = deck.forebay_m(code), entry.nominal_flow_m3s, _flags(deck, code, assumed)
    outflow_m3s = plan.outflow_m3s if plan else np.zeros(1)
    flood_m3s = _FLOOD_MARGIN * max(outflow_m3s.max(), nominal_flow) if plan else 0
    passing_m3s = outflow_m3s.mean() if deck.spill_raises_tailrace(code) else 0
    tailrace, origin = _tailrace(deck, code, flood_m3s, lateral_m3s)
    free = _under_backwater(deck, code, tailrace, flood_m3s, lateral_m3s) if linked else None
    if free is not None:
        origin = "From polinjus.csv, for the lowest level below"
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
    outages = {machines.number: _maintenance(deck, code, machines, hours) for machines in entry.sets}
    smallest = min(
        entry.sets, key=lambda s: (not np.all(outages[s.number].get("available_units", 1)), s.flow_m3s)
    )
    for machines in entry.sets:
        most = round(_limit_mw(entry, machines, full_head), 3)
        fraction = assumed.min_fraction
        if plan and machines.flow_m3s <= _ALIKE * smallest.flow_m3s:
            shares = plan.turbined_m3s * entry.productivity * day_head / most
            fraction = _least_fraction(assumed, entry, day_head, shares, hours)
        least = math.floor(fraction * most * 1000) / 1000
        group = Group(
            name=f"set-{machines.number}",
            units=machines.units,
            min_mw=least,
            max_mw=most,
            switch_cost=round(assumed.switch_cost_per_mw * machines.power_mw, 2),
            lop_cost=assumed.lop_cost,
            penstock_loss=_rounded([loss / machines.flow_m3s**2])[0],
            **_curve(assumed, entry, day_head, least, most),
            **outages[machines.number],
        )
        groups.append(group)
        remarks = _remarks(entry, machines, group, assumed, loss, full_head)
        if fraction < assumed.min_fraction:
            remarks["min_mw"] = (
                f"ASSUMED: {fraction:.0%} of max_mw, so that a unit can take the plant's low flows"
            )
            flags.append("ASSUMED: a unit minimum under --min-fraction, so that low flows are not spilt")
        comments |= {(group.name, key): text for key, text in remarks.items()}
    reference_mwh = None if result is None else round(result.output_mw * hours.sum(), 3)
    comments["reference_mwh",] = "The operator's, from pdo_sumaoper.dat"
    plant = Plant(
        name=name,
        reference_mwh=reference_mwh,
        forebay_m=forebay,
        tailrace_table=tuple(tailrace),
        groups=tuple(groups),
    )
    Case(name=name, load_mw=(0,) * len(hours), plants=(plant,))  # checks that the head gives every output
    backwater = {} if free is None else {"tailrace_table": tuple(free), "backwater": True}
    unit_m3s = np.array([group.max_mw for group in groups]) / (entry.productivity * full_head)
    return DeckPlant(plant, backwater, entry.productivity * day_head, unit_m3s, comments, flags)


def _least_fraction(assumed: Assumptions, entry: Entry, head_m: float, flows: Floats, hours: Floats) -> float:
    """The assumed minimum, or one low enough for the planned `flows`, which are shares of a unit's."""
    # A chart says nothing of outputs under its own range.
    lowest = (
        _LOWEST_FRACTION
        if assumed.hill is None
        else assumed.hill.hill_power_mw[0] / assumed.hill.hill_power_mw[1]
    )
    if assumed.min_fraction <= lowest or not assumed.scale_hill:
        return assumed.min_fraction
    fractions = np.linspace(lowest, assumed.min_fraction, 21)
    usual = relative_efficiency(_turbine(entry), head_m, _USUAL_OUTPUTS).mean()
    needs = fractions * usual / relative_efficiency(_turbine(entry), head_m, fractions) / _UNDER_LOW_FLOW
    low = (needs[0] / 2 <= flows) & (flows < needs[-1])
    if hours @ low < _LOW_TIME * hours.sum():
        return assumed.min_fraction
    return float(fractions[needs <= flows[low].min()].max(initial=lowest))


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


def _under_backwater(
    deck: Deck, code: int, tailrace: list[tuple[float, float]], flood_m3s: float, lateral_m3s: float
) -> list[tuple[float, float]] | None:
    """The curve for the lowest level below, if the higher of it and that level is close to `tailrace`."""
    below, curves = deck.below(code), deck.tailraces.get(code)
    if below is None or not curves or not np.ptp(deck.registry[below].volumes_hm3):
        return None
    factor, turbines = deck.laterals.get(code, Lateral()).turbined, deck.registry[code].nominal_flow_m3s
    free = tailrace_table(curves, min(curves), _FLOW_MARGIN * turbines, flood_m3s, factor, lateral_m3s)
    flows, level = np.linspace(0, turbines, 21), deck.forebay_m(below)
    lowest, interpolated = (np.interp(flows, *np.transpose(table)) for table in (free, tailrace))
    close = np.abs(np.maximum(lowest, level) - interpolated).max() <= _BACKWATER_ERROR * (
        deck.forebay_m(code) - level
    )
    return free if lowest[0] < level and len(curves) > 1 and close else None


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
