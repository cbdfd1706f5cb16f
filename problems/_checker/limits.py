"""The user's own limits: what each one reads on a schedule, and what a miss breaks or costs."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import forebay_m
from hydrouc_evo.problems._schema.limit import Limit, Term, is_switching
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS

from .schedule import CheckedSchedule, Violation, shown

Kind = Literal["min", "max", "rise", "fall"]

_UNITS = {"mw": "MW", "m3s": "m³/s", "hm3": "hm³", "m": "m"}  # by the end of a quantity's name
_WORDING = {
    "min": "the {what} ({got}) is below min ({wanted})",
    "max": "the {what} ({got}) is above max ({wanted})",
    "rise": "the rise ({got}) is above what max_rise_per_hour allows ({wanted})",
    "fall": "the fall ({got}) is above what max_fall_per_hour allows ({wanted})",
}


class Reading(NamedTuple):
    """One side of a limit in one step or window. A change is set against its limit times the hours."""

    kind: Kind
    steps: slice
    wanted: float
    got: float  # NaN if unknown

    @property
    def miss(self) -> float:
        return float(_miss(self.kind, self.wanted, self.got))


class Course:
    """A limit along a schedule. Arrays have an entry for each window, or without windows for each step."""

    def __init__(self, s: CheckedSchedule, limit: Limit) -> None:
        case, hours = s.case, s.case.hours
        self._steps = case.steps
        self.first_step = np.arange(case.steps)
        if limit.window_hours is not None:
            window = (np.cumsum(hours) - hours + TIME_TOLERANCE_HOURS) // limit.window_hours
            self.first_step = np.flatnonzero(np.diff(window, prepend=-1))
        self.hours = np.add.reduceat(hours, self.first_step)

        def mean(values: Floats) -> Floats:
            windowed = limit.window_hours is not None
            return np.add.reduceat(hours * values, self.first_step) / self.hours if windowed else values

        x = np.sum([_factor(term) * _quantity(s, term) for term in limit.summed], axis=0)
        self.counts = all(map(is_switching, limit.summed))
        self.value = np.add.reduceat(x, self.first_step) if self.counts else mean(x)
        self.sides: dict[Kind, tuple[Floats, Floats]] = {  # what is wanted, and what is got
            "min": (mean(case.per_step(limit.min, -np.inf)), self.value),
            "max": (mean(case.per_step(limit.max, np.inf)), self.value),
        }
        if limit.window_hours is None:
            change = np.diff(x, prepend=limit.initial or 0.0)
            rise, fall = (
                hours * case.per_step(rate, np.inf)
                for rate in (limit.max_rise_per_hour, limit.max_fall_per_hour)
            )
            if limit.initial is None:
                rise[0] = fall[0] = np.inf
            self.sides |= {"rise": (rise, change), "fall": (fall, -change)}

    @property
    def miss(self) -> Floats:
        """Those of level and of change together, with no allowance."""
        return np.sum([_miss(kind, *side) for kind, side in self.sides.items()], axis=0)

    def readings(self, missed_by: float | None = None) -> list[Reading]:
        """Those of every finite side, or only those that miss by more than this."""
        edges, found = [*self.first_step.tolist(), self._steps], []
        for kind, (wanted, got) in self.sides.items():
            chosen = np.isfinite(wanted) if missed_by is None else _miss(kind, wanted, got) > missed_by
            for k in np.flatnonzero(chosen).tolist():
                found.append(Reading(kind, slice(edges[k], edges[k + 1]), float(wanted[k]), float(got[k])))
        return found


def readings(s: CheckedSchedule, limit: Limit) -> list[Reading]:
    """One for each finite side of each step or window."""
    return Course(s, limit).readings()


def allowance(limit: Limit) -> float:
    return sum(abs(_factor(t)) * (0.01 if t.quantity.endswith("_m3s") else 0.001) for t in limit.summed)


def broken_limits(s: CheckedSchedule) -> Iterator[Violation]:
    for limit in s.case.limits or ():
        if limit.penalty is not None:
            continue
        course, terms = Course(s, limit), limit.summed
        plant, group, quantity = (_common(terms, key) for key in ("plant", "group", "quantity"))
        unit = "" if quantity is None else _UNITS.get(quantity.split("_")[-1], "units")
        what = quantity if quantity and len(terms) == 1 and _factor(terms[0]) == 1 else "sum"
        if limit.window_hours is not None:
            what = f"window's {'total' if course.counts else 'mean'} {what}"
        # A hair more, so that a miss of exactly the allowance is not decided by binary rounding.
        for found in course.readings(missed_by=allowance(limit) + 1e-9):
            detail = _WORDING[found.kind].format(what=what, got=shown(found.got), wanted=shown(found.wanted))
            step = found.steps.start + 1
            yield Violation(limit.name, plant, plant and group, step, found.miss, unit, detail)


def penalties(s: CheckedSchedule) -> float:
    total = 0.0
    for limit in s.case.limits or ():
        if limit.penalty:
            course = Course(s, limit)
            total += limit.penalty * float(course.miss.sum() if course.counts else course.miss @ course.hours)
    return total


def _miss(kind: Kind, wanted: Floats | float, got: Floats | float) -> Floats:
    beyond = np.subtract(wanted, got) if kind == "min" else np.subtract(got, wanted)
    return np.where(np.isfinite(wanted), np.maximum(beyond, 0.0), 0.0)


def _factor(term: Term) -> float:
    return 1.0 if term.factor is None else term.factor


def _common(terms: tuple[Term, ...], key: str) -> str | None:
    values: set[str | None] = {getattr(term, key) for term in terms}
    return values.pop() if len(values) == 1 else None


def _quantity(s: CheckedSchedule, term: Term) -> Floats:
    named = s.columns(term.plant, term.group)
    match term.quantity:
        case "mw" | "spare_mw" | "units_on":
            by_group: Floats = getattr(s, term.quantity)
            return by_group[:, named].sum(axis=1)
        case "starts" | "stops":
            return np.maximum((1 if term.quantity == "starts" else -1) * s.changes[:, named], 0).sum(axis=1)
    p = s.place_of[term.plant]
    match term.quantity:
        case "outflow_m3s":
            return s.operation.turbined_m3s[:, p] + s.operation.spill_m3s[:, p]
        case "forebay_m":
            return forebay_m(s.case.plants[p], s.operation.volume_hm3[:, p])
    by_plant: Floats = getattr(s.operation, term.quantity)
    return by_plant[:, p]
