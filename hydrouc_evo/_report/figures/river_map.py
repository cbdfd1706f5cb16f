"""The map of a river: which plant feeds which, from the sources to the mouths."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hydrouc_evo._report.colours import ACCENT, INK, MUTED, SERIES, capacity_mw
from hydrouc_evo._report.style import RING, WHITE_EDGE, Spec, figure, label, scatter, text
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._schema.keys import source_to_mouth

from .river_figures import RiverArrays

_MOST_ACROSS = 18  # a longer river is drawn flowing down the page
_FEWEST_ACROSS = 6  # for separate rivers, side by side
_LETTERS_ACROSS = 150  # that fit the width of a page
_KINDS = {"Stores water": "triangle-down", "No storage": "circle", "No reservoir": "square"}
_WATER = SERIES[4]

Place = tuple[int, int]  # the column, which rises downstream, and the row


def river_map(river: RiverArrays, choices: Sequence[str] = ()) -> Spec:
    """A plant's `customdata` is its place among the `choices`. The last trace is a hidden ring."""
    case = river.case
    at = np.array(layout(case), float)
    columns, rows = at.max(axis=0) + 1
    downward = columns > max(_MOST_ACROSS, rows)
    if downward:
        at, columns, rows = at[:, ::-1], rows, columns
    roomy = len(case.plants) <= 30
    letters = min(int(_LETTERS_ACROSS / columns * (0.9 if roomy else 1)), 30)
    names = [_in_lines(plant.name, letters, 1 if downward else 2) for plant in case.plants]
    chosen = {name: place for place, name in enumerate(choices)}
    largest = max(map(capacity_mw, case.plants))
    sizes = np.array([8 + (16 if roomy else 10) * np.sqrt(capacity_mw(p) / largest) for p in case.plants])
    plants = scatter(
        "markers+text",
        "Plants",
        *at.T.tolist(),
        text=names,
        textposition="middle right" if downward else "top center",
        textfont={"size": 11 if roomy else 9},
        marker={
            "symbol": [_KINDS[_kind(river, p)] for p in range(len(at))],
            "size": sizes.round(1).tolist(),
            "color": np.where(river.spill_hm3 > 5e-4, ACCENT, INK).tolist(),
            "line": WHITE_EDGE,
            "opacity": 1,
        },
        customdata=[chosen.get(plant.name) for plant in case.plants],
        hovertext=[_described(river, p) for p in range(len(at))],
        hoverinfo="text",
        showlegend=False,
        cliponaxis=False,
    )
    keys = [(kind, _KINDS[kind], INK) for kind in dict.fromkeys(_kind(river, p) for p in range(len(at)))]
    keys += [("Spills", "circle", ACCENT)] * (ACCENT in plants["marker"]["color"])
    legend = [
        scatter("markers", name, [None], [None], marker={"symbol": symbol, "color": colour, "size": 10})
        for name, symbol, colour in keys
    ]
    ring = scatter("markers", "Chosen", [0], [0], marker=RING | {"size": 30 if roomy else 22}, visible=False)
    traces = [*_reaches(river, at, roomy, downward), plants, *legend, ring | {"hoverinfo": "skip"}]
    x = {"visible": False, "range": [-0.6, columns - 0.4 + 0.5 * downward]}
    y = {"visible": False, "range": [rows - 0.5, -0.8]}
    pitch = 26 if downward else 70 if roomy else 46
    return figure(
        traces, x, y, height=int(pitch * rows + 90), showlegend=True, meta={"minWidth": 60 * columns}
    )


def layout(case: Case) -> list[Place]:
    """A place of its own for each plant, one column before the plant that it feeds. No two reaches cross."""
    index = {plant.name: p for p, plant in enumerate(case.plants)}
    feeders: dict[int | None, list[int]] = defaultdict(list)
    length = [1] * len(index)  # of the longest branch that ends in each plant
    for p in source_to_mouth(case):
        feeders[below := index.get(case.plants[p].downstream or "")].append(p)
        if below is not None:
            length[below] = max(length[below], length[p] + 1)
    for listed in feeders.values():
        listed.sort(key=lambda p: (-length[p], p))
    width = max(*length, min(_FEWEST_ACROSS, sum(length[p] for p in feeders[None])))
    places: dict[int, Place] = {}
    skyline = np.zeros(width, int)  # the first free row of each column
    for mouth in feeders[None]:
        own, free = _basin(mouth, feeders, length), np.zeros(length[mouth], int)
        for column, row in own.values():
            free[column] = max(free[column], row + 1)
        tops = np.lib.stride_tricks.sliding_window_view(skyline, len(free)).max(axis=1)
        left, top = int(tops.argmin()), int(tops.min())
        places |= {p: (left + column, top + row) for p, (column, row) in own.items()}
        # A reach that comes up from a tributary passes beside the column that it joins.
        skyline[left : left + len(free)] = top + np.maximum(free, np.append(0, free[:-1]))
    return [places[p] for p in range(len(index))]


def _basin(mouth: int, feeders: dict[int | None, list[int]], length: list[int]) -> dict[int, Place]:
    """Each plant's longest branch goes on in its row, and the others take the first free rows below."""
    places, free = {}, np.zeros(length[mouth], int)
    waiting = [(mouth, length[mouth] - 1, 0)]
    while waiting:
        p, column, row = waiting.pop()
        row = max(row, int(free[column + 1 - length[p] : column + 1].max()))
        places[p], free[column] = (column, row), row + 1
        waiting += [(above, column - 1, row) for above in reversed(feeders[p])]
    return places


def _reaches(river: RiverArrays, at: Floats, with_times: bool, downward: bool) -> list[Spec]:
    """Lines in four widths, by the mean outflow, each with an arrow."""
    plants, outflow = river.case.plants, np.nan_to_num(river.turbined_hm3 + river.spill_hm3)
    index = {plant.name: p for p, plant in enumerate(plants)}
    widths = 1.5 + 1.5 * np.rint(3 * np.sqrt(outflow / max(outflow.max(), 1e-9)))
    # A reach keeps to its row until it is past the name, and joins the next just before its plant.
    shares = np.array([(0, 0), (0.42, 0), (0.55, 0), (0.7, 1), (1, 1)])[:, :: -1 if downward else 1]
    paths = {
        p: at[p] + shares * (at[index[o.downstream]] - at[p]) for p, o in enumerate(plants) if o.downstream
    }
    quiet: Spec = {"showlegend": False, "hoverinfo": "skip"}
    traces = []
    for width in sorted({widths[p] for p in paths}):
        own = [path for p, path in paths.items() if widths[p] == width]
        x, y = ([v for path in own for v in (*path[:, k].round(3).tolist(), None)] for k in (0, 1))
        arrow: Spec = {
            "symbol": "arrow-wide",
            "angleref": "previous",
            "size": [0, 7 + width, 0, 0, 0, 0] * len(own),
        }
        arrow |= {"color": _WATER, "opacity": 1, "line": {"width": 0}}
        line = {"color": _WATER, "width": width}
        traces.append(scatter("lines+markers", "Reaches", x, y, line=line, marker=arrow, **quiet))
    timed = {p: path[1] for p, path in paths.items() if with_times and plants[p].travel_hours}
    if timed:
        hours = [f"{plants[p].travel_hours:g} h" for p in timed]
        hours = [f"{each}  " if downward else f"<br>{each}" for each in hours]
        font = {"size": 10, "color": MUTED}
        x, y = np.transpose(list(timed.values())).tolist()
        side = "middle left" if downward else "bottom center"
        traces.append(scatter("text", "Travel", x, y, text=hours, textfont=font, textposition=side, **quiet))
    return traces


def _in_lines(name: str, letters: int, lines: int) -> str:
    """A name in that many lines of so many letters, or nothing where too few would fit."""
    if letters < 5:
        return ""
    *first, last = textwrap.wrap(name, letters + 1, break_long_words=False) or [name]
    parts = (
        [*first, last] if len(first) < lines else [*first[: lines - 1], " ".join([*first[lines - 1 :], last])]
    )
    return "<br>".join(label(part, letters + 1) for part in parts)


def _kind(river: RiverArrays, p: int) -> str:
    stores, without, unlimited = _KINDS
    if river.case.plants[p].initial_volume_hm3 is None:
        return unlimited
    return stores if p in river.storing else without


def _described(river: RiverArrays, p: int) -> str:
    plant = river.case.plants[p]
    lines = [
        f"{text(plant.name)}, {capacity_mw(plant):,.0f} MW",
        f"turbines {river.turbined_hm3[p]:,.2f} hm³, spills {river.spill_hm3[p]:,.2f} hm³",
    ]
    if plant.downstream:
        lines.append(f"reaches {text(plant.downstream)} in {plant.travel_hours or 0:g} h")
    return "<br>".join(lines)
