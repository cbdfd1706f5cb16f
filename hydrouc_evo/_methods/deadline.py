"""What a large case takes of its `seconds` whatever the method does, because it cannot be cut short.

The rates are those of a busy machine, from experiments/deadline.py. They leave the bundled cases alone.
"""

import math

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.objectives import objective_for
from hydrouc_evo.problems._schema.keys import has_river

_OVERRUN_SECONDS = 2.0  # by which a run may pass its deadline


def _sizes(case: Case) -> tuple[int, int, int]:
    groups = [group for _, group in case.groups]
    return len(groups), case.steps * len(groups), case.steps * sum(group.units for group in groups)


def _river(case: Case) -> float:
    """One round of a river's dispatch, which each end of a run has."""
    return 2.2e-6 * len(case.plants) * case.steps * min(case.steps, 200) * has_river(case)


def _setting_up(case: Case) -> float:
    """Fitting the surfaces and building the tables."""
    groups, cells, _ = _sizes(case)
    return 1.3e-3 * groups + 2e-6 * cells + _river(case)


def _finishing(case: Case) -> float:
    """Completing the first schedule, checking it and assigning its units."""
    groups, cells, unit_steps = _sizes(case)
    by_physics = not objective_for(case).surface_loss or has_river(case)
    per_cell = 6.5e-5 if by_physics else 9e-6
    return 7e-4 * groups + per_cell * cells + 1.5e-6 * unit_steps + 6e-5 * case.steps + _river(case)


def reserve_seconds(case: Case) -> float:
    """How long before the deadline a method must be told to stop."""
    return max(_finishing(case) - _OVERRUN_SECONDS / 2, 0.0)


def least_seconds(case: Case) -> int:
    return max(math.ceil(_setting_up(case) + _finishing(case) - _OVERRUN_SECONDS), 0)


def check_seconds(case: Case, seconds: float | None, passes: int = 1) -> None:
    """Refuse a deadline that cannot be kept, by a command that sets up and finishes that many times."""
    if seconds is not None and seconds < (least := passes * least_seconds(case)):
        raise InputError(
            f"seconds ({seconds:g}) is too few for {case.steps:,} steps of {len(case.groups):,} groups, "
            f"which take about {least} s to set up and check; give at least {least}, or leave seconds out"
        )
