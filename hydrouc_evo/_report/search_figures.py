"""The figures of what a search went through: costs over time, commitments tried, and a front."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrouc_evo.problems._input.errors import InputError

from .scales import EXCESS_AXIS, SOONEST_SECONDS, seconds_axis, stretched
from .style import (
    ACCENT,
    INK,
    MAIN,
    OTHERS,
    Spec,
    axis,
    blank,
    figure,
    level,
    numbers,
    series_line,
    text,
    veil,
)

if TYPE_CHECKING:
    from hydrouc_evo._results.comparison import Comparison
    from hydrouc_evo._results.front import Front
    from hydrouc_evo._results.result import Result

MOST_COMMITMENTS = 100
_MOST_NAMED = 24  # commitments whose counts fit under their bars
_LONGEST_COUNTS = 30
_COST = "Cost (currency of the case)"
_COST_DIGITS = 9
_STAR = {"symbol": "star", "size": 15, "color": ACCENT, "line": {"color": "white", "width": 1}}
OBJECTIVES = {"lop_mwh": "LoP (MWh)", "weighted_lop": "Weighted LoP (cost)"}


def convergence(result: Result) -> Spec:
    falling = _falling(result, result.history["cost"], "Best cost", series_line(0))
    falling["hovertemplate"] = "cost %{y:,.2f} at %{x:.3~f} s<extra></extra>"
    bound = [] if result.bound is None else [level(result.bound, "Lower bound")]
    y = axis(_COST)
    if result.bound is not None:
        room = 0.08 * max(result.history["cost"].max() - result.bound, 1e-4 * abs(result.bound), 0.01)
        y["autorangeoptions"] = {"include": [result.bound - room, result.bound + 10 * room]}
    return figure([falling], _spanning([falling]), y, shapes=bound, showlegend=True)


def cost_against_time(comparison: Comparison) -> Spec:
    best = comparison.table["cost"].min()
    if np.isnan(best):
        return blank("No method found a schedule.")
    traces = [
        _falling(
            result, stretched((result.history["cost"] - best) / max(abs(best), 1)), method, series_line(k)
        )
        | {"customdata": numbers([*result.history["cost"], result.cost], _COST_DIGITS)}
        | {"hovertemplate": "cost %{customdata:,.2f} at %{x:.3~f} s"}
        for k, (method, result) in enumerate(comparison.results.items())
        if result.cost is not None
    ]
    return figure(traces, _spanning(traces), EXCESS_AXIS, showlegend=True, height=420)


def commitment_costs(result: Result) -> Spec:
    return _commitments(result, "cost", _COST)


def commitment_water(result: Result) -> Spec:
    return _commitments(result, "water_hm3", "Water (hm³)")


def _commitments(result: Result, column: str, title: str) -> Spec:
    """Bars by rising cost, drawn from the level of the cheapest, as they differ by a small share."""
    if result.commitments is None:
        raise InputError('this result lists no commitments; those of method="enumerate" do')
    rows = result.commitments.sort_values("cost", kind="stable").head(MOST_COMMITMENTS)
    values = rows[column].to_numpy()
    if np.isnan(values[0]):
        return blank("The water is unknown without every group's physics.")
    ranks, counts = list(range(1, len(rows) + 1)), [text(each) for each in rows["counts"]]
    hover: Spec = {"hovertext": counts, "customdata": numbers(values, _COST_DIGITS)}
    hover["hovertemplate"] = "%{hovertext}<br>%{customdata:,.3f}<extra></extra>"
    columns: Spec = {"type": "bar", "x": ranks, "y": numbers(values - values[0]), "base": values[0]}
    star: Spec = {"type": "scatter", "mode": "markers", "x": [1], "y": [values[0]], "marker": _STAR}
    star |= {"name": "Optimum" if result.status == "optimal" else "Cheapest found", "cliponaxis": False}
    x = axis("Commitment (rank by cost)")
    if len(rows) <= _MOST_NAMED and max(map(len, counts)) <= _LONGEST_COUNTS:
        x = axis("Commitment (units on by group, step after step)", tickvals=ranks, ticktext=counts)
        x["tickfont"] = {"size": 10}
    traces = [columns | hover | {"marker": {"color": MAIN}, "showlegend": False}, star | hover]
    return figure(traces, x, axis(title), showlegend=True, bargap=0.25, height=420)


def front(found: Front) -> Spec:
    """Each point's `customdata` is its row, and the optimum's the next. The last trace is a hidden ring."""
    points, optimum, objective = found.points, found.optimum, found.objective
    if optimum is None:
        return blank("No schedule was found.")

    def trace(rows: pd.DataFrame, name: str, marker: Spec) -> Spec:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": rows["switchings"].tolist(),
            "y": numbers(rows[objective], _COST_DIGITS),
            "customdata": rows.index.tolist(),
            "marker": marker,
            "hovertemplate": "%{x} switchings, %{y:,.2f}",
        }

    proven = points["status"] == "optimal"
    dot = {"size": 8, "color": MAIN, "line": {"color": MAIN, "width": 2}}
    stairs = {"mode": "lines", "line": {"shape": "hv", "color": OTHERS}, "showlegend": False}
    ring = {"size": 22, "color": veil(INK, 0), "line": {"color": INK, "width": 2}}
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


def _falling(result: Result, values: ArrayLike, name: str, line: Spec) -> Spec:
    """A value for each row of the history, held until the run ended."""
    seconds = result.history["seconds"].clip(lower=SOONEST_SECONDS)
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "x": numbers([*seconds, max(result.seconds, seconds.iloc[-1])]),
        "y": numbers(np.pad(values, (0, 1), "edge"), _COST_DIGITS),
        "line": line | {"shape": "hv"},
        "marker": {"size": [7] * len(seconds) + [0], "opacity": 1, "line": {"width": 0}},
    }
