"""A table's inflows, brought onto the steps of a case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.quantities import FLOW
from hydrouc_evo._tables.reader import Source
from hydrouc_evo._tables.times.options import TimeOptions
from hydrouc_evo._tables.times.timeline import means_over
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

from .horizon import Horizon, on_horizon, shared_mark
from .inflow_table import INFLOW, PREFIX, find_inflows

_WHOLE_RIVER = {"natural", "total", "vazaonatural", "vazaoafluente"}


@dataclass(frozen=True)
class Inflows:
    """By plant, the mean inflow in each step of a case."""

    source: str
    inflow_m3s: dict[str, list[float]]
    notes: list[str]
    account: str


def read_inflows(
    case: Case,
    source: Source,
    horizon: Horizon | None = None,
    *,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    **time_keywords: Any,
) -> Inflows:
    """Read inflows for the steps of `case` or of `horizon`; `with_inflows` describes the options."""
    options = TimeOptions(**time_keywords, prefix=PREFIX)
    stored = [plant.name for plant in case.plants if plant.initial_volume_hm3 is not None]
    if not stored:
        raise InputError("inflows need a reservoir, and no plant of the case has initial_volume_hm3")
    plants = [plant.name for plant in case.plants]
    parts, notes = find_inflows(source, plants, stored, column, where or {}, sheet)
    decimal = decimal or shared_mark(
        c for part in parts for p in part.places.values() for c in part.table.at(p)
    )
    inflows, accounts, fed = {}, [], {plant.downstream for plant in case.plants}
    for part in parts:
        places = [*part.places.values()]
        line, edges = on_horizon(horizon or Horizon.of(case), part.table, places, options, decimal, "inflows")
        table, hours, units = line.table, line.hours or [], []
        for plant, place in part.places.items():
            unit = table.unit(place, FLOW, plant)
            seconds = np.multiply(hours, 3600) if unit.amount else 1
            absurd, name = INFLOW.absurd * float(np.max(seconds)), f"the inflow of {plant}"
            wanted = replace(INFLOW, name=name, at=place, factor=unit.factor, absurd=absurd)
            flows = np.divide(table.read([wanted], decimal).columns[name], seconds)
            inflows[plant] = means_over(flows.tolist(), hours, edges)
            units.append(unit)
            if plant in fed and _WHOLE_RIVER & {*words(table.header[place])}:
                notes.append(
                    f"{table.source}: {table.header[place]!r} is taken as the local inflow of {plant}; "
                    "if it includes the water from the plants above, that now counts twice"
                )
        used = [*places, *([] if part.named_in is None else [part.named_in])]
        accounts.append(line.account("inflows", used, units))
        notes += line.notes
        if part.named_in is None:
            unknown = [
                p for p in range(len(table.header)) if p not in (*used, *line.places) and table.numbers(p)[0]
            ]
            if unknown and len(stored) > len(part.places):
                titles = ", ".join(repr(table.header[place]) for place in unknown[:6])
                notes.append(f"{table.source}: left out {titles}: the case has no such plant")
    label = parts[0].table.source
    if dry := [plant for plant in inflows if plant not in stored]:
        notes.append(f"{label}: left out the inflow of {', '.join(dry)}, which has no reservoir")
    if absent := [plant for plant in stored if plant not in inflows]:
        notes.append(f"{label}: has no inflow for {', '.join(absent)}, for which the case's own holds")
    kept = {plant: flows for plant, flows in inflows.items() if plant in stored}
    return Inflows(label, kept, list(dict.fromkeys(notes)), accounts[0])
