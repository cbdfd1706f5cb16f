"""A plant's output changes into a step by at most its ramp times the step's hours."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule
from hydrouc_evo.problems._model.variables import (
    plant_output,
)
from hydrouc_evo.problems._model.wording import CLEAR, shown, step_name

RAMP = Rule(
    "ramp",
    ("ramp_mw_per_hour", "ramp_mw_per_hour"),
    "MW",
    advice=(
        "let {who} fall {amount} more than its ramp{when}",
        "let {who} rise {amount} more than its ramp{when}",
    ),
)


def rows(instance: Instance) -> Iterator[Rows]:
    if np.isfinite(instance.ramp_mw).any():
        change = plant_output(instance).change(instance.initial_mw)
        yield RAMP.rows(change, -instance.ramp_mw, instance.ramp_mw, of="plant")


def causes(instance: Instance) -> Iterator[str]:
    if not instance.load_is_exact:
        return
    low, high = instance.output_limits
    change = np.diff(instance.load_mw)
    span = np.where(change[:, None] > 0, high[1:] - low[:-1], high[:-1] - low[1:])
    possible = np.minimum(span, instance.ramp_mw[1:]).sum(axis=1)
    for t in np.flatnonzero(np.abs(change) > possible + CLEAR):
        yield (
            f"{step_name(instance, int(t) + 1)}: the load changes by {shown(abs(change[t]))} MW but the "
            f"plants can change by {shown(possible[t])} MW (ramp): {shown(abs(change[t]) - possible[t])} "
            f"MW short"
        )
