"""Which columns of a table tell the time, by what they hold and then by their headers."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from hydrouc_evo._tables.cells import cell_at, words
from hydrouc_evo._tables.headers import Column, candidates
from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import DATE_ORDERS, WEEKDAY, numeric_stamps, read_count, read_spans
from hydrouc_evo.problems._input.errors import InputError

DURATION = Column("step_hours", ("duration", "duração"), units={"h": 1.0, "min": 1 / 60}, optional=True)
_USUAL_HEADERS = Column(
    "timestamp",
    (
        *("date", "day", "datetime", "date and time", "data", "dia", "data hora", "data e hora"),
        *("hour", "time", "hora", "horário", "hr", "hour of day"),
    ),
    keywords=("timestamp", "start", "inicio", "instante"),
)


def _any_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


HOURS = _any_of("hour hours hr hrs he hb hora horas heure stunde ora uur hourending hourbeginning")
MINUTES = _any_of("minute minutes min minuto minutos")
_TIMES = HOURS | _any_of("time horario zeit uhrzeit tempo tiempo clock hhmm mtu")
_DAYS = _any_of("day dia tag jour")
_DATES = _DAYS | _any_of("date datetime timestamp stamp fecha datum instante epoch unix")
_PERIODS = _any_of(
    "period periodo periode step passo etapa interval intervalo patamar sp isp ptu slot quarter "
    "halfhour block"
)
_YEARS, _MONTHS = _any_of("year yr ano jahr annee"), _any_of("month mo mes monat mois")
_STARTS = _any_of("start starting begin beginning inicio inicial from von anfang debut desde hb")
_ENDS = _any_of("end ending ended fim final termino fin ende bis to until hasta ate he")
_JOINED_END = re.compile("end(ing|time|date)|(hour|hr|interval|period|time)end")
_METADATA = re.compile("publish|publica|update|creat|issue|evaluat|modif|lastchang|atualiza|emision")
_QUANTITY = re.compile(
    r"(?i)\b(?:[kmg]wh?|prices?|pre[cç]o|precio|load|demand|carga|ahead|type|peak|of week)\b"
)
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|^\d\d?/\d\d?$|^\d{4}-W?\d\d$|^\d\d?[- ][A-Za-z]{3}$")
_DIGIT_RISES = {5, 45, 10, 50, 15, 55, 30, 70, 100}  # from one clock to the next, as in 0945 to 1000
_SAMPLE = 20  # rows that show what a column holds


@dataclass(frozen=True)
class TimeColumns:
    """Places in a header. `dates` is one column, with or without the time, or year, month and day."""

    dates: tuple[int, ...] = ()
    clock: int | None = None  # times of day, or numbered hours or periods
    part: int | None = None  # minutes, or numbered parts, of the hours in `clock`
    end: int | None = None  # of each row, where the others give its start
    utc: int | None = None  # the same moments as `dates`, in UTC

    @property
    def places(self) -> list[int]:
        return [p for p in (*self.dates, self.clock, self.part, self.end, self.utc) if p is not None]


def header_words(header: object) -> set[str]:
    """The words of a header, with those of "HourEnding" apart."""
    return {*words(header), *words(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(header)))}


def side_of(header: object) -> str | None:
    """Whether a header says that its stamps mark the "start" or the "end" of a step."""
    starts = bool(header_words(header) & _STARTS)
    ends = bool(header_words(header) & _ENDS or _JOINED_END.search("".join(words(header))))
    return None if starts == ends else "start" if starts else "end"


def tells_time(header: object) -> bool:
    """Whether a header is that of a time, and not of a quantity such as "Day-ahead price"."""
    is_short_name = words(header) in (["data"], ["t"], ["h"])
    named = is_short_name or header_words(header) & (_TIMES | _DATES | _PERIODS | MINUTES)
    return bool(named or side_of(header)) and not _QUANTITY.search(" ".join(words(header)))


def counts_in(table: Table, place: int) -> list[float] | None:
    """A column as numbers, if every cell is one."""
    cells = table.at(place)
    known = {cell: read_count(cell) for cell in set(cells)}
    return None if None in known.values() else [known[cell] or 0.0 for cell in cells]


def find_time_columns(table: Table, values: Collection[int], chosen: str | None, option: str) -> TimeColumns:
    """The columns, other than `values`, that give the time. `chosen` is a header named with `option`."""
    header = table.header
    lengths = candidates(header, DURATION)
    free = [
        place
        for place, cell in enumerate(header)
        if place not in (*values, *lengths) and not _METADATA.search("".join(words(cell)))
    ]
    named = None if chosen is None else table.place(Column("the time", chosen=chosen))
    kinds = {place: _kind(table, place, place == named) for place in {*free, named} if place is not None}
    moments, days, clocks, numbers = (
        sorted(place for place in kinds if kinds[place] == kind)
        for kind in ("moment", "date", "clock", "number")
    )
    usual = candidates(header, _USUAL_HEADERS)
    calendar = _calendar(table, free)
    numbers = [place for place in numbers if place not in calendar]
    counters = _counters(table, numbers, dated=bool(days or calendar))
    if len(table.rows) > 1 and (counters or clocks[1:]):  # "15min" all the way down is no time of day
        clocks = [place for place in clocks if len(set(table.at(place))) > 1 or place == named]
    if named is not None:
        moments = [named] if named in moments else []
        days = [named] if named in days else days
        if named not in (*moments, *days):
            clocks, counters = [named], counters if named in counters else []
    elif {*days} & {*usual} and not {*moments} & {*usual} and {*clocks, *counters} & {*usual}:
        moments = []

    def only(places: list[int]) -> int | None:
        places = [place for place in places if side_of(header[place]) != "end"] or places
        places = [place for place in places if place in usual] or places
        if len(places) > 1:
            titles = " and ".join(repr(header[place]) for place in places)
            raise InputError(
                f"{table.source}: row {table.header_row}: columns {titles} could each be the time; "
                f"choose one with {option}"
            )
        return next(iter(places), None)

    def end_among(places: list[int], start: int | None) -> int | None:
        ends = [place for place in places if side_of(header[place]) == "end" and place != start]
        return ends[0] if len(ends) == 1 and start is not None and side_of(header[start]) != "end" else None

    if moments:
        in_utc = [place for place in moments if header_words(header[place]) & {"utc", "gmt"}]
        local = [place for place in moments if place not in in_utc] or moments
        start = only(moments if len({*moments} & {*usual}) == 1 else local)
        assert start is not None
        twins = [p for p in in_utc if start not in in_utc and side_of(header[p]) == side_of(header[start])]
        twin = twins[0] if len(twins) == 1 and start not in usual else None
        return TimeColumns((start,), end=end_among(in_utc if start in in_utc else local, start), utc=twin)
    day = only(days)
    clock = only(clocks or [p for p in counters if header_words(header[p]) & HOURS] or counters)
    parts = [p for p in numbers if p != clock and header_words(header[p]) & (MINUTES | _PERIODS)]
    repeats = clock is not None and any(a == b for a, b in pairwise(table.at(clock)[:3]))
    part = next((p for p in parts if repeats and len(set(table.at(p)[:3])) > 1), None)
    return TimeColumns(calendar if day is None else (day,), clock, part, end_among(clocks, clock))


def unread_times(table: Table, used: Collection[int], found: TimeColumns) -> list[int]:
    """The columns that look like time, and would add to what was found if only they could be read."""
    unread = []
    for place, header in enumerate(table.header):
        if found.dates or place in (*used, *found.places) or _METADATA.search("".join(words(header))):
            continue
        texts = [str(cell) for cell in _sample(table, place) if cell != ""]
        if found.clock is not None and _kind(table, place, False) in ("clock", "number"):
            continue
        if not texts or (found.clock is not None and all(map(WEEKDAY.fullmatch, texts))):
            continue
        dated = header_words(header) & _DATES or words(header) == ["data"]
        headed = tells_time(header) and (dated or (found.clock is None and header_words(header) & _TIMES))
        like_times = sum(bool(_LIKE_A_TIME.search(text)) for text in texts if read_count(text) is None)
        if headed or 2 * like_times > len(texts):
            unread.append(place)
    return unread


def _sample(table: Table, place: int) -> list[object]:
    rows = [*table.cells[:4], *table.cells[4 :: len(table.cells) // _SAMPLE | 1]]
    return [cell_at(row, place) for row in rows]


def _kind(table: Table, place: int, named: bool) -> str | None:
    cells = [cell for cell in _sample(table, place) if cell != ""]
    stamps = [span.first for order in DATE_ORDERS for span in read_spans(cells, order) if span]
    counts = [count for cell in cells if (count := read_count(cell)) is not None]
    if not stamps and 2 * len(counts) > len(cells):
        stamps = numeric_stamps(counts) or []
        headed = named or tells_time(table.header[place])
        if not stamps or not (headed or _rises_evenly(counts[:4])):
            return "number"
    if any(stamp.day for stamp in stamps):
        # A workbook keeps a plain date as its midnight.
        return "moment" if any(stamp.clock for stamp in stamps) else "date"
    return "clock" if stamps else None


def _rises_evenly(counts: list[float]) -> bool:
    """Whether numbers that could be dates also advance like a clock."""
    rises = [after - before for before, after in pairwise(counts)]
    even = len(rises) > 1 and min(rises) > 0 and max(rises) < 1.5 * min(rises)
    return even and (counts[0] > 1e7 or max(rises) < 1)


def _calendar(table: Table, free: list[int]) -> tuple[int, ...]:
    found = [
        [p for p in free if "".join(words(table.header[p])) in names] for names in (_YEARS, _MONTHS, _DAYS)
    ]
    return tuple(places[0] for places in found) if all(found) else ()


def _counters(table: Table, numbers: list[int], dated: bool) -> list[int]:
    """The columns of numbers that place a row in its day; without dates, a mere count of steps is none."""
    headed = [place for place in numbers if tells_time(table.header[place])]
    for names in (_TIMES, _PERIODS if dated else _any_of("settlement halfhour quarter"), MINUTES):
        if found := [p for p in headed if header_words(table.header[p]) & names and not is_lengths(table, p)]:
            return found
    return [place for place in numbers if _runs_like_a_clock(table, place, dated)][:1]


def _runs_like_a_clock(table: Table, place: int, dated: bool) -> bool:
    """Whether numbers under a header that says little are times all the same."""
    header, cells = table.header[place], table.at(place)[:3]
    counts = counts_in(table, place) or [0.0]
    rises = {round(after - before, 2) for before, after in pairwise(counts[:96]) if after > before}
    if not rises:
        return False
    if words(header) in (["t"], ["h"], ["t", "h"]) and (dated or rises != {1}):
        return True
    numbered_hours = all(re.match(r"(?i)h\w? ?\d", str(cell)) for cell in cells)
    if numbered_hours or (side_of(header) and tells_time(header)):
        return True
    if dated and counts[:3] in ([1, 2, 3], [0, 1, 2]):
        return True
    if all(re.fullmatch(r"0\d[0-5][05]", str(cell)) for cell in cells) and rises <= _DIGIT_RISES:
        return True
    # From midnight to midnight in even steps: as digits, as fractions of a day, or as fractions of hours.
    first, rise, last = counts[0], counts[1] - counts[0], max(counts)
    if len(counts) < 24 or first not in (0, rise):
        return False
    if rises <= _DIGIT_RISES:
        return 2300 <= last <= 2400
    even = max(rises) - min(rises) < 0.011 and 0 < rise < 1
    return even and any(abs(last + rise - first - day) < rise / 4 for day in (1, 24))


def is_lengths(table: Table, place: int) -> bool:
    """Whether a column headed "hours" or "minutes" holds the steps' lengths, and not their times."""
    if words(table.header[place]) not in (["hours"], ["horas"], ["minutes"], ["minutos"]):
        return False
    counts = counts_in(table, place) or [0]
    return min(counts) > 0 and any(after <= before for before, after in pairwise(counts[:12]))
