"""A schedule as the control room reads it: each unit's output by time, and the orders in turn."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._schema.group import initial_state

_DECIMALS = 6
_SPILL_DECIMALS = 2  # the checker allows a flow 0.01 m³/s


def control_room_table(case: Case, units: pd.DataFrame, unit_mw: Floats) -> pd.DataFrame:
    """A row for each step and a column for each unit, from the table of `units` and the groups' outputs."""
    names = [f"{p.name} / {g.name} / {unit + 1}" for p, g in case.groups for unit in range(g.units)]
    outputs = pd.DataFrame(_running(case, units) * _by_unit(case, unit_mw), columns=names)
    times = pd.DataFrame(_times(case, np.arange(case.steps)) | {"load_mw": case.load_mw})
    return pd.concat([times, outputs], axis=1)


def starts_and_stops_table(case: Case, units: pd.DataFrame, unit_mw: Floats) -> pd.DataFrame:
    """A row for each start and stop, by time. Its `unit_mw` is the output after a start, and 0 for a stop."""
    on, owners = _running(case, units), units[:: case.steps]
    states = [initial_state(group)[0] for _, group in case.groups]
    known = np.array([[group.initial_units is not None for _, group in case.groups]], float)
    before = np.where(_by_unit(case, known)[0], np.concatenate(states), on[0])
    step, unit = np.nonzero(np.diff(on, axis=0, prepend=before[None]))
    return pd.DataFrame(
        _times(case, step)
        | {name: owners[name].array[unit] for name in ("plant", "group", "unit")}
        | {"action": np.where(on[step, unit], "start", "stop")}
        | {"unit_mw": (on * _by_unit(case, unit_mw))[step, unit]}
    )


def spill_orders_table(case: Case, river: pd.DataFrame) -> pd.DataFrame:
    """A row each time that a plant's spill changes, by time. The spill holds until the plant's next row."""
    spill_m3s = river["spill_m3s"].to_numpy().reshape(-1, case.steps).T.round(_SPILL_DECIMALS) + 0.0
    step, plant = np.nonzero(np.diff(np.nan_to_num(spill_m3s), axis=0, prepend=0))
    names = river["plant"].array[plant * case.steps]
    return pd.DataFrame(_times(case, step) | {"plant": names, "spill_m3s": spill_m3s[step, plant]})


def _running(case: Case, units: pd.DataFrame) -> NDArray[np.int64]:
    return units["on"].to_numpy().reshape(-1, case.steps).T


def _by_unit(case: Case, by_group: Floats) -> Floats:
    return np.repeat(by_group.round(_DECIMALS), [group.units for _, group in case.groups], axis=1)


def _times(case: Case, steps: NDArray[np.intp]) -> dict[str, Any]:
    """The steps' numbers, the hours from the horizon's start at which they begin, and any timestamps."""
    begins = (np.cumsum(case.hours) - case.hours).round(_DECIMALS)
    stamps = {} if case.step_starts is None else {"timestamp": np.array(case.step_starts)[steps]}
    return {"step": steps + 1, "hour": begins[steps], **stamps}
