"""The user's own `[[limits]]`: on a weighted sum in each step, on its change, or on its mean over windows."""

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from operator import add

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.levels import forebay
from hydrouc_evo.problems._model.rows import Rows, Rule, soft
from hydrouc_evo.problems._model.variables import (
    PUMPED,
    SPILL,
    STARTS,
    STOPS,
    TURBINED,
    UNITS_ON,
    VOLUME,
    Expression,
    net_output,
    outflow,
    spare,
    variable,
)
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.limit import Limit, Term, is_switching
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS
from hydrouc_evo.problems._schema.values import OF_GROUPS


def _volume(instance: Instance) -> Expression:
    return (variable(instance, VOLUME) * HM3_PER_M3S_HOUR).plus(np.nan_to_num(instance.river.initial_hm3))


# Each quantity's unit, and its table by step and by group or plant.
_QUANTITIES: dict[str, tuple[str, Callable[[Instance], Expression]]] = {
    "mw": ("MW", net_output),
    "spare_mw": ("MW", spare),
    "units_on": ("units", partial(variable, kind=UNITS_ON)),
    "starts": ("starts", partial(variable, kind=STARTS)),
    "stops": ("stops", partial(variable, kind=STOPS)),
    "turbined_m3s": ("m³/s", partial(variable, kind=TURBINED)),
    "spill_m3s": ("m³/s", partial(variable, kind=SPILL)),
    "outflow_m3s": ("m³/s", outflow),
    "pumped_m3s": ("m³/s", partial(variable, kind=PUMPED)),
    "volume_hm3": ("hm³", _volume),
    "forebay_m": ("m", forebay),
}
_LEVEL = ("lower the min of {key}{when} by {amount}", "raise the max of {key}{when} by {amount}")
_CHANGE = ("let {key} fall {amount} more{when}", "let {key} rise {amount} more{when}")


def rows(instance: Instance) -> Iterator[Rows]:
    table = cache(lambda quantity: _QUANTITIES[quantity][1](instance))
    plants = np.array([plant.name for plant in instance.case.plants], object)
    groups = np.array([group.name for _, group in instance.case.groups], object)

    def summed(term: Term) -> Expression:
        named = (plants == term.plant) | (term.plant is None)
        if term.quantity in OF_GROUPS:
            named = named[instance.plant_of] & ((groups == term.group) | (term.group is None))
        source, steps = table(term.quantity).entries[:, named], len(instance.hours)
        into, factor = np.indices(source.shape)[0], 1.0 if term.factor is None else term.factor
        return table(term.quantity).summed(into, source, (steps, 1), factor)

    for number, limit in enumerate(instance.case.limits or (), start=1):
        yield from _rows_of(instance, limit, number, reduce(add, map(summed, limit.summed)))


def _rows_of(instance: Instance, limit: Limit, number: int, x: Expression) -> Iterator[Rows]:
    units, title = {_QUANTITIES[term.quantity][0] for term in limit.summed}, f'the limit "{limit.name}"'
    unit = units.pop() if len(units) == 1 else ""
    rule = Rule(f"limit {number}", (title, title), unit, title, _LEVEL, price="limit", limit=limit.name)
    hours, is_total = instance.hours[:, None], all(map(is_switching, limit.summed))

    def by_step(key: str, default: float) -> np.ndarray:
        return instance.case.per_step(getattr(limit, key), default)[:, None]

    def slacks(length: np.ndarray) -> tuple:
        return () if limit.penalty is None else soft(limit.penalty * (1.0 if is_total else length))

    least, most, rise, fall = (
        by_step("min", -np.inf),
        by_step("max", np.inf),
        by_step("max_rise_per_hour", np.inf),
        by_step("max_fall_per_hour", np.inf),
    )
    if limit.window_hours is not None:
        began = np.cumsum(hours) - instance.hours
        window = np.unique((began + TIME_TOLERANCE_HOURS) // limit.window_hours, return_inverse=True)[1]
        length = np.bincount(window, instance.hours)[:, None]
        share = hours / length[window]
        least, most = (np.bincount(window, (share * own).ravel())[:, None] for own in (least, most))
        yield rule.rows((x if is_total else x * share).over(window), least, most, slacks=slacks(length))
    elif np.isfinite([least, most]).any():
        yield rule.rows(x, least, most, slacks=slacks(hours))
    if np.isfinite([rise, fall]).any():
        change = x.change(np.nan if limit.initial is None else limit.initial)
        rule = rule._replace(name=f"limit {number} change", advice=_CHANGE)
        yield rule.rows(change, -fall * hours, rise * hours, slacks=slacks(hours))
