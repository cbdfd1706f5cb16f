"""The figures of what a search went through: costs over time, commitments tried, and a front."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrouc_evo._report.colours import ACCENT, MAIN, MUTED, OTHERS, series_line
from hydrouc_evo._report.formats import proves
from hydrouc_evo._report.page import Summary
from hydrouc_evo._report.style import (
    RING,
    WHITE_EDGE,
    Spec,
    axis,
    blank,
    figure,
    horizontal_line,
    label,
    numbers,
    scatter,
    text,
)

from .scales import EXCESS_AXIS, effort_axis, effort_hover, on_excess_axis, soonest

MOST_COMMITMENTS = 100
_MOST_NAMED = 24  # commitments whose counts fit under their bars
_LONGEST_COUNTS = 30
_COST = "Cost (currency of the case)"
_COST_DIGITS = 9
_STAR = {"symbol": "star", "size": 15, "color": ACCENT, "line": WHITE_EDGE}
OBJECTIVES = {
    "lop_mwh": "LoP (MWh)",
    "physical_lop_mwh": "LoP by the physics (MWh)",
    "weighted_lop": "Weighted loss (cost)",
}


def convergence(summary: Summary, history: pd.DataFrame) -> Spec:
    best = _best_so_far(history["seconds"], summary["seconds"], history["cost"], "Best cost", series_line(0))
    best["hovertemplate"] = "cost %{y:,.2f} at %{x:.3~f} s<extra></extra>"
    y, shapes = axis(_COST), []
    if proves(summary["gap"]):
        bound = summary["bound"]
        room = 0.08 * max(history["cost"].max() - bound, 1e-4 * abs(bound), 0.01)
        y["autorangeoptions"] = {"include": [bound - room, bound + 10 * room]}
        shapes.append(horizontal_line(bound, "Lower bound"))
    return figure([best], _spanning([best], "seconds"), y, shapes=shapes, showlegend=True)


def cost_against_time(table: pd.DataFrame, history: pd.DataFrame, by: str = "seconds") -> Spec:
    """A method that has no line is still in the legend, with the reason."""
    best, least = table["cost"].min(), soonest(by)
    if np.isnan(best):
        return blank("No method found a schedule.")
    traces, absent = [], []
    for place, row in enumerate(table.to_dict("records")):
        own, name = history[history["method"] == row["method"]].dropna(subset=by), label(row["method"])
        if len(own):
            excess = on_excess_axis((own["cost"] - best) / max(abs(best), 1))
            traces.append(
                _best_so_far(own[by].clip(lower=least), row[by], excess, name, series_line(place))
                | {"customdata": numbers([*own["cost"], row["cost"]], _COST_DIGITS)}
                | {"hovertemplate": f"cost %{{customdata:,.2f}} at {effort_hover(by)}"}
            )
        elif np.isnan(row["cost"]) and not pd.isna(row[by]):
            marker = {"symbol": "x", "size": 9, "color": series_line(place)["color"]}
            reason = "calls the case infeasible" if row["status"] == "infeasible" else "no schedule"
            name += f": {reason}, after {row['seconds']:,.1f} s"
            absent.append(scatter("markers", name, [None], [None], marker=marker))
    if not traces:
        return blank("No method that found a schedule counts its evaluations.")
    return figure([*traces, *absent], _spanning(traces, by), EXCESS_AXIS, showlegend=True, height=420)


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
    unseen = {"hoverinfo": "skip", "hovertemplate": None, "customdata": None}
    bound = trace(points, "Lower bound", {}) | unseen | {"y": numbers(points["bound"], _COST_DIGITS)}
    bound |= {"mode": "lines", "line": {"color": MUTED, "width": 1.2, "dash": "dash"}}
    traces = [
        trace(points, "Front", {}) | stairs | unseen,
        *([bound] if points["bound"].notna().any() else []),
        trace(points[proven], "Proven", dot),
        trace(points[~proven], "Best found", dot | {"color": "white"}),
        trace(pd.DataFrame([optimum], index=[len(points)]), "Cheapest at the case's prices", _STAR),
        trace(points.head(1), "Chosen", RING) | unseen | {"visible": False},
    ]
    knee = [
        {"x": k, "y": y, "text": "knee", "ax": 34, "ay": -34, "standoff": 14, "arrowwidth": 1, "arrowhead": 0}
        for k, y in points.loc[points["knee"], ["switchings", objective]].to_numpy().tolist()
    ]
    x = axis("Switchings (starts and stops)", dtick=1 if np.ptp(points["switchings"]) < 12 else None)
    return figure(traces, x, axis(OBJECTIVES[objective]), annotations=knee, showlegend=True, height=500)


def _spanning(traces: list[Spec], by: str) -> Spec:
    return effort_axis(by, min(trace["x"][0] for trace in traces), max(trace["x"][-1] for trace in traces))


def _best_so_far(effort: pd.Series, end: float, values: ArrayLike, name: str, line: Spec) -> Spec:
    """A value at each point of the `effort`, held until the `end` of the run."""
    at = effort.astype(float).clip(lower=soonest("seconds"))
    x = numbers([*at, np.fmax(np.array(end, float), at.iloc[-1])], 9)
    y = numbers(np.pad(values, (0, 1), "edge"), _COST_DIGITS)
    marker = {"size": [7] * len(at) + [0], "opacity": 1, "line": {"width": 0}}
    return scatter("lines+markers", name, x, y, line=line | {"shape": "hv"}, marker=marker)
