"""Where spill is free the dispatch has only a faint reason to avoid it, so a last pass takes it out."""

from collections.abc import Sequence

import numpy as np

from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._physics.levels import water_costs
from hydrouc_evo.problems._physics.surface import Surface

from .summary import planned_violations

_MOST_WORK = 2000  # steps times groups, over all trials: each trial is a whole check


def without_needless_spill(
    case: Case, surfaces: Sequence[Surface], schedule: Schedule, first_planned_step: int
) -> Schedule:
    """Drop a plant's planned spill wherever the checker then finds less spill, at no more cost."""
    if schedule.spill_m3s is None:
        return schedule
    ahead = slice(first_planned_step - 1, None)
    volumes = case.hours[ahead] @ schedule.spill_m3s[ahead] * (water_costs(case) == 0)
    trials = min(np.count_nonzero(volumes), _MOST_WORK // schedule.units_on.size)
    if not trials:
        return schedule
    best = verdict_of(case, schedule, surfaces)
    for plant in np.argsort(-volumes)[:trials]:
        spill = np.array(schedule.spill_m3s)
        spill[ahead, plant] = 0.0
        trial = verdict_of(case, schedule._replace(spill_m3s=spill), surfaces)
        if planned_violations(trial, first_planned_step):
            continue
        if (trial.spill_hm3 or 0) < (best.spill_hm3 or 0) - 1e-9 and trial.cost <= best.cost + 1e-9:
            best, schedule = trial, schedule._replace(spill_m3s=spill)
    return schedule
