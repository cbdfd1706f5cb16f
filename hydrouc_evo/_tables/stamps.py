"""Dates, times of day and intervals, as people, markets and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from .cells import number, words

DATE_ORDERS = "dmy", "mdy"
DAY = timedelta(days=1)
_MONTHS = {
    name: month
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "jan fev mar avr mai juin juil aou sep oct nov dec",
        "jan feb mrz apr mai jun jul aug sep okt nov dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
    )
    for month, name in enumerate(names.split(), 1)
}
WEEKDAY = re.compile(
    r"(?i)(?:mon|tue|wed|thu|fri|sat|sun|seg|ter|qua|qui|sex|s[aá]b|dom|lun|mart|mi[eé]|jue|vie)"
    r"[^\W\d_]*(?:-feira)?\.?,?\s*"
)
_NAME = r"[^\W\d_]{3,10}"
_DATES = [
    re.compile(pattern + r"(?!\d)[\sT,_:]*(?:(?:[-–]|at|às)\s+)?(?P<rest>.*)", re.IGNORECASE)
    for pattern in (
        r"(?P<y>\d{4})[-/.年](?P<m>\d\d?)[-/.月](?P<d>\d\d?)日?(?!:)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=[T _])",
        r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<y>\d{4}|\d\d)(?!:)",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?(?: de |[-/. ])?(?P<m>{_NAME})\.?,?(?: de |[-/ ])?"
        r"(?P<y>\d{4}|\d\d(?!:))",
        rf"(?P<m>{_NAME})\.?[- ](?P<d>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})[-/ ](?P<m>{_NAME})[-/ ](?P<d>\d\d?)",
    )
]
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?\s*(?:h|hs|hrs|min|uhr)?\s*"
    r"(?:(?P<half>[ap])\.? ?m\.?)?\s*(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<oh>[01]\d|\d$):?(?P<om>[0-5]\d)?)?",
    re.IGNORECASE,
)
_ZONE_LABEL = re.compile(r"\s*(?:\(?\b(?!GMT|OCT|OKT|OUT|SET|OTT|SEPT|SAT)[A-Z]{2,3}T\b\)?|\*)$")
_BETWEEN = re.compile(r"\s*[-–—~/]\s*|\s(?:to|a|à|às|bis|até)\s")
_COUNT = re.compile(
    r"(?i)(?:(?:h|he|hb|hr|hour|hora|hour ?ending|p|sp|q|qh|period|per[ií]odo)[ ._]*)?"
    r"(\d{1,7})(?:[ _]?q([1-4]))? ?(?:[abx*ªº]|dst)?"
)
_SERIAL_ZERO = datetime(1899, 12, 30)


class Stamp(NamedTuple):
    """What a cell says of a moment. `clock` counts from midnight, and may be 24:00."""

    day: date | None
    clock: timedelta | None = None
    offset: timezone | None = None


class CellTime(NamedTuple):
    """A stamp, and a second one if the cell holds an interval."""

    first: Stamp
    last: Stamp | None = None


def read_spans(cells: Sequence[object], order: str) -> list[CellTime | None]:
    """Each cell of a column as a stamp or an interval. `order` says how to read 01/02/2024."""
    stamps = {cell: read_stamp(cell, order) for cell in set(cells)}
    # In "05:00-06:00", only the rest of the column tells an interval from an offset.
    offsets = {stamp.offset for stamp in stamps.values() if stamp and stamp.offset}
    undated = not any(stamp and stamp.day for stamp in stamps.values())
    intervals = len(offsets) > (1 if undated else 3)
    spans = {
        cell: (_interval(cell, order) if intervals or not stamp else None) or (stamp and CellTime(stamp))
        for cell, stamp in stamps.items()
    }
    return [spans[cell] for cell in cells]


def is_time(cell: object) -> bool:
    return any(read_stamp(cell, order) or _interval(cell, order) for order in DATE_ORDERS)


def read_stamp(cell: object, order: str) -> Stamp | None:
    """The stamp in a cell, or None. A bare number is no stamp."""
    if isinstance(cell, timedelta):
        return Stamp(None, cell)
    if isinstance(cell, datetime) and cell.date() in (date(1899, 12, 31), date(1900, 1, 1)):
        # A workbook keeps a time of day from 24:00 on as a moment of its first day.
        return Stamp(None, cell.replace(tzinfo=None) - datetime(1899, 12, 31))
    if isinstance(cell, date | time):
        cell = cell.isoformat()
    return _stamp_in(cell, order) if isinstance(cell, str) and len(cell) <= 100 else None


def _stamp_in(cell: str, order: str) -> Stamp | None:
    text = " ".join(cell.replace("−", "-").replace("(UTC)", "UTC").lstrip("'").split())
    if text.endswith(("T", ")", "*")):
        text = _ZONE_LABEL.sub("", text)
    if weekday := WEEKDAY.match(text):
        text = text[weekday.end() :]
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            stamp = _clock(match["rest"]) if match["rest"] else Stamp(None)
            day = stamp and _day(match.groupdict(), order)
            return Stamp(day, stamp.clock, stamp.offset) if day and stamp else None
    return _clock(text) if re.search("[:hHmM]", text) else None


def read_count(cell: object) -> float | None:
    """The number of an hour or a period: 7, "7,5", "HE07", "2B" when it is repeated, or "H2Q3", the 7th."""
    if match := _COUNT.fullmatch(str(cell)):
        return float(4 * int(match[1]) - 4 + int(match[2]) if match[2] else match[1])
    for text, mark in ((str(cell).replace(",", "."), "."), (cell, "."), (cell, ",")):
        if cell != "" and (value := number(text, mark)) is not None:
            return value if value >= 0 else None
    return None


def numeric_stamps(values: Sequence[float]) -> list[Stamp] | None:
    """Numbers as dates: a spreadsheet's serials, Unix times, or digits such as 202401131330."""
    low, high = min(values), max(values)
    if low >= 20_000 and high < 80_000:
        moments = [_SERIAL_ZERO + elapsed for elapsed in day_fractions(values)]
    elif low >= 19_000_000 and (digits := _from_digits(values)):
        return digits
    elif scale := next((s for s in (1, 1e3, 1e6, 1e9) if low >= 3e8 * s and high < 4e9 * s), None):
        moments = [datetime.fromtimestamp(value / scale, UTC) for value in values]
    else:
        return None
    return [
        Stamp(at.date(), at - at.replace(hour=0, minute=0, second=0), UTC if at.tzinfo else None)
        for at in moments
    ]


def day_fractions(days: Sequence[float]) -> list[timedelta]:
    """Days with decimals, on the coarsest grid of time that their last digit allows: 0.0417 is 01:00."""
    digits = next((n for n in range(1, 8) if all(abs(d - round(d, n)) < 1e-10 for d in days)), 7)
    slack = 86_400 * 0.51 * 10**-digits
    for grid in (3600, 1800, 900, 600, 300, 60, 1):
        seconds = [round(d * 86_400 / grid) * grid for d in days]
        near = all(abs(s - d * 86_400) <= slack for s, d in zip(seconds, days, strict=True))
        if near and len(set(seconds)) == len(set(days)):
            break
    return [timedelta(seconds=s) for s in seconds]


def moment(day: date, stamp: Stamp) -> datetime:
    """The stamp's time on a day, to the second: a spreadsheet's sums leave 00:59:59.999."""
    seconds = round((stamp.clock or timedelta()).total_seconds())
    return datetime.combine(day, time(), stamp.offset) + timedelta(seconds=seconds)


def _interval(cell: object, order: str) -> CellTime | None:
    if not isinstance(cell, str) or len(cell) > 200:
        return None
    for gap in sorted(_BETWEEN.finditer(cell), key=lambda gap: -len(gap[0])):  # " - " before a date's own
        first, last = (
            read_stamp(text, order) or (_clock(text) if text.isdecimal() and gap[0] != "/" else None)
            for text in (cell[: gap.start()], cell[gap.end() :])
        )
        if first and last and (first.clock is None) == (last.clock is None) and (first.day or not last.day):
            return CellTime(first, None if last.clock is None else last)
    return None


def _from_digits(values: Sequence[float]) -> list[Stamp] | None:
    texts = [f"{value:.0f}" for value in values]
    if {len(text) for text in texts} not in ({8}, {10}, {12}, {14}):
        return None
    stamps = [read_stamp(f"{text[:8]}T{text[8:]}", "dmy") for text in texts]
    found = [stamp for stamp in stamps if stamp and stamp.day and 1900 < stamp.day.year < 2200]
    return found if len(found) == len(values) else None


def _day(parts: dict[str, str], order: str) -> date | None:
    if "a" in parts:
        parts |= {order[0]: parts["a"], order[1]: parts["b"]}
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    try:
        return date(year, month_number(parts["m"]), int(parts["d"])) if 1 < year < 9999 else None
    except ValueError:
        return None


def month_number(text: str) -> int:
    """Of a month's digits or name; 0 if it is neither."""
    if text.isdecimal():
        return int(text)
    name = "".join(words(text))
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)


@lru_cache(maxsize=4096)  # a year of stamps has the same few times of day
def _clock(text: str) -> Stamp | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour = int(match["h"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    clock = timedelta(hours=hour, minutes=int(match["m"] or 0), seconds=seconds)
    shift = timedelta(hours=int(match["oh"] or 0), minutes=int(match["om"] or 0))
    offset = timezone(-shift if match["sign"] == "-" else shift) if match["sign"] or match["utc"] else None
    return Stamp(None, clock, offset) if clock <= DAY else None
