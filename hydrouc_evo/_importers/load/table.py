"""Reading a load, and the steps that it stands for, from a table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.headers import Column
from hydrouc_evo._tables.reader import POWER_UNITS, Source, Table, find_table, open_sheets
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.limits import MAX_STEPS

from .times import in_order, read_times, step_lengths, time_zone

_LOAD = Column(
    "load_mw",
    ("power", "potência", "value", "valor", "forecast", "previsão", "val_cargaenergiahomwmed"),
    keywords=("load", "demand", "carga", "demanda", *POWER_UNITS),
    units=POWER_UNITS,
    option="--column",
)
_HOURS = Column("step_hours", ("duration", "duração"), units={"h": 1.0, "min": 1 / 60}, optional=True)
_STEP = Column("step", ("period", "período", "passo", "etapa"), optional=True)
_ENERGY_UNITS = {"kwh", "mwh", "gwh"}


@dataclass(frozen=True)
class Load:
    """A load by step. What its table does not say is None."""

    source: str
    load_mw: list[float]
    step_hours: list[float] | None
    step_starts: list[str] | None
    notes: list[str]


def read_load(
    source: Source,
    *,
    capacity_mw: float = math.inf,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    scale: float | None = None,
    peak_mw: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Load:
    """Read a load; `with_load` describes the options. Ten times `capacity_mw` is no reading of "182.500"."""
    _check_scaling(scale, peak_mw)
    absurd = math.inf if peak_mw else 10 * capacity_mw / (scale or 1)
    load = replace(_LOAD, absurd=absurd).headed(column)
    zone = None if timezone is None else time_zone(timezone)
    period = _period(day, since, until)
    table = _filtered(find_table(*open_sheets(source, sheet), [load], "--load-"), where or {})

    times = read_times(table, time_column, date_order)
    dated = times is not None and times.dated
    if not dated and (zone or any(period)):
        raise InputError(f"{table.source}: has no dates, which --day, --from, --until and --timezone need")
    starts, notes = ([], []) if times is None else (times.moments, list(times.notes))
    starts = [start.astimezone(zone) if zone and start.tzinfo else start for start in starts]
    if any(period):
        table, starts = _cut(table, starts, period, zone)
    starts = in_order(table, starts, zone)
    if len(table.rows) > MAX_STEPS:
        raise InputError(
            f"{table.source}: has {len(table.rows):,} steps, and the limit is {MAX_STEPS:,}; "
            "cut a period with --day, or --from and --until"
        )

    table = table.read([load] if len(starts) > 1 else [load, _HOURS, _STEP], decimal)
    _check_count(table)
    hours = table.columns.get(_HOURS.name)
    if len(starts) > 1:
        hours, gaps = step_lengths(table, starts)
        notes += gaps
    load_mw = _scaled(table, _in_mw(table, load), scale, peak_mw)
    return Load(table.source, load_mw, hours, [s.isoformat() for s in starts] if dated else None, notes)


def _check_scaling(scale: float | None, peak_mw: float | None) -> None:
    if scale is not None and peak_mw is not None:
        raise InputError("give --scale or --peak-mw, not both")
    for name, value in (("scale", scale), ("peak_mw", peak_mw)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} ({value:g}) must be a number above 0")


def _filtered(table: Table, where: Mapping[str, object]) -> Table:
    for header, wanted in where.items():
        place = table.place(Column(header, chosen=header))
        assert place is not None
        cells = [str(cell) for cell in table.at(place)]
        values = list(dict.fromkeys(cells))
        same = {str(wanted)} & set(values) or {value for value in values if words(value) == words(wanted)}
        if len(same) != 1:
            raise InputError(
                f"{table.source}: no row has {header} = {wanted!r}; "
                f"that column holds {', '.join(values[:12])}{', ...' if values[12:] else ''}"
            )
        table = table.take([index for index, cell in enumerate(cells) if cell in same])
    return table


def _period(
    day: date | str | None, since: date | str | None, until: date | str | None
) -> tuple[datetime | None, datetime | None]:
    def read(option: str, value: date | str | None) -> datetime | None:
        try:
            return None if value is None else datetime.fromisoformat(str(value))
        except ValueError:
            raise InputError(f"{option} ({value!r}) must be like 2024-06-12 or 2024-06-12T06:00") from None

    if (start := read("--day", day)) is None:
        return read("--from", since), read("--until", until)
    if since is not None or until is not None:
        raise InputError("give --day, or --from and --until, not both")
    return start, min(start, datetime(9999, 12, 30, tzinfo=start.tzinfo)) + timedelta(days=1)


def _cut(
    table: Table,
    starts: list[datetime],
    period: tuple[datetime | None, datetime | None],
    zone: ZoneInfo | None,
) -> tuple[Table, list[datetime]]:
    """The rows that start in the period. A limit with no offset is read on the table's own clock."""

    def before(start: datetime, limit: datetime) -> bool:
        if limit.tzinfo is None:
            return start.replace(tzinfo=None) < limit
        if start.tzinfo is None and zone is None:
            raise InputError(f"{table.source}: its times have no offset, and {limit} has; give --timezone")
        return start.replace(tzinfo=start.tzinfo or zone) < limit

    since, until = period
    kept = [
        index
        for index, start in enumerate(starts)
        if not (since and before(start, since)) and (until is None or before(start, until))
    ]
    if not kept:
        raise InputError(
            f"{table.source}: no row starts in the period asked for; "
            f"its rows run from {starts[0]} to {starts[-1]}"
        )
    return table.take(kept), [starts[index] for index in kept]


def _check_count(table: Table) -> None:
    steps = table.columns.get(_STEP.name, [])
    for index, step in enumerate(steps):
        if step != steps[0] + index:
            raise table.error(
                index,
                f"step ({step:g}) does not follow {steps[index - 1]:g}; sort the rows, add the missing one, "
                "or keep one series with --where",
            )


def _in_mw(table: Table, load: Column) -> list[float]:
    header = table.header[table.place(load) or 0]
    # MWh/h is how Brazilian tables write a mean power.
    if _ENERGY_UNITS & set(words(header)) and words(header)[-2:] != ["mwh", "h"]:
        raise InputError(
            f"{table.source}: row {table.header_row}: {header!r} is an energy, and the load is a power; "
            "divide each value by its step's hours, and head the column MW"
        )
    values: list[float] = table.columns[load.name]
    for index, value in enumerate(values):
        if value < 0:
            raise table.error(index, f"load_mw ({value:g}) must be at least 0")
    return values


def _scaled(table: Table, load_mw: list[float], scale: float | None, peak_mw: float | None) -> list[float]:
    if peak_mw is not None:
        if not any(load_mw):
            raise InputError(f"{table.source}: the load is 0 throughout, so it has no peak to scale")
        scale = peak_mw / max(load_mw)
    return load_mw if scale is None else [round(value * scale, 6) for value in load_mw]
