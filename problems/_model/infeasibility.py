"""Proofs of infeasibility that take only arithmetic, each worded as a cause that a planner can act on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .instance import Floats, Instance
from .shortage import water_causes
from .wording import shown, step_name

_CLEAR = 1e-6  # MW or MWh: a smaller shortfall may be rounding, and proves nothing
_MOST_INTERVALS = 200


def evident_cause(instance: Instance) -> str | None:
    """Why the instance has no schedule, or None if these sums cannot tell."""
    checks = (_counts, _plants, _steps, _gaps, _ramps, _energy, _budget, water_causes)
    return next((cause for check in checks for cause in check(instance)), None)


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


def _limiting(instance: Instance, t: int, plants: range, upper: bool) -> str:
    """The rules that set these plants' most (or least) output in step t."""
    rules: list[str] = []
    for p in plants:
        own = instance.plant_of == p
        limit = instance.output_limits[upper][t, p]
        by_units = (instance.most * instance.top_mw if upper else instance.fewest * instance.min_mw)[t, own]
        if limit == (instance.plant_max_mw if upper else instance.plant_min_mw)[t, p]:
            rules += ["plant limits"] * bool(upper or limit)
        elif abs(limit - by_units.sum()) > _CLEAR:
            rules.append("ramp")
        else:
            rules += ["unit limits", *_count_rules(instance, t, own, upper)]
    return ", ".join(dict.fromkeys(rules)) or "plant limits"


def _count_rules(instance: Instance, t: int, groups: np.ndarray | slice, upper: bool) -> list[str]:
    if upper:
        applies = {
            "maintenance": instance.available[t] < instance.units,
            "minimum down time with history": instance.held_off[t] > 0,
        }
    else:
        applies = {
            "must-run": instance.must_run[t] > 0,
            "minimum up time with history": instance.held_on[t] > 0,
        }
    return [rule for rule, where in applies.items() if where[groups].any()]


def _plants(instance: Instance) -> Iterator[str]:
    low, high = instance.output_limits
    for t, p in np.argwhere(low > high + _CLEAR):
        needs, bars = (_limiting(instance, t, range(p, p + 1), upper) for upper in (False, True))
        yield (
            f"{step_name(instance, t)}: {instance.case.plants[p].name} must give at least "
            f"{shown(low[t, p])} MW ({needs}) but at most {shown(high[t, p])} MW ({bars}): "
            f"{shown(low[t, p] - high[t, p])} MW short"
        )


def _steps(instance: Instance) -> Iterator[str]:
    least, most = (limit.sum(axis=1) for limit in instance.output_limits)
    rated = instance.most @ instance.max_mw
    everyone = range(len(instance.case.plants))
    for t, (load, reserve) in enumerate(zip(instance.load_mw, instance.reserve_mw, strict=True)):
        if load > most[t] + _CLEAR:
            yield (
                f"{step_name(instance, t)}: the load is {shown(load)} MW but the plants can give at most "
                f"{shown(most[t])} MW ({_limiting(instance, t, everyone, True)}): "
                f"{shown(load - most[t])} MW short"
            )
        if load < least[t] - _CLEAR:
            yield (
                f"{step_name(instance, t)}: the load is {shown(load)} MW but the plants must give at least "
                f"{shown(least[t])} MW ({_limiting(instance, t, everyone, False)}): "
                f"{shown(least[t] - load)} MW over"
            )
        if load + reserve > rated[t] + _CLEAR:
            rules = ", ".join(["unit limits", *_count_rules(instance, t, slice(None), True)])
            yield (
                f"{step_name(instance, t)}: load and reserve need {shown(load + reserve)} MW of running "
                f"units but {shown(rated[t])} MW can run ({rules}): {shown(load + reserve - rated[t])} MW "
                f"short"
            )


def _merged(spans: Floats) -> Floats:
    """The union of intervals, (n, 2), as the fewest that are sorted and apart."""
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    opens = np.flatnonzero(np.concatenate([[True], spans[1:, 0] > reach[:-1] + _CLEAR]))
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
        if k % 2 == 0 and 0 < k < len(ends) and ends[k - 1] + _CLEAR < load < ends[k] - _CLEAR:
            rules = ["unit limits", *["forbidden zones"] * any(len(own) > 1 for own in allowed)]
            rules += [
                rule for upper in (True, False) for rule in _count_rules(instance, t, slice(None), upper)
            ]
            yield (
                f"{step_name(instance, t)}: no count of units can give the load of {shown(load)} MW "
                f"({', '.join(rules)}): the nearest are {shown(ends[k - 1])} MW, "
                f"{shown(load - ends[k - 1])} MW short, and {shown(ends[k])} MW, {shown(ends[k] - load)} "
                f"MW over"
            )


def _ramps(instance: Instance) -> Iterator[str]:
    low, high = instance.output_limits
    change = np.diff(instance.load_mw)
    span = np.where(change[:, None] > 0, high[1:] - low[:-1], high[:-1] - low[1:])
    possible = np.minimum(span, instance.ramp_mw[1:]).sum(axis=1)
    for t in np.flatnonzero(np.abs(change) > possible + _CLEAR):
        yield (
            f"{step_name(instance, int(t) + 1)}: the load changes by {shown(abs(change[t]))} MW but the "
            f"plants can change by {shown(possible[t])} MW (ramp): {shown(abs(change[t]) - possible[t])} "
            f"MW short"
        )


def _energy(instance: Instance) -> Iterator[str]:
    low, high = instance.output_limits
    target = instance.target_mwh
    left = f" left from {step_name(instance, 0)}" if instance.first_step else ""
    uncovered = instance.load_mw[:, None] - (high.sum(axis=1, keepdims=True) - high)
    needed, most = float(instance.hours @ instance.load_mw), np.minimum(target, instance.hours @ high).sum()
    if needed > most + _CLEAR:
        yield (
            f"the load needs {shown(needed)} MWh but the plants' energy targets{left} and unit limits allow "
            f"{shown(most)} MWh: {shown(needed - most)} MWh short"
        )
    least = instance.hours @ np.maximum(low, uncovered)
    for p in np.flatnonzero(least > target + _CLEAR):
        rules = [_limiting(instance, int(t), range(p, p + 1), False) for t in np.flatnonzero(low[:, p])[:1]]
        rules += ["the load that the other plants cannot cover"] * bool((uncovered[:, p] > low[:, p]).any())
        reason = f" ({', '.join(rules)})" if rules else ""
        yield (
            f"{instance.case.plants[p].name} must give at least {shown(least[p])} MWh{reason} but its "
            f"energy target{left} is {shown(target[p])} MWh: {shown(least[p] - target[p])} MWh short"
        )


def _budget(instance: Instance) -> Iterator[str]:
    if instance.max_switchings is None:
        return
    known = instance.initial_units >= 0
    low, high = (
        np.where(known, instance.initial_units, 0),
        np.where(known, instance.initial_units, instance.units),
    )
    needed = 0
    for t, (fewest, most) in enumerate(zip(*instance.count_limits, strict=True)):
        needed += int((np.maximum(fewest - high, 0) + np.maximum(low - most, 0)).sum())
        low, high = np.clip(low, fewest, most), np.clip(high, fewest, most)
        if needed > instance.max_switchings:
            yield (
                f"{step_name(instance, t)}: following the load and the rules this far takes at least "
                f"{needed - instance.max_switchings} more switchings than max_switchings allows"
            )
