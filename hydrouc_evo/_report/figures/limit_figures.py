"""Each of the user's limits against its value."""

from functools import cached_property

import numpy as np
import pandas as pd

from hydrouc_evo._report.colours import ACCENT, MAIN, MUTED
from hydrouc_evo._report.style import WHITE_EDGE, Spec, axis, blank, figure, numbers, scatter
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._checker.limits import allowance
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._schema.limit import RAMP_KEYS, Limit, is_switching
from hydrouc_evo.problems._schema.relations import given

from .timeline import edges, stairs, time_axis

_UNITS = {"mw": "MW", "m3s": "m³/s", "hm3": "hm³", "m": "m"}  # by the end of a quantity's name
_DIGITS = 8  # a level moves by centimetres, hundreds of metres above the sea
_NEAR = 4  # a side is in view if it is within this many times the span of the value


class LimitArrays:
    """A limit along a schedule, from its `rows` of limits.csv. Arrays are by step, and level in a window."""

    def __init__(self, case: Case, limit: Limit, rows: pd.DataFrame) -> None:
        self.case, self.limit, self.allowance = case, limit, allowance(limit)
        self._window = np.searchsorted(rows["step"], np.arange(1, case.steps + 1), side="right") - 1
        self.value = rows["value"].to_numpy()[self._window]
        self.low, self.high = self._mean(limit.min, -np.inf), self._mean(limit.max, np.inf)
        self.rate = (
            np.diff(self.value, prepend=np.nan if limit.initial is None else limit.initial) / case.hours
        )
        self.rise, self.fall = (case.per_step(getattr(limit, key), np.inf) for key in RAMP_KEYS)
        units = {_UNITS.get(term.quantity.split("_")[-1], "units") for term in limit.summed}
        self.unit = units.pop() if len(units) == 1 else "sum"

    @cached_property
    def room(self) -> Floats:
        """To the nearest side. The table's own misses would, after a best effort, be from the moved sides."""
        to_change = self.case.hours * np.fmin(self.rise - self.rate, self.fall + self.rate)
        return np.fmin(np.fmin(self.value - self.low, self.high - self.value), to_change)

    @property
    def missed_hours(self) -> float:
        return float(self.case.hours @ (self.room < -self.allowance))

    @property
    def reached_hours(self) -> float:
        """Those in which it is met with nothing to spare."""
        return float(self.case.hours @ (np.abs(self.room) <= self.allowance))

    def _mean(self, side: float | tuple[float, ...] | None, default: float) -> Floats:
        hours = self.case.hours
        total = np.bincount(self._window, hours * self.case.per_step(side, default))
        return (total / np.bincount(self._window, hours))[self._window]


def limit_arrays(case: Case, table: pd.DataFrame) -> list[LimitArrays]:
    rows = dict(list(table.groupby("limit", sort=False)))
    return [LimitArrays(case, limit, rows[limit.name]) for limit in case.limits or ()]


def level(own: LimitArrays) -> Spec:
    name = "Value"
    if own.limit.window_hours is not None:
        name = f"{'Total' if all(map(is_switching, own.limit.summed)) else 'Mean'} of its window"
    return _between(own, name, own.value, {"Least": own.low, "Most": own.high}, own.unit, own.allowance)


def change(own: LimitArrays) -> Spec:
    if not given(own.limit, RAMP_KEYS):
        return blank("This limit has no rise or fall.")
    sides = {"Fastest fall": -own.fall, "Fastest rise": own.rise}
    return _between(own, "Change", own.rate, sides, f"{own.unit} per h", own.allowance / own.case.hours)


def _between(
    own: LimitArrays, name: str, values: Floats, sides: dict[str, Floats], unit: str, slack: float | Floats
) -> Spec:
    """`values` between a lower and an upper side, with a mark in each step that passes one."""
    case, (low, high) = own.case, sides.values()
    traces = [stairs(case, values, name, {"color": MAIN, "width": 2.2}, unit, _DIGITS)]
    seen = values[np.isfinite(values)]
    if not seen.size:
        return blank("Its value is unknown.")
    reach = _NEAR * max(np.ptp(seen), 0.25 * np.abs(seen).max() * (unit != "m"), 0.25)
    passed, near = (values < low - slack) | (values > high + slack), (seen.min() - reach, seen.max() + reach)
    for (title, side), dash in zip(sides.items(), ("dash", "dot"), strict=True):
        if (finite := side[np.isfinite(side)]).size:
            title += f", {finite[0] + 0.0:,.6g}" * bool(np.ptp(finite) < 1e-9)
            traces.append(
                stairs(case, side, title, {"color": MUTED, "width": 1.5, "dash": dash}, unit, _DIGITS)
            )
            seen = np.append(seen, side[(side >= near[0]) & (side <= near[1])])
    if passed.any():
        x, y = numbers((edges(case)[:-1] + case.hours / 2)[passed], 9), numbers(values[passed], _DIGITS)
        marker = {"color": ACCENT, "size": 8, "line": WHITE_EDGE}
        traces.append(scatter("markers", "Missed", x, y, marker=marker, hoverinfo="skip"))
        seen = np.append(seen, np.clip(values, low, high)[passed])
    room = 0.08 * max(np.ptp(seen), 0.1)
    y_axis = axis(f"{name} ({unit})", range=[float(seen.min() - room), float(seen.max() + room)])
    return figure(traces, time_axis(case), y_axis, hovermode="x unified", showlegend=True)
