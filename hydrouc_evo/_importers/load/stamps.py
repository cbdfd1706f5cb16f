"""Dates and times of day, as people and spreadsheets write them."""

import re
from datetime import date, datetime, time, timedelta, timezone
from typing import NamedTuple

from hydrouc_evo._tables.cells import words

DATE_ORDERS = "dmy", "mdy"
_MONTHS = {
    name: month
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jan fev mar abr mai jun jul ago set out nov dez",
    )
    for month, name in enumerate(names.split(), 1)
}
_NAME = r"[^\W\d_]{3,9}"
_DATES = [
    re.compile(pattern + r"(?![\d:])[\sT,_]*(?:[-–]\s+)?(?P<rest>.*)", re.IGNORECASE)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=T)",
        r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)(?: de |[-/. ])(?P<m>{_NAME})\.?(?: de |[-/ ])(?P<y>\d{{4}}|\d\d)",
        rf"(?P<m>{_NAME})\.? (?P<d>\d\d?),? (?P<y>\d{{4}})",
    )
]
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:h]?(?P<m>[0-5]\d)(?::?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?\s*(?:h|min)?\s*"
    r"(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<oh>[01]\d):?(?P<om>[0-5]\d)?)?",
    re.IGNORECASE,
)


class Stamp(NamedTuple):
    """What a cell says of a moment. `clock` counts from midnight, and may be 24:00."""

    day: date | None
    clock: timedelta | None = None
    offset: timezone | None = None


def read_stamp(cell: object, order: str) -> Stamp | None:
    """The stamp in a cell, or None. `order` says how to read 01/02/2024. A bare number is no stamp."""
    if isinstance(cell, timedelta):
        return Stamp(None, cell)
    if isinstance(cell, date | time):
        cell = cell.isoformat()
    if not isinstance(cell, str):
        return None
    text = " ".join(cell.replace("−", "-").split())
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            day = _day(match.groupdict(), order)
            stamp = _clock(match["rest"]) if match["rest"] else Stamp(None)
            return None if day is None or stamp is None else stamp._replace(day=day)
    return _clock(text) if re.search("[:hHmM]", text) else None


def moment(day: date, stamp: Stamp) -> datetime:
    """The stamp's time on a day, to the second: a spreadsheet's sums leave 00:59:59.999."""
    seconds = round((stamp.clock or timedelta()).total_seconds())
    return datetime.combine(day, time(), stamp.offset) + timedelta(seconds=seconds)


def _day(parts: dict[str, str], order: str) -> date | None:
    if "a" in parts:
        parts |= {order[0]: parts["a"], order[1]: parts["b"]}
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    month = int(parts["m"]) if parts["m"].isdecimal() else _MONTHS.get("".join(words(parts["m"]))[:3], 0)
    try:
        return date(year, month, int(parts["d"])) if 1 < year < 9999 else None
    except ValueError:
        return None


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
    return Stamp(None, clock, offset) if clock <= timedelta(days=1) else None
