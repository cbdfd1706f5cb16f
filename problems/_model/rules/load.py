"""In every step,  generated − pumped + bought − sold = load."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._model.markets import offers
from hydrouc_evo.problems._model.rows import Rows, Rule, Slack, Structure
from hydrouc_evo.problems._model.variables import (
    net_output,
)
from hydrouc_evo.problems._model.wording import CLEAR, count_rules, limiting_rules, shown, step_name

LOAD = Rule(
    "load",
    ("load_mw", "load_mw"),
    "MW",
    advice=("lower the load{when} by {amount}", "raise the load{when} by {amount}"),
    price="load",
    structure=Structure.POWER_BALANCE,
)

_MOST_INTERVALS = 200


def rows(instance: Instance) -> Iterator[Rows]:
    load_mw, hours = instance.load_mw[:, None], instance.hours[:, None]
    trades = [
        Slack(sign, sign * hours * price[:, None], most[:, None])
        for sign, price, most in offers(instance.case)
    ]
    yield LOAD.rows(net_output(instance).total(), load_mw, load_mw, per_unit=hours, slacks=trades)


def causes(instance: Instance) -> Iterator[str]:
    yield from _out_of_reach(instance)
    if instance.load_is_exact:
        yield from _gaps(instance)


def _out_of_reach(instance: Instance) -> Iterator[str]:
    least, most = (limit.sum(axis=1) for limit in instance.output_limits)
    everyone = range(len(instance.case.plants))
    beyond = "" if instance.load_is_exact else ", after all that can be traded or pumped,"
    for t, (load, room) in enumerate(zip(*instance.generation_limits, strict=True)):
        if load > most[t] + CLEAR:
            yield (
                f"{step_name(instance, t)}: the load{beyond} is {shown(load)} MW but the plants can "
                f"give at most {shown(most[t])} MW ({limiting_rules(instance, t, everyone, True)}): "
                f"{shown(load - most[t])} MW short"
            )
        if room < least[t] - CLEAR:
            yield (
                f"{step_name(instance, t)}: the load{beyond} is {shown(room)} MW but the plants must "
                f"give at least {shown(least[t])} MW ({limiting_rules(instance, t, everyone, False)}): "
                f"{shown(least[t] - room)} MW over"
            )


def _merged(spans: Floats) -> Floats:
    """The union of intervals, (n, 2), as the fewest that are sorted and apart."""
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    opens = np.flatnonzero(np.concatenate([[True], spans[1:, 0] > reach[:-1] + CLEAR]))
    return np.column_stack([spans[opens, 0], reach[np.append(opens[1:] - 1, -1)]])


def _gaps(instance: Instance) -> Iterator[str]:
    """A load that falls between what one set of counts can give and what the next must."""
    allowed = [np.array(group.allowed_intervals) for _, group in instance.case.groups]
    fewest, most = instance.fewest, instance.most
    known: dict[bytes, Floats] = {}
    for t, load in enumerate(instance.load_mw):
        key = fewest[t].tobytes() + most[t].tobytes()
        if key not in known:
            spans = np.zeros((1, 2))
            for g, own in enumerate(allowed):
                given = _merged((np.arange(fewest[t, g], most[t, g] + 1)[:, None, None] * own).reshape(-1, 2))
                spans = _merged((spans[:, None] + given).reshape(-1, 2))
                if len(spans) > _MOST_INTERVALS:
                    return
            known[key] = spans
        ends = known[key].ravel()
        k = int(np.searchsorted(ends, load))
        if k % 2 == 0 and 0 < k < len(ends) and ends[k - 1] + CLEAR < load < ends[k] - CLEAR:
            rules = ["unit limits", *["forbidden zones"] * any(len(own) > 1 for own in allowed)]
            rules += [
                rule for upper in (True, False) for rule in count_rules(instance, t, slice(None), upper)
            ]
            yield (
                f"{step_name(instance, t)}: no count of units can give the load of {shown(load)} MW "
                f"({', '.join(rules)}): the nearest are {shown(ends[k - 1])} MW, "
                f"{shown(load - ends[k - 1])} MW short, and {shown(ends[k])} MW, {shown(ends[k] - load)} "
                f"MW over"
            )
