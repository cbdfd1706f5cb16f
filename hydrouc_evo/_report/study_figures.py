"""The figures of a study: for one case, how each config did over its seeds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.instance import Floats

from .scales import EXCESS_AXIS, SOONEST_SECONDS, on_excess_axis, seconds_axis
from .statistics import history_with_excess, quartiles
from .style import Spec, axis, blank, figure, label, numbers, scatter, series_line, translucent

_TIMES = 120
_BOX = ("lowerfence", "q1", "median", "q3", "upperfence")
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
        marker = {"color": line["color"], "size": 8, "line": {"color": "white", "width": 1}}
        traces += [box, dots | {"text": hover, "hoverinfo": "text", "marker": marker}]
    if not traces:
        return blank(_NOTHING)
    x = {"tickvals": list(range(len(names))), "ticktext": names, "range": [-0.5, len(names) - 0.5]}
    return figure(traces, x | {"zeroline": False}, EXCESS_AXIS, showlegend=False)


def bands(all_runs: pd.DataFrame, history: pd.DataFrame, case: str) -> Spec:
    """The median and quartiles over seeds. A run counts as infinitely dear until it has a schedule."""
    configs, times = list(_configs(all_runs, case)), _times(all_runs, history, case)
    if times is None:
        return blank(_NOTHING)
    traces = []
    for name, line, runs in configs:
        so_far = np.full((len(runs), len(times)), np.inf)
        for row, (_, run) in zip(so_far, history_with_excess(runs, history).groupby("seed"), strict=False):
            row[:] = np.append(np.inf, run["excess"])[np.searchsorted(run["seconds"], times, side="right")]
        ran = np.arange(len(times)) <= np.searchsorted(times, runs["seconds"].max())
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
    return figure(traces, seconds_axis(times[0], times[-1]), EXCESS_AXIS, showlegend=True)


def share_at_target(all_runs: pd.DataFrame, history: pd.DataFrame, case: str, tolerance: float) -> Spec:
    configs, times = list(_configs(all_runs, case)), _times(all_runs, history, case)
    if times is None:
        return blank(_NOTHING)
    traces = []
    for name, line, runs in configs:
        falls = history_with_excess(runs, history)
        reached = np.sort(falls[falls["excess"] <= tolerance].groupby("seed")["seconds"].min())
        seconds = numbers([times[0], *np.maximum(reached, times[0]), times[-1]], 9)
        shares = numbers(100 * np.append(np.arange(len(reached) + 1), len(reached)) / len(runs))
        hover = "%{y:.0f}% of runs by %{x:.3~f} s"
        traces.append(
            scatter("lines", name, seconds, shares, line=line | {"shape": "hv"}, hovertemplate=hover)
        )
    y = axis(f"Runs within {100 * tolerance:g}% of the best (%)", range=[-3, 103])
    return figure(traces, seconds_axis(times[0], times[-1]), y, showlegend=True)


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


def _times(runs: pd.DataFrame, history: pd.DataFrame, case: str) -> Floats | None:
    """Seconds, even on a log scale, from just before the case's first schedule to the end of its last run."""
    found = history["seconds"][history["case"] == case]
    if found.empty:
        return None
    end = max(found.max(), runs["seconds"][runs["case"] == case].max(), 2 * SOONEST_SECONDS)
    return np.geomspace(max(0.8 * found.min(), SOONEST_SECONDS), end, _TIMES)
