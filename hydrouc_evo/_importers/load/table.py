"""Reading a load, and the steps that it stands for, from a table."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from itertools import accumulate, cycle, islice, pairwise
from typing import Any

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.headers import Column, candidates, place_of
from hydrouc_evo._tables.quantities import POWER
from hydrouc_evo._tables.reader import POWER_UNITS, Source, Table, find_table, open_sheets
from hydrouc_evo._tables.times.options import TimeOptions, check_minutes
from hydrouc_evo._tables.times.timeline import Timeline, means_over, read_timeline
from hydrouc_evo._tables.times.zones import later, named_offset, named_zone
from hydrouc_evo._tables.units import Unit
from hydrouc_evo._tables.wide import find_wide
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.maxima import MAX_STEPS

_ENERGY_UNITS = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_NAMES = "load", "demand", "carga", "demanda"
_LABELS = {"type", "id", "code", "factor"}
_LOAD = Column(
    "load_mw",
    ("power", "potência", "value", "valor", "forecast", "previsão", "val_cargaenergiahomwmed"),
    keywords=(*_NAMES, *POWER_UNITS),
    units=POWER_UNITS | _ENERGY_UNITS,
    least_mark=99,
    option="--column",
)
_STEMS = (
    *("demand", "totalload", "systemload", "loadmw", "loadvalue", "loadforecast"),
    *("valcarga", "consum", "consomm"),
)
_ANY_LOAD = replace(_LOAD, keywords=(*_LOAD.keywords, *_ENERGY_UNITS, "netzlast", "carico"), stems=_STEMS)


@dataclass(frozen=True)
class Load:
    """A load by step. What its table does not say is None. `account` says which columns were read."""

    source: str
    load_mw: list[float]
    step_hours: list[float] | None
    step_starts: list[str] | None
    notes: list[str]
    account: str = ""
    zone: tzinfo | None = None  # that the table names for its times


def read_load(
    source: Source,
    *,
    capacity_mw: float = math.inf,
    usual_hours: Sequence[float] = (),
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    step_minutes: float | None = None,
    scale: float | None = None,
    peak_mw: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    **time_keywords: Any,
) -> Load:
    """Read a load; `with_load` describes the options.

    A decimal mark that would make a load ten times `capacity_mw` is ruled out. `usual_hours` are the steps
    of the case, which the rows of a table without times stand for.
    """
    _check_scaling(scale, peak_mw)
    check_minutes("step_minutes", step_minutes)
    options = TimeOptions(**time_keywords)
    table, place = _find_load(source, sheet, column)
    line = read_timeline(table.where(where or {}), [place], options, decimal)
    if step_minutes is None:
        _check_steps(table, len(line.table.rows))
    absurd = math.inf if peak_mw else 10 * capacity_mw / (scale or 1)
    unit = _unit_of(line.table, place, bool(scale or peak_mw))
    wanted = replace(_LOAD, absurd=absurd, at=place, factor=unit.factor)
    load_mw, notes = _in_mw(line, wanted, unit.amount, decimal)
    hours, starts = line.hours, line.starts
    if step_minutes is not None:
        if hours is None and len(usual_hours) != len(load_mw) and len(set(usual_hours)) != 1:
            raise InputError(f"{table.source}: has no times to resample; give --row-minutes")
        old = hours or list(islice(cycle(usual_hours), len(load_mw)))
        edges = _edges(table, sum(old), step_minutes / 60)
        load_mw = means_over(load_mw, old, edges)
        hours = [step_minutes / 60] * (len(edges) - 1)
        if not math.isclose(last := edges[-1] - edges[-2], hours[-1]):
            hours[-1] = round(last, 9)
            notes.append(f"{table.source}: the last step lasts {last:g} h, where its rows end")
        if starts is not None:
            begins = [0.0, *accumulate(old[:-1])]
            rows = [bisect_right(begins, edge + 1e-9) - 1 for edge in edges[:-1]]
            starts = [
                later(starts[row], timedelta(seconds=round(3600 * (edge - begins[row]), 3)))
                for row, edge in zip(rows, edges, strict=False)
            ]
    return Load(
        table.source,
        _scaled(table, load_mw, scale, peak_mw),
        hours,
        None if starts is None else [start.isoformat() for start in starts],
        [*table.notes, *line.notes, *notes, *_step_warnings(line, place, usual_hours)],
        line.account("the load", [place], [unit]),
        named_offset(" ".join(line.headers[:1])) or named_zone(line.table, line.places),
    )


def _find_load(source: Source, sheet: str | None, column: str | None) -> tuple[Table, int]:
    label, sheets = open_sheets(source, sheet)
    wanted = _ANY_LOAD.headed(column)
    if wide := find_wide(label, sheets, wanted, "--load-"):
        return wide, len(wide.header) - 1
    table = find_table(label, sheets, [wanted], "--load-", tidy=True)
    places = candidates(table.header, wanted)
    if column is None and places[1:]:
        # "load_area" holds names, and an energy beside a power is that power again.
        places = [p for p in places if any(table.numbers(p)) or len(str(table.at(p)[0])) < 2] or places
        places = [p for p in places if _LABELS.isdisjoint(words(table.header[p]))] or places
        places = [p for p in places if not _is_energy(table.header[p])] or places
        named = [p for p in places if p in candidates(table.header, _LOAD)]
        places = named if any(set(_NAMES) & set(words(table.header[p])) for p in named) else places
    header = tuple(cell if place in places else "" for place, cell in enumerate(table.header))
    return table, place_of(table.source, (table.header_row, header), wanted) or 0


def _check_scaling(scale: float | None, peak_mw: float | None) -> None:
    if scale is not None and peak_mw is not None:
        raise InputError("give --scale or --peak-mw, not both")
    for name, value in (("scale", scale), ("peak_mw", peak_mw)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} ({value:g}) must be a number above 0")


def _check_steps(table: Table, steps: int) -> None:
    if steps > MAX_STEPS:
        raise InputError(
            f"{table.source}: has {steps:,} steps, and the limit is {MAX_STEPS:,}; "
            "cut a period with --day, or --from and --until, or take longer steps with --step-minutes"
        )


def _edges(table: Table, hours: float, step: float) -> list[float]:
    steps = max(1, math.ceil(hours / step - 1e-6))
    _check_steps(table, steps)
    return [*(index * step for index in range(steps)), hours]


def _is_energy(header: object) -> bool:
    """MWh/h is how Brazilian tables write a mean power."""
    units = [word for word in words(header) if word in _LOAD.units]
    return bool(units) and units[-1] in _ENERGY_UNITS and words(header)[-2:] != [units[-1], "h"]


def _unit_of(table: Table, place: int, scaled: bool) -> Unit:
    header = str(table.header[place])
    where = f"{table.source}: row {table.header_row}: {header!r}"
    if re.search(r"(?i)/ ?[kmg]wh?\b", header):
        raise InputError(f"{where} is a price or a rate, not a load; name the load's header with --column")
    if re.search(r"(?i)%|\bp\.?u\b", header) and not scaled:
        raise InputError(f"{where} is not in MW; give --peak-mw, or the MW that 1 stands for with --scale")
    return table.unit(place, POWER)


def _in_mw(line: Timeline, load: Column, energy: bool, decimal: str | None) -> tuple[list[float], list[str]]:
    table = line.table
    where = f"{table.source}: row {table.header_row}: {table.header[load.at or 0]!r}"
    values: list[float] = table.read([load], decimal).columns[load.name]
    for index, value in enumerate(values):
        if value < 0:
            raise table.error(index, f"load_mw ({value:g}) must be at least 0")
    if not energy:
        return values, []
    if line.hours is None:
        raise InputError(f"{where} is an energy, and the load is a power; give --row-minutes to convert it")
    notes = [f"{where} is an energy, so each value is divided by its step's hours"] * (set(line.hours) != {1})
    return [round(value / hours, 6) for value, hours in zip(values, line.hours, strict=True)], notes


def _step_warnings(line: Timeline, place: int, usual_hours: Sequence[float]) -> list[str]:
    """Where the rows of a table without dates may not be the steps that they are taken for."""
    table, rows = line.table, len(line.table.rows)
    if line.starts is not None:
        beside = sum(table.take([0]).numbers(p)[0] for p in range(len(table.header)) if p not in line.places)
        if beside > 8 and min(line.hours or [24]) >= 23 and line.starts[0].hour == 0:
            return [f"{table.source}: each row is read as one step, from {table.header[place]!r} alone"]
        return []
    notes = []
    hours = {*line.hours} if line.hours else {*usual_hours}
    has_lengths = line.hours is not None and (hours != {1} or "time" not in [*map(str.lower, line.headers)])
    if rows in (48, 96, 288) and not has_lengths and hours == {1} and rows != len(usual_hours):
        notes.append(
            f"{table.source}: its {rows} rows are taken as an hour each; "
            f"if they are one day, give --row-minutes {1440 // rows}"
        )
    for other, header in enumerate(table.header):
        cells = table.at(other)
        changes = sum(before != after for before, after in pairwise(cells))
        series = (
            other not in (place, *line.places) and changes + 1 == len(set(cells)) and 0 < changes < rows / 20
        )
        if series and not any(table.numbers(other)):
            notes.append(
                f"{table.source}: the rows of {header} = {cells[0]} and {cells[-1]} are read as one series; "
                f"keep one with --where {header}={cells[0]}"
            )
    return notes


def _scaled(table: Table, load_mw: list[float], scale: float | None, peak_mw: float | None) -> list[float]:
    if peak_mw is not None:
        if not any(load_mw):
            raise InputError(f"{table.source}: the load is 0 throughout, so it has no peak to scale")
        scale = peak_mw / max(load_mw)
    return load_mw if scale is None else [round(value * scale, 6) for value in load_mw]
