"""What a table's columns of time say of each row, before any time zone is applied."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone
from itertools import pairwise

from hydrouc_evo.problems._input.errors import InputError

from .cells import words
from .reader import Table
from .stamps import (
    DATE_ORDERS,
    DAY,
    CellTime,
    Stamp,
    day_fractions,
    moment,
    month_number,
    numeric_stamps,
    read_count,
    read_spans,
)
from .time_columns import (
    HOURS,
    MINUTES,
    TimeColumns,
    counts_in,
    find_time_columns,
    said,
    side_of,
    unread_times,
)
from .time_options import TimeOptions

HOUR = timedelta(hours=1)
SOME_DAY = date(2001, 1, 1)  # stands in where a table gives times of day alone
_MAX_COUNT = 1e6
_CLOCK_TEXT = "an hour or a time of day, like the rest of its column"
_DATE_TEXT = "a date and time, such as 2024-06-12 13:30"
_ENDS_BY_CUSTOM = {"settlementdate": "AEMO", "intervaldatetime": "AEMO"}
_SECONDS = frozenset(("s", "sec", "seconds"))


@dataclass(frozen=True)
class Marks:
    """A moment for each row, as its clock showed it, which marks the `side` of its step: "start" or "end"."""

    moments: list[datetime]
    dated: bool
    side: str
    places: list[int]
    ends: list[datetime] | None = None  # where a row states both
    length: timedelta | None = None  # of every row, where the table or an option states it
    days: list[date] | None = None  # where rows are numbered within these days, which may have 23 or 25 hours
    notes: tuple[str, ...] = ()

    def take(self, indices: Sequence[int]) -> Marks:
        return replace(
            self,
            moments=[self.moments[i] for i in indices],
            ends=self.ends and [self.ends[i] for i in indices],
            days=self.days and [self.days[i] for i in indices],
        )


def read_marks(table: Table, values: Collection[int], options: TimeOptions) -> Marks | None:
    """The times of a table whose other columns include `values`; None if it has none."""
    found = find_time_columns(table, values, options.time_column, options.flag("time-column"))
    if options.row_minutes is None:
        for place in unread_times(table, values, found):
            remedy = f"to go by the order of the rows alone, give {options.flag('row-minutes')}"
            raise _unreadable(table, 0, place, f"{_DATE_TEXT}; {remedy}")
    if not found.places:
        return None
    dates, notes = _dates(table, found.dates, options.date_order) if found.dates else (None, ())
    days = None if dates is None else [span.first.day or SOME_DAY for span in dates]
    spans, place = dates or [], found.places[0]
    if found.clock is not None and not _counts_days(table, found.clock, days):
        place = found.clock
        clocks = _clocks(table, found, days, options)
        if isinstance(clocks, Marks):
            return replace(clocks, notes=notes + clocks.notes)
        spans = _closing_their_day(clocks, days) if days else clocks
    moments = _on_days([span.first for span in spans], days)
    if found.utc is not None:
        moments = _with_offsets(table, moments, found.utc, options.date_order)
    lasts = [span.last for span in spans]
    if found.end is not None:
        order = options.date_order or _order_of(table, found.dates, days)
        lasts = [span and span.first for span in read_spans(table.at(found.end), order)]
    marks = Marks(moments, dates is not None, "start", found.places, length=options.row_length, notes=notes)
    if all(lasts):
        return replace(marks, ends=[_end(at, last) for at, last in zip(moments, lasts, strict=True) if last])
    return _sided(table, marks, place, [span.first for span in spans], options)


def usual_length(moments: Sequence[datetime]) -> timedelta | None:
    """The commonest time between rows, on their own clock."""
    walls = [at.replace(tzinfo=None) for at in moments]
    lengths = sorted(abs(after - before) for before, after in pairwise(walls) if after != before)
    return Counter(lengths).most_common(1)[0][0] if lengths else None


def _dates(
    table: Table, places: tuple[int, ...], date_order: str | None
) -> tuple[list[CellTime], tuple[str, ...]]:
    place, cells = places[-1], table.at(places[-1])
    if len(places) == 3:
        parts = zip(*map(table.at, places), strict=True)
        cells = [f"{_whole(y)}-{month_number(_whole(m))}-{_whole(d)}" for y, m, d in parts]
    elif (counts := counts_in(table, place)) and (stamps := numeric_stamps(counts)):
        return [CellTime(stamp) for stamp in stamps], ()
    readings, failures = {}, []
    for order in [date_order] if date_order else _orders_to_try(cells):
        spans = read_spans(cells, order)
        # A spreadsheet turns into serials only the cells that it understood, which 24:00 is not.
        serials = {i: count for i, span in enumerate(spans) if not span and (count := read_count(cells[i]))}
        for index, stamp in zip(
            serials, (serials and numeric_stamps([*serials.values()])) or [], strict=False
        ):
            spans[index] = CellTime(stamp)
        # A merged cell, or a tidy hand, gives a date only in its first row.
        for index in range(1, len(spans)):
            if cells[index] == "" and (above := spans[index - 1]) and not above.first.clock:
                spans[index] = above
        dated = [span for span in spans if span and span.first.day]
        if len(dated) == len(spans):
            readings[order] = dated
        else:
            failures.append(next(i for i, span in enumerate(spans) if not (span and span.first.day)))
    if not readings:
        raise _unreadable(table, max(failures), place, _DATE_TEXT)
    days = {order: [span.first.day or SOME_DAY for span in spans] for order, spans in readings.items()}
    # With day and month swapped, each midnight jumps a month.
    order = min(days, key=lambda order: abs(days[order][-1] - days[order][0]))
    for index, both in enumerate(zip(*days.values(), strict=True)):
        if len(set(both)) > 1:
            note = f"{cells[index]!r} is read as {days[order][index]}; --date-order dmy or mdy settles it"
            return readings[order], (str(table.error(index, note)),)
    return readings[order], ()


def _orders_to_try(cells: list[object]) -> Sequence[str]:
    """In a long table, a few rows rule an order out."""
    sample = cells[:: len(cells) // 50 + 1]
    possible = [order for order in DATE_ORDERS if all(read_spans(sample, order))]
    return possible if len(cells) > 1000 and possible else DATE_ORDERS


def _whole(cell: object) -> str:
    return str(cell).removesuffix(".0")


def _order_of(table: Table, places: tuple[int, ...], days: list[date] | None) -> str:
    """The order under which the dates were read."""
    spans = read_spans(table.at(places[0]), "dmy") if places else []
    return "dmy" if not days or [span and span.first.day for span in spans] == days else "mdy"


def _counts_days(table: Table, place: int, days: list[date] | None) -> bool:
    """Whether a column of numbers only counts rows that have a date each."""
    daily = days is not None and len(set(days)) == len(days)
    hours = said(table.header[place]) & (HOURS | {"time", "horario"})
    return daily and not hours and counts_in(table, place) is not None


def _clocks(
    table: Table, found: TimeColumns, days: list[date] | None, options: TimeOptions
) -> list[CellTime] | Marks:
    """Times of day; or whole marks, where the rows are numbered."""
    place = found.clock
    assert place is not None
    cells, header = table.at(place), table.header[place]
    numbers = [
        count if (count := read_count(cell)) is not None and count <= _MAX_COUNT else None for cell in cells
    ]
    if 2 * numbers.count(None) >= len(cells):
        spans = read_spans(cells, "dmy")
        if None in spans:
            raise _unreadable(table, spans.index(None), place, _CLOCK_TEXT)
        return [span for span in spans if span]
    if None in numbers:
        raise _unreadable(table, numbers.index(None), place, _CLOCK_TEXT)
    counts = [count or 0.0 for count in numbers]
    side = options.stamps or side_of(header)
    if found.part is not None:
        return _parts_of_hours(table, found, counts, days, side)
    rises = sorted(abs(after - before) for before, after in pairwise(counts) if after != before) or [1]
    rise = Counter(rises).most_common(1)[0][0]
    whole = all(count.is_integer() for count in counts)
    padded = whole and bool(re.fullmatch(r"0\d{3}|0\d{5}", str(cells[0])))
    if whole and rise == 1 and not padded and not said(header) & (MINUTES | _SECONDS):
        length = options.row_length or _period_length(table, place, counts, days, options)
        marks = _numbered(table, found, counts, days, length, side or _side_by_title(table))
        # Hours 0 to 24 of a lone day end with the next midnight, unless the clocks went back.
        closed = (counts[0], counts[-1], len(counts)) == (0, 24, 25) and not options.timezone
        return replace(marks, days=None) if closed else marks
    clocks = _as_digits(counts, padded) if whole and not said(header) & (MINUTES | _SECONDS) else None
    if clocks is None and options.row_length:
        return _numbered(table, found, _in_days(len(counts), days), days, options.row_length, None)
    clocks = clocks or _as_measures(header, cells, counts, rise)
    if clocks is None:
        raise table.error(
            min(1, len(cells) - 1),
            f"read as hours, {header!r} gives steps of {rise:g} h; "
            f"give the length of a row with {options.flag('row-minutes')}",
        )
    return [CellTime(Stamp(None, clock)) for clock in clocks]


def _as_digits(counts: list[float], padded: bool) -> list[timedelta] | None:
    """Clocks without a colon: 1330, or 133000."""
    if max(counts) > 2400 and all(count % 100 == 0 for count in counts):
        counts = [count // 100 for count in counts]
    if (max(counts) >= 100 or padded) and all(count <= 2400 and count % 100 < 60 for count in counts):
        return [timedelta(hours=count // 100, minutes=count % 100) for count in counts]
    return None


def _as_measures(
    header: object, cells: list[object], counts: list[float], rise: float
) -> list[timedelta] | None:
    """Minutes or seconds, a spreadsheet's fractions of a day, 13.30, or hours; None if those are absurd."""
    names = said(header)
    if names & (MINUTES | _SECONDS):
        return [timedelta(seconds=count * (60 if names & MINUTES else 1)) for count in counts]
    if max(counts) <= 1 and rise < 0.07:
        return day_fractions(counts)
    if all(re.fullmatch(r"\d\d?([.,](00?|15|30?|45))?", str(cell)) for cell in cells) and rise < 1:
        return [timedelta(hours=count // 1, minutes=round(count % 1 * 100)) for count in counts]
    if rise < 1 / 61 or (rise > (24 if names & (HOURS | {"h"}) else 4) and rise not in (6, 8, 12, 24)):
        return None
    on_the_minute = all(abs(count * 60 - round(count * 60)) < 0.35 for count in counts)  # as 0.33 is
    return [timedelta(minutes=round(count * 60) if on_the_minute else count * 60) for count in counts]


def _side_by_title(table: Table) -> str | None:
    return "end" if re.search(r"(?i)\b(hour|interval|period)[- ]end", table.titles) else None


def _in_days(rows: int, days: list[date] | None) -> list[float]:
    """Each row's number within its day."""
    seen: Counter[date] = Counter()
    counts = []
    for day in days or [SOME_DAY] * rows:
        seen[day] += 1
        counts.append(float(seen[day]))
    return counts


def _period_length(
    table: Table, place: int, counts: list[float], days: list[date] | None, options: TimeOptions
) -> timedelta:
    """How long a numbered row is: as its header says, or as many as fill a day of 23 to 25 hours."""
    header, names = table.header[place], said(table.header[place])
    last = max(_restarted(counts, days)) + (min(counts) == 0)
    fitting = next((n for n in (1, 2, 4, 6, 12) if 23 * n <= last <= 25 * n), None)
    if names & {"quarter", "quarto"} or re.search(r"(?i)q ?\d", str(table.at(place)[0])):
        return HOUR / 4
    if names & {"settlement", "sp", "half", "halfhour", "meia"} and (fitting or 1) <= 2:
        return HOUR / 2
    hours = bool(names & (HOURS | {"h"})) or str(table.at(place)[0])[:1] in ("h", "H")
    if days is None:
        return HOUR / fitting if fitting and not hours and table.rows[0] == table.rows[1] else HOUR
    if fitting and (fitting == 1 or not hours or len(set(days)) > 1):
        return HOUR / fitting
    if not fitting and (hours or names & {"time", "horario"}):
        return HOUR
    raise InputError(
        f"{table.source}: {header!r} counts to {last:g} in a day, which leaves the length of a row open; "
        f"give it with {options.flag('row-minutes')}"
    )


def _restarted(counts: list[float], days: list[date] | None) -> list[float]:
    """Numbers that run on from one day to the next, begun again on each."""
    if days and len(set(days)) > 1 and all(after - before == 1 for before, after in pairwise(counts)):
        return _in_days(len(counts), days)
    return counts


def _numbered(
    table: Table,
    found: TimeColumns,
    counts: list[float],
    days: list[date] | None,
    length: timedelta,
    side: str | None,
) -> Marks:
    counts = _restarted(counts, days)
    low, high = min(counts), max(counts)
    first, notes = int(low > 0), []
    if length == HOUR and side:
        first = int(side == "end")
    elif length == HOUR and days and low > 1 and high < 24:
        first = 0
        note = (
            f"hour {counts[0]:g} is read as starting at {counts[0]:02g}:00; --stamps start or end settles it"
        )
        notes.append(str(table.error(0, note)))
    stamps = [Stamp(None, (count - first) * length) for count in counts]
    # Past 25 hours, the numbers run on from a single date.
    within = (
        days if (high - first + 1) * length <= 25 * HOUR and (side, low, high) != ("start", 1, 24) else None
    )
    return Marks(
        _on_days(stamps, days), bool(days), "start", found.places, None, length, within, tuple(notes)
    )


def _parts_of_hours(
    table: Table, found: TimeColumns, hours: list[float], days: list[date] | None, side: str | None
) -> list[CellTime] | Marks:
    assert found.part is not None
    parts = counts_in(table, found.part)
    if parts is None:
        index = [read_count(cell) for cell in table.at(found.part)].index(None)
        raise _unreadable(table, index, found.part, "a number, like the rest of its column")
    minutes = said(table.header[found.part]) & MINUTES
    first = int(min(hours) > 0 and side != "start" and (max(hours) >= 24 or not minutes))
    if minutes:
        return [
            CellTime(Stamp(None, timedelta(hours=h - first, minutes=m)))
            for h, m in zip(hours, parts, strict=True)
        ]
    low = min(parts)
    each = Counter(Counter(zip(days or hours, hours, strict=True)).values()).most_common(1)[0][0]
    if max(parts) - low < 12:
        each = int(max(parts) - low + 1)
    counts = [
        (hour - first) * each + (part - low) % each + 1 for hour, part in zip(hours, parts, strict=True)
    ]
    return _numbered(table, found, counts, days, HOUR / each, None)


def _closing_their_day(clocks: list[CellTime], days: list[date]) -> list[CellTime]:
    """A spreadsheet shows 24:00 as 00:00, and leaves it last under its date."""
    closed = list(clocks)
    for index in range(2, len(clocks)):
        before, last, (stamp, end) = clocks[index - 2].first, clocks[index - 1].first, clocks[index]
        late = (
            last.clock and before.clock and last.clock > before.clock and 2 * last.clock - before.clock == DAY
        )
        if late and not stamp.clock and days[index] == days[index - 1] and end is None:
            closed[index] = CellTime(stamp._replace(clock=DAY))
    return closed


def _on_days(stamps: list[Stamp], days: list[date] | None) -> list[datetime]:
    """Without dates, a time that falls back by over half a day belongs to the next."""
    if days:
        return [moment(day, stamp) for day, stamp in zip(days, stamps, strict=True)]
    day, moments = SOME_DAY, [moment(SOME_DAY, stamps[0])]
    for stamp in stamps[1:]:
        if moments[-1].replace(tzinfo=None) - moment(day, stamp).replace(tzinfo=None) > DAY / 2:
            day += DAY
        moments.append(moment(day, stamp))
    return moments


def _end(start: datetime, last: Stamp) -> datetime:
    end = moment(last.day or start.date(), last)
    if last.day is None and end.replace(tzinfo=None) <= start.replace(tzinfo=None):
        end += DAY
    if end.minute % 5 == 4 and start.minute % 5 == 0:  # "00:00 - 00:59" is an hour
        end = end.replace(second=0) + timedelta(minutes=1)
    return end


def _with_offsets(
    table: Table, moments: list[datetime], place: int, date_order: str | None
) -> list[datetime]:
    """Local times, each with its distance from the same moment in UTC."""
    placed = []
    for index, (at, (stamp, _)) in enumerate(
        zip(moments, _dates(table, (place,), date_order)[0], strict=True)
    ):
        shift = at.replace(tzinfo=None) - moment(stamp.day or SOME_DAY, stamp).replace(tzinfo=None)
        if abs(shift) > 14 * HOUR:
            raise table.error(
                index, "its local time and its UTC are days apart; give --date-order dmy or mdy"
            )
        placed.append(at.replace(tzinfo=timezone(shift)))
    return placed


def _sided(table: Table, marks: Marks, place: int, stamps: list[Stamp], options: TimeOptions) -> Marks:
    """Whether the stamps mark starts or ends: by the option, the header, or where in the day they lie."""
    header, option = table.header[place], options.flag("stamps")
    clocks = {stamp.clock or timedelta() for stamp in stamps}
    timed = clocks != {timedelta()}
    side = options.stamps or ((side_of(header) or _side_by_title(table)) if timed else None)
    if side is not None or not timed:
        return replace(marks, side=side or "start")
    walls = [at.replace(tzinfo=None) for at in marks.moments]
    first, last = min(walls), max(walls)
    a_step_late = first - datetime.combine(first.date(), time()) == usual_length(walls)
    if (
        DAY in clocks
        and timedelta() not in clocks
        and (a_step_late or DAY in [s.clock for s in stamps[1:-1]])
    ):
        return replace(marks, side="end")
    if not marks.dated:
        return replace(marks, side="end" if DAY in clocks and timedelta() not in clocks else "start")
    in_utc = marks.moments[0].utcoffset() == timedelta()
    if "".join(words(header)) in _ENDS_BY_CUSTOM and (a_step_late or str(header).isupper()):
        publisher = _ENDS_BY_CUSTOM["".join(words(header))]
        side, note = "end", f"{header!r} is read as the end of each step, as {publisher} means it"
    elif a_step_late and last.time() == time() and not in_utc:
        side, note = "end", f"its times run from {first:%H:%M} to midnight, and are read as the steps' ends"
    elif DAY in clocks:
        side, note = "start", "24:00 is read as the start of a step, on the next day"
    else:
        return marks
    return replace(
        marks, side=side, notes=(*marks.notes, f"{table.source}: {note}; {option} start or end settles it")
    )


def _unreadable(table: Table, index: int, place: int, wanted: str) -> InputError:
    cell, name = table.at(place)[index], table.header[place] or "the time"
    return table.error(index, f"{name} is empty" if cell == "" else f"{name} ({cell!r}) is not {wanted}")
