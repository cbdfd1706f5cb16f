"""The figures of one schedule over time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.instance import Floats
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.roster import assign_units

from .style import (
    GRID,
    INK,
    MUTED,
    PARTS,
    Spec,
    axis,
    blank,
    figure,
    label,
    numbers,
    plant_colours,
    shade,
    text,
)
from .timeline import bars, edges, stairs, time_axis

MOST_NAMED_UNITS = 80  # beyond this, a chart of the units has no room for their names
_MOST_GROUPS = 12  # beyond this, a stack has a layer for each plant
_LOAD_LINE = {"color": INK, "width": 2}


class Plan:
    """A schedule as arrays of shape (steps, groups), with what its figures share."""

    def __init__(self, case: Case, schedule: pd.DataFrame) -> None:
        self.case, self.groups, self.colours = case, case.groups, plant_colours(case)
        self.units_on, self.unit_mw = (
            schedule[column].to_numpy().reshape(-1, case.steps).T for column in ("units_on", "unit_mw")
        )

    @cached_property
    def lop_mw(self) -> Floats:
        surfaces = enumerate(fit_surfaces(self.case))
        return np.column_stack([s(self.unit_mw[:, g], self.units_on[:, g]) for g, s in surfaces])

    @cached_property
    def lop_parts_mw(self) -> dict[str, Floats]:
        physics = operation(self.case, self.units_on, self.unit_mw)
        return {part: getattr(physics, f"lop_{part}_mw") for part in PARTS}

    @cached_property
    def running(self) -> Sequence[NDArray[np.bool_]]:
        """For each group, which of its units run: (steps, units)."""
        return assign_units(self.case, self.units_on)[0]

    def columns(self, plant: str | None) -> list[int]:
        """The groups of a plant, or those of all plants, the largest plant first."""
        found = [g for g, (owner, _) in enumerate(self.groups) if plant in (None, owner.name)]
        if not found:
            raise InputError(f"plant ({plant!r}) is not one of {self.case.name}")
        by_size = {name: place for place, name in enumerate(self.colours)}
        return sorted(found, key=lambda g: by_size[self.groups[g][0].name])

    def group_name(self, g: int) -> str:
        plant, group = self.groups[g]
        return plant.name if len(plant.groups) == 1 else f"{plant.name} / {group.name}"

    def group_colour(self, g: int) -> str:
        """A plant's first group has its colour, and the others paler shades of it."""
        plant, group = self.groups[g]
        place = [other.name for other in plant.groups].index(group.name)
        return shade(self.colours[plant.name], 0.8 * place / len(plant.groups))


def output(plan: Plan) -> Spec:
    layers = _by_plant(plan, plan.units_on * plan.unit_mw, "MW")
    load = stairs(plan.case, plan.case.load_mw, "Load", _LOAD_LINE, "MW")
    return _stack(plan, [*layers, load], axis("Output (MW)"), height=400)


def units_on(plan: Plan, plant: str | None = None) -> Spec:
    few = plan.units_on[:, plan.columns(plant)].sum(axis=1).max() <= 8
    layers = _by_group(plan, plan.units_on, plant, "units")
    return _stack(plan, layers, axis("Running (units)", dtick=1 if few else None))


def lop_by_group(plan: Plan, plant: str | None = None) -> Spec:
    return _stack(plan, _by_group(plan, plan.lop_mw, plant, "MW"), axis("LoP (MW)"))


def lop_by_part(plan: Plan, plant: str | None = None) -> Spec:
    totals = {part: mw[:, plan.columns(plant)].sum(axis=1) for part, mw in plan.lop_parts_mw.items()}
    if np.isnan(totals["efficiency"]).any():
        return blank("The parts are unknown without every group's physics.")
    layers = [bars(plan.case, mw, part.capitalize(), PARTS[part], "MW") for part, mw in totals.items()]
    return _stack(plan, layers, axis("LoP (MW)"))


def unit_chart(plan: Plan, plant: str | None = None) -> Spec:
    columns, hours = plan.columns(plant), edges(plan.case)
    named = sum(plan.groups[g][1].units for g in columns) <= MOST_NAMED_UNITS
    ticks: dict[float, str] = {}
    traces, row = [], 0.0
    for g in columns:
        group, name = plan.groups[g][1], plan.group_name(g)
        out = plan.case.in_maintenance(group)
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


def _stack(plan: Plan, layers: list[Spec], y: Spec, height: int = 340) -> Spec:
    options = {"barmode": "relative", "bargap": 0, "hovermode": "x unified", "showlegend": True}
    return figure(layers, time_axis(plan.case), y, height=height, **options)


def _by_group(plan: Plan, values: Floats, plant: str | None, unit: str) -> list[Spec]:
    columns = plan.columns(plant)
    if plant is None and len(columns) > _MOST_GROUPS:
        return _by_plant(plan, values, unit)
    return [
        bars(plan.case, values[:, g], label(plan.group_name(g)), plan.group_colour(g), unit) for g in columns
    ]


def _by_plant(plan: Plan, values: Floats, unit: str) -> list[Spec]:
    """A layer for each colour, the largest plant lowest."""
    layers = []
    for colour in dict.fromkeys(plan.colours.values()):
        plants = [name for name, own in plan.colours.items() if own == colour]
        name = label(plants[0]) if len(plants) == 1 else f"{len(plants)} other plants"
        columns = [g for g, (plant, _) in enumerate(plan.groups) if plan.colours[plant.name] == colour]
        layers.append(bars(plan.case, values[:, columns].sum(axis=1), name, colour, unit))
    return layers
