"""How every figure looks, and how a user's text gets into one.

Figures are built as Plotly's plain JSON. A large case has a thousand of them on its page, and checking each
as a `plotly.graph_objects.Figure` would take longer than all the rest.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._case.case import Case, Plant

Spec = dict[str, Any]

INK, MUTED, GRID, OTHERS = "#1d2733", "#5d6b7a", "#e9edf1", "#b4bcc6"
# Both sets are made for colour-blind readers. Paul Tol's "muted" is kept for plants; Okabe and Ito's serves
# everything else, so that no method or part of a loss is taken for a plant.
_PLANTS = ("#332288", "#44aa99", "#ddcc77", "#cc6677", "#88ccee", "#117733", "#aa4499", "#999933", "#882255")
SERIES = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#000000")
MAIN, ACCENT = SERIES[0], SERIES[3]
PARTS = {"efficiency": MAIN, "tailrace": SERIES[1], "penstock": MUTED}
RING = {"size": 22, "color": "rgba(0,0,0,0)", "line": {"color": INK, "width": 2}}  # around a chosen point
_DASHES = ("solid", "dash", "dot", "dashdot")
_DIGITS = 6
_LONGEST_LABEL = 44

_AXIS = {
    "gridcolor": GRID,
    "linecolor": OTHERS,
    "zerolinecolor": OTHERS,
    "zerolinewidth": 1,
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 10, "font": {"size": 12, "color": MUTED}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 16, "r": 36, "t": 28, "b": 16},
        # The toolbar stands in the right margin, where it hides nothing.
        "modebar": {"orientation": "v", "bgcolor": "white", "color": OTHERS, "activecolor": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": OTHERS, "font": {"color": INK}, "namelength": -1},
        "xaxis": _AXIS | {"showline": True, "showgrid": False, "ticks": "outside", "tickcolor": OTHERS},
        "yaxis": _AXIS | {"ticklabelstandoff": 4},
    }
}


def figure(data: Sequence[Spec], x: Spec, y: Spec, **layout: Any) -> Spec:
    return {"data": list(data), "layout": {"xaxis": x, "yaxis": y, "height": 340} | layout}


def scatter(mode: str, name: str, x: list[Any], y: list[Any], **keys: Any) -> Spec:
    """A trace of "lines", "markers" or both."""
    return {"type": "scatter", "mode": mode, "name": name, "x": x, "y": y} | keys


def axis(title: str, **keys: Any) -> Spec:
    return {"title": {"text": title}} | keys


def names_axis(**keys: Any) -> Spec:
    """An axis of names, on which "007" is no number and "2025-01" no date."""
    return {"type": "category", "showgrid": False, "ticks": ""} | keys


def blank(reason: str) -> Spec:
    """A figure that says why there is nothing to draw."""
    note = {"text": reason, "showarrow": False, "xref": "paper", "yref": "paper", "font": {"color": MUTED}}
    return figure([], {"visible": False}, {"visible": False}, annotations=[note], height=120)


def horizontal_line(y: float, name: str) -> Spec:
    """A dashed line across a figure, named in its legend."""
    line = {"color": INK, "width": 1.2, "dash": "dash"}
    ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    return {"type": "line", "line": line, "name": name, "showlegend": True} | ends


def text(name: str) -> str:
    """A name as Plotly must get it to show it as it is, and not as a tag, a template or TeX."""
    return re.sub(r"[&<>%$\\]", lambda found: f"&#{ord(found[0])};", name)


def label(name: str, letters: int = _LONGEST_LABEL) -> str:
    """`text`, for a legend or an axis, where a long name would push the figure out."""
    keep = letters // 2
    return text(name if len(name) <= letters else f"{name[:keep]}…{name[1 - keep :]}")


def numbers(values: ArrayLike, digits: int = _DIGITS) -> list[Any]:
    """An array as lists, to that many digits of its largest value, with None for what is not finite."""
    array = np.asarray(values, dtype=float)
    known = np.isfinite(array)
    largest = np.abs(array[known]).max(initial=1e-12)
    rounded = np.round(array, max(digits - 1 - int(np.floor(np.log10(largest))), 0))
    return np.where(known, rounded.astype(object), np.array(None)).tolist()


def capacity_mw(plant: Plant) -> float:
    return sum(group.units * group.max_mw for group in plant.groups)


def plant_colours(case: Case) -> dict[str, str]:
    """The largest plants by capacity have a colour each, and the rest share OTHERS."""
    by_size = sorted(case.plants, key=lambda plant: -capacity_mw(plant))
    own = dict(zip((plant.name for plant in by_size), _PLANTS, strict=False))
    return {plant.name: own.get(plant.name, OTHERS) for plant in by_size}


def series_line(place: int) -> Spec:
    """The line of a method or a config. Dashes tell them apart once the colours run out."""
    turn, colour = divmod(place, len(SERIES))
    return {"color": SERIES[colour], "dash": _DASHES[turn % len(_DASHES)], "width": 2}


def shade(colour: str, amount: float) -> str:
    """The colour moved toward white (amount up to 1) or toward black (down to −1)."""
    end = 255 if amount > 0 else 0
    return "#" + "".join(f"{round(c + (end - c) * abs(amount)):02x}" for c in bytes.fromhex(colour[1:]))


def shades(colour: str, count: int) -> list[str]:
    """From pale to dark. Those of a pale colour are all darker, so that a thin line still shows."""
    middle = 0.4 - sum(bytes.fromhex(colour[1:])) / (3 * 255)
    return [shade(colour, middle + step) for step in np.linspace(-0.35, 0.4, count)[::-1]]


def translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)
