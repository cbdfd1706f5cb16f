"""The figures of a study: how each config did over its seeds on one case, and its rank over all cases."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrouc_evo._report.colours import INK, MAIN, MUTED, OTHERS, series_line, translucent
from hydrouc_evo._report.ranking import alike, friedman
from hydrouc_evo._report.statistics import RUN, history_with_excess, quartiles
from hydrouc_evo._report.style import WHITE_EDGE, Spec, axis, blank, figure, label, numbers, scatter
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats

from .scales import EXCESS_AXIS, effort_axis, effort_hover, on_excess_axis, soonest
from .search_figures import OBJECTIVES

_TIMES = 120
_BOX = ("lowerfence", "q1", "median", "q3", "upperfence")
_UNCOUNTED = "No run of this case that found a schedule counts its evaluations."
_NOTHING = "No run of this case found a schedule."


def boxes(all_runs: pd.DataFrame, case: str) -> Spec:
    """The quartiles and extremes of the runs that found a schedule, and a dot for each."""
    traces: list[Spec] = []
    names = []
    for place, (name, line, runs) in enumerate(_configs(all_runs, case)):
        solved = runs.dropna(subset="excess")
        names.append(name if len(solved) == len(runs) else f"{name}<br>({len(solved)} of {len(runs)} solved)")
        if solved.empty:
            continue
        marks = numbers(on_excess_axis(solved["excess"].quantile([0, 0.25, 0.5, 0.75, 1])))
        box: Spec = {key: [mark] for key, mark in zip(_BOX, marks, strict=True)}
        box |= {"type": "box", "x": [place], "name": name, "width": 0.4, "hoverinfo": "skip"}
        box |= {"line": {"color": line["color"], "width": 1.5}, "fillcolor": translucent(line["color"], 0.15)}
        spread = numbers(place + np.linspace(-0.16, 0.16, len(solved) + 2)[1:-1])
        dots = scatter("markers", name, spread, numbers(on_excess_axis(solved["excess"])))
        hover = [f"seed {s}: cost {c:,.2f}" for s, c in zip(solved["seed"], solved["cost"], strict=True)]
        marker = {"color": line["color"], "size": 8, "line": WHITE_EDGE}
        traces += [box, dots | {"text": hover, "hoverinfo": "text", "marker": marker}]
    if not traces:
        return blank(_NOTHING)
    x = {"tickvals": list(range(len(names))), "ticktext": names, "range": [-0.5, len(names) - 0.5]}
    return figure(traces, x | {"zeroline": False}, EXCESS_AXIS, showlegend=False)


def bands(all_runs: pd.DataFrame, history: pd.DataFrame, case: str, by: str = "seconds") -> Spec:
    """The median and quartiles over seeds. A run's cost is infinite until it has a schedule."""
    configs, history, times = _against(all_runs, history, case, by)
    if times is None:
        return blank(_NOTHING if by == "seconds" else _UNCOUNTED)
    traces = []
    for name, line, runs in configs:
        so_far = np.full((len(runs), len(times)), np.inf)
        for row, (_, run) in zip(so_far, history_with_excess(runs, history).groupby("seed"), strict=False):
            row[:] = np.append(np.inf, run["excess"])[np.searchsorted(run[by], times, side="right")]
        ran = np.arange(len(times)) <= np.searchsorted(times, runs[by].max())
        low, median, high = on_excess_axis([quartiles(column) for column in so_far.T]).T
        banded = ran & np.isfinite(high)
        common: Spec = {"type": "scatter", "mode": "lines", "name": name, "legendgroup": name}
        edge = common | {"x": numbers(times[banded], 9), "line": {"width": 0, "shape": "hv"}}
        edge |= {"showlegend": False, "hoverinfo": "skip"}
        traces += [
            edge | {"y": numbers(low[banded])},
            edge
            | {"y": numbers(high[banded]), "fill": "tonexty", "fillcolor": translucent(line["color"], 0.18)},
            common
            | {"x": numbers(times[ran], 9), "y": numbers(median[ran]), "line": line | {"shape": "hv"}}
            | {"mode": "lines+markers", "marker": {"size": [0] * (ran.sum() - 1) + [8], "opacity": 1}}
            | {"hoverinfo": "x+name"},
        ]
    return figure(traces, effort_axis(by, times[0], times[-1]), EXCESS_AXIS, showlegend=True)


def share_at_target(
    all_runs: pd.DataFrame, history: pd.DataFrame, case: str, tolerance: float, by: str = "seconds"
) -> Spec:
    configs, history, times = _against(all_runs, history, case, by)
    if times is None:
        return blank(_NOTHING if by == "seconds" else _UNCOUNTED)
    traces = []
    for name, line, runs in configs:
        improvements = history_with_excess(runs, history)
        reached = np.sort(improvements[improvements["excess"] <= tolerance].groupby("seed")[by].min())
        efforts = numbers([times[0], *np.maximum(reached, times[0]), times[-1]], 9)
        shares = numbers(100 * np.append(np.arange(len(reached) + 1), len(reached)) / len(runs))
        hover = f"%{{y:.0f}}% of runs by {effort_hover(by)}"
        traces.append(
            scatter("lines", name, efforts, shares, line=line | {"shape": "hv"}, hovertemplate=hover)
        )
    y = axis(f"Runs within {100 * tolerance:g}% of the best (%)", range=[-3, 103])
    return figure(traces, effort_axis(by, times[0], times[-1]), y, showlegend=True)


def fronts(all_runs: pd.DataFrame, points: pd.DataFrame, case: str) -> Spec:
    """Each config's front of median hypervolume, among those that minimise the same loss as the first."""
    traces: list[Spec] = []
    first = None
    for name, line, runs in _configs(all_runs, case):
        found = runs.dropna(subset="igd_plus").sort_values("hypervolume", kind="stable")
        if found.empty:
            continue
        run = found.iloc[(len(found) - 1) // 2]
        first = run if first is None else first
        if (run["case_hash"], run["loss"]) == (first["case_hash"], first["loss"]):
            own = points[(points[RUN] == run[RUN]).all(axis=1)]
            hover = f"seed {run['seed']}: %{{x}} switchings, %{{y:,.2f}}"
            trace = scatter("lines+markers", name, own["switchings"].tolist(), numbers(own["loss"], 9))
            traces.append(trace | {"line": line | {"shape": "hv"}, "hovertemplate": hover})
    if first is None:
        return blank("No run of this case found a front.")
    few = np.ptp([count for trace in traces for count in trace["x"]]) < 12
    x = axis("Switchings (starts and stops)", dtick=1 if few else None)
    return figure(traces, x, axis(OBJECTIVES[first["loss"]]), showlegend=True, height=420)


def critical_difference(ranks: pd.DataFrame) -> Spec:
    """Mean ranks, under a bar over each set of configs that the tests do not tell apart."""
    full = ranks.dropna()
    if (test := friedman(full)) is None:
        return blank("Friedman's test needs two configs, and two cases on which every config ran.")
    mean, difference = full.mean().sort_values(kind="stable"), test[2]
    sets = [(first, last) for first, last in alike(mean, *test[1:]) if last > first]
    rows, at = list(range(len(mean))), numbers(mean)
    heights = -0.9 - 0.45 * np.arange(len(sets))
    top = float(heights.min(initial=-0.5)) - 0.8
    quiet: Spec = {"hoverinfo": "skip"}
    x, y = [v for rank in at for v in (rank, rank, None)], [v for row in rows for v in (row, top + 0.5, None)]
    stems = scatter("lines", "Stems", x, y, line={"color": OTHERS, "width": 1}, showlegend=False, **quiet)
    x = [v for first, last in sets for v in (at[first] - 0.03, at[last] + 0.03, None)]
    y = [v for height in heights.tolist() for v in (height, height, None)]
    joined = scatter("lines", "Not told apart", x, y, line={"color": INK, "width": 4}, **quiet)
    ruler = scatter("lines+markers", f"Critical difference, {difference:.2f}", [1, 1 + difference], [top] * 2)
    ruler |= quiet | {"line": {"color": MUTED, "width": 1.5}}
    ruler["marker"] = {"symbol": "line-ns", "size": 7, "line": {"color": MUTED, "width": 1.5}}
    dots = scatter("markers+text", "Mean rank", at, rows, marker={"color": MAIN, "size": 10}, **quiet)
    dots |= {"texttemplate": " %{x:.2f}", "textposition": "middle right", "cliponaxis": False}
    names = {"tickvals": rows, "ticktext": [label(name) for name in mean.index], "zeroline": False}
    names["range"] = [len(rows) - 0.5, top - 0.4]
    span = [0.8, max(len(rows), 1 + difference) + 0.3]
    x_axis = axis(f"Mean rank over {len(full)} cases (1 is best)", range=span, dtick=1 + len(rows) // 20)
    height = round(28 * (len(rows) - top)) + 110
    return figure([stems, joined, ruler, dots], x_axis, names, height=height, showlegend=True)


def _configs(runs: pd.DataFrame, case: str) -> Iterator[tuple[str, Spec, pd.DataFrame]]:
    """Each config's label, line and runs of the case. A config keeps its line from case to case."""
    if case not in set(runs["case"]):
        raise InputError(
            f"case ({case!r}) is not in this study, which has: {', '.join(runs['case'].unique())}"
        )
    for place, config in enumerate(runs["config"].unique()):
        own = runs[(runs["case"] == case) & (runs["config"] == config)]
        if len(own):
            yield label(config), series_line(place), own


def _against(
    runs: pd.DataFrame, history: pd.DataFrame, case: str, by: str
) -> tuple[list[tuple[str, Spec, pd.DataFrame]], pd.DataFrame, Floats | None]:
    """The configs and the history that have that effort, and efforts at which to draw them.

    Those are even on a log scale, from just before the case's first schedule to the end of its last run.
    """
    least = soonest(by)
    configs = [each for each in _configs(runs, case) if by == "seconds" or each[2][by].notna().any()]
    history = history[history["case"] == case].dropna(subset=by).astype({by: float})
    if history.empty:
        return configs, history, None
    end = np.nanmax([history[by].max(), runs[by][runs["case"] == case].astype(float).max(), 2 * least])
    return configs, history, np.geomspace(max(0.8 * history[by].min(), least), end, _TIMES)
