"""A case moved on in time, with its series taken to repeat."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._schema.group import out_by_name
from hydrouc_evo.problems._schema.limit import LIMIT_KEYS_BY_STEP
from hydrouc_evo.problems._schema.market import MARKET_KEYS_BY_STEP
from hydrouc_evo.problems._schema.plant import PLANT_KEYS_BY_STEP
from hydrouc_evo.problems._schema.section import Section


def shifted(case: Case, steps: int) -> Case:
    """The same horizon, begun so many `steps` later: each list has its first values at its end."""

    def lists(section: Section, keys: Iterable[str]) -> dict[str, Any]:
        values = ((key, getattr(section, key)) for key in keys)
        return {key: own[steps:] + own[:steps] for key, own in values if isinstance(own, tuple)}

    def group(own: Group) -> Group:
        keys = ["available_units", "must_run_units", *["units_out"] * (out_by_name(own) is own.units_out)]
        return own.replace(**lists(own, keys))

    def plant(own: Plant) -> Plant:
        groups = list(map(group, own.groups))
        return own.replace(groups=groups, reference_mwh=None, **lists(own, PLANT_KEYS_BY_STEP))

    return case.replace(
        step_starts=_starts(case, steps),
        plants=list(map(plant, case.plants)),
        markets=case.markets and [own.replace(**lists(own, MARKET_KEYS_BY_STEP)) for own in case.markets],
        limits=case.limits and [own.replace(**lists(own, LIMIT_KEYS_BY_STEP)) for own in case.limits],
        **lists(case, ("step_hours", "load_mw", "reserve_mw")),
    )


def _starts(case: Case, steps: int) -> list[str] | None:
    if case.step_starts is None:
        return None
    horizon = timedelta(seconds=round(3600 * case.hours.sum()))
    try:
        later = [(datetime.fromisoformat(start) + horizon).isoformat() for start in case.step_starts[:steps]]
    except OverflowError:
        return None
    return [*case.step_starts[steps:], *later]
