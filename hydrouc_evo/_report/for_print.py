"""A figure of lines, dots and boxes, drawn again by Matplotlib for print.

Plotly needs a browser to write a vector file. In grey, series differ by their dashes and markers.
"""

import html
import io
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from hydrouc_evo.problems._input.errors import MissingExtraError

from .colours import SERIES
from .style import Spec

try:
    from matplotlib import rc_context, ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise MissingExtraError("figures for print need Matplotlib: pip install 'hydrouc-evo[print]'") from None

_MM_PER_INCH = 25.4
_STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "text.parse_math": False,  # a user's $ stays a $
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "hydrouc",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (4, 1, 1, 1)), (0, (7, 2)))
_MARKERS = "os^Dv<>P"
_SYMBOLS = {"star": "*", "x": "x", "line-ns": "|"}


def vector_file(spec: Spec, suffix: str, width_mm: float) -> bytes:
    """As "pdf" or "svg", exactly that wide. The same figure gives the same bytes."""
    layout, width, stream = spec["layout"], width_mm / _MM_PER_INCH, io.BytesIO()
    with rc_context(_STYLE):
        figure = Figure((width, min(0.7 * width, 3.0)), layout="constrained")
        axes = figure.subplots()
        entries = dict(_draw(axes, spec["data"]))
        for line in layout.get("shapes", ()):
            entries[axes.axhline(line["y0"], color="black", linestyle="--", linewidth=0.8)] = line["name"]
        for side in "xy":
            _set_axis(axes, side, layout[f"{side}axis"])
        if layout.get("showlegend") and entries:
            names = [_plain(name) for name in entries.values()]
            columns = max(int(width_mm / (11 + 1.45 * max(map(len, names)))), 1)
            figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(names) // columns))
            figure.legend(
                list(entries),
                names,
                loc="outside upper center",
                ncols=columns,
                frameon=False,
                handlelength=3,
                columnspacing=1,
            )
        figure.savefig(stream, format=suffix, metadata=_UNDATED[suffix])
    return stream.getvalue()


def _draw(axes: Axes, traces: list[Spec]) -> Iterator[tuple[Any, str]]:
    """Draw the traces, and give the legend's entries."""
    looks, below = zip(cycle(_DASHES), cycle(_MARKERS)), np.empty(0)
    for trace in traces:
        if trace["type"] == "box":
            keys = {"whislo": "lowerfence", "q1": "q1", "med": "median", "q3": "q3", "whishi": "upperfence"}
            box = {ours: trace[theirs][0] for ours, theirs in keys.items()}
            axes.bxp(
                [box],
                trace["x"],
                widths=0.5,
                showfliers=False,
                manage_ticks=False,
                medianprops={"color": "k"},
            )
            continue
        x, y, line = np.array(trace["x"], float), np.array(trace["y"], float), trace.get("line", {})
        if line.get("width") == 0:  # an edge of a band
            if "fill" in trace:
                colour = [int(part) / 255 for part in trace["fillcolor"][5:].split(",")[:3]]
                axes.fill_between(x, below, y, step="post", color=colour, alpha=0.15, linewidth=0)
            below = y
        elif len(x) and trace.get("visible", True):
            is_series = line.get("color") in SERIES
            (drawn,) = axes.plot(x, y, **_look(trace, next(looks) if is_series else None))
            for at in zip(x, y, strict=True) if "text" in trace["mode"] else ():
                axes.annotate(f"{at[0]:.2f}", at, (4, 0), textcoords="offset points", va="center")
            if trace.get("showlegend", True):
                yield drawn, trace["name"]


def _look(trace: Spec, series: tuple[Any, str] | None) -> dict[str, Any]:
    line, marker = trace.get("line", {}), trace.get("marker", {})
    look = {"color": line.get("color") or marker.get("color"), "linewidth": 0.55 * line.get("width", 2)}
    look |= {"drawstyle": "steps-post" if line.get("shape") == "hv" else "default", "markersize": 4}
    if series is not None:
        every = 1 if len(trace["x"]) <= 16 else 0.12  # a share of the axes' diagonal
        hollow = {"markerfacecolor": "none", "markeredgewidth": 0.8}
        return look | hollow | {"linestyle": series[0], "marker": series[1], "markevery": every}
    look["linestyle"] = "none" if "lines" not in trace["mode"] else "--" if "dash" in line else "-"
    if "markers" in trace["mode"]:
        look |= {"marker": _SYMBOLS.get(marker.get("symbol", ""), "o"), "markersize": marker["size"] / 2}
        look |= {"markeredgecolor": "black", "markeredgewidth": 0.5}
    return look


def _set_axis(axes: Axes, side: str, keys: Spec) -> None:
    axis, logarithmic = getattr(axes, f"{side}axis"), keys.get("type") == "log"
    axis.set_label_text(_plain(keys.get("title", {}).get("text", "")))
    if logarithmic:
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if keys["dtick"] == "D2" else (1,)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
    elif keys.get("dtick"):
        axis.set_major_locator(ticker.MultipleLocator(keys["dtick"]))
    limits = np.array(keys.get("range") or getattr(axes, f"get_{side}lim")())
    if wanted := keys.get("autorangeoptions", {}).get("include"):
        limits = np.array([min(*limits, *wanted), max(*limits, *wanted)])
    if "tickvals" in keys:
        slanted = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if side == "x" else {}
        axis.set_ticks(keys["tickvals"], list(map(_plain, keys["ticktext"])), **slanted)
    axes.set(**{f"{side}lim": 10**limits if logarithmic else limits})


def _plain(text: str) -> str:
    """Undoes `style.text`."""
    return html.unescape(text.replace("<br>", "\n"))
