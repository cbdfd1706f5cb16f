"""How every figure looks, and how a user's text gets into one.

Figures are built as Plotly's plain JSON. A large case has a thousand of them on its page, and checking each
as a `plotly.graph_objects.Figure` would take longer than all the rest.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .colours import GRID, INK, MUTED, OTHERS

Spec = dict[str, Any]

WHITE_EDGE = {"color": "white", "width": 1}  # of a marker
RING = {"size": 22, "color": "rgba(0,0,0,0)", "line": {"color": INK, "width": 2}}  # around a chosen point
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
