"""Rules that the import's own schedule misses, moved just past it, in those steps alone, and marked."""

from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._checker.limits import Course, allowance
from hydrouc_evo.problems._checker.schedule import CheckedSchedule
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.limit import Limit

from .draft import Draft
from .planner import Plan
from .spans import one_or_each
from .witness import SPARE

_REMARK = "relaxed, so that the case has a schedule"
_FINAL_SLACK = 0.01  # of the day's outflow
_PRINTED_HM3 = 0.01  # the last digit of the operator's volumes
_NOISE = 1e-4  # of the linear program, in m³/s or hm³
_KEYS = {"min": "min", "max": "max", "rise": "max_rise_per_hour", "fall": "max_fall_per_hour"}


def relaxed_plant(draft: Draft, case: Case, code: int, plant: Plant, plan: Plan) -> Plant:
    keys: dict[str, Any] = {}

    def note(key: str, how: str) -> None:
        draft.flag(code, f"{_REMARK}: {key}", how)
        draft.comment(code, key, f"RELAXED {how}")

    for key, sign, planned, past in (
        ("max_volume_hm3", 1, plan.volume_hm3, np.ceil(1000 * plan.volume_hm3) / 1000),
        ("min_outflow_m3s", -1, plan.outflow_m3s, np.floor(100 * (1 - SPARE) * plan.outflow_m3s) / 100),
        ("max_outflow_m3s", 1, plan.outflow_m3s, np.ceil(100 * (1 + SPARE) * plan.outflow_m3s) / 100),
        ("max_spill_m3s", 1, plan.spill_m3s, np.ceil(100 * (1 + SPARE) * plan.spill_m3s) / 100),
    ):
        limit = case.per_step(getattr(plant, key), sign * np.inf)
        if (miss := sign * (planned - limit)).max() > _NOISE:
            keys[key] = one_or_each(np.where(miss > _NOISE, past, limit))
            note(key, f"from {limit[miss.argmax()]:g} to {past[miss.argmax()]:g}")
    if (lacking := plan.lacking_m3s.max()) > _NOISE:
        note("inflow_m3s", f"by up to {lacking:.2f}, for want of water to withdraw")

    wanted, keys["final_volume_hm3"] = plant.final_volume_hm3, None
    if wanted is not None and code in draft.deck.balances:
        short = max(wanted - plan.volume_hm3[-1], 0)
        slack = _FINAL_SLACK * HM3_PER_M3S_HOUR * (draft.hours @ plan.outflow_m3s)
        final = np.floor(1000 * (wanted - short - slack) + 1e-3) / 1000
        keys["final_volume_hm3"] = max(float(final), draft.deck.registry[code].volumes_hm3[0])
        draft.comment(
            code,
            "final_volume_hm3",
            f"The operator's {wanted:.2f}, less {_FINAL_SLACK:.0%} of the day's outflow",
        )
        if short > _PRINTED_HM3:
            note("final_volume_hm3", f"by {short:.3f}")
    return plant.replace(**keys)


def relaxed_limit(draft: Draft, limit: Limit, schedule: CheckedSchedule) -> Limit:
    moved: dict[str, Floats] = {}
    worst: dict[str, tuple[float, str]] = {}
    for reading in Course(schedule, limit).readings(missed_by=allowance(limit) / 2):
        key, sign = _KEYS[reading.kind], -1 if reading.kind == "min" else 1
        hours = 1.0 if key == reading.kind else draft.hours[reading.steps.start]
        room = SPARE * reading.miss + allowance(limit)
        value = round((reading.got + sign * room) / hours, 4)
        moved.setdefault(key, np.array(schedule.case.per_step(getattr(limit, key), np.nan)))[
            reading.steps
        ] = value
        how = f"{key} from {reading.wanted / hours:g} to {value:g}"
        worst[key] = max(worst.get(key, (0.0, "")), (reading.miss, how))
    if not moved:
        return limit
    how = ", ".join(text for _, text in worst.values())
    draft.notes.append(f"{_REMARK}: {limit.name}: {how}")
    draft.comments["limits", limit.name, "name"] = f"RELAXED: {how}"
    return limit.replace(**{key: one_or_each(values) for key, values in moved.items()})
