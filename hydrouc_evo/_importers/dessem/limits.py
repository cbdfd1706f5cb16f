"""The operator's restrictions as a case's limits, and the spillways' crests as further ones."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Plant
from hydrouc_evo.problems._physics.levels import first_forebay_m
from hydrouc_evo.problems._schema.limit import Limit, Term

from .draft import Draft
from .planner import Plan
from .restrictions import Element, Restriction, tightest
from .spans import one_or_each

AS_PLANT_KEYS = ("minimum outflow", "maximum outflow", "maximum spill")
_QUANTITIES = {
    "level": "forebay_m",
    "volume": "volume_hm3",
    "turbined flow": "turbined_m3s",
    "spill": "spill_m3s",
    "outflow": "outflow_m3s",
    "generation": "mw",
}


def operators_limits(draft: Draft, plants: Mapping[int, Plant]) -> dict[str, Limit]:
    """By their restrictions' names: all that these plants can state, and do not have as keys of their own."""
    limits = {}
    for restriction in draft.deck.restrictions:
        if restriction.obstacle or not all(_can_state(element, plants) for element in restriction.elements):
            continue
        if (limit := _limit(draft, restriction, plants)) is not None:
            limits[restriction.name] = limit
    return limits


def _can_state(element: Element, plants: Mapping[int, Plant]) -> bool:
    if element.plant not in plants or element.variable not in _QUANTITIES:
        return False
    groups = [group.name for group in plants[element.plant].groups]
    return element.machine_set is None or f"set-{element.machine_set}" in groups


def _limit(draft: Draft, restriction: Restriction, plants: Mapping[int, Plant]) -> Limit | None:
    """x = Σ factor · quantity − offset, where a share of the useful volume is turned into hm³."""
    bounds = restriction.by_step(draft.hours)
    bounds = {key: values for key, values in bounds.items() if restriction.kind(key) not in AS_PLANT_KEYS}
    terms: list[dict[str, Any]] = []
    factors, firsts, offset = [], [], 0.0
    for code, variable, factor, machine_set in restriction.elements:
        plant, first = plants[code], np.nan
        if variable == "volume":
            least, most = draft.deck.registry[code].volumes_hm3
            factor *= 100 / (most - least) if most > least else 0
            first, offset = draft.deck.volume_hm3(code), offset + factor * least
        elif variable == "level":
            first = first_forebay_m(plant)
        group = None if machine_set is None else f"set-{machine_set}"
        terms.append({"quantity": _QUANTITIES[variable], "plant": plant.name, "group": group})
        factors.append(factor)
        firsts.append(factor * first)
    if not bounds or not any(factors):
        return None
    scale = factors[0] if len(factors) == 1 and factors[0] > 0 else 1.0
    keys: dict[str, Any] = {
        key: ((values + offset * (key in ("min", "max"))) / scale).round(6) for key, values in bounds.items()
    }
    if "min" in keys and "max" in keys and (keys["min"] > keys["max"]).any():
        keys["min"] = np.minimum(keys["min"], keys["max"])
        draft.flag(
            restriction.elements[0].plant, "relaxed, as a least value lies above the most", restriction.name
        )
    keys = {key: one_or_each(values) for key, values in keys.items()}
    if keys.keys() - {"min", "max"}:
        initial = sum(firsts) if restriction.initial is None else restriction.initial + offset
        keys["initial"] = None if np.isnan(initial) else round(initial / scale, 6)
    if restriction.mean:
        keys["window_hours"] = 24 if restriction.mean == "D" else 7 * 24
    if restriction.mean == "S":
        draft.flag(
            restriction.elements[0].plant,
            "ASSUMED: a limit on a week's mean holds for these steps alone",
            restriction.name,
        )
    if factors == [scale]:
        keys |= terms[0]
    else:
        keys["terms"] = [Term(**term, factor=factor) for term, factor in zip(terms, factors, strict=True)]
    where = ", ".join(dict.fromkeys(plants[element.plant].name for element in restriction.elements[:3]))
    return Limit(name=f"{restriction.name} ({where})", **keys)


def crest_hm3(draft: Draft, code: int, plant: Plant) -> float:
    """The volume under which the plant cannot spill; 0 if it has none, or the deck itself spills there."""
    deck, entry = draft.deck, draft.deck.registry[code]
    crest = min(entry.crest_hm3, entry.volumes_hm3[1])
    if crest <= entry.volumes_hm3[0]:
        return 0.0
    day = deck.balances.get(code)
    spills = (day and day.spilt_hm3) or tightest(deck.restrictions, "minimum spill", code, draft.hours).any()
    if not plant.groups or (spills and deck.volume_hm3(code) < crest):
        draft.flag(
            code,
            "ASSUMED: outlets under the spillway's crest, as the plant has no units or the deck spills there",
        )
        return 0.0
    return crest


def crest_limits(plant: Plant, crest_hm3: float, plan: Plan) -> Iterator[Limit]:
    """In each step, either the level reaches the crest or nothing is spilt. The plan says which."""
    reached, spills = plan.volume_hm3 > crest_hm3 - 1e-6, plan.spill_m3s > 1e-6
    over = reached | spills if (plant.initial_volume_hm3 or 0) >= crest_hm3 else reached & spills
    if over.any():
        least = one_or_each(np.where(over, crest_hm3, -np.inf))
        yield Limit(name=f"over the crest ({plant.name})", plant=plant.name, quantity="volume_hm3", min=least)
    if not over.all():
        most = one_or_each(np.where(over, np.inf, 0))
        yield Limit(name=f"under the crest ({plant.name})", plant=plant.name, quantity="spill_m3s", max=most)
