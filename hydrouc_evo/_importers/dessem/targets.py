"""A deck's case without its river: energy targets and least outputs stand in for the water."""

from dataclasses import dataclass

import numpy as np

from hydrouc_evo._importers.outputs import output_ranges
from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._physics.flow import Floats

from .draft import Draft
from .load import nearest_load, output_band
from .plant import DeckPlant
from .restrictions import tightest
from .spans import one_or_each

_SLACK = 1.005
_MINIMUMS = ("minimum outflow", "minimum turbined flow")


@dataclass(frozen=True)
class _Share:
    """A plant with its rules, and its part in the load."""

    plant: Plant
    energy_mwh: float
    wanted_mw: Floats
    band_mw: Floats


def case_with_targets(draft: Draft) -> Case:
    shares = [_share(draft, code, plant) for code, plant in draft.read_plants("left out").items()]
    plants = [share.plant for share in shares]
    if draft.load is None:
        case = draft.case(plants, *_load(shares, draft.hours, draft.notes))
    else:
        case = draft.case_with_table(plants, draft.load)
    draft.list_not_imported(_MINIMUMS, "the water balance between plants, and spillway crests (--river)")
    return case


def _share(draft: Draft, code: int, deck_plant: DeckPlant) -> _Share:
    """Give a plant its target and as much of its minimum outflow as that allows."""
    deck, hours, capacity_factor = draft.deck, draft.hours, draft.assumed.capacity_factor
    plant, none, comments = deck_plant.plant, np.zeros(len(hours)), {}
    capacity = np.array([options[-1][1] for options in output_ranges(plant, none)])
    flows = np.max([tightest(deck.restrictions, kind, code, hours) for kind in _MINIMUMS], axis=0)
    minimum = np.minimum(flows * deck_plant.mw_per_m3s, capacity)

    if result := deck.results.get(code):
        energy = result.output_mw * hours.sum()
        plant = plant.replace(energy_target_mwh=round(_SLACK * energy, 4))
        comments["energy_target_mwh"] = (
            f"The operator's mean of {result.output_mw:g} MW, plus {_SLACK - 1:.1%}"
        )
        # The operator may spill, or get less from the water than the registry says.
        if hours @ minimum > energy:
            minimum *= energy / (hours @ minimum)
        if energy > hours @ capacity + 1e-6:
            draft.flag(code, "the operator's result is above what the day's head and maintenance allow here")
    else:
        energy = capacity_factor * (hours @ capacity)
        draft.flag(
            code, f"no result, so no target; {capacity_factor:.0%} of capacity assumed (--capacity-factor)"
        )
    minimum = np.floor(minimum * 1000 + 1e-9) / 1000
    minimum[minimum > capacity] -= 0.001
    ranges = output_ranges(plant, minimum)
    least = hours @ [options[0][0] for options in ranges]
    if result and least > energy + 1e-6:
        draft.flag(code, "minimum outflow dropped, as a unit at its assumed minimum would overrun the target")
        ranges = output_ranges(plant, none)
    elif minimum.any():
        plant = plant.replace(min_mw=one_or_each(minimum))
        energy = max(energy, least)
        comments["min_mw"] = (
            f"Approximate: a minimum outflow of {flows.max():g} m3/s at {deck_plant.mw_per_m3s:.3f} MW each, "
            "within the capacity and any target"
        )

    demand = draft.demand(code)
    band = output_band(ranges, hours, energy, demand)
    energy = min(energy, hours @ band[1])
    wanted = demand * energy / (hours @ demand)
    draft.comments |= {(plant.name, key): text for key, text in comments.items()}
    return _Share(plant, energy, wanted, band)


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
