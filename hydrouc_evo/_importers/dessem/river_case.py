"""A deck's case with its river, and a load that is the output of a schedule which the checker has passed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._checker.schedule import CheckedSchedule
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.river import River
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._schema.limit import Limit

from .draft import Draft
from .limits import AS_PLANT_KEYS, crest_hm3, crest_limits, operators_limits
from .planner import Plan, Planner
from .plant import DeckPlant
from .relaxations import relaxed_limit, relaxed_plant
from .reservoirs import Reservoir, read_reservoirs
from .spans import one_or_each
from .witness import SPARE, Witness, fractional_turbines, schedule

_SURGE = 2.0  # times the most that a reservoir without units receives or is planned to release


def case_with_river(draft: Draft, inflows: Mapping[int, Floats]) -> Case:
    reservoirs = read_reservoirs(draft, inflows)
    # A first plan shows the floods, the low flows, and the steps in which a level reaches its crest.
    first = _Basins(draft.scratch(), reservoirs, {}).plan()
    basins = _Basins(draft, reservoirs, {code: first.of(p) for p, code in enumerate(reservoirs)})
    witness = schedule(basins.planner, basins.unit_m3s, basins.plan())
    case = _relaxed(draft, basins, witness)
    if draft.load is not None:
        case = draft.case_with_table(case.plants, draft.load).replace(limits=case.limits)
    held = (
        "their limits and their scheduling"
        if draft.deck.balances
        else "without results, no other water takes those ways"
    )
    taken = (*AS_PLANT_KEYS, *basins.restrictions, "VE", "TVIAG", "DA")
    draft.list_not_imported(taken, f"pumping and diversion: {held}")
    return case


class _Basins:
    """The chosen plants with their units and limits, and then all that feed them, as bare reservoirs."""

    def __init__(self, draft: Draft, reservoirs: Mapping[int, Reservoir], first: Mapping[int, Plan]) -> None:
        generating = draft.read_plants("a reservoir without units", first)
        self.codes, self._reservoirs = list(reservoirs), list(reservoirs.values())
        plants = {code: _plant(draft, code, r.plant, generating.get(code)) for code, r in reservoirs.items()}
        chosen = {code: plants[code] for code in draft.names}
        self.unit_m3s = [generating[code].unit_m3s if code in generating else np.zeros(0) for code in plants]
        self.restrictions = operators_limits(draft, chosen)
        crests = {code: crest_hm3(draft, code, plant) for code, plant in chosen.items()}
        self._under_crest = [draft.deck.volume_hm3(code) < crests.get(code, 0) for code in plants]
        at_crests = [
            limit
            for code in first
            if crests.get(code)
            for limit in crest_limits(plants[code], crests[code], first[code])
        ]
        self.case = _case(draft, plants.values(), [*self.restrictions.values(), *at_crests])
        full_hm3 = [draft.deck.registry[code].volumes_hm3[1] for code in plants]
        self.planner = Planner(self.case, full_hm3, {limit.name for limit in at_crests})

    def plan(self) -> Plan:
        return self.planner.near_outflows(
            fractional_turbines(self.case, self.unit_m3s),
            np.column_stack([reservoir.wanted_m3s for reservoir in self._reservoirs]),
            (1 - SPARE) * np.array([reservoir.turbined_share for reservoir in self._reservoirs]),
            self._under_crest,
        )


def _case(draft: Draft, plants: Iterable[Plant], limits: Sequence[Limit]) -> Case:
    """With no load yet."""
    return draft.case(list(plants), [0.0] * len(draft.hours), "", limits)


def _plant(draft: Draft, code: int, reservoir: Plant, units: DeckPlant | None) -> Plant:
    entry, keys = draft.deck.registry[code], dict[str, Any]()
    if entry.volumes_hm3[0] < entry.volumes_hm3[1] and any(entry.level_m):
        terms = np.trim_zeros([float(f"{term:.9g}") for term in entry.level_m], "b")
        keys |= {"forebay_m": None, "forebay_by_volume": terms}
    if units is None:
        draft.comment(code, "water_cost", "It has no units, so all that it lets out counts as spill")
        return reservoir.replace(**keys or {"forebay_m": draft.deck.forebay_m(code)})
    if not draft.deck.spill_raises_tailrace(code):
        keys["spill_raises_tailrace"] = False
    water = {
        key: value for key, value in reservoir if value is not None and key not in ("groups", "water_cost")
    }
    return units.plant.replace(**water | keys | units.backwater)


def _relaxed(draft: Draft, basins: _Basins, witness: Witness) -> Case:
    """The case of the chosen plants, with the schedule's output as its load and with rules that it keeps."""
    whole, plan, chosen = basins.case, witness.plan, len(draft.names)
    plants = [
        _cut_off(draft, code, relaxed_plant(draft, whole, code, whole.plants[p], plan.of(p)))
        for p, code in enumerate(draft.names)
    ]
    inflows = _inflows(draft, basins, _case(draft, plants, ()), plan)
    plants = [plant.replace(inflow_m3s=one_or_each(inflows[:, p])) for p, plant in enumerate(plants)]
    arrays = witness.units_on, witness.unit_mw, plan.spill_m3s[:, :chosen]
    checked = CheckedSchedule(_case(draft, plants, ()), *arrays)
    limits = [relaxed_limit(draft, limit, checked) for limit in whole.limits or ()]
    limits += _steady_releases(draft, checked)

    # Unit limits are whole kW, so a load that is cut to whole kW stays within those of the running units.
    load_mw = np.floor(1000 * checked.mw.sum(axis=1) + 1e-3) / 1000
    origin = (
        "ASSUMED: the output of a schedule that follows the subsystems' demand as far as the water allows, "
        f"and leaves up to {SPARE:.0%} of it unused (--load)"
    )
    case = draft.case(plants, load_mw.tolist(), origin, limits)
    if draft.load is None and not load_mw.any():
        draft.notes.append("the load is 0: no unit has the water for its assumed minimum (--min-fraction)")
    if violations := check_arrays(case, *arrays[:2], spill_m3s=arrays[2]).violations:
        raise RuntimeError(f"the schedule behind the load breaks a rule: {violations[0]}")
    return case


def _cut_off(draft: Draft, code: int, plant: Plant) -> Plant:
    if plant.downstream is None or plant.downstream in draft.names.values():
        return plant
    draft.flag(code, "feeds a plant that is left out, so plants below that do not feel its schedule")
    return plant.replace(downstream=None, travel_hours=None, past_outflow_m3s=None)


def _inflows(draft: Draft, basins: _Basins, part: Case, plan: Plan) -> Floats:
    """Each chosen plant's own, with the water of those above it that the case leaves out."""
    river, chosen = basins.planner.instance.river, len(part.plants)
    own = np.column_stack([part.per_step(plant.inflow_m3s, 0) for plant in part.plants])
    inflows = own + (river.inflow_m3s + plan.lacking_m3s)[:, :chosen] - River.of(part).inflow_m3s
    basis = "the operator's results" if draft.deck.balances else "an ASSUMED steady release"
    for p, code in enumerate(draft.names):
        if above := [k for k in range(chosen, len(basins.codes)) if river.feeds[k] == p]:
            inflows[:, p] += sum(river.routing[k] @ plan.outflow_m3s[:, k] for k in above)
            codes = ", ".join(str(basins.codes[k]) for k in above)
            draft.flag(
                code, f"inflow includes the water of plants left out upstream, by {basis}", f"from {codes}"
            )
            draft.comment(code, "inflow_m3s", f"With what arrives from plants left out ({codes}), by {basis}")
    return np.asarray(np.ceil(1000 * inflows - 1e-3) / 1000 + 0.0)


def _steady_releases(draft: Draft, schedule: CheckedSchedule) -> Iterator[Limit]:
    """Spill without units is free, so only a penalty keeps such a reservoir from emptying in one step."""
    flows = np.maximum(schedule.operation.spill_m3s, schedule.operation.inflow_m3s).max(axis=0)
    for code, plant, flow in zip(draft.names, schedule.case.plants, flows, strict=True):
        if not plant.groups and np.ptp(draft.deck.registry[code].volumes_hm3):
            most = float(np.ceil(_SURGE * flow))
            draft.flag(code, "ASSUMED: a penalty on releases above these, in m3/s", f"{most:g}")
            name = f"steady release ({plant.name})"
            yield Limit(
                name=name, plant=plant.name, quantity="spill_m3s", max=most, penalty=draft.assumed.lop_cost
            )
