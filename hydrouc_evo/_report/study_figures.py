"""The figures of a study: for one case, how each config did over its seeds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydrouc_evo._report.statistics import RUN, excess_over, quartiles
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.instance import Floats

from .scales import EXCESS_AXIS, SOONEST_SECONDS, seconds_axis, stretched
from .style import Spec, axis, blank, figure, label, numbers, series_line, veil

if TYPE_CHECKING:
    from hydrouc_evo._results.study import BatchResult

_TIMES = 120
_BOX = ("lowerfence", "q1", "median", "q3", "upperfence")
_NOTHING = "No run of this case found a schedule."


def boxes(study: BatchResult, case: str) -> Spec:
    """The quartiles and extremes of the runs that found a schedule, and a dot for each."""
    traces: list[Spec] = []
    names = []
    for place, (name, line, runs) in enumerate(_configs(study, case)):
        solved = runs.dropna(subset="excess")
        names.append(name if len(solved) == len(runs) else f"{name}<br>({len(solved)} of {len(runs)} solved)")
        if solved.empty:
            continue
        marks = numbers(stretched(solved["excess"].quantile([0, 0.25, 0.5, 0.75, 1])))
        box: Spec = {key: [mark] for key, mark in zip(_BOX, marks, strict=True)}
        box |= {"type": "box", "x": [place], "name": name, "width": 0.4, "hoverinfo": "skip"}
        box |= {"line": {"color": line["color"], "width": 1.5}, "fillcolor": veil(line["color"], 0.15)}
        dots = {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": numbers(place + np.linspace(-0.16, 0.16, len(solved) + 2)[1:-1]),
            "y": numbers(stretched(solved["excess"])),
            "text": [f"seed {s}: cost {c:,.2f}" for s, c in zip(solved["seed"], solved["cost"], strict=True)],
            "hoverinfo": "text",
            "marker": {"color": line["color"], "size": 8, "line": {"color": "white", "width": 1}},
        }
        traces += [box, dots]
    if not traces:
        return blank(_NOTHING)
    x = {"tickvals": list(range(len(names))), "ticktext": names, "range": [-0.5, len(names) - 0.5]}
    return figure(traces, x | {"zeroline": False}, EXCESS_AXIS, showlegend=False)


def bands(study: BatchResult, case: str) -> Spec:
    """The median and quartiles over seeds. A run counts as infinitely dear until it has a schedule."""
    configs, times = list(_configs(study, case)), _times(study, case)
    if times is None:
        return blank(_NOTHING)
    traces = []
    for name, line, runs in configs:
        so_far = np.full((len(runs), len(times)), np.inf)
        for row, (_, run) in zip(so_far, _falls(study, runs).groupby("seed"), strict=False):
            row[:] = np.append(np.inf, run["excess"])[np.searchsorted(run["seconds"], times, side="right")]
        ran = np.arange(len(times)) <= np.searchsorted(times, runs["seconds"].max())
        low, median, high = stretched([quartiles(column) for column in so_far.T]).T
        banded = ran & np.isfinite(high)
        common: Spec = {"type": "scatter", "mode": "lines", "name": name, "legendgroup": name}
        edge = common | {"x": numbers(times[banded], 9), "line": {"width": 0, "shape": "hv"}}
        edge |= {"showlegend": False, "hoverinfo": "skip"}
        traces += [
            edge | {"y": numbers(low[banded])},
            edge | {"y": numbers(high[banded]), "fill": "tonexty", "fillcolor": veil(line["color"], 0.18)},
            common
            | {"x": numbers(times[ran], 9), "y": numbers(median[ran]), "line": line | {"shape": "hv"}}
            | {"mode": "lines+markers", "marker": {"size": [0] * (ran.sum() - 1) + [8], "opacity": 1}}
            | {"hoverinfo": "x+name"},
        ]
    return figure(traces, seconds_axis(times[0], times[-1]), EXCESS_AXIS, showlegend=True)


def share_at_target(study: BatchResult, case: str, tolerance: float) -> Spec:
    configs, times = list(_configs(study, case)), _times(study, case)
    if times is None:
        return blank(_NOTHING)
    traces = []
    for name, line, runs in configs:
        falls = _falls(study, runs)
        reached = np.sort(falls[falls["excess"] <= tolerance].groupby("seed")["seconds"].min())
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": name,
                "x": numbers([times[0], *np.maximum(reached, times[0]), times[-1]], 9),
                "y": numbers(100 * np.append(np.arange(len(reached) + 1), len(reached)) / len(runs)),
                "line": line | {"shape": "hv"},
                "hovertemplate": "%{y:.0f}% of runs by %{x:.3~f} s",
            }
        )
    y = axis(f"Runs within {100 * tolerance:g}% of the best (%)", range=[-3, 103])
    return figure(traces, seconds_axis(times[0], times[-1]), y, showlegend=True)


def _configs(study: BatchResult, case: str) -> Iterator[tuple[str, Spec, pd.DataFrame]]:
    """Each config's label, line and runs of the case. A config keeps its line from case to case."""
    runs = study.runs
    if case not in set(runs["case"]):
        raise InputError(
            f"case ({case!r}) is not in this study, which has: {', '.join(runs['case'].unique())}"
        )
    for place, config in enumerate(runs["config"].unique()):
        own = runs[(runs["case"] == case) & (runs["config"] == config)]
        if len(own):
            yield label(config), series_line(place), own


def _falls(study: BatchResult, runs: pd.DataFrame) -> pd.DataFrame:
    falls = study.history.merge(runs[[*RUN, "best"]])
    return falls.assign(excess=excess_over(falls["cost"], falls["best"]).round(9))


def _times(study: BatchResult, case: str) -> Floats | None:
    """Seconds, even on a log scale, from just before the case's first schedule to the end of its last run."""
    found = study.history["seconds"][study.history["case"] == case]
    if found.empty:
        return None
    end = max(found.max(), study.runs["seconds"][study.runs["case"] == case].max(), 2 * SOONEST_SECONDS)
    return np.geomspace(max(0.8 * found.min(), SOONEST_SECONDS), end, _TIMES)
