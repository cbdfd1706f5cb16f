"""Proofs of infeasibility that take only arithmetic, each worded as a cause that a planner can act on."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from .build import model_of
from .instance import Instance
from .rules import RULES
from .variables import NONE
from .wording import CLEAR, shown, step_name


def evident_cause(instance: Instance) -> str | None:
    """Why the instance has no schedule, or None if these sums cannot tell."""
    own = (rule.causes(instance) for rule in RULES if hasattr(rule, "causes"))
    return next(chain(_counts(instance), chain.from_iterable(own), _rows(instance)), None)


def _counts(instance: Instance) -> Iterator[str]:
    fewest, most = instance.fewest, instance.most
    for t, g in np.argwhere(fewest > most):
        plant, group = instance.case.groups[g]
        needs = "must-run" if instance.must_run[t, g] == fewest[t, g] else "minimum up time with history"
        bars = "maintenance" if instance.available[t, g] == most[t, g] else "minimum down time with history"
        yield (
            f"{step_name(instance, t)}: {plant.name} / {group.name} must run {fewest[t, g]} units ({needs}) "
            f"but may run {most[t, g]} ({bars}): {shown((fewest - most)[t, g] * group.max_mw)} MW of units "
            f"short"
        )


def _rows(instance: Instance) -> Iterator[str]:
    """A hard row that no values of its variables, each within its own range, can meet."""
    model, (fewest, most) = model_of(instance), instance.count_limits
    none, units = np.zeros(instance.shape), np.broadcast_to(instance.units, instance.shape)
    low = np.append([fewest * instance.min_mw, fewest, none, none], model.water.lower)
    high = np.append([most * instance.top_mw, most, units, units], model.water.upper)
    rising, falling = model.matrix.maximum(0), model.matrix.minimum(0)
    short, over = model.lower - rising @ high - falling @ low, rising @ low + falling @ high - model.upper
    for i in np.flatnonzero(model.hard & (np.fmax(short, over) > CLEAR)):
        rule, step, under = model.rules[model.rule[i]], model.labels.step[i], short[i] > CLEAR
        amount = (short if under else over)[i] / model.labels.per_unit[i]
        when = "" if step == NONE else f"{step_name(instance, step)}: "
        yield (
            f"{when}the units cannot keep "
            f"{rule.title or rule.name} (unit limits): "
            f"{shown(amount)} {rule.unit} {'short' if under else 'over'}"
        )
