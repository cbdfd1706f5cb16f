"""Why a method found no schedule: a model of the rules alone settles whether there is one.

If there is none, it goes on to the smallest relaxation that helps, the first step by which the rules
clash, and a set of rules that clash and of which none can be left out. Each answer improves the cause.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.refusals import beyond_surfaces
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.linear import NONE
from hydrouc_evo.problems._model.wording import shown, step_name
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.keys import needs_simulation
from hydrouc_evo.problems._schema.relations import given

from .elastic import IN_UNITS, IN_WATER, Remedy, SlackModel, Undecided, Violation
from .watch import Watcher, watch

_log = logging.getLogger(__name__)

MOST_SECONDS = 60  # when the run has no deadline
_MOST_LISTED = 3

_FEASIBLE = "the case is feasible, as a model of its rules shows; allow more time, or try another method"
_UNPROVEN = (
    "the case may have no schedule, but there is no proof: the rules can hold at the best heads within "
    "reach; allow more time, or try another method"
)
_UNSETTLED = "{} before a model of the rules could settle whether the case is feasible"
_UNEXPLAINED = "the rules cannot all hold, but the run ended before a model of them could say which clash"
_NAMES = {
    "water": "volume limits",
    "energy": "energy targets",
    "minimum up": "minimum up time",
    "minimum down": "minimum down time",
    "max switchings": "max_switchings",
}


def diagnose(task: Task, outcome: Outcome) -> Outcome:
    """The outcome with a cause, and marked infeasible if that is proven. It never gains a schedule."""
    _log.info("no schedule was found: asking a model of the rules whether there is one")
    causes: list[str] = []
    death = watch(_work, task, causes.append, MOST_SECONDS if math.isinf(task.clock.left) else math.inf)
    if causes in ([_FEASIBLE], [_UNPROVEN]):
        return replace(outcome, infeasible=False, cause=causes[0])
    if causes or outcome.infeasible:
        cause = causes[-1] if causes else _UNEXPLAINED
        return replace(outcome, stop_reason="infeasible", infeasible=True, bound=None, cause=cause)
    end = "the run was interrupted" if task.clock.interrupted else "time ran out"
    return replace(outcome, cause=death or _UNSETTLED.format(end))


def _work(task: Task, watcher: Watcher) -> None:
    instance = task.instance
    with suppress(Undecided):
        # A shortage of water mostly shows with fractions of units, and far sooner.
        for whole in (False, True) if beyond_surfaces(instance.case) else (True,):
            model = SlackModel(instance, watcher, whole)
            if not model.can_hold(model.rules) and (whole or _is_about_water(model)):
                for cause in _causes(instance, model):
                    watcher.send(cause)
                return
        watcher.send(_UNPROVEN if needs_simulation(instance.case) else _FEASIBLE)


def _is_about_water(model: SlackModel) -> bool:
    """Whether the other rules can hold, in a model that has no solution."""
    return model.can_hold([rule for rule in model.rules if rule not in IN_WATER])


def _causes(instance: Instance, model: SlackModel) -> Iterator[str]:
    yield _UNEXPLAINED
    least = model.remedy(IN_WATER) if set(IN_WATER) & set(model.rules) else None
    least = least or model.remedy(model.rules)
    if least is None or not least.violations:
        return
    yield _cause(instance, None, [], [least])

    holds, fails = 0, instance.shape[0]
    while fails - holds > 1:
        middle = (holds + fails) // 2
        holds, fails = (middle, fails) if model.can_hold(model.rules, middle) else (holds, middle)
    clash = list(model.rules)
    for rule in reversed(model.rules):
        others = [other for other in clash if other != rule]
        if not model.can_hold(others, fails):
            clash = others
    remedies = [least]
    yield _cause(instance, fails - 1, clash, remedies)

    for rule in clash:
        if {violation.rule for violation in least.violations} != {rule} and (other := model.remedy([rule])):
            remedies.append(other)
            yield _cause(instance, fails - 1, clash, remedies)


def _cause(instance: Instance, step: int | None, clash: Sequence[str], remedies: list[Remedy]) -> str:
    least, *others = (remedy._replace(violations=_by_plant(remedy.violations)) for remedy in remedies)
    first = least.violations[0]
    flows = any(given(group, FLOW_LIMIT_KEYS) for _, group in instance.case.groups)
    rules = ", ".join([*(_NAMES.get(rule, rule) for rule in clash), "unit limits", *["unit flows"] * flows])
    head = "the rules cannot all hold"
    if step is not None:
        head = f"{step_name(instance, step)}: the rules up to here cannot all hold ({rules})"
    shortfall = f"{shown(least.size_mwh)} MWh short"
    if first.rule == "water":
        shortfall = (
            f"{instance.case.plants[first.plant].name} is {shown(first.amount)} hm³ "
            f"{'over' if first.under else 'short'} from {step_name(instance, first.step)} on"
        )
    elif first.rule in IN_WATER:
        way = "short" if first.under else "over"
        shortfall = f"{instance.case.plants[first.plant].name} is {shown(first.amount)} m³/s {way}"
    elif len(least.violations) == 1 and first.step != NONE:
        over = not first.under and first.rule not in IN_UNITS
        shortfall = (
            f"{shown(first.amount)} MW{' of units' * (first.rule in IN_UNITS)} {'over' if over else 'short'}"
        )
    elif all(violation.rule == "max switchings" for violation in least.violations):
        shortfall = f"{_switchings(first)} short"
    which = "The smallest relaxation" if least.smallest else "A relaxation"
    if beyond_surfaces(instance.case):
        which = "At the best heads within reach, a relaxation"
    others.sort(key=lambda remedy: remedy.size_mwh)
    ways = ". Or else: ".join(_listed(instance, way.violations) for way in (least, *others) if way.violations)
    return f"{head}: {shortfall}. {which} that helps: {ways}"


def _by_plant(violations: list[Violation]) -> list[Violation]:
    """Each plant's water in all, at the step of its first violation; then the other violations."""
    water: dict[tuple[int, bool], Violation] = {}
    for violation in violations:
        if violation.rule == "water":
            first = water.get((violation.plant, violation.under), violation._replace(amount=0.0))
            water[violation.plant, violation.under] = first._replace(amount=first.amount + violation.amount)
    largest_first = sorted(water.values(), key=lambda violation: -violation.amount)
    return [*largest_first, *(violation for violation in violations if violation.rule != "water")]


def _listed(instance: Instance, violations: list[Violation]) -> str:
    more = len(violations) - _MOST_LISTED
    changes = [_change(instance, violation) for violation in violations[:_MOST_LISTED]]
    return " and ".join([*changes, *[f"{more} more such change{'s' * (more > 1)}"] * (more > 0)])


def _switchings(violation: Violation) -> str:
    count = math.ceil(violation.amount - 1e-6)
    return f"{count} switching{'s' * (count > 1)}"


def _change(instance: Instance, violation: Violation) -> str:
    """What a planner would do about one violation."""
    amount, way = shown(violation.amount), "lower" if violation.under else "raise"
    when = f"in {step_name(instance, violation.step)}"
    side = "min" if violation.under else "max"
    who = units = ""
    if violation.plant != NONE:
        who = instance.case.plants[violation.plant].name
    if violation.group != NONE:
        plant, group = instance.case.groups[violation.group]
        who, count = f"{plant.name} / {group.name}", round(violation.amount / group.max_mw)
        units = f"{count} unit{'s' * (count > 1)} ({amount} MW) of {who}"
    return {
        "load": f"{way} the load {when} by {amount} MW",
        "energy": f"raise the energy target of {who} by {amount} MWh",
        "plant limits": f"{way} the {side}_mw of {who} {when} by {amount} MW",
        "ramp": f"let {who} {'fall' if violation.under else 'rise'} {amount} MW more than its ramp {when}",
        "reserve": f"lower the reserve {when} by {amount} MW",
        "minimum up": f"let {units} be off {when}, within the minimum up time",
        "minimum down": f"let {units} run {when}, within the minimum down time",
        "maintenance": f"take {units} out of maintenance {when}",
        "must-run": f"free {units} from must-run {when}",
        "forbidden zones": f"let {who} run {amount} MW into a forbidden zone {when}",
        "water": f"give {who} {amount} hm³ more {'room' if violation.under else 'water'}, beginning {when}",
        "outflow limits": f"{way} the {side}_outflow_m3s of {who} {when} by {amount}",
        "spill limits": f"raise the max_spill_m3s of {who} {when} by {amount}",
        "max switchings": f"raise max_switchings by {_switchings(violation)}",
    }[violation.rule]
