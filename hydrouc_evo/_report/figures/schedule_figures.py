"""The figures of one schedule over time."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrouc_evo._report.basins import MOST_NAMED_UNITS, basins
from hydrouc_evo._report.colours import GRID, INK, MAIN, MUTED, PARTS, coloured, plant_colours, shade
from hydrouc_evo._report.style import Spec, axis, blank, figure, label, names_axis, numbers, text
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.owed import usual_limits
from hydrouc_evo.problems._schedule.roster import assign_units

from .timeline import bars, edges, stack, stairs, time_axis

MOST_GROUPS = 12  # beyond this, a stack has a layer for each plant
_LOAD_LINE = {"color": INK, "width": 2}


class Layer(NamedTuple):
    name: str
    colour: str
    columns: list[int]


class ScheduleArrays:
    """A schedule as arrays of shape (steps, groups), with what its figures share.

    `table` is that of the schedule or, for any figure of the physics, that of its operation. A figure shows
    all plants, or the one `plant` that is named. In a large case, that name may also be a basin's.
    """

    def __init__(self, case: Case, table: pd.DataFrame) -> None:
        self.case, self.groups, self.colours, self._table = case, case.groups, plant_colours(case), table
        self.units_on, self.unit_mw = self.column("units_on"), self.column("unit_mw")
        self._columns: dict[str, list[int]] = {name: [] for name in self.colours}
        for g, (plant, _) in enumerate(self.groups):
            self._columns[plant.name].append(g)
        self.plants = [name for name, own in self._columns.items() if own]  # the largest first
        self.basins = basins(case)
        self.is_pump = np.array([bool(group.pump) for _, group in self.groups])

    def column(self, name: str) -> NDArray[Any]:
        return self._table[name].to_numpy().reshape(-1, self.case.steps).T

    @cached_property
    def lop_mw(self) -> Floats:
        surfaces = enumerate(fit_surfaces(self.case))
        return np.column_stack([s(self.unit_mw[:, g], self.units_on[:, g]) for g, s in surfaces])

    @cached_property
    def running(self) -> Sequence[NDArray[np.bool_]]:
        """For each group, which of its units run: (steps, units)."""
        return assign_units(self.case, self.units_on)[0]

    def plants_of(self, plant: str | None) -> list[str]:
        """All with units, or those of a basin from its source, or one."""
        if plant is None:
            return self.plants
        if self._columns.get(plant):
            return [plant]
        if plant not in self.basins:
            raise InputError(f"plant ({plant!r}) is not one of {self.case.name} that has units")
        return self.basins[plant]

    def columns(self, plant: str | None) -> list[int]:
        """The groups of those plants."""
        return [g for name in self.plants_of(plant) for g in self._columns[name]]

    def colours_of(self, plant: str | None) -> dict[str, str]:
        """A basin's plants take the colours anew."""
        names = self.plants_of(plant)
        return self.colours if plant is None or names == [plant] else coloured(names)

    def layers(self, plant: str | None, *, by_group: bool) -> list[Layer]:
        """One for each group if that is asked for and they are few; else for each basin, or each colour."""
        colours, columns = self.colours_of(plant), self.columns(plant)
        if by_group and (len(columns) <= MOST_GROUPS or self.plants_of(plant) == [plant]):
            return [Layer(self.group_name(g), self.group_colour(g, colours), [g]) for g in columns]
        if plant is None and self.basins:
            return [Layer(name, colour, self.columns(name)) for name, colour in coloured(self.basins).items()]
        sharing: dict[str, list[str]] = {}
        for name in self.plants_of(plant):
            sharing.setdefault(colours[name], []).append(name)
        return [
            Layer(
                names[0] if len(names) == 1 else f"{len(names)} other plants",
                colour,
                [g for name in names for g in self._columns[name]],
            )
            for colour, names in sharing.items()
        ]

    def group_name(self, g: int) -> str:
        plant, group = self.groups[g]
        return plant.name if len(plant.groups) == 1 else f"{plant.name} / {group.name}"

    def group_colour(self, g: int, colours: dict[str, str]) -> str:
        """A plant's first group has its colour, and the others paler shades of it."""
        plant, group = self.groups[g]
        place = [other.name for other in plant.groups].index(group.name)
        return shade(colours[plant.name], 0.8 * place / len(plant.groups))


def output(plan: ScheduleArrays, plant: str | None = None, height: int = 400) -> Spec:
    """Pumping is below 0."""
    case, mw, layers = plan.case, plan.units_on * plan.unit_mw, []
    for name, colour, columns in plan.layers(plant, by_group=False):
        for pumping in np.unique(plan.is_pump[columns]).tolist():
            total = mw[:, [g for g in columns if plan.is_pump[g] == pumping]].sum(axis=1)
            if pumping:
                layers.append(bars(case, -total, f"{label(name)}, pumping", shade(colour, 0.5), "MW"))
            else:
                layers.append(bars(case, total, label(name), colour, "MW"))
    if plant is None and (any(case.load_mw) or not case.markets):
        layers.append(stairs(case, case.load_mw, "Load", _LOAD_LINE, "MW"))
    return stack(case, layers, axis("Output (MW)"), height=height)


def units_on(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    few = plan.units_on[:, plan.columns(plant)].sum(axis=1).max() <= 8
    layers = by_group(plan, plan.units_on, plant, "units")
    return stack(plan.case, layers, axis("Running (units)", dtick=1 if few else None))


def lop_by_group(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    return stack(plan.case, by_group(plan, plan.lop_mw, plant, "MW"), axis("LoP (MW)"))


def lop_by_part(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    totals = {part: plan.column(f"lop_{part}_mw")[:, plan.columns(plant)].sum(axis=1) for part in PARTS}
    if np.isnan(totals["efficiency"]).any():
        return blank("The parts are unknown without every group's physics.")
    layers = [bars(plan.case, mw, part.capitalize(), PARTS[part], "MW") for part, mw in totals.items()]
    return stack(plan.case, layers, axis("LoP (MW)"))


def unit_chart(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    columns, colours, hours = plan.columns(plant), plan.colours_of(plant), edges(plan.case)
    named = sum(plan.groups[g][1].units for g in columns) <= MOST_NAMED_UNITS * (1 if plant is None else 2)
    if plant is None and plan.basins and not named:
        return _running_by_basin(plan)
    ticks: dict[float, str] = {}
    traces, row = [], 0.0
    for g in columns:
        group, name = plan.groups[g][1], plan.group_name(g)
        out = plan.case.in_maintenance(usual_limits(plan.case, group))
        for mask, state, marker in (
            (out, "in maintenance", {"color": GRID, "pattern": {"shape": "/", "fgcolor": MUTED, "size": 6}}),
            (plan.running[g], "running", {"color": plan.group_colour(g, colours)}),
        ):
            if mask.any():
                traces.append(
                    _spells(mask, hours, row, name, state, marker) | {"width": 0.76 if named else 1}
                )
        if named:
            ticks |= {row + k: f"{'' if k else label(name)}  {k + 1}" for k in range(group.units)}
        row += group.units + 0.7 * named
    y = axis("Unit", tickvals=list(ticks), ticktext=list(ticks.values()), tickfont={"size": 10})
    if not named:
        y = axis("Units, plant by plant")
    y |= {"range": [row - 0.4, -0.8], "showgrid": named, "zeroline": False}
    height = max(round(13 * row) + 80, 200) if named else 720
    return figure(traces, time_axis(plan.case), y, barmode="overlay", showlegend=False, height=height)


def _running_by_basin(plan: ScheduleArrays) -> Spec:
    columns = [plan.columns(name) for name in plan.basins]
    running = np.array([plan.units_on[:, own].sum(axis=1) for own in columns])
    units = np.array([sum(plan.groups[g][1].units for g in own) for own in columns])
    trace = {
        "type": "heatmap",
        "x": numbers(edges(plan.case), 9),
        "y": [f"{label(name)} ({count})" for name, count in zip(plan.basins, units, strict=True)],
        "z": numbers(100 * running / units[:, None], 3),
        "customdata": running.tolist(),
        "zmin": 0,
        "zmax": 100,
        "ygap": 3,
        "colorscale": [[0, shade(MAIN, 0.95)], [1, shade(MAIN, -0.2)]],
        "colorbar": {"title": {"text": "Running (%)"}, "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{y}: %{customdata} running<extra></extra>",
    }
    y = axis("Basin (units)") | names_axis(autorange="reversed")
    return figure([trace], time_axis(plan.case), y, height=24 * len(units) + 100)


def _spells(mask: NDArray[np.bool_], hours: Floats, row: float, name: str, state: str, marker: Spec) -> Spec:
    """A bar for each spell that a unit spends in that state. `mask` is (steps, units), from `row` down."""
    unit, step = np.nonzero(np.diff(mask.T.astype(int), axis=1, prepend=0, append=0))
    unit, begin, end = unit[::2], hours[step[::2]], hours[step[1::2]]
    return {
        "type": "bar",
        "orientation": "h",
        "y": numbers(row + unit),
        "base": numbers(begin),
        "x": numbers(end - begin),
        "marker": marker | {"line": {"width": 0}},
        "customdata": numbers(np.column_stack([unit + 1, begin, end])),
        "hovertemplate": f"{text(name)}, unit %{{customdata[0]}}<br>{state} from "
        "%{customdata[1]} h to %{customdata[2]} h<extra></extra>",
    }


def by_group(plan: ScheduleArrays, values: Floats, plant: str | None, unit: str) -> list[Spec]:
    return [
        bars(plan.case, values[:, columns].sum(axis=1), label(name), colour, unit)
        for name, colour, columns in plan.layers(plant, by_group=True)
    ]
