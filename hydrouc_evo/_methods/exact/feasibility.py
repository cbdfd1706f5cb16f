"""Why a method found no schedule: a model of the rules alone settles whether there is one.

If there is none, it goes on to the smallest relaxation that helps, the first step by which the rules
clash, and a set of rules that clash and of which none can be left out. Each answer improves the cause.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._bound.farkas import proven_misses
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import beyond_surfaces, needs_physics
from hydrouc_evo.problems._model.rows import Rule, Structure
from hydrouc_evo.problems._model.sizes import variable_mwh
from hydrouc_evo.problems._model.variables import NONE
from hydrouc_evo.problems._model.wording import shown, step_name
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.relations import given

from .elastic import Remedy, RowViolation, SlackModel, Undecided
from .watch import Watcher, watch

_log = logging.getLogger(__name__)

MOST_SECONDS = 60  # when the run has no deadline
_LARGE = 1000  # steps times groups
_MOST_LISTED = 3

_FEASIBLE = "the case is feasible, as a model of its rules shows; allow more time, or try another method"
_UNPROVEN = (
    "the case may have no schedule, but there is no proof: the rules can hold at the best heads within "
    "reach; allow more time, or try another method"
)
_UNSETTLED = "{} before a model of the rules could settle whether the case is feasible"
_UNEXPLAINED = "the rules cannot all hold, but the run ended before a model of them could say which clash"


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
    if cause := cause_by_prices(instance, watcher.share(0.7).expired):
        watcher.send(cause)
        return
    with suppress(Undecided):
        # A shortage of water mostly shows with fractions of units, and far sooner.
        for whole in (False, True) if beyond_surfaces(instance) else (True,):
            model = SlackModel(instance, watcher, whole)
            if not model.can_hold(model.rules) and (whole or _is_about_water(model)):
                for cause in _causes(instance, model):
                    watcher.send(cause)
                return
        watcher.send(_UNPROVEN if needs_physics(instance) else _FEASIBLE)


def cause_by_prices(instance: Instance, stop: Callable[[], bool]) -> str | None:
    """The cause, if the river is large and the bound's own relaxation, which is far quicker, proves one."""
    if instance.available.size <= _LARGE or not instance.river.stores.any():
        return None
    if (found := proven_misses(instance, stop)) is None:
        return None
    (model, misses), violations = found, []
    for row, under, amount in misses:
        step, plant, group, per_unit = (own[row].item() for own in model.labels)
        violations.append(
            RowViolation(model.rules[model.rule[row]], step, plant, group, under, amount / per_unit)
        )
    if not violations:
        return _UNEXPLAINED
    violations.sort(key=lambda violation: (violation.step, -violation.amount))
    mwh = model.row_sizes(variable_mwh(instance, model))
    return _cause(
        instance, None, [], [Remedy(violations, sum(mwh[row] * size for row, _, size in misses), False)]
    )


def _is_about_water(model: SlackModel) -> bool:
    """Whether the other rules can hold, in a model that has no solution."""
    return model.can_hold([rule for rule in model.rules if rule not in model.on_water])


def _causes(instance: Instance, model: SlackModel) -> Iterator[str]:
    yield _UNEXPLAINED
    least = model.remedy(model.on_water) if model.on_water else None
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


def _cause(instance: Instance, step: int | None, clash: Sequence[Rule], remedies: list[Remedy]) -> str:
    least, *others = (remedy._replace(violations=_by_plant(remedy.violations)) for remedy in remedies)
    flows = any(given(group, FLOW_LIMIT_KEYS) for _, group in instance.case.groups)
    rules = ", ".join(
        [*dict.fromkeys(rule.title or rule.name for rule in clash), "unit limits", *["unit flows"] * flows]
    )
    head = "the rules cannot all hold"
    if step is not None:
        head = f"{step_name(instance, step)}: the rules up to here cannot all hold ({rules})"
    which = "The smallest relaxation" if least.smallest else "A relaxation"
    if beyond_surfaces(instance):
        which = "At the best heads within reach, a relaxation"
    others.sort(key=lambda remedy: remedy.size_mwh)
    ways = ". Or else: ".join(_listed(instance, way.violations) for way in (least, *others) if way.violations)
    return f"{head}: {_shortfall(instance, least)}. {which} that helps: {ways}"


def _shortfall(instance: Instance, remedy: Remedy) -> str:
    first = remedy.violations[0]
    amount, way = _amount(instance, first), "short" if first.under else "over"
    if _is_water(first):
        when = f"from {step_name(instance, first.step)} on"
        return f"{_who(instance, first)} is {amount} {'over' if first.under else 'short'} {when}"
    if first.rule.unit == "m³/s" and first.plant != NONE:
        return f"{_who(instance, first)} is {amount} {way}"
    if len(remedy.violations) > 1 or first.rule.unit == "MWh":
        return f"{shown(remedy.size_mwh)} MWh short"
    if first.rule.unit == "units" and first.group != NONE:
        return f"{shown(first.amount * instance.max_mw[first.group])} MW of units short"
    return f"{amount} {'short' if first.rule.unit == 'switchings' else way}"


def _is_water(violation: RowViolation) -> bool:
    return violation.rule.structure is Structure.WATER_BALANCE


def _by_plant(violations: list[RowViolation]) -> list[RowViolation]:
    """Each plant's water in all, at the step of its first violation; then the other violations."""
    water: dict[tuple[int, bool], RowViolation] = {}
    for violation in filter(_is_water, violations):
        first = water.get((violation.plant, violation.under), violation._replace(amount=0.0))
        water[violation.plant, violation.under] = first._replace(amount=first.amount + violation.amount)
    largest_first = sorted(water.values(), key=lambda violation: -violation.amount)
    return [*largest_first, *(violation for violation in violations if not _is_water(violation))]


def _listed(instance: Instance, violations: list[RowViolation]) -> str:
    more = len(violations) - _MOST_LISTED
    changes = [_change(instance, violation) for violation in violations[:_MOST_LISTED]]
    return " and ".join([*changes, *[f"{more} more such change{'s' * (more > 1)}"] * (more > 0)])


def _who(instance: Instance, violation: RowViolation) -> str:
    if violation.group != NONE:
        plant, group = instance.case.groups[violation.group]
        return f"{plant.name} / {group.name}"
    return "" if violation.plant == NONE else instance.case.plants[violation.plant].name


def _amount(instance: Instance, violation: RowViolation) -> str:
    unit = violation.rule.unit
    if unit not in ("units", "switchings") or violation.rule.limit:
        return f"{shown(violation.amount)} {unit}".rstrip()
    count = math.ceil(violation.amount - 1e-6)
    counted = f"{count} {unit if count > 1 else unit[:-1]}"
    return (
        counted
        if violation.group == NONE
        else f"{counted} ({shown(count * instance.max_mw[violation.group])} MW)"
    )


def _change(instance: Instance, violation: RowViolation) -> str:
    """What a planner would do about one violation."""
    rule, side, who = violation.rule, int(not violation.under), _who(instance, violation)
    when = "" if violation.step == NONE else f" in {step_name(instance, violation.step)}"
    amount = _amount(instance, violation)
    return rule.advice[side].format(
        key=rule.keys[side], who=who, of=who and f" of {who}", when=when, amount=amount
    )
