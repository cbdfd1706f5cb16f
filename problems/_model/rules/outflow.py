"""A plant's outflow, which is its turbined flow and its spill, lies within limits; so does its spill."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule
from hydrouc_evo.problems._model.variables import (
    SPILL,
    outflow,
    variable,
)

OUTFLOW_LIMITS = Rule("outflow limits", ("min_outflow_m3s", "max_outflow_m3s"), "m³/s")
SPILL_LIMITS = Rule("spill limits", ("", "max_spill_m3s"), "m³/s")


def rows(instance: Instance) -> Iterator[Rows]:
    river = instance.river
    least = np.where(river.min_outflow_m3s > 0, river.min_outflow_m3s, -np.inf)
    if np.isfinite([least, river.max_outflow_m3s]).any():
        yield OUTFLOW_LIMITS.rows(outflow(instance), least, river.max_outflow_m3s, of="plant")
    if np.isfinite(river.max_spill_m3s).any():
        yield SPILL_LIMITS.rows(variable(instance, SPILL), upper=river.max_spill_m3s, of="plant")
