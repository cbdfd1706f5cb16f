"""When each row of a table begins and how long it lasts, for any table of values by time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from hydrouc_evo._tables.cells import listed
from hydrouc_evo._tables.headers import Column, candidates
from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import DAY
from hydrouc_evo._tables.units import Unit
from hydrouc_evo.problems._input.errors import InputError

from .columns import DURATION, MINUTES, header_words, is_lengths
from .marks import HOUR, Marks, naive, usual_length
from .options import TimeOptions
from .reading import read_marks
from .zones import counted_from_midnight, exists, hours_between, in_order, later, named_offset, named_zone

_STEP = Column("step", ("period", "período", "passo", "etapa", "patamar", "interval"), optional=True)
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Timeline:
    """The rows that are kept, in order of time. What the table does not say is None."""

    table: Table
    starts: list[datetime] | None
    hours: list[float] | None
    places: list[int]  # of the columns that told the time
    notes: list[str]
    side: str = "start"

    @property
    def headers(self) -> list[str]:
        return [str(self.table.header[place]) for place in self.places]

    def account(self, what: str, values: Sequence[int], units: Sequence[Unit]) -> str:
        """Which columns were read and in what units, and which were not."""

        def titles(places: Sequence[int]) -> str:
            return listed([repr(self.table.header[place] or f"column {place + 1}") for place in places], 8)

        unused = [place for place in range(len(self.table.header)) if place not in (*values, *self.places)]
        unused = [place for place in unused if any(cell != "" for cell in self.table.at(place))]
        times = f"times from {titles(self.places)}" if self.places and self.hours else "no times"
        converted = listed([*dict.fromkeys(unit.name for unit in units if unit.factor != 1)])
        return (
            f"{self.table.source}: {what} from {titles(values)}"
            + f", converted from {converted}" * bool(converted)
            + f"; {times}"
            + ", which mark the ends of steps" * (self.side == "end")
            + f"; left out {titles(unused)}" * bool(unused)
        )


def read_timeline(
    table: Table,
    values: Sequence[int],
    options: TimeOptions,
    decimal: str | None,
    *,
    overlap: bool = False,
    needs_dates: bool = True,
) -> Timeline:
    """The times of the rows that start in the period asked for or, with `overlap`, reach into it.

    `values` are the places of the columns that are wanted. Unless it `needs_dates`, a table without any is
    read whole, whatever the period and the zone.
    """
    lengths = _lengths_column(table, values)
    used = [*values, *([] if lengths is None or lengths.at is None else [lengths.at])]
    marks, zone = read_marks(table, used, options), options.zone
    if not (marks and marks.dated) and (zone or any(options.period)):
        if needs_dates:
            raise InputError(
                f"{table.source}: has no dates, which --day, --from, --until and --timezone need"
            )
        options, zone = replace(options, since=None, until=None, timezone=None), None
    if marks is None:
        line = _untimed(table, options, decimal)
    else:
        table, marks = _oldest_first(table, marks)
        options = _on_its_own_clock(table, marks, options) if overlap and marks.dated else options
        if (zone or (overlap and marks.dated)) and (offset := named_offset(table.header[marks.places[0]])):
            marks = replace(marks, moments=[at.replace(tzinfo=at.tzinfo or offset) for at in marks.moments])
        line = _in_likeliest_zone(table, marks, values, options, overlap)
    if lengths is None:
        return line
    hours = line.table.read([lengths], decimal).columns[lengths.name]
    hours = hours if line.hours is None else [*line.hours[:-1], hours[-1]]
    return replace(line, hours=hours, places=[*line.places, *used[len(values) :]])


def means_over(values: Sequence[float], hours: Sequence[float], edges: Sequence[float]) -> list[float]:
    """The mean of a stepwise series between `edges`, in hours from its start: its integral is kept."""
    old = np.concatenate([[0], np.cumsum(hours)])
    integral = np.concatenate([[0], np.cumsum(np.multiply(values, hours))])
    means = np.diff(np.interp(edges, old, integral)) / np.diff(edges)
    return [round(mean, 6) + 0.0 for mean in means.tolist()]


def _lengths_column(table: Table, values: Sequence[int]) -> Column | None:
    # A gauge's duration may be a code, such as D for a day.
    if any(not str(table.at(place)[0]).isalpha() for place in candidates(table.header, DURATION)):
        return replace(DURATION, at=table.place(DURATION))
    for place, header in enumerate(table.header):
        if place not in values and is_lengths(table, place):
            return replace(DURATION, at=place, units=dict.fromkeys(header_words(header) & MINUTES, 1 / 60))
    return None


def _untimed(table: Table, options: TimeOptions, decimal: str | None) -> Timeline:
    places = [place for place in candidates(table.header, _STEP) if table.numbers(place)[0]][:1]
    steps = table.read([replace(_STEP, at=places[0])], decimal).columns[_STEP.name] if places else []
    for index, step in enumerate(steps):
        if step != steps[0] + index:
            raise table.error(
                index,
                f"step ({step:g}) does not follow {steps[index - 1]:g}; sort the rows, add the missing one, "
                f"or keep one series with {options.flag('where')}",
            )
    hours = None if options.row_minutes is None else [options.row_minutes / 60] * len(table.rows)
    return Timeline(table, None, hours, places, [])


def _on_its_own_clock(table: Table, marks: Marks, options: TimeOptions) -> TimeOptions:
    """A table in CET stays in CET, whatever the clock of the steps that it is laid on."""
    zone, named = options.zone, named_zone(table, marks.places)
    since, until = (at and at.replace(tzinfo=at.tzinfo or zone) for at in options.period)
    # "Settlement" is only a hint at Britain, and yields to --timezone.
    if named is None or not (since and since.tzinfo) or (zone and named.key == "Europe/London"):
        return options
    return replace(options, day=None, since=since, until=until, timezone=named.key)


def _oldest_first(table: Table, marks: Marks) -> tuple[Table, Marks]:
    """A table that puts its newest step, or its newest day, first is turned round."""
    walls = [naive(at) for at in marks.moments]
    if not marks.dated or walls[0] <= walls[-1]:
        return table, marks
    order = list(range(len(walls)))
    days = marks.days or [(at - _SECOND * (marks.side == "end")).date() for at in walls]
    if sum(after < before for before, after in pairwise(walls)) > 0.8 * (len(walls) - 1):
        order.reverse()
    elif days[0] > days[-1] and all(after <= before for before, after in pairwise(days)):
        order.sort(key=days.__getitem__)
    return table.take(order), marks.take(order)


def _in_likeliest_zone(
    table: Table, marks: Marks, values: Sequence[int], options: TimeOptions, overlap: bool
) -> Timeline:
    """The rows on the clock that was given, or on one that the table names if they make no sense without."""

    def attempt(zone: ZoneInfo | None) -> tuple[int, Timeline | InputError]:
        try:
            line = _in_zone(table, marks, values, zone, options, overlap)
        except InputError as error:
            return 1000, error
        return len(line.notes) + sum(not all(line.table.numbers(place)) for place in values), line

    faults, line = attempt(options.zone)
    if faults and marks.dated and not options.zone and (named := named_zone(table, marks.places)):
        line = min((faults, line), attempt(named), key=lambda outcome: outcome[0])[1]
    if isinstance(line, InputError):
        raise InputError("; ".join([str(line), *(n.removeprefix(f"{table.source}: ") for n in marks.notes)]))
    return replace(line, notes=[*marks.notes, *line.notes])


def _in_zone(
    table: Table,
    marks: Marks,
    values: Sequence[int],
    zone: ZoneInfo | None,
    options: TimeOptions,
    overlap: bool,
) -> Timeline:
    length = marks.length or usual_length(marks.moments)
    if marks.side == "end" and length is None:
        hourly = header_words(table.header[marks.places[-1]]) & {"hour", "he", "hourending"}
        if not hourly:
            raise table.error(0, f"a lone end gives no start; give {options.flag('row-minutes')}")
        length = HOUR
    back = length if length and marks.side == "end" else timedelta()
    blank = [not any(row) for row in zip(*map(table.numbers, values), strict=True)] if zone else []
    moments = counted_from_midnight(marks, zone, blank) if zone and marks.days else marks.moments
    moments = [at.astimezone(zone) if zone and at.tzinfo else at for at in moments]
    starts = [later(at, -back) for at in moments] if back else moments
    kept = _in_period(table, marks, starts, zone, options, (length or DAY) if overlap else None)
    if zone:
        skipped = {i for i in kept if blank[i] and not (starts[i].tzinfo or exists(starts[i], zone))}
        kept = sorted({*kept} - skipped) or kept
    before = marks.moments[kept[0] - 1] if kept[0] else None
    table, marks = table.take(kept), marks.take(kept)
    moments, starts = [moments[i] for i in kept], [starts[i] for i in kept]
    notes = _check_days(table, marks, starts, zone)
    where = options.flag("where")
    if marks.side == "end":
        try:  # "hour ending 02:00" may name the hour from 01:00, whatever the clock shows when it ends
            ends = [later(at, back) for at in in_order(table, starts, zone, where)]
        except InputError:
            ends = in_order(table, moments, zone, where)
        edges = [_first_start(ends, before, back), *ends]
    else:
        edges = in_order(table, starts, zone, where)
        if last := _last_length(marks, edges, length):
            edges.append(later(edges[-1], last))
    hours = [hours_between(*pair) for pair in pairwise(edges)]
    notes += _gaps(table, marks, hours)
    starts = edges[: len(kept)]
    return Timeline(table, starts if marks.dated else None, hours or None, marks.places, notes, marks.side)


def _in_period(
    table: Table,
    marks: Marks,
    starts: list[datetime],
    zone: ZoneInfo | None,
    options: TimeOptions,
    reach: timedelta | None,
) -> list[int]:
    """The rows that start in the period, or `reach` into it. Limits with no offset are on their clock."""

    def before(start: datetime, limit: datetime) -> bool:
        if limit.tzinfo is None:
            return naive(start) < limit
        if start.tzinfo is None and zone is None:
            if reach:
                return start < naive(limit)
            raise InputError(f"{table.source}: its times have no offset, and {limit} has; give --timezone")
        return start.replace(tzinfo=start.tzinfo or zone) < limit

    if marks.days:  # a 25th hour belongs to its own day
        lasts = [datetime.combine(day, time.max) for day in marks.days]
        starts = [at if at.tzinfo else min(at, last) for at, last in zip(starts, lasts, strict=True)]
    since, until = options.period
    finals = starts
    if reach:
        nexts = [*starts[1:], starts[-1]]
        finals = [
            max(at + reach, after, key=naive) - _SECOND for at, after in zip(starts, nexts, strict=True)
        ]
    kept = [
        index
        for index, (start, final) in enumerate(zip(starts, finals, strict=True))
        if not (since and before(final, since)) and (until is None or before(start, until))
    ]
    if not kept:
        raise InputError(
            f"{table.source}: no row starts in the period asked for, from {since or 'the first'} until "
            f"{until or 'the last'}; its rows run from {starts[0]} to {starts[-1]}"
        )
    return kept


def _check_days(table: Table, marks: Marks, starts: list[datetime], zone: ZoneInfo | None) -> list[str]:
    """Refuse a numbered row that its day has no room for, and note a day that ends an hour early."""
    if not marks.days:
        return []
    for index, (day, start) in enumerate(zip(marks.days, starts, strict=True)):
        if start.date() > day and len(set(marks.days)) + (marks.moments[0].time() == time()) > 1:
            remedy = f"in {zone} it has not" if zone else "if the clocks went back, give --timezone"
            raise table.error(index, f"{day} has more than 24 hours here; {remedy}")
    end = starts[-1] + (marks.length or HOUR)
    whole = any(start.time() == time() and start.date() == marks.days[-1] for start in starts)
    if zone is None and whole and end.time() == time(23):
        note = f"{marks.days[-1]} ends after 23 hours; if the clocks went forward, give --timezone"
        return [str(table.error(len(starts) - 1, note))]
    return []


def _first_start(ends: list[datetime], before: datetime | None, usual: timedelta) -> datetime:
    """Where steps differ in length, the first begins at the end before it, or else at midnight."""
    lengths = [hours_between(*pair) for pair in pairwise(ends)]
    if 3 * lengths.count(usual / HOUR) >= 2 * len(lengths):
        return later(ends[0], -usual)
    first = naive(ends[0])
    if before is None and ends[-1].time() == time():
        before = datetime.combine((first - _SECOND).date(), time())
    return later(ends[0], naive(before) - first if before else -lengths[0] * HOUR)


def _last_length(marks: Marks, starts: list[datetime], usual: timedelta | None) -> timedelta | None:
    if marks.ends:
        stated = naive(marks.ends[-1]) - naive(marks.moments[-1])
        end = later(starts[-1], usual or stated)
        if stated > timedelta() and end.utcoffset() == starts[-1].utcoffset():
            return stated
    if marks.length or len(starts) == 1:
        return usual
    if marks.dated and usual == DAY and starts[-1].time() == starts[-2].time():
        return hours_between(starts[-1], starts[-1] + (starts[-1].date() - starts[-2].date())) * HOUR
    return hours_between(*starts[-2:]) * HOUR


def _gaps(table: Table, marks: Marks, hours: list[float]) -> list[str]:
    """A note on steps that are longer than they should be, as a missing row leaves them."""
    inner = hours[:-1] if marks.side == "start" else hours
    if not inner:
        return []
    usual, times = Counter(sorted(inner)).most_common(1)[0]
    if marks.ends:
        walls = [(naive(end) - naive(at)) / HOUR for at, end in zip(marks.moments, marks.ends, strict=True)]
        gaps = [
            index
            for index, length in enumerate(inner)
            if (length > walls[index] > 0 and length != usual) or (length == usual + 1 and times > 20)
        ]
        if overlaps := [i for i, length in enumerate(inner) if length < walls[i] != length + 1]:
            raise table.error(overlaps[0], "this interval ends after the next one starts")
    elif marks.length or times >= 2 * (len(inner) - times):
        usual = marks.length / HOUR if marks.length else usual
        gaps = [i for i, length in enumerate(inner) if length > usual + (usual >= 24)]
    else:
        gaps = []
    if not gaps:
        return []
    longest = max(gaps, key=inner.__getitem__)
    if inner[longest] > 24 * max(usual, 1):
        raise table.error(
            longest,
            f"this step would last {inner[longest]:g} h, and most last {usual:g} h; add the missing rows, "
            "cut a period with --day or --from and --until, or, if day and month are swapped, give "
            "--date-order",
        )
    note = (
        f"this step lasts {inner[gaps[0]]:g} h, and most last {usual:g} h "
        f"({len(gaps)} in all {'is' if len(gaps) == 1 else 'are'} longer); "
        "if a row is missing, add it, and if the clocks went forward, give --timezone"
    )
    return [str(table.error(gaps[0], note))]
