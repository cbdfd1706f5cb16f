"""The checker's reading of each rule. To add a rule, write one function and list it in _RULES."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._schema.group import hours_as_it_is
from hydrouc_evo.problems._schema.keys import needs_simulation
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS

from .limits import broken_limits
from .markets import trade
from .schedule import CheckedSchedule, Violation, shown
from .water_rules import WATER_RULES

# 0.001 MW, and a hair more so that a miss of exactly that much is not decided by binary rounding.
_ALLOWANCE_MW = 0.001 + 1e-9


def find_violations(schedule: CheckedSchedule) -> tuple[Violation, ...]:
    """Every violation, by step and then by rule; those of the whole horizon come last."""
    rules = (*_RULES, *WATER_RULES) if needs_simulation(schedule.case) else _RULES
    found = [violation for rule in rules for violation in rule(schedule)]
    return tuple(sorted(found, key=lambda violation: violation.step or np.inf))


def _numbers(s: CheckedSchedule) -> Iterator[Violation]:
    """NaN trips no other rule, so it is caught here."""
    n, p = s.units_on, s.unit_mw
    nearest = np.clip(np.round(n), 0, s.by_group("units"))
    wording = "units_on ({}) is not a whole number from 0 to the group's units"
    yield from s.report("unit count", "group", n != nearest, n, nearest, "units", wording)
    wording = "unit_mw ({}) is not a finite number"
    yield from s.report("unit limits", "group", ~np.isfinite(p), p, 0, "MW", wording)
    idle = (n == 0) & np.isfinite(p) & (np.abs(p) > _ALLOWANCE_MW)
    yield from s.report("unit limits", "group", idle, p, 0, "MW", "unit_mw ({}) is not 0 with no unit on")


def _load(s: CheckedSchedule) -> Iterator[Violation]:
    sold, bought, _ = trade(s)
    total, load = np.hstack([s.mw, bought, -sold]).sum(axis=1, keepdims=True), s.by_step([s.case.load_mw])
    what = "output" + " less pumping" * bool(s.is_pump.any()) + " with all trade" * bool(s.case.markets)
    for side, miss in (("below", load - total), ("above", total - load)):
        wording = f"the {what} ({{}} MW) is {side} load_mw ({{}})"
        yield from s.report("load", "system", miss > _ALLOWANCE_MW, total, load, "MW", wording)


def _energy(s: CheckedSchedule) -> Iterator[Violation]:
    hours = s.case.hours
    energy, target = (hours @ s.plant_mw)[None], s.by_plant("energy_target_mwh")
    broken = energy - target > _ALLOWANCE_MW * hours.sum()
    wording = "the energy ({} MWh) is above energy_target_mwh ({})"
    yield from s.report("energy", "horizon", broken, energy, target, "MWh", wording)


def _unit_limits(s: CheckedSchedule) -> Iterator[Violation]:
    running = (s.units_on > 0) & np.isfinite(s.unit_mw)
    for key, side, sign in (("min_mw", "below", -1), ("max_mw", "above", 1)):
        limit = s.by_group(key)
        broken = running & (sign * (s.unit_mw - limit) > _ALLOWANCE_MW)
        wording = f"unit_mw ({{}}) is {side} {key} ({{}})"
        yield from s.report("unit limits", "group", broken, s.unit_mw, limit, "MW", wording)


def _reserve(s: CheckedSchedule) -> Iterator[Violation]:
    spare = s.spare_mw.sum(axis=1, keepdims=True)
    needed = s.by_step([s.case.reserve_mw])
    wording = "the running units' spare capacity ({} MW) is below reserve_mw ({})"
    yield from s.report("reserve", "system", needed - spare > _ALLOWANCE_MW, spare, needed, "MW", wording)


def _plant_limits(s: CheckedSchedule) -> Iterator[Violation]:
    for key, side, sign in (("min_mw", "below", -1), ("max_mw", "above", 1)):
        limit = s.by_step([getattr(plant, key) for plant in s.case.plants])
        broken = sign * (s.plant_mw - limit) > _ALLOWANCE_MW
        wording = f"the plant's output ({{}} MW) is {side} its {key} ({{}})"
        yield from s.report("plant limits", "plant", broken, s.plant_mw, limit, "MW", wording)


def _ramp(s: CheckedSchedule) -> Iterator[Violation]:
    change = np.diff(s.plant_mw, axis=0, prepend=s.by_plant("initial_mw")[None])
    limit = s.case.hours[:, None] * s.by_step([plant.ramp_mw_per_hour for plant in s.case.plants])
    for word, move in (("rise", change), ("fall", -change)):
        wording = f"the {word} in output ({{}} MW) is above what ramp_mw_per_hour allows ({{}} MW)"
        yield from s.report("ramp", "plant", move - limit > _ALLOWANCE_MW, move, limit, "MW", wording)


def _maintenance(s: CheckedSchedule) -> Iterator[Violation]:
    n = s.units_on
    most = s.by_step([s.case.available(g) if g.units_out else g.available_units for g in s.groups])
    wording = "units_on ({}) is above available_units ({})"
    yield from s.report("maintenance", "group", n > most, n, most, "units", wording)
    fewest = s.by_step([group.must_run_units for group in s.groups])
    wording = "units_on ({}) is below must_run_units ({})"
    yield from s.report("maintenance", "group", n < fewest, n, fewest, "units", wording)


def _forbidden_zones(s: CheckedSchedule) -> Iterator[Violation]:
    for g, group in enumerate(s.groups):
        p = s.unit_mw[:, g]
        for low, high in group.forbidden_mw or ():
            depth = np.minimum(p - low, high - p)
            for t in np.flatnonzero((s.units_on[:, g] > 0) & (depth > _ALLOWANCE_MW)).tolist():
                detail = f"unit_mw ({shown(p[t])}) is inside forbidden_mw [{low:g}, {high:g}]"
                yield Violation("forbidden zones", *s.names[g], t + 1, float(depth[t]), "MW", detail)


def _minimum_times(s: CheckedSchedule) -> Iterator[Violation]:
    began = np.concatenate([[0.0], np.cumsum(s.case.hours)[:-1]])[:, None]
    units = s.by_group("units")
    for rule, state, key, present, moves in (
        ("minimum up", "on", "min_up_hours", s.units_on, s.changes),
        ("minimum down", "off", "min_down_hours", units - s.units_on, -s.changes),
    ):
        window = np.nan_to_num(s.by_group(key)) - TIME_TOLERANCE_HOURS
        applies = window > 0
        if not applies.any():
            continue
        oldest = np.searchsorted(began[:, 0], began - window, side="right")
        so_far = np.cumsum(np.vstack([np.zeros_like(units), np.fmax(moves, 0)]), axis=0)
        recent = so_far[1:] - np.take_along_axis(so_far, oldest, axis=0)
        held = recent.copy()
        for g in np.flatnonzero(applies & (s.by_group("initial_units") >= 0)):
            ages, on = hours_as_it_is(s.groups[g]), s.groups[g].initial_units
            held[:, g] += ((ages[:on] if state == "on" else ages[on:]) + began < window[g]).sum(axis=1)
        broken = applies & (present < held) & (held > 0)
        wording = f"the units {state} ({{}}) are fewer than those that {key} holds {state} ({{}})"
        yield from s.report(rule, "group", broken & (present < recent), present, held, "units", wording)
        wording += f", since the {rule} time is not over after initial_hours"
        yield from s.report("history", "group", broken & (present >= recent), present, held, "units", wording)


def _pumping(s: CheckedSchedule) -> Iterator[Violation]:
    if not s.is_pump.any():
        return
    pumps, turbines = (s.plant_sums(s.units_on * kind) for kind in (s.is_pump, ~s.is_pump))
    wording = "the plant pumps and generates in the same step"
    fewer = np.minimum(pumps, turbines)
    yield from s.report("pumping", "plant", fewer > 0, fewer, 0, "units", wording)


_RULES = (
    _numbers,
    _load,
    _energy,
    _unit_limits,
    _reserve,
    _plant_limits,
    _ramp,
    _maintenance,
    _forbidden_zones,
    _minimum_times,
    _pumping,
    broken_limits,
)
