"""Times of day in a column: on a clock, as digits, or as numbered hours and periods."""

import re
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import DAY, CellTime, Stamp, day_fractions, read_count, read_spans
from hydrouc_evo.problems._input.errors import InputError

from .columns import HOURS, MINUTES, TimeColumns, counts_in, header_words, side_of
from .marks import HOUR, SOME_DAY, Marks, on_days, unreadable
from .options import TimeOptions

_MAX_COUNT = 1e6
_CLOCK_TEXT = "an hour or a time of day, like the rest of its column"
_SECONDS = frozenset(("s", "sec", "seconds"))


def counts_days(table: Table, place: int, days: list[date] | None) -> bool:
    """Whether a column of numbers only counts rows that have a date each."""
    daily = days is not None and len(set(days)) == len(days)
    hours = header_words(table.header[place]) & (HOURS | {"time", "horario"})
    return daily and not hours and counts_in(table, place) is not None


def read_clocks(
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
            raise unreadable(table, spans.index(None), place, _CLOCK_TEXT)
        return [span for span in spans if span]
    if None in numbers:
        raise unreadable(table, numbers.index(None), place, _CLOCK_TEXT)
    counts = [count or 0.0 for count in numbers]
    side = options.stamps or side_of(header)
    if found.part is not None:
        return _parts_of_hours(table, found, counts, days, side)
    rises = sorted(abs(after - before) for before, after in pairwise(counts) if after != before) or [1]
    rise = Counter(rises).most_common(1)[0][0]
    whole = all(count.is_integer() for count in counts)
    padded = whole and bool(re.fullmatch(r"0\d{3}|0\d{5}", str(cells[0])))
    if whole and rise == 1 and not padded and not header_words(header) & (MINUTES | _SECONDS):
        length = options.row_length or _period_length(table, place, counts, days, options)
        marks = _numbered(table, found, counts, days, length, side or side_by_title(table))
        # Hours 0 to 24 of a lone day end with the next midnight, unless the clocks went back.
        closed = (counts[0], counts[-1], len(counts)) == (0, 24, 25) and not options.timezone
        return replace(marks, days=None) if closed else marks
    clocks = _as_digits(counts, padded) if whole and not header_words(header) & (MINUTES | _SECONDS) else None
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
    names = header_words(header)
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


def side_by_title(table: Table) -> str | None:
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
    header, names = table.header[place], header_words(table.header[place])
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
    return Marks(on_days(stamps, days), bool(days), "start", found.places, None, length, within, tuple(notes))


def _parts_of_hours(
    table: Table, found: TimeColumns, hours: list[float], days: list[date] | None, side: str | None
) -> list[CellTime] | Marks:
    assert found.part is not None
    parts = counts_in(table, found.part)
    if parts is None:
        index = [read_count(cell) for cell in table.at(found.part)].index(None)
        raise unreadable(table, index, found.part, "a number, like the rest of its column")
    minutes = header_words(table.header[found.part]) & MINUTES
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


def closing_their_day(clocks: list[CellTime], days: list[date]) -> list[CellTime]:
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
