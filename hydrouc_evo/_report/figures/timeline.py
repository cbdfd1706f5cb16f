"""Values by step, drawn against hours, so that a long step is a wide one."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo._report.style import Spec, axis, figure, numbers, scatter
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.instance import Floats

_TICK_HOURS = (1, 2, 3, 6, 12, 24, 48, 168)
_MOST_TICKS = 9


def edges(case: Case) -> Floats:
    """The hour at which each step begins, and that at which the last one ends."""
    return np.concatenate([[0.0], np.cumsum(case.hours)])


def time_axis(case: Case) -> Spec:
    end = float(case.hours.sum())
    starts = case.step_starts
    since = "" if starts is None else f" from {datetime.fromisoformat(starts[0]):%Y-%m-%d %H:%M}"
    tick = next((hours for hours in _TICK_HOURS if 2 <= end / hours <= _MOST_TICKS), None)
    return axis(f"Time{since} (h)", range=[0, end], dtick=tick, hoverformat=".2~f")


def bars(case: Case, values: ArrayLike, name: str, colour: str, unit: str) -> Spec:
    """A bar as wide as each step. `stack` makes a figure of them."""
    hours = case.hours
    if np.ptp(hours) == 0:
        places = {"x0": hours[0] / 2, "dx": hours[0], "width": hours[0]}
    else:
        places = {"x": numbers(edges(case)[:-1] + hours / 2, 9), "width": numbers(hours, 9)}
    return places | {
        "type": "bar",
        "y": numbers(values),
        "name": name,
        "marker": {"color": colour, "line": {"width": 0}},
        "hovertemplate": f"%{{y:,.1~f}} {unit}",
    }


def stairs(case: Case, values: ArrayLike, name: str, line: Spec, unit: str, digits: int = 6) -> Spec:
    """A line that is level through each step, and broken where a value is NaN."""
    x, y = numbers(np.repeat(edges(case), 2)[1:-1], 9), numbers(np.repeat(values, 2), digits)
    return scatter("lines", name, x, y, line=line, hovertemplate=f"%{{y:,.2~f}} {unit}")


def stack(case: Case, layers: list[Spec], y: Spec, height: int = 340) -> Spec:
    """Bars on top of each other over time, with negative values apart."""
    options = {"barmode": "relative", "bargap": 0, "hovermode": "x unified", "showlegend": True}
    height += 16 * max(len(layers) - 10, 0)  # for a long legend
    return figure(layers, time_axis(case), y, height=height, **options)
