"""A deck's plants put together as a case: their minimums and targets, the steps and the load."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from hydrouc_evo._importers.load.table import Load
from hydrouc_evo._importers.load.with_load import shortfalls
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats

from .deck import Deck, by_step
from .load import nearest_load, output_band, output_ranges
from .plant import Assumptions, DeckPlant, read_plant

_SLACK = 1.005
_NEVER_IMPORTED = (
    "the water balance between plants, the electrical network, power reserves, thermal and wind plants"
)


@dataclass(frozen=True)
class Assembled:
    case: Case
    codes: dict[str, int]
    comments: dict[tuple[str, ...], str]
    notes: list[str]


@dataclass(frozen=True)
class _Share:
    """A plant with its rules, and its part in the load."""

    deck_plant: DeckPlant
    energy_mwh: float
    wanted_mw: Floats
    band_mw: Floats


def assemble(
    deck: Deck, codes: Sequence[int], load: Load | None, assumed: Assumptions, capacity_factor: float
) -> Assembled:
    hours, starts = _steps(deck, load)
    notes = [] if load is None else list(load.notes)
    flagged: dict[str, list[str]] = defaultdict(list)
    notes += [
        f"left out: plant {code}: the registry has no such plant"
        for code in codes
        if code not in deck.registry
    ]
    codes = [code for code in codes if code in deck.registry]
    uses = Counter(deck.registry[code].name for code in codes)
    shares = {}
    for code in codes:
        name = deck.registry[code].name
        name = name if uses[name] == 1 else f"{name} {code}"
        try:
            deck_plant = read_plant(deck, code, name, hours, assumed)
        except InputError as error:
            notes.append(f"left out: plant {code}, {name}: {str(error).removeprefix(f'{name} / ')}")
            continue
        shares[code], flags = _share(deck, code, deck_plant, hours, capacity_factor)
        for flag in (*flags, *_flags(deck, code, assumed)):
            flagged[flag].append(f"{name} ({code})")
    if not shares:
        raise InputError("no plant can be imported; " + "; ".join(notes))
    notes += [f"{flag}: {', '.join(names)}" for flag, names in sorted(flagged.items())]

    load_mw, origin = (
        _load(list(shares.values()), hours, notes) if load is None else (load.load_mw, f"From {load.source}")
    )
    case = Case(
        name=f"dessem-{deck.start.date()}",
        source=f"The first day of the DESSEM deck of {deck.start.date()}. "
        "Hill curves, unit minimums and costs are not the deck's.",
        step_hours=_one_or_each(hours),
        step_starts=tuple(starts),
        load_mw=tuple(load_mw),
        plants=tuple(share.deck_plant.plant for share in shares.values()),
    )
    if load is not None:
        notes += _load_misfits(case, deck)
    if "operuh.dat" not in deck.files:
        notes.append("not imported: minimum outflows, as the deck has no operuh.dat")
    notes += [f"not imported: {kind}" for kind in (*deck.not_imported, _NEVER_IMPORTED)]
    comments = {
        (share.deck_plant.plant.name, *key): text
        for share in shares.values()
        for key, text in share.deck_plant.comments.items()
    }
    names = {share.deck_plant.plant.name: code for code, share in shares.items()}
    return Assembled(case, names, comments | {("load_mw",): origin}, notes)


def _steps(deck: Deck, load: Load | None) -> tuple[Floats, list[str]]:
    """The lengths and starts of the steps: the load's if it has times, else the deck's."""
    hours = np.array(load.step_hours if load and load.step_hours else deck.step_hours)
    if load is not None and len(load.load_mw) != len(hours):
        raise InputError(
            f"{load.source}: has {len(load.load_mw)} steps, and the deck's first day has {len(hours)}; "
            "give the table a column of times"
        )
    starts = [(deck.start + timedelta(hours=begin)).isoformat() for begin in np.cumsum(hours) - hours]
    return hours, load.step_starts if load and load.step_starts else starts


def _flags(deck: Deck, code: int, assumed: Assumptions) -> list[str]:
    entry, flags = deck.registry[code], []
    if assumed.hill is None and entry.turbine != "Francis":
        flags.append(f"default Francis curve on {entry.turbine} turbines")
    if code not in deck.tailraces:
        flags.append("tailrace from the registry, for want of a curve in polinjus.csv")
    units = {machines.number: machines.units for machines in entry.sets}
    if any(plant == code and not 1 <= unit <= units.get(number, 0) for plant, number, unit in deck.outages):
        flags.append("maintenance ignored for a unit that the registry lacks")
    return flags


def _share(
    deck: Deck, code: int, deck_plant: DeckPlant, hours: Floats, capacity_factor: float
) -> tuple[_Share, list[str]]:
    """Give a plant its target and as much of its minimum outflow as that allows."""
    plant, none, flags, comments = deck_plant.plant, np.zeros(len(hours)), [], {}
    capacity = np.array([options[-1][1] for options in output_ranges(plant, none)])
    flows = np.max([none, *(by_step(spans, hours) for spans in deck.minimum_flows_m3s.get(code, []))], axis=0)
    minimum = np.minimum(flows * deck_plant.mw_per_m3s, capacity)

    if result := deck.results.get(code):
        energy = result.output_mw * hours.sum()
        plant = plant.replace(energy_target_mwh=round(_SLACK * energy, 4))
        comments["energy_target_mwh"] = (
            f"The operator's mean of {result.output_mw:g} MW, plus {_SLACK - 1:.1%}"
        )
        if (
            hours @ minimum > energy
        ):  # the operator spills, or gets less from the water than the registry says
            minimum *= energy / (hours @ minimum)
        if energy > hours @ capacity + 1e-6:
            flags.append("the operator's result is above what the day's head and maintenance allow here")
    else:
        energy = capacity_factor * (hours @ capacity)
        flags.append(
            f"no result, so no target; {capacity_factor:.0%} of capacity assumed (--capacity-factor)"
        )
    minimum = np.floor(minimum * 1000 + 1e-9) / 1000
    minimum[minimum > capacity] -= 0.001
    ranges = output_ranges(plant, minimum)
    least = hours @ [options[0][0] for options in ranges]
    if result and least > energy + 1e-6:
        flags.append("minimum outflow dropped, as a unit at its assumed minimum would overrun the target")
        ranges = output_ranges(plant, none)
    elif minimum.any():
        plant = plant.replace(min_mw=_one_or_each(minimum))
        energy = max(energy, least)
        comments["min_mw"] = (
            f"Approximate: a minimum outflow of {flows.max():g} m3/s at {deck_plant.mw_per_m3s:.3f} MW each, "
            "within the capacity and any target"
        )

    demand = by_step(deck.demand_mw.get(deck.subsystem[code], []), hours)
    if not (demand > 0).all():
        demand = np.ones(len(hours))
        flags.append("no demand for the subsystem, so a flat one is assumed")
    band = output_band(ranges, hours, energy, demand)
    energy = min(energy, hours @ band[1])
    wanted = demand * energy / (hours @ demand)
    by_key = deck_plant.comments | {(key,): text for key, text in comments.items()}
    return _Share(replace(deck_plant, plant=plant, comments=by_key), energy, wanted, band), flags


def _load(shares: list[_Share], hours: Floats, notes: list[str]) -> tuple[list[float], str]:
    wanted = np.sum([share.wanted_mw for share in shares], axis=0).round(2)
    bands, energies = np.array([s.band_mw for s in shares]), np.array([s.energy_mwh for s in shares])
    load_mw = nearest_load(wanted, bands, energies, hours)
    origin = "ASSUMED shape: the subsystems' demand, scaled to the plants' energy (--load)"
    if (miss := np.abs(load_mw - wanted).max()) > 0.01:
        moved = f"moved by up to {miss:.2f} MW, so that the plants' limits are sure to allow it"
        notes.append(f"the load is the scaled demand, {moved}")
        origin += f",\nthen {moved}"
    return load_mw.tolist(), origin


def _load_misfits(case: Case, deck: Deck) -> list[str]:
    notes = shortfalls(case)
    if not np.isclose(case.hours.sum(), sum(deck.step_hours)):
        notes.append(
            f"the load covers {case.hours.sum():g} h, and the deck's first day {sum(deck.step_hours):g} h; "
            "any targets hold that day's mean output for the whole time"
        )
    minimum = sum(case.per_step(plant.min_mw, 0) for plant in case.plants)
    if (under := np.flatnonzero(np.less(case.load_mw, minimum))).size:
        notes.append(
            f"the load is under the plants' min_mw in {under.size} steps, first in step {under[0] + 1}"
        )
    return notes


def _one_or_each(values: Floats) -> float | tuple[float, ...]:
    return float(values[0]) if np.ptp(values) == 0 else tuple(values.tolist())
