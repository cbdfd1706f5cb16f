"""A deck's case with its river, and a load that is the output of a schedule which the checker has passed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.maxima import MAX_FLOW_M3S

from .draft import Draft
from .releases import PlannedRelease, Reservoir, plan_releases
from .reservoirs import LIMITS, read_reservoirs
from .spans import one_or_each
from .witness import SPARE, Witness, schedule_plant

_FINAL_SLACK = 0.01  # of the day's outflow
_PRINTED_HM3 = 0.01  # the last digit of the operator's volumes
_NOISE = 1e-4  # of the linear program, in m³/s or hm³


def case_with_river(draft: Draft, inflows: Mapping[int, Floats]) -> Case:
    reservoirs = read_reservoirs(draft, inflows)
    plan = plan_releases(reservoirs, draft.hours)
    outflows = {code: release.outflow_m3s for code, release in plan.items()}
    generating = draft.read_plants("a reservoir without units", outflows)
    plants, schedules = [], []
    for code, name in draft.names.items():
        reservoir, release = reservoirs[code], plan[code]
        keys = _volumes(draft, code, reservoir, release) | _outflows(draft, code, reservoir, release)
        keys |= _way_down(draft, code, reservoir) | {"inflow_m3s": _inflow(draft, code, reservoirs, plan)}
        if code in generating:
            plant = generating[code].plant.replace(**keys, **_levels(draft, code))
        else:
            plant = Plant(name=name, water_cost=0, **keys)
            draft.comment(code, "water_cost", "It has no units, so all that it lets out counts as spill")
        schedule = schedule_plant(
            plant, release, reservoir.turbined_share, reservoir.max_spill_m3s, draft.hours
        )
        most = _raised(draft, code, "max_spill_m3s", reservoir.max_spill_m3s, schedule.spill_m3s)
        plants.append(plant.replace(max_spill_m3s=most))
        schedules.append(schedule)
    case = (
        _loaded(draft, plants, schedules) if draft.load is None else draft.case_with_table(plants, draft.load)
    )
    for code in draft.names:
        if (entry := draft.deck.registry[code]).crest_hm3 > entry.volumes_hm3[0]:
            draft.flag(code, "not imported: the spillway's crest")
    held = (
        "their limits and their scheduling"
        if draft.deck.balances
        else "without results, no water takes those ways"
    )
    draft.list_not_imported((*LIMITS, "VE", "TVIAG", "DA"), f"pumping and diversion: {held}")
    return case


def _loaded(draft: Draft, plants: list[Plant], schedules: list[Witness]) -> Case:
    units_on, unit_mw, spill_m3s = (np.column_stack(parts) for parts in zip(*schedules, strict=True))
    # Unit limits are whole kW, so a load that is cut to whole kW stays within those of the running units.
    load_mw = np.floor(1000 * (units_on * unit_mw).sum(axis=1) + 1e-3) / 1000
    origin = (
        "ASSUMED: the output of a schedule that follows the subsystems' demand as far as the water allows, "
        f"and leaves {SPARE:.0%} of it unused (--load)"
    )
    case = draft.case(plants, load_mw.tolist(), origin)
    if not load_mw.any():
        draft.notes.append("the load is 0: no unit has the water for its assumed minimum (--min-fraction)")
    verdict = check_arrays(case, units_on, unit_mw, spill_m3s=spill_m3s)
    if not verdict.feasible:
        raise RuntimeError(f"the schedule behind the load breaks a rule: {verdict.violations[0]}")
    return case


def _levels(draft: Draft, code: int) -> dict[str, Any]:
    entry, keys = draft.deck.registry[code], dict[str, Any]()
    if not draft.deck.spill_raises_tailrace(code):
        keys["spill_raises_tailrace"] = False
    if entry.volumes_hm3[0] < entry.volumes_hm3[1]:
        terms = np.trim_zeros([float(f"{term:.9g}") for term in entry.level_m], "b")
        keys |= {"forebay_m": None, "forebay_by_volume": terms}
    return keys


def _way_down(draft: Draft, code: int, reservoir: Reservoir) -> dict[str, Any]:
    if reservoir.downstream is None:
        return {}
    if reservoir.downstream not in draft.names:
        draft.flag(code, "feeds a plant that is left out, so plants below that do not feel its schedule")
        return {}
    return {
        "downstream": draft.names[reservoir.downstream],
        "travel_hours": reservoir.travel_hours,
        "past_outflow_m3s": reservoir.past_m3s,
    }


def _inflow(
    draft: Draft, code: int, reservoirs: Mapping[int, Reservoir], plan: Mapping[int, PlannedRelease]
) -> float | tuple[float, ...]:
    """The plant's own, with the water of those above it that the case leaves out."""
    above = [c for c, other in reservoirs.items() if other.downstream == code and c not in draft.names]
    extra = np.sum([plan[code].lacking_m3s, *(plan[other].arriving_m3s for other in above)], axis=0)
    if above:
        basis = "the operator's results" if draft.deck.balances else "an ASSUMED steady release"
        codes = ", ".join(map(str, above))
        draft.flag(
            code, f"inflow includes the water of plants left out upstream, by {basis}", f"from {codes}"
        )
        draft.comment(code, "inflow_m3s", f"With what arrives from plants left out ({codes}), by {basis}")
    if (lacking := plan[code].lacking_m3s.max()) > _NOISE:
        _note_relaxed(draft, code, "inflow_m3s", f"by up to {lacking:.2f}, for want of water to withdraw")
    return one_or_each(np.ceil(1000 * (reservoirs[code].inflow_m3s + extra) - 1e-3) / 1000 + 0.0)


def _volumes(draft: Draft, code: int, reservoir: Reservoir, release: PlannedRelease) -> dict[str, Any]:
    over = release.volume_hm3 - reservoir.max_hm3
    most = np.where(over > _NOISE, np.ceil(1000 * release.volume_hm3) / 1000, reservoir.max_hm3)
    if over.max() > _NOISE:
        _note_relaxed(draft, code, "max_volume_hm3", f"by up to {over.max():.2f}")
    if (reservoir.max_hm3 < reservoir.full_hm3).any():
        draft.comment(code, "max_volume_hm3", "With the room that VE keeps for a flood")
    keys = {
        "initial_volume_hm3": reservoir.initial_hm3,
        "min_volume_hm3": reservoir.min_hm3,
        "max_volume_hm3": one_or_each(most),
    }
    if code in draft.deck.balances and reservoir.min_hm3 < reservoir.full_hm3:
        short = max(reservoir.final_hm3 - release.volume_hm3[-1], 0)
        slack = _FINAL_SLACK * HM3_PER_M3S_HOUR * (draft.hours @ release.outflow_m3s)
        final = np.floor(1000 * (reservoir.final_hm3 - short - slack) + 1e-3) / 1000
        keys["final_volume_hm3"] = max(float(final), reservoir.min_hm3)
        origin = f"The operator's {reservoir.final_hm3:.2f}, less {_FINAL_SLACK:.0%} of the day's outflow"
        draft.comment(code, "final_volume_hm3", origin)
        if short > _PRINTED_HM3:
            _note_relaxed(draft, code, "final_volume_hm3", f"by {short:.3f}")
    return keys


def _outflows(draft: Draft, code: int, reservoir: Reservoir, release: PlannedRelease) -> dict[str, Any]:
    outflow, least = release.outflow_m3s, reservoir.min_outflow_m3s
    if (short := outflow < least - _NOISE).any():
        relaxed = np.where(short, np.floor(100 * (1 - SPARE) * outflow) / 100, least)
        step = (least - relaxed).argmax()
        _note_relaxed(draft, code, "min_outflow_m3s", f"from {least[step]:g} to {relaxed[step]:g}")
        least = relaxed
    return {
        "min_outflow_m3s": one_or_each(least) if least.any() else None,
        "max_outflow_m3s": _raised(draft, code, "max_outflow_m3s", reservoir.max_outflow_m3s, outflow),
    }


def _raised(
    draft: Draft, code: int, key: str, most: Floats, planned: Floats
) -> float | tuple[float, ...] | None:
    """An upper limit as a key, raised where the plan passes it."""
    if (over := planned > most + _NOISE).any():
        relaxed = np.where(over, np.ceil(100 * (1 + SPARE) * planned) / 100, most)
        step = np.where(over, planned - most, 0).argmax()
        _note_relaxed(draft, code, key, f"from {most[step]:g} to {relaxed[step]:g}")
        most = relaxed
    return one_or_each(np.minimum(most, MAX_FLOW_M3S)) if np.isfinite(most).any() else None


def _note_relaxed(draft: Draft, code: int, key: str, how: str) -> None:
    draft.flag(code, f"relaxed, so that the case has a schedule: {key}", how)
    draft.comment(code, key, f"RELAXED {how}")
