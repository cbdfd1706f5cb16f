"""From a table's columns of time to the marks of its rows."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, timezone

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import (
    DATE_ORDERS,
    DAY,
    CellTime,
    Stamp,
    moment,
    month_number,
    numeric_stamps,
    read_count,
    read_spans,
)

from .clocks import closing_their_day, counts_days, read_clocks, side_by_title
from .columns import counts_in, find_time_columns, side_of, unread_times
from .marks import HOUR, SOME_DAY, Marks, naive, on_days, unreadable, usual_length
from .options import TimeOptions

_DATE_TEXT = "a date and time, such as 2024-06-12 13:30"
_ENDS_BY_CUSTOM = {"settlementdate": "AEMO", "intervaldatetime": "AEMO"}


def read_marks(table: Table, values: Collection[int], options: TimeOptions) -> Marks | None:
    """The times of a table whose other columns include `values`; None if it has none."""
    found = find_time_columns(table, values, options.time_column, options.flag("time-column"))
    if options.row_minutes is None:
        for place in unread_times(table, values, found):
            remedy = f"to go by the order of the rows alone, give {options.flag('row-minutes')}"
            raise unreadable(table, 0, place, f"{_DATE_TEXT}; {remedy}")
    if not found.places:
        return None
    dates, notes = _dates(table, found.dates, options.date_order) if found.dates else (None, ())
    days = None if dates is None else [span.first.day or SOME_DAY for span in dates]
    spans, place = dates or [], found.places[0]
    if found.clock is not None and not counts_days(table, found.clock, days):
        place = found.clock
        clocks = read_clocks(table, found, days, options)
        if isinstance(clocks, Marks):
            return replace(clocks, notes=notes + clocks.notes)
        spans = closing_their_day(clocks, days) if days else clocks
    spans = _closing_at_midnight(spans)
    moments = on_days([span.first for span in spans], days)
    if found.utc is not None:
        moments = _with_offsets(table, moments, found.utc, options.date_order)
    lasts = [span.last for span in spans]
    if found.end is not None:
        order = options.date_order or _order_of(table, found.dates, days)
        lasts = [span and span.first for span in read_spans(table.at(found.end), order)]
    marks = Marks(moments, dates is not None, "start", found.places, length=options.row_length, notes=notes)
    if all(lasts):
        return replace(marks, ends=[_end(at, last) for at, last in zip(moments, lasts, strict=True) if last])
    return _with_side(table, marks, place, [span.first for span in spans], options)


def _closing_at_midnight(spans: list[CellTime]) -> list[CellTime]:
    """Among round times with no midnight, 23:59 stands for 24:00."""
    clocks = {span.first.clock or timedelta() for span in spans}
    last = {clock for clock in clocks if DAY - HOUR / 60 <= clock < DAY}
    if not last or any(not clock or clock % (HOUR / 12) for clock in clocks - last):
        return spans
    return [CellTime(s.first._replace(clock=DAY), s.last) if s.first.clock in last else s for s in spans]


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
        from_serials = numeric_stamps([*serials.values()]) if serials else None
        for index, stamp in zip(serials, from_serials or [], strict=False):
            spans[index] = CellTime(stamp)
        # A date may stand only in its day's first row, as in a merged cell.
        for index in range(1, len(spans)):
            if cells[index] == "" and (above := spans[index - 1]) and not above.first.clock:
                spans[index] = above
        dated = [span for span in spans if span and span.first.day]
        if len(dated) == len(spans):
            readings[order] = dated
        else:
            failures.append(next(i for i, span in enumerate(spans) if not (span and span.first.day)))
    if not readings:
        raise unreadable(table, max(failures), place, _DATE_TEXT)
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


def _end(start: datetime, last: Stamp) -> datetime:
    end = moment(last.day or start.date(), last)
    if last.day is None and naive(end) <= naive(start):
        end += DAY
    if end.minute % 5 == 4 and start.minute % 5 == 0:  # "00:00 - 00:59" is an hour
        end = end.replace(second=0) + timedelta(minutes=1)
    return end


def _with_offsets(
    table: Table, moments: list[datetime], place: int, date_order: str | None
) -> list[datetime]:
    """Local times, each with its distance from the same moment in UTC."""
    placed, in_utc = [], _dates(table, (place,), date_order)[0]
    for index, (at, (stamp, _)) in enumerate(zip(moments, in_utc, strict=True)):
        shift = naive(at) - naive(moment(stamp.day or SOME_DAY, stamp))
        if abs(shift) > 14 * HOUR:
            raise table.error(
                index, "its local time and its UTC are days apart; give --date-order dmy or mdy"
            )
        placed.append(at.replace(tzinfo=timezone(shift)))
    return placed


def _with_side(table: Table, marks: Marks, place: int, stamps: list[Stamp], options: TimeOptions) -> Marks:
    """Whether the stamps mark starts or ends: by the option, the header, or where in the day they lie."""
    header, option = table.header[place], options.flag("stamps")
    clocks = {stamp.clock or timedelta() for stamp in stamps}
    timed = clocks != {timedelta()}
    side = options.stamps or ((side_of(header) or side_by_title(table)) if timed else None)
    if side is not None or not timed:
        return replace(marks, side=side or "start")
    walls = [naive(at) for at in marks.moments]
    first, last = min(walls), max(walls)
    a_step_late = first - datetime.combine(first.date(), time()) == usual_length(walls)
    ends_at_24 = DAY in clocks and timedelta() not in clocks
    if ends_at_24 and (a_step_late or DAY in [s.clock for s in stamps[1:-1]]):
        return replace(marks, side="end")
    if not marks.dated:
        return replace(marks, side="end" if ends_at_24 else "start")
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
