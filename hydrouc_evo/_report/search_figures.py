"""The figures of what a search went through: costs over time, commitments tried, and a front."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .page import Summary
from .scales import EXCESS_AXIS, SOONEST_SECONDS, on_excess_axis, seconds_axis
from .style import (
    ACCENT,
    INK,
    MAIN,
    OTHERS,
    Spec,
    axis,
    blank,
    figure,
    horizontal_line,
    numbers,
    scatter,
    series_line,
    text,
    translucent,
)

MOST_COMMITMENTS = 100
_MOST_NAMED = 24  # commitments whose counts fit under their bars
_LONGEST_COUNTS = 30
_COST = "Cost (currency of the case)"
_COST_DIGITS = 9
_STAR = {"symbol": "star", "size": 15, "color": ACCENT, "line": {"color": "white", "width": 1}}
OBJECTIVES = {
    "lop_mwh": "LoP (MWh)",
    "physical_lop_mwh": "LoP by the physics (MWh)",
    "released_hm3": "Water released (hm³)",
    "weighted_lop": "Weighted loss (cost)",
}


def convergence(summary: Summary, history: pd.DataFrame) -> Spec:
    falling = _falling(history, summary["seconds"], history["cost"], "Best cost", series_line(0))
    falling["hovertemplate"] = "cost %{y:,.2f} at %{x:.3~f} s<extra></extra>"
    y, shapes = axis(_COST), []
    if (bound := summary["bound"]) is not None:
        room = 0.08 * max(history["cost"].max() - bound, 1e-4 * abs(bound), 0.01)
        y["autorangeoptions"] = {"include": [bound - room, bound + 10 * room]}
        shapes.append(horizontal_line(bound, "Lower bound"))
    return figure([falling], _spanning([falling]), y, shapes=shapes, showlegend=True)


def cost_against_time(table: pd.DataFrame, history: pd.DataFrame) -> Spec:
    best = table["cost"].min()
    if np.isnan(best):
        return blank("No method found a schedule.")
    traces = []
    for place, row in enumerate(table.to_dict("records")):
        if len(own := history[history["method"] == row["method"]]):
            excess = on_excess_axis((own["cost"] - best) / max(abs(best), 1))
            traces.append(
                _falling(own, row["seconds"], excess, row["method"], series_line(place))
                | {"customdata": numbers([*own["cost"], row["cost"]], _COST_DIGITS)}
                | {"hovertemplate": "cost %{customdata:,.2f} at %{x:.3~f} s"}
            )
    return figure(traces, _spanning(traces), EXCESS_AXIS, showlegend=True, height=420)


def commitment_costs(summary: Summary, commitments: pd.DataFrame) -> Spec:
    return _commitments(summary, commitments, "cost", _COST)


def commitment_water(summary: Summary, commitments: pd.DataFrame) -> Spec:
    return _commitments(summary, commitments, "water_hm3", "Water (hm³)")


def _commitments(summary: Summary, commitments: pd.DataFrame, column: str, title: str) -> Spec:
    """Bars by rising cost, drawn from the level of the cheapest, as they differ by a small share."""
    rows = commitments.sort_values("cost", kind="stable").head(MOST_COMMITMENTS)
    values = rows[column].to_numpy()
    if np.isnan(values[0]):
        return blank("The water is unknown without every group's physics.")
    ranks, counts = list(range(1, len(rows) + 1)), [text(each) for each in rows["counts"]]
    hover: Spec = {"hovertext": counts, "customdata": numbers(values, _COST_DIGITS)}
    hover["hovertemplate"] = "%{hovertext}<br>%{customdata:,.3f}<extra></extra>"
    columns: Spec = {"type": "bar", "x": ranks, "y": numbers(values - values[0]), "base": values[0]}
    star: Spec = {"type": "scatter", "mode": "markers", "x": [1], "y": [values[0]], "marker": _STAR}
    star |= {"name": "Optimum" if summary["status"] == "optimal" else "Cheapest found", "cliponaxis": False}
    x = axis("Commitment (rank by cost)")
    if len(rows) <= _MOST_NAMED and max(map(len, counts)) <= _LONGEST_COUNTS:
        x = axis("Commitment (units on by group, step after step)", tickvals=ranks, ticktext=counts)
        x["tickfont"] = {"size": 10}
    traces = [columns | hover | {"marker": {"color": MAIN}, "showlegend": False}, star | hover]
    return figure(traces, x, axis(title), showlegend=True, bargap=0.25, height=420)


def front(summary: Summary, points: pd.DataFrame) -> Spec:
    """Each point's `customdata` is its row, and the optimum's the next. The last trace is a hidden ring."""
    optimum, objective = summary["optimum"], summary.get("loss", summary["objective"])
    if optimum is None:
        return blank("No schedule was found.")

    def trace(rows: pd.DataFrame, name: str, marker: Spec) -> Spec:
        x, y = rows["switchings"].tolist(), numbers(rows[objective], _COST_DIGITS)
        hover = "%{x} switchings, %{y:,.2f}"
        return scatter(
            "markers", name, x, y, customdata=rows.index.tolist(), marker=marker, hovertemplate=hover
        )

    proven = points["status"] == "optimal"
    dot = {"size": 8, "color": MAIN, "line": {"color": MAIN, "width": 2}}
    stairs = {"mode": "lines", "line": {"shape": "hv", "color": OTHERS}, "showlegend": False}
    ring = {"size": 22, "color": translucent(INK, 0), "line": {"color": INK, "width": 2}}
    unseen = {"hoverinfo": "skip", "hovertemplate": None, "customdata": None}
    traces = [
        trace(points, "Front", {}) | stairs | unseen,
        trace(points[proven], "Proven", dot),
        trace(points[~proven], "Best found", dot | {"color": "white"}),
        trace(pd.DataFrame([optimum], index=[len(points)]), "Cheapest at the case's prices", _STAR),
        trace(points.head(1), "Chosen", ring) | unseen | {"visible": False},
    ]
    knee = [
        {"x": k, "y": y, "text": "knee", "ax": 34, "ay": -34, "standoff": 14, "arrowwidth": 1, "arrowhead": 0}
        for k, y in points.loc[points["knee"], ["switchings", objective]].to_numpy().tolist()
    ]
    x = axis("Switchings (starts and stops)", dtick=1 if np.ptp(points["switchings"]) < 12 else None)
    return figure(traces, x, axis(OBJECTIVES[objective]), annotations=knee, showlegend=True)


def _spanning(traces: list[Spec]) -> Spec:
    return seconds_axis(min(trace["x"][0] for trace in traces), max(trace["x"][-1] for trace in traces))


def _falling(history: pd.DataFrame, end: float, values: ArrayLike, name: str, line: Spec) -> Spec:
    """A value for each row of the history, held until the `end` of the run."""
    seconds = history["seconds"].clip(lower=SOONEST_SECONDS)
    x, y = (
        numbers([*seconds, max(end, seconds.iloc[-1])]),
        numbers(np.pad(values, (0, 1), "edge"), _COST_DIGITS),
    )
    marker = {"size": [7] * len(seconds) + [0], "opacity": 1, "line": {"width": 0}}
    return scatter("lines+markers", name, x, y, line=line | {"shape": "hv"}, marker=marker)
