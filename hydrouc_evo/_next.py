"""`next_case`: the case that begins where a run ends."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from numbers import Integral
from os import PathLike
from typing import Any

from hydrouc_evo._importers.load.with_load import with_tables
from hydrouc_evo._results.result import Result, read_result
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._model.infeasibility import evident_cause
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.carry import carried_over
from hydrouc_evo.problems._schedule.owed import without_owed_limits
from hydrouc_evo.problems._schedule.shift import shifted
from hydrouc_evo.problems._schema.keys import keys_by_step
from hydrouc_evo.problems._schema.limit import RAMP_KEYS
from hydrouc_evo.problems._schema.relations import given


def next_case(
    result: Result | str | PathLike[str],
    *,
    load: Source | None = None,
    load_options: Mapping[str, Any] | None = None,
    inflows: Source | None = None,
    inflow_options: Mapping[str, Any] | None = None,
    prices: Source | None = None,
    price_options: Mapping[str, Any] | None = None,
    same_drawdown: bool = False,
    after_step: int | None = None,
) -> Case:
    """The same plants as they stand at the end of `result`, a result of `solve` or its folder.

    Volumes, water on its way, last outputs, running units and the minimum times that they owe are carried
    over, and `step_starts` move on. `load` and `inflows` are tables of the new series, read with the keywords
    of `with_load` in `load_options` and those of `with_inflows` in `inflow_options`. All else repeats, and a
    UserWarning names what of it is tied to a day, or why the case can have no schedule. With `same_drawdown`,
    each final volume moves on by the change that the last case allowed. With `after_step`, the next case
    begins after that step: lists keep their steps from the next one on, and then repeat. After a best effort,
    the rules are the original ones. `prices` and `price_options` are as in `with_load`.
    """
    if (load is None and load_options) or (inflows is None and inflow_options):
        raise InputError("load_options or inflow_options says how to read a table that is not given")

    def renewed(case: Case) -> Case:
        return with_tables(
            case, load=(load, load_options), inflows=(inflows, inflow_options), prices=(prices, price_options)
        )

    case, notes = case_after(
        result if isinstance(result, Result) else read_result(result), renewed, same_drawdown, after_step
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return case


def case_after(
    result: Result, renewed: Callable[[Case], Case], same_drawdown: bool, after_step: int | None
) -> tuple[Case, list[str]]:
    """The next case, into which `renewed` puts any new series, and what in it deserves a look."""
    if result._schedule is None:
        raise InputError(f"the run has no schedule to go on from (its status is {result.status})")
    ended = result.case
    steps = ended.steps if after_step is None else after_step
    if isinstance(steps, bool) or not isinstance(steps, Integral) or not 1 <= steps <= ended.steps:
        raise InputError(f"after_step ({steps!r}) must be one of the run's steps, from 1 to {ended.steps}")
    repeated = shifted(without_owed_limits(ended), steps)
    if same_drawdown:
        share = ended.hours[:steps].sum() / ended.hours.sum()
        repeated = repeated.replace(plants=[_drawn_down(repeated, plant, share) for plant in repeated.plants])
    following = renewed(repeated)
    with errors_at("the plants as they stand at the run's end make no case"):
        case = carried_over(result.relaxed or ended, result._schedule, following, steps)
        case = _with_initial_values(case, result, steps)
    notes = [*_repeats(repeated, following, same_drawdown), *_gap_in_time(repeated, following)]
    if cause := evident_cause(Instance.of(case, fit_surfaces(case))):
        notes.append(f"as it stands, the next case has no schedule: {cause}")
    return case, notes


def _with_initial_values(case: Case, result: Result, step: int) -> Case:
    """Each limit on a rise or a fall goes on from its value in that step."""
    if result.limits is None or not case.limits:
        return case
    value = result.limits[result.limits["step"] == step].set_index("limit")["value"]
    limits = [
        limit.replace(initial=round(value[limit.name], 9) + 0.0) if given(limit, RAMP_KEYS) else limit
        for limit in case.limits
    ]
    return case.replace(limits=limits)


def _drawn_down(case: Case, plant: Plant, share: float) -> Plant:
    """`share` is that of the horizon which has passed."""
    if plant.final_volume_hm3 is None or plant.initial_volume_hm3 is None:
        return plant
    full = case.per_step(plant.max_volume_hm3, float("inf"))[-1]
    final = round(plant.final_volume_hm3 + share * (plant.final_volume_hm3 - plant.initial_volume_hm3), 9)
    return plant.replace(final_volume_hm3=min(max(final, 0.0), full))


def _repeats(last: Case, case: Case, same_drawdown: bool) -> Iterator[str]:
    renewed = ["inflow_m3s", *["sell_price", "buy_price"] * (case.markets != last.markets)]
    keys = ["load_mw"] * (case.load_mw == last.load_mw and any(case.load_mw))
    keys += [key for key in keys_by_step(case) if key not in renewed]
    for key in ("inflow_m3s", "energy_target_mwh"):
        had = {plant.name: getattr(plant, key) for plant in last.plants if getattr(plant, key)}
        same = [plant.name for plant in case.plants if (plant.name, getattr(plant, key)) in had.items()]
        if same:
            keys.append(key if len(same) == len(had) else f"{key} (of {', '.join(same)})")
    if keys:
        yield f"these are as in the last case, and may need new values: {', '.join(keys)}"
    finals = [plant for plant in case.plants if plant.final_volume_hm3 is not None]
    if finals and not same_drawdown:
        lowered = sum((plant.final_volume_hm3 or 0) < (plant.initial_volume_hm3 or 0) for plant in finals)
        yield (
            f"final_volume_hm3 is as in the last case, which let {lowered} of {len(finals)} such reservoirs "
            "fall; set new values, or let each change as much again with --same-drawdown"
        )


def _gap_in_time(expected: Case, case: Case) -> Iterator[str]:
    if expected.step_starts and case.step_starts:
        end, start = (
            datetime.fromisoformat(starts[0]) for starts in (expected.step_starts, case.step_starts)
        )
        if end.tzinfo is None or start.tzinfo is None:
            end, start = end.replace(tzinfo=None), start.replace(tzinfo=None)
        if end != start:
            yield (
                f"the run ends at {expected.step_starts[0]}, but the load begins at {case.step_starts[0]}; "
                "the plants are carried over as if no time lay between"
            )
