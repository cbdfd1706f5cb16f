"""The figures of one schedule over time."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrouc_evo._report.colours import GRID, INK, MUTED, PARTS, plant_colours, shade
from hydrouc_evo._report.style import Spec, axis, blank, figure, label, numbers, text
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.owed import usual_limits
from hydrouc_evo.problems._schedule.roster import assign_units

from .timeline import bars, edges, stack, stairs, time_axis

MOST_NAMED_UNITS = 80  # beyond this, a chart of the units has no room for their names
MOST_GROUPS = 12  # beyond this, a stack has a layer for each plant
_LOAD_LINE = {"color": INK, "width": 2}


class ScheduleArrays:
    """A schedule as arrays of shape (steps, groups), with what its figures share.

    `table` is that of the schedule or, for any figure of the physics, that of its operation.
    """

    def __init__(self, case: Case, table: pd.DataFrame) -> None:
        self.case, self.groups, self.colours, self._table = case, case.groups, plant_colours(case), table
        self.units_on, self.unit_mw = self.column("units_on"), self.column("unit_mw")
        self._columns: dict[str, list[int]] = {name: [] for name in self.colours}
        for g, (plant, _) in enumerate(self.groups):
            self._columns[plant.name].append(g)
        self.plants = [name for name, own in self._columns.items() if own]  # the largest first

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

    def columns(self, plant: str | None) -> list[int]:
        """The groups of a plant, or those of all plants, the largest plant first."""
        if plant is None:
            return [g for own in self._columns.values() for g in own]
        if not self._columns.get(plant):
            raise InputError(f"plant ({plant!r}) is not one of {self.case.name} that has units")
        return self._columns[plant]

    def group_name(self, g: int) -> str:
        plant, group = self.groups[g]
        return plant.name if len(plant.groups) == 1 else f"{plant.name} / {group.name}"

    def group_colour(self, g: int) -> str:
        """A plant's first group has its colour, and the others paler shades of it."""
        plant, group = self.groups[g]
        place = [other.name for other in plant.groups].index(group.name)
        return shade(self.colours[plant.name], 0.8 * place / len(plant.groups))


def output(plan: ScheduleArrays, height: int = 400) -> Spec:
    layers = _by_plant(plan, plan.units_on * plan.unit_mw, "MW")
    load = stairs(plan.case, plan.case.load_mw, "Load", _LOAD_LINE, "MW")
    return stack(plan.case, [*layers, load], axis("Output (MW)"), height=height)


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
    columns, hours = plan.columns(plant), edges(plan.case)
    named = sum(plan.groups[g][1].units for g in columns) <= MOST_NAMED_UNITS
    ticks: dict[float, str] = {}
    traces, row = [], 0.0
    for g in columns:
        group, name = plan.groups[g][1], plan.group_name(g)
        out = plan.case.in_maintenance(usual_limits(plan.case, group))
        for mask, state, marker in (
            (out, "in maintenance", {"color": GRID, "pattern": {"shape": "/", "fgcolor": MUTED, "size": 6}}),
            (plan.running[g], "running", {"color": plan.group_colour(g)}),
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
        y = axis("Units, the largest plant first")
    y |= {"range": [row - 0.4, -0.8], "showgrid": named, "zeroline": False}
    height = max(round(13 * row) + 80, 200) if named else 720
    return figure(traces, time_axis(plan.case), y, barmode="overlay", showlegend=False, height=height)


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
    columns = plan.columns(plant)
    if plant is None and len(columns) > MOST_GROUPS:
        return _by_plant(plan, values, unit)
    return [
        bars(plan.case, values[:, g], label(plan.group_name(g)), plan.group_colour(g), unit) for g in columns
    ]


def _by_plant(plan: ScheduleArrays, values: Floats, unit: str) -> list[Spec]:
    """A layer for each colour, the largest plant lowest."""
    layers = []
    for colour in dict.fromkeys(plan.colours[name] for name in plan.plants):
        plants = [name for name in plan.plants if plan.colours[name] == colour]
        name = label(plants[0]) if len(plants) == 1 else f"{len(plants)} other plants"
        columns = [g for own in plants for g in plan.columns(own)]
        layers.append(bars(plan.case, values[:, columns].sum(axis=1), name, colour, unit))
    return layers
