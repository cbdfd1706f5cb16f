"""A deck's reservoirs and the ways between them, as plants that have no units yet."""

import calendar
from collections import defaultdict
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from hydrouc_evo.problems._case.case import Plant
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.maxima import MAX_FLOW_M3S

from .deck import Deck
from .draft import Draft
from .limits import AS_PLANT_KEYS
from .restrictions import tightest
from .spans import lowest, mean, one_or_each, pieces

_POND_DRAW = 0.1  # without results, the load draws at most this share of what a reservoir can give
_ABOVE_MINIMUM = 1.15  # of a unit's least flow, at the nominal head and efficiency


class Reservoir(NamedTuple):
    """A plant without its units, and what a plan aims at."""

    plant: Plant
    wanted_m3s: Floats
    turbined_share: float  # of the outflow


def read_reservoirs(draft: Draft, inflows: Mapping[int, Floats]) -> dict[int, Reservoir]:
    """The chosen plants, and then all others that feed them.

    `inflows` replace all that reaches their plants but the outflows of other chosen plants.
    """
    deck = draft.deck
    below = {code: deck.below(code) for code in deck.useful_volume if code in deck.registry}
    for code, reached in below.items():
        if reached in deck.water.regularised:
            below[code] = None
            draft.flag(reached, "its inflow is given as regularised, so no plant upstream is linked to it")
        elif reached in inflows and code not in draft.names:
            below[code] = None
    courses = {code: _course(deck, below, code) for code in below}
    needed = [code for code, course in courses.items() if not draft.names.keys().isdisjoint(course)]
    transfers = _transfers_m3s(deck) if deck.balances else _canals_m3s(draft)
    reservoirs: dict[int, Reservoir] = {}
    natural: dict[int | None, float] = defaultdict(float)
    for code in sorted(needed, key=lambda code: -len(courses[code])):
        inflow = inflows[code] if code in inflows else _inflow_m3s(draft, code, transfers.get(code, 0))
        natural[code] += inflow[0]
        natural[below[code]] += natural[code]
        reached = below[code]
        link = _link(draft, code, reached, natural[code]) if reached is not None and reached in needed else {}
        reservoirs[code] = _reservoir(draft, code, inflow, link)
    return {code: reservoirs[code] for code in (*draft.names, *reservoirs)}


def _course(deck: Deck, below: Mapping[int, int | None], code: int) -> list[int]:
    """A plant and all below it."""
    course = [code]
    while (reached := below[course[-1]]) is not None:
        if reached in course:
            loop = " to ".join(map(str, [*course[course.index(reached) :], reached]))
            raise InputError(f"{deck.files['hidr.dat'].label}: with AC NUMJUS, the river is a loop: {loop}")
        course.append(reached)
    return course


def _transfers_m3s(deck: Deck) -> dict[int, float]:
    """What each plant gains by pumps and diversions, in the operator's results."""
    gains: dict[int, float] = defaultdict(float)
    for code, day in deck.balances.items():
        gains[code] += day.pumped_hm3 - day.diverted_hm3
        if day.diverted_hm3 and code in deck.registry:
            # A canal that runs both ways is in the registry at one of its ends.
            ends = [other for other in deck.balances if other in deck.registry]
            back = (other for other in ends if deck.registry[other].diversion == code)
            gains[deck.registry[code].diversion or next(back, 0)] += day.diverted_hm3
    return {code: hm3 / (HM3_PER_M3S_HOUR * sum(deck.step_hours)) for code, hm3 in gains.items() if hm3}


def _canals_m3s(draft: Draft) -> dict[int, float]:
    """Without results, a plant that only a canal feeds shares the natural flow at its intake."""
    deck, hours, gains = draft.deck, draft.hours, defaultdict[int, float](float)
    studied = [code for code in deck.useful_volume if code in deck.registry]
    for source in studied:
        fed = deck.registry[source].diversion
        if fed not in studied or fed in map(deck.below, studied) or not deck.registry[fed].nominal_flow_m3s:
            continue
        natural = _natural_m3s(deck, source, hours).min()
        own, other = (deck.registry[code].nominal_flow_m3s for code in (source, fed))
        kept = max(
            tightest(deck.restrictions, f"minimum {kind}", source, hours).max()
            for kind in ("outflow", "mean outflow")
        )
        limits = ("maximum diversion", source), ("maximum turbined flow", fed)
        most = min(tightest(deck.restrictions, *limit, hours).min() for limit in limits)
        flow = max(min(natural * other / (own + other), natural - kept, other, most), 0)
        gains[source] -= flow
        gains[fed] += flow
    return gains


def _inflow_m3s(draft: Draft, code: int, transfer_m3s: float) -> Floats:
    deck, hours, entry = draft.deck, draft.hours, draft.deck.registry[code]
    inflow = mean(deck.water.inflows.get(code, []), hours, np.nan)
    if np.isnan(inflow).any():
        draft.flag(code, "an inflow of 0 assumed where dadvaz.dat gives none")
    if code in deck.water.totals:
        inflow = inflow - _natural_above_m3s(deck, code, hours)
        draft.flag(code, "its inflow is given as a total, so the natural flows upstream are taken off it")
    withdrawal, evaporation = mean(deck.water.withdrawals.get(code, []), hours), 0.0
    if code in deck.evaporating:
        area_km2 = max(float(polyval(deck.forebay_m(code), entry.area_km2)), 0)
        seconds = 86400 * calendar.monthrange(deck.start.year, deck.start.month)[1]
        evaporation = 1000 * entry.evaporation_mm[deck.start.month - 1] * area_km2 / seconds
    comment = (
        f"{np.average(np.nan_to_num(inflow), weights=hours):.6g} from dadvaz.dat, less "
        f"{np.average(withdrawal, weights=hours):.4g} withdrawn and {evaporation:.2f} evaporated"
    )
    if transfer_m3s:
        basis = "the operator's mean" if deck.balances else "an ASSUMED share of the natural flow"
        comment += f"; {transfer_m3s:+.2f} pumped or diverted, which is {basis}"
        remark = f"pumping and diversion are not scheduled, but held at {basis}, in m3/s"
        draft.flag(code, remark, f"{transfer_m3s:+.1f}")
    draft.comment(code, "inflow_m3s", comment)
    return np.round(np.nan_to_num(inflow) - withdrawal - evaporation + transfer_m3s, 2) + 0.0


def _natural_m3s(deck: Deck, code: int, hours: Floats) -> Floats:
    own = mean(deck.water.inflows.get(code, []), hours)
    is_whole = code in deck.water.totals | deck.water.regularised
    return own if is_whole else own + _natural_above_m3s(deck, code, hours)


def _natural_above_m3s(deck: Deck, code: int, hours: Floats) -> Floats:
    above = [other for other in deck.useful_volume if other in deck.registry and deck.below(other) == code]
    return sum((_natural_m3s(deck, other, hours) for other in above), np.zeros(len(hours)))


def _name(draft: Draft, code: int) -> str:
    return draft.names.get(code, f"left out {code}")


def _link(draft: Draft, code: int, below: int, natural_m3s: float) -> dict[str, Any]:
    water = draft.deck.water
    if not (travel := water.travel_hours.get(code, 0)):
        return {"downstream": _name(draft, below)}
    if code in water.spread:
        draft.flag(code, "a propagation curve is taken as a plain delay")
    cuts, flows = pieces(water.past_outflows.get(code, []), np.array([-travel, 0]), np.nan)
    if np.isnan(flows).any():
        known = flows[~np.isnan(flows)]
        flows = np.nan_to_num(flows, nan=known[0] if known.size else round(max(natural_m3s, 0), 2))
        fill = "the earliest given" if known.size else "the natural flow"
        draft.flag(code, f"past outflows that deflant.dat lacks are assumed to be {fill}")
        draft.comment(code, "past_outflow_m3s", f"ASSUMED: {fill}, where deflant.dat has none")
    firsts = np.flatnonzero(np.diff(flows, prepend=-1))
    past = list(zip(np.diff([*cuts[firsts], 0]).tolist(), flows[firsts].tolist(), strict=True))
    return {
        "downstream": _name(draft, below),
        "travel_hours": travel,
        "past_outflow_m3s": past if past[1:] else past[0][1],
    }


def _reservoir(draft: Draft, code: int, inflow_m3s: Floats, link: dict[str, Any]) -> Reservoir:
    deck, hours = draft.deck, draft.hours
    (least, most), initial = deck.registry[code].volumes_hm3, deck.volume_hm3(code)
    if not 0 <= least <= most:
        raise InputError(
            f"{deck.files['hidr.dat'].label}: plant {code}: with its AC records, "
            f"the least volume ({least:g}) must be from 0 to the most ({most:g})"
        )
    filled = np.clip(lowest(deck.water.flood_percent.get(code, []), hours) / 100, 0, 1)
    max_hm3 = (least + filled * (most - least)).round(3)
    low, high, spill = (tightest(deck.restrictions, kind, code, hours) for kind in AS_PLANT_KEYS)
    final, turbined_share = initial - _POND_DRAW * (initial - least), 1.0
    mean_m3s = draft.assumed.capacity_factor * deck.registry[code].nominal_flow_m3s
    if day := deck.balances.get(code):
        final = initial + (day.final_hm3 - day.initial_hm3) * hours.sum() / sum(deck.step_hours)
        mean_m3s = day.outflow_hm3 / (HM3_PER_M3S_HOUR * sum(deck.step_hours))
        turbined_share = day.turbined_hm3 / day.outflow_hm3 if day.outflow_hm3 else 1.0
    elif most > least and deck.registry[code].sets:
        factor = f"{draft.assumed.capacity_factor:.0%} of its turbines' flow (--capacity-factor)"
        draft.flag(code, f"no result, so no final volume; the load counts on up to {factor}")
    if (max_hm3 < most).any():
        draft.comment(code, "max_volume_hm3", "With the room that VE keeps for a flood")
    if (low > high).any():
        low = np.minimum(low, high)
        draft.flag(code, "relaxed, as a least value lies above the most", "min_outflow_m3s")
    limits = {"min_outflow_m3s": low, "max_outflow_m3s": high, "max_spill_m3s": spill}
    applies = low.any(), (high < MAX_FLOW_M3S).any(), (spill < MAX_FLOW_M3S).any()
    keys: dict[str, Any] = {
        key: one_or_each(np.minimum(limits[key], MAX_FLOW_M3S)) for key in compress(limits, applies)
    }
    plant = Plant(
        name=_name(draft, code),
        initial_volume_hm3=initial,
        min_volume_hm3=least,
        max_volume_hm3=one_or_each(max_hm3),
        final_volume_hm3=float(np.clip(final, least, max_hm3[-1])) if least < most else None,
        inflow_m3s=one_or_each(inflow_m3s),
        water_cost=0,
        **keys,
        **link,
    )
    return Reservoir(plant, _wanted_m3s(draft, code, mean_m3s, low, spill), turbined_share)


def _wanted_m3s(draft: Draft, code: int, mean_m3s: float, low: Floats, spill: Floats) -> Floats:
    """An outflow that follows the demand. Water too little for a unit is saved up for the peak."""
    hours, sets = draft.hours, draft.deck.registry[code].sets
    if code not in draft.names or not sets:
        return np.full(len(hours), mean_m3s)
    demand = draft.demand(code)
    unit_m3s = _ABOVE_MINIMUM * draft.assumed.min_fraction * min(machines.flow_m3s for machines in sets)
    wanted = np.where(spill < low, np.maximum(low, unit_m3s), low)
    spare = hours @ (mean_m3s - wanted)
    for step in np.argsort(-demand, kind="stable"):
        if 0 < (extra := hours[step] * (unit_m3s - wanted[step])) <= spare:
            wanted[step], spare = unit_m3s, spare - extra
    weights = demand * (wanted >= unit_m3s if (wanted >= unit_m3s).any() else 1)
    # The least multiple of the demand that, with those floors, passes all the water.
    scales = np.linspace(0, mean_m3s * hours.sum() / (hours @ weights), 1001)
    flows = np.maximum(wanted, np.outer(scales, weights))
    # Where none may be spilt, the flow keeps out of any gap between one unit's most and two units' least.
    one = min(machines.flow_m3s for machines in sets) / _ABOVE_MINIMUM
    in_gap = (spill < low) & (low < one) & (unit_m3s < one) & (one < flows) & (flows < 2 * unit_m3s)
    flows = np.where(in_gap, np.where(flows < one / 2 + unit_m3s, one, 2 * unit_m3s), flows)
    return flows[np.abs(flows @ hours - mean_m3s * hours.sum()).argmin()]
