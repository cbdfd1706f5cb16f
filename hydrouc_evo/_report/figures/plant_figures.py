"""The figures that need no schedule: the load, and each group's loss of performance as if it ran alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrouc_evo._report.colours import (
    GRID,
    INK,
    MAIN,
    MUTED,
    PARTS,
    capacity_mw,
    plant_colours,
    shade,
    shades,
    translucent,
)
from hydrouc_evo._report.formats import counted
from hydrouc_evo._report.style import Spec, axis, blank, figure, numbers, scatter
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import first_forebay_m, max_efficiency, tailrace_m
from hydrouc_evo.problems._physics.operation import GRID_POINTS, lop_curves
from hydrouc_evo.problems._physics.surface import Surface, fit_surfaces
from hydrouc_evo.problems._schema.plant import missing_physics

from .timeline import stairs, time_axis

_MOST_CURVES = 24
_NO_PHYSICS = "This group gives its surface, and no physics."
_UNIT_OUTPUT = "Output of one unit (MW)"
_DIGITS = 5
_MOST_POINTS = 150  # of a given curve or table
_GIVEN = {"color": MUTED, "size": 5}


@dataclass(frozen=True)
class GroupLosses:
    """A group's LoP on the grid of its fit. `parts` is (3, units, outputs), or None without physics."""

    plant: Plant
    group: Group
    colour: str
    surface: Surface
    parts: Floats | None

    @property
    def unit_mw(self) -> Floats:
        return np.linspace(self.group.min_mw, self.group.max_mw, GRID_POINTS)

    @property
    def counts(self) -> Counts:
        """The numbers of units that get a curve."""
        return np.unique(np.linspace(1, self.group.units, _MOST_CURVES).round().astype(np.int64))

    @property
    def fitted(self) -> Floats:
        return self.surface(self.unit_mw, self.counts[:, None])

    @property
    def physical(self) -> Floats | None:
        return None if self.parts is None else self.parts.sum(axis=0)[self.counts - 1]


def group_losses(case: Case) -> list[GroupLosses]:
    """Of every group but the pumps, which have no loss of performance."""
    colours = plant_colours(case)
    parts = iter(
        lop_curves(case, [(p, g) for p, g in case.groups if not g.pump and not missing_physics(p, g)])
    )
    return [
        GroupLosses(
            plant, group, colours[plant.name], fit, None if missing_physics(plant, group) else next(parts)
        )
        for (plant, group), fit in zip(case.groups, fit_surfaces(case), strict=True)
        if not group.pump
    ]


def load(case: Case) -> Spec:
    line = stairs(case, case.load_mw, "Load", {"color": MAIN, "width": 2}, "MW")
    area = {"fill": "tozeroy", "fillcolor": translucent(MAIN, 0.12)}
    return figure([line | area], time_axis(case), axis("Load (MW)"), hovermode="x unified", height=260)


def lop_parts(losses: GroupLosses, units_on: int) -> Spec:
    if losses.parts is None:
        return blank(_NO_PHYSICS)
    parts = losses.parts[:, units_on - 1]
    traces = [
        _curve(losses.unit_mw, mw, name.capitalize(), {"color": colour, "width": 2})
        for (name, colour), mw in zip(PARTS.items(), parts, strict=True)
    ]
    traces.append(_curve(losses.unit_mw, parts.sum(axis=0), "Total", {"color": INK, "width": 3}))
    intervals = losses.group.allowed_intervals
    ends = [losses.group.min_mw, *(mw for interval in intervals for mw in interval), losses.group.max_mw]
    zone = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": GRID, "line": {"width": 0}}
    zone |= {"layer": "below", "label": {"text": "forbidden", "textposition": "top center"}}
    zones = [zone | {"x0": a, "x1": b} for a, b in zip(ends[::2], ends[1::2], strict=True) if a < b]
    y = axis(f"LoP with {counted(units_on, 'unit')} running (MW)")
    return figure(traces, axis(_UNIT_OUTPUT), y, shapes=zones, hovermode="x unified")


def efficiency(losses: GroupLosses) -> Spec:
    """By the physics, which lowers the head as units are added; and any points that were given by output."""
    if losses.parts is None:
        return blank(_NO_PHYSICS)
    # The efficiency's part of the loss is output × (best − η) / η.
    output_mw, lost_mw = losses.counts[:, None] * losses.unit_mw, losses.parts[0, losses.counts - 1]
    share = output_mw / np.where(output_mw > 0, output_mw + lost_mw, np.nan)
    values = 100 * max_efficiency(losses.group) * share
    ends = [0, -1][: len(values)]
    every = _by_count(losses, np.broadcast_to(losses.unit_mw, values.shape), values, ends)
    traces = [trace | {"hovertemplate": "%{y:.2f}% at %{x:,.1f} MW"} for trace in every]
    if curves := [curve for curve in losses.group.efficiency_curves or () if curve.mw]:
        points = [
            (mw, 100 * eta, c.head_m)
            for c in curves
            for mw, eta in zip(c.mw or (), c.efficiency, strict=True)
        ]
        x, y, heads = (
            numbers(column, _DIGITS) for column in np.transpose(points[:: 1 + len(points) // _MOST_POINTS])
        )
        hover = "%{y:.2f}% at %{x:,.1f} MW and %{customdata} m"
        traces.append(scatter("markers", "Given", x, y, customdata=heads, marker=_GIVEN, hovertemplate=hover))
    return figure(traces, axis(_UNIT_OUTPUT), axis("Efficiency (%)"), showlegend=True)


def tailrace(losses: GroupLosses) -> Spec:
    """From no flow to a little more than the plant's turbines can take."""
    if losses.parts is None:
        return blank(_NO_PHYSICS)
    plant = losses.plant
    head_m = max(first_forebay_m(plant) - float(tailrace_m(plant, 0.0)), 0.1)
    flow_m3s = np.linspace(0, 1.3 * capacity_mw(plant) / (K * max_efficiency(losses.group) * head_m), 30)
    given = [row for row in plant.tailrace_table or () if 0 <= row[0] <= flow_m3s[-1]]
    points = np.array(given[:: 1 + len(given) // _MOST_POINTS]).reshape(-1, 2)
    flow_m3s, hover = np.union1d(flow_m3s, points[:, 0]), {"hovertemplate": "%{y:,.2f} m at %{x:,.0f} m³/s"}
    x, y = numbers(flow_m3s, _DIGITS), numbers(tailrace_m(plant, flow_m3s))
    traces = [scatter("lines", "Tailrace", x, y, line={"color": PARTS["tailrace"], "width": 2}, **hover)]
    if len(points):
        x, y = map(numbers, points.T)
        traces.append(scatter("markers", "Given", x, y, marker=_GIVEN, **hover))
    return figure(traces, axis("Outflow of the plant (m³/s)"), axis("Tailrace (m)"), showlegend=True)


def curve_family(losses: GroupLosses) -> Spec:
    lop = losses.fitted if losses.physical is None else losses.physical
    outputs = losses.counts[:, None] * losses.unit_mw
    traces = _by_count(losses, outputs, lop)
    tips = {"x": numbers(outputs[:, 0]), "y": numbers(lop[:, 0]), "text": list(map(str, losses.counts))}
    style = {"textposition": "top center", "textfont": {"size": 10, "color": MUTED}, "cliponaxis": False}
    traces.append({"type": "scatter", "mode": "text", "hoverinfo": "skip"} | tips | style)
    return figure(traces, axis("Output of the group (MW)"), axis("LoP (MW)"), showlegend=False)


def surface(losses: GroupLosses) -> Spec:
    counts, unit_mw, physical = losses.counts, losses.unit_mw, losses.physical
    # The surface is read at whole counts only. That of a single unit is drawn as a ribbon.
    rows, fitted = (counts, losses.fitted) if len(counts) > 1 else ([0.8, 1.2], losses.fitted[[0, 0]])
    hover = "%{x:,.1f} MW a unit<br>%{y:.0f} running<br>LoP %{z:,.2f} MW"
    sheet = {
        "type": "surface",
        "name": "surface",
        "x": numbers(unit_mw, _DIGITS),
        "y": numbers(rows),
        "z": numbers(fitted, _DIGITS),
        "colorscale": [[0, shade(losses.colour, 0.85)], [1, shade(losses.colour, 0.15)]],
        "lighting": {"ambient": 0.95, "diffuse": 0.2, "specular": 0},
        "showscale": False,
        "opacity": 0.85,
        "hovertemplate": hover,
    }
    traces: list[Spec] = [sheet]
    if physical is not None:
        grids = np.broadcast_arrays(unit_mw, counts[:, None], physical)
        # A NaN after each curve breaks the line there.
        x, y, z = (np.column_stack([grid, np.full(len(counts), np.nan)]).ravel() for grid in grids)
        traces.append(
            {"type": "scatter3d", "mode": _mode(unit_mw), "name": "physics", "hovertemplate": hover}
            | {"x": numbers(x, _DIGITS), "y": numbers(y), "z": numbers(z, _DIGITS)}
            | {"line": {"color": INK, "width": 3}, "marker": {"color": INK, "size": 3}}
        )
    wall = {"gridcolor": shade(GRID, -0.08), "showbackground": False, "tickfont": {"size": 11}}
    scene = {
        "xaxis": axis("Unit output (MW)", **wall),
        "yaxis": axis("Running (units)", dtick=1 + losses.group.units // 7, **wall),
        "zaxis": axis("LoP (MW)", **wall),
        "aspectratio": {"x": 1.15, "y": 1.15, "z": 0.75},
        "camera": {"eye": {"x": 1.25, "y": -1.65, "z": 0.6}, "center": {"x": 0, "y": 0, "z": -0.18}},
    }
    layout = {"scene": scene, "height": 400, "showlegend": False, "margin": dict.fromkeys("lrtb", 0)}
    return {"data": traces, "layout": layout}


def fit_error(losses: GroupLosses) -> Spec:
    if losses.physical is None:
        return blank(_NO_PHYSICS)
    error = losses.fitted - losses.physical
    traces = _by_count(losses, np.broadcast_to(losses.unit_mw, error.shape), error)
    for trace in traces[1:-1]:
        trace["showlegend"] = False
    return figure(traces, axis(_UNIT_OUTPUT), axis("Surface − physics (MW)"), height=400)


def _by_count(losses: GroupLosses, outputs: Floats, values: Floats, only: Sequence[int] = ()) -> list[Spec]:
    """A curve for each count, or `only` for some of their places, darker for more units."""
    colours = shades(losses.colour, len(losses.counts))
    return [
        _curve(outputs[k], values[k], counted(losses.counts[k], "unit"), {"color": colours[k], "width": 1.8})
        for k in only or range(len(values))
    ]


def _curve(x: Floats, y: Floats, name: str, line: Spec) -> Spec:
    """Over equally spaced `x`."""
    points = {"x0": x[0], "dx": x[1] - x[0], "y": numbers(y, _DIGITS)} if x[-1] > x[0] else {}
    return {
        "type": "scatter",
        "mode": _mode(x),
        "name": name,
        "line": line,
        "hovertemplate": "%{y:,.3~f} MW at %{x:,.1f} MW",
    } | (points or {"x": [x[0]], "y": numbers(y[:1])})


def _mode(x: Floats) -> str:
    return "lines" if x[-1] > x[0] else "markers"
