"""A table's inflows, brought onto the steps of a case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hydrouc_evo._tables.cells import MARKS, number, words
from hydrouc_evo._tables.quantities import FLOW
from hydrouc_evo._tables.reader import Source
from hydrouc_evo._tables.times.options import TimeOptions
from hydrouc_evo._tables.times.timeline import Timeline, means_over, read_timeline
from hydrouc_evo._tables.times.zones import hours_between, later
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

from .inflow_table import INFLOW, PREFIX, InflowColumns, find_inflows

_SLACK_HOURS = 1e-4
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
    *,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    **time_keywords: Any,
) -> Inflows:
    """Read inflows for the steps of `case`; `with_inflows` describes the options."""
    options = TimeOptions(**time_keywords, prefix=PREFIX)
    stored = [plant.name for plant in case.plants if plant.initial_volume_hm3 is not None]
    if not stored:
        raise InputError("inflows need a reservoir, and no plant of the case has initial_volume_hm3")
    plants = [plant.name for plant in case.plants]
    parts, notes = find_inflows(source, plants, stored, column, where or {}, sheet)
    decimal = decimal or _shared_mark(parts)
    inflows, accounts, fed = {}, [], {plant.downstream for plant in case.plants}
    for part in parts:
        line, edges = _on_horizon(case, part, options, decimal)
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
        used = [*part.places.values(), *([] if part.named_in is None else [part.named_in])]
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


def _shared_mark(parts: list[InflowColumns]) -> str | None:
    """One plant's "12,5" settles another's "1.250"."""
    cells = {cell for part in parts for place in part.places.values() for cell in part.table.at(place)}
    marks = [mark for mark in MARKS if all(number(cell, mark) is not None for cell in cells)]
    return marks[0] if len(marks) == 1 else None


def _on_horizon(
    case: Case, part: InflowColumns, options: TimeOptions, decimal: str | None
) -> tuple[Timeline, list[float]]:
    """The rows that cover the case's steps, and the steps' edges in hours from the first of those rows."""
    edges = np.concatenate([[0], np.cumsum(case.hours)])
    horizon, asked = timedelta(hours=float(edges[-1])), options.period
    own = datetime.fromisoformat(case.step_starts[0]) if case.step_starts else None
    begin = asked[0] or own
    if begin and not any(asked):
        end = later(begin, horizon)
        if case.step_starts:  # which may have another offset by then
            end = later(datetime.fromisoformat(case.step_starts[-1]), timedelta(hours=float(case.hours[-1])))
        options = replace(options, since=begin, until=end)
    elif begin and asked[1] is None:
        options = replace(options, until=later(begin.replace(tzinfo=begin.tzinfo or options.zone), horizon))
    values = list(part.places.values())
    line = read_timeline(part.table, values, options, decimal, overlap=True, needs_dates=any(asked))
    table, notes = line.table, list(line.notes)
    if line.hours is None:
        if len(table.rows) not in (1, case.steps):
            raise InputError(
                f"{table.source}: has {len(table.rows)} inflows and no times, but the case has "
                f"{case.steps} steps; "
                f"give one or {case.steps}, or the length of a row with {PREFIX}row-minutes"
            )
        hours = case.hours.tolist() if table.rows[1:] else [24.0 if line.starts else float(edges[-1])]
        line = replace(line, hours=hours)
    late = 0.0
    if line.starts and begin:
        first = line.starts[0]
        if first.tzinfo and not begin.tzinfo and not options.zone and not any(asked):
            notes.append(
                f"{table.source}: the case's times have no offset, and are taken to be in {first.tzinfo}"
            )
        late = hours_between(first, begin.replace(tzinfo=first.tzinfo and (begin.tzinfo or first.tzinfo)))
        if own and own.replace(tzinfo=None) != begin.replace(tzinfo=None):
            notes.append(f"{table.source}: the inflows from {begin} are taken for the steps from {own}")
    elif own and line.places and len(table.rows) > 1 and own.hour:
        notes.append(
            f"{table.source}: has no dates, so its first row is taken for the first step, at {own:%H:%M}"
        )
    spare = sum(line.hours or []) - late - edges[-1]
    _check_cover(line, late, spare, begin, horizon)
    if spare > _SLACK_HOURS and spare >= (line.hours or [0])[-1] - _SLACK_HOURS:
        notes.append(
            f"{table.source}: left out the last {spare:g} h of inflows, past the case's {edges[-1]:g} h"
        )
    return replace(line, notes=notes), (edges + late).tolist()


def _check_cover(
    line: Timeline, late: float, spare: float, begin: datetime | None, horizon: timedelta
) -> None:
    table, covered, needed = line.table, sum(line.hours or []), horizon / timedelta(hours=1)
    if min(late, spare) < -_SLACK_HOURS:
        since = (f" from {line.starts[0]}", f" from {begin}" * bool(begin)) if line.starts else ("", "")
        raise InputError(
            f"{table.source}: its inflows cover {covered:g} h{since[0]}, but the case needs "
            f"{needed:g} h{since[1]}; "
            "add the missing rows, give --timezone if the clocks change, or if its times mark the "
            f"ends of steps, give {PREFIX}stamps end"
        )
    if line.starts and not begin and spare >= (line.hours or [0])[-1] - _SLACK_HOURS:
        raise InputError(
            f"{table.source}: its inflows cover {covered:g} h from {line.starts[0]}, and the case's "
            f"{needed:g} h have no date; "
            "say where they begin with --day or --from, or beside --load with --inflows-from"
        )
