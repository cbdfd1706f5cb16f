"""When each row of a table begins, and so how long its step is."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from hydrouc_evo._tables.cells import number, words
from hydrouc_evo._tables.headers import Column, candidates
from hydrouc_evo._tables.reader import Table
from hydrouc_evo.problems._input.errors import InputError

from .stamps import DATE_ORDERS, Stamp, moment, read_stamp

_DATE = Column(
    "timestamp",
    ("date", "day", "datetime", "date and time", "data", "dia", "data hora", "data e hora", "din instante"),
    keywords=("timestamp", "start", "inicio", "instante"),
    option="--time-column",
)
_HOUR = Column("hour", ("time", "hora", "horário", "hr", "hour of day"), option="--time-column")
_ENDINGS = {"end", "ending", "fim", "final", "termino"}
_SOME_DAY = date(2001, 1, 1)  # stands in where a table gives times of day alone
_MAX_HOUR = 1e6
_SAMPLE = 20  # rows that show whether a column holds times


@dataclass(frozen=True)
class Times:
    """A moment for each row, as its clock showed it."""

    moments: list[datetime]
    dated: bool
    notes: tuple[str, ...] = ()


def read_times(table: Table, header: str | None, date_order: str | None) -> Times | None:
    """The times in a column of timestamps, or in one of dates and one of hours; None if there is neither."""
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"date_order ({date_order!r}) must be {' or '.join(DATE_ORDERS)}")
    dates, hours = _places(table, header)
    clocks = None if hours is None else _clocks(table, hours)
    if dates is None:
        return None if clocks is None else Times(_through_midnight(clocks), dated=False)

    cells = table.at(dates)
    readings, failures = {}, []
    for order in [date_order] if date_order else DATE_ORDERS:
        known = {cell: read_stamp(cell, order) for cell in set(cells)}
        moments = []
        for index, cell in enumerate(cells):
            if (stamp := known[cell]) is None or stamp.day is None:
                failures.append(index)
                break
            moments.append(moment(stamp.day, clocks[index] if clocks else stamp))
        else:
            readings[order] = moments
    if not readings:
        raise _unreadable(table, max(failures), dates, "a date and time, such as 2024-06-12 13:30")
    # With day and month swapped, each midnight jumps a month.
    order = min(readings, key=lambda order: abs(readings[order][-1].date() - readings[order][0].date()))
    moments = readings[order]
    doubtful = next(
        (i for i, both in enumerate(zip(*readings.values(), strict=True)) if len(set(both)) > 1), None
    )
    if doubtful is None:
        return Times(moments, dated=True)
    note = f"{cells[doubtful]!r} is read as {moments[doubtful].date()}; --date-order dmy or mdy settles it"
    return Times(moments, True, (str(table.error(doubtful, note)),))


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"timezone ({name!r}) is unknown; it takes a name such as America/Sao_Paulo"
        ) from None


def in_order(table: Table, moments: list[datetime], zone: ZoneInfo | None) -> list[datetime]:
    """The moments, placed in `zone` where they have no offset, and checked to rise."""
    placed: list[datetime] = []
    for index, start in enumerate(moments):
        if zone is not None and start.tzinfo is None:
            start = start.replace(tzinfo=zone)
            if start.astimezone(UTC).astimezone(zone) != start:
                raise table.error(
                    index, f"{start:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks skip it"
                )
            if placed and _hours(placed[-1], start) <= 0:
                start = start.replace(fold=1)  # the second pass through an hour that the clocks repeat
        if placed and (start.tzinfo is None) != (placed[0].tzinfo is None):
            raise table.error(index, "some times have an offset from UTC and some have none; give --timezone")
        if placed and _hours(placed[-1], start) <= 0:
            raise _out_of_order(table, index, [*placed, start], zone)
        placed.append(start)
    return placed


def step_lengths(table: Table, starts: list[datetime]) -> tuple[list[float], list[str]]:
    """The hours of two or more steps, the last as long as the one before, and a note on any likely gap."""
    hours = [_hours(*pair) for pair in pairwise(starts)]
    usual, times = Counter(sorted(hours)).most_common(1)[0]
    gaps = [index for index, length in enumerate(hours) if length > usual]
    notes = []
    if gaps and times >= 2 * (len(hours) - times):
        note = (
            f"this step lasts {hours[gaps[0]]:g} h, and most last {usual:g} h "
            f"({len(gaps)} in all {'is' if len(gaps) == 1 else 'are'} longer); "
            "if a row is missing, add it, and if the clocks went forward, give --timezone"
        )
        notes.append(str(table.error(gaps[0], note)))
    return [*hours, hours[-1]], notes


def _hours(start: datetime, end: datetime) -> float:
    # Within one zone, Python subtracts what the clocks show.
    if start.tzinfo is not None:
        start, end = start.astimezone(UTC), end.astimezone(UTC)
    return (end - start) / timedelta(hours=1)


def _places(table: Table, header: str | None) -> tuple[int | None, int | None]:
    """The column of dates and that of hours, by what they hold and then by their headers."""
    sample = table.take(range(0, len(table.rows), max(1, len(table.rows) // _SAMPLE) | 1))
    stamps = [
        [stamp for cell in sample.at(place) for order in DATE_ORDERS if (stamp := read_stamp(cell, order))]
        for place in range(len(table.header))
    ]
    named_dates, named_hours = candidates(table.header, _DATE), candidates(table.header, _HOUR)
    dates = [place for place, found in enumerate(stamps) if any(stamp.day for stamp in found)]
    hours = [place for place, found in enumerate(stamps) if found and place not in dates]
    hours = hours or [place for place in named_hours if place not in dates]
    dates = dates or [place for place in named_dates if place not in hours]
    if header is not None:
        chosen = table.place(_DATE.headed(header))
        assert chosen is not None
        dates, hours = ([chosen], hours) if chosen in dates else (dates, [chosen])

    def only(places: list[int]) -> int | None:
        named = [place for place in places if place in (*named_dates, *named_hours)] or places
        where = f"{table.source}: row {table.header_row}"
        titles = " and ".join(repr(table.header[place]) for place in named)
        if len(named) > 1:
            raise InputError(
                f"{where}: columns {titles} could each be the time; choose one with --time-column"
            )
        if named and header is None and _ENDINGS & set(words(titles)):
            raise InputError(
                f"{where}: {titles} seems to mark the ends of steps, and their starts are needed; "
                "if it does hold starts, name it with --time-column"
            )
        return next(iter(named), None)

    day = only(dates)
    # A workbook keeps a plain date as its midnight.
    timed = day is not None and any(stamp.clock for stamp in stamps[day])
    return day, None if timed else only(hours)


def _clocks(table: Table, place: int) -> list[Stamp]:
    """Times of day, or hours as numbers. Hours that run from 1 to 24 count the steps of a day."""
    cells = table.at(place)
    numbers = [number(str(cell).replace(",", "."), ".") for cell in cells]
    hours = {index: n for index, n in enumerate(numbers) if n is not None and 0 <= n <= _MAX_HOUR}
    if len(hours) > len(cells) / 2:
        first = 1 if min(hours.values()) == 1 and max(hours.values()) >= 24 else 0
        stamps = {index: Stamp(None, timedelta(hours=hour - first)) for index, hour in hours.items()}
    else:
        stamps = {index: stamp for index, cell in enumerate(cells) if (stamp := read_stamp(cell, "dmy"))}
    for index in range(len(cells)):
        if index not in stamps:
            raise _unreadable(table, index, place, "an hour or a time of day, like the rest of its column")
    return list(stamps.values())


def _through_midnight(clocks: list[Stamp]) -> list[datetime]:
    """Times of day alone: one that falls back by over half a day belongs to the next."""
    day, moments = _SOME_DAY, [moment(_SOME_DAY, clocks[0])]
    for clock in clocks[1:]:
        if moments[-1].replace(tzinfo=None) - moment(day, clock).replace(tzinfo=None) > timedelta(hours=12):
            day += timedelta(days=1)
        moments.append(moment(day, clock))
    return moments


def _unreadable(table: Table, index: int, place: int, wanted: str) -> InputError:
    cell, name = table.at(place)[index], table.header[place] or "the time"
    return table.error(index, f"{name} is empty" if cell == "" else f"{name} ({cell!r}) is not {wanted}")


def _out_of_order(table: Table, index: int, starts: list[datetime], zone: ZoneInfo | None) -> InputError:
    start = starts[index]
    shown = f"{start:%H:%M}" if start.date() == _SOME_DAY else f"{start:%Y-%m-%d %H:%M}"
    twin = next((i for i in range(index) if _hours(starts[i], start) == 0), None)
    if twin is None:
        return table.error(
            index, f"{shown} is earlier than row {table.rows[index - 1]}; sort the rows by time"
        )
    remedy = f"the clocks of {zone} do not repeat it" if zone else "if the clocks went back, give --timezone"
    labels = (
        f"{name}={one}"
        for name, one, other in zip(table.header, table.cells[twin], table.cells[index], strict=False)
        if one != other and isinstance(one, str) and one[:1].isalpha()
    )
    return table.error(
        index,
        f"{shown} is already in row {table.rows[twin]}; {remedy}; "
        f"if the table holds several series, keep one with --where {next(labels, 'COLUMN=VALUE')}",
    )
