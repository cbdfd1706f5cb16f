"""Placing what a clock showed in its time zone, on days of 23 to 25 hours too."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import DAY

from .marks import HOUR, SOME_DAY, Marks

_ZONES = {
    name: zone
    for zone, names in {
        "Europe/Brussels": "cet cest",
        "Europe/Lisbon": "wet west",
        "Europe/Athens": "eet eest",
        "Europe/London": "bst settlement",
        "America/New_York": "edt ept",
        "America/Chicago": "cdt cpt",
        "America/Denver": "mdt mpt",
        "America/Los_Angeles": "pdt ppt",
    }.items()
    for name in names.split()
}


def named_zone(table: Table, places: Sequence[int]) -> ZoneInfo | None:
    """The zone with summer time that the columns of time name, as "MTU (CET/CEST)" does."""
    beside = [p for p, header in enumerate(table.header) if "".join(words(header)) in ("timezone", "tz")]
    texts = [re.sub("(?<=[a-z])(?=[A-Z])", " ", str(table.header[place])) for place in places]
    texts += [" ".join(map(str, set(table.at(place)))) for place in (*places, *beside)]
    zones = {_ZONES[word] for word in re.findall("[a-z]+", " ".join(texts).lower()) if word in _ZONES}
    return ZoneInfo(zones.pop()) if len(zones) == 1 else None


def named_offset(header: object) -> timezone | None:
    """The offset of a header such as "Time (UTC)" or "UTC-3"."""
    match = re.search(
        r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z/])\s*(?:([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?)?", str(header)
    )
    if match is None:
        return None
    shift = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-shift if match[1] == "-" else shift)


def later(at: datetime, by: timedelta) -> datetime:
    """Within one zone, Python's own sum goes by what the clocks show."""
    return (at.astimezone(UTC) + by).astimezone(at.tzinfo) if at.tzinfo else at + by


def hours_between(start: datetime, end: datetime) -> float:
    if start.tzinfo is not None:
        start, end = start.astimezone(UTC), end.astimezone(UTC)
    return (end - start) / HOUR


def exists(wall: datetime, zone: tzinfo) -> bool:
    at = wall.replace(tzinfo=zone)
    return at.astimezone(UTC).astimezone(zone) == at


def counted_from_midnight(marks: Marks, zone: ZoneInfo, blank: Sequence[bool]) -> list[datetime]:
    """When the clocks change, rows 1 to 23 or 1 to 25 count time; 1, 2, 4 or 1, 2, 2 follow the clock."""
    moments, by_day = list(marks.moments), defaultdict[date, list[int]](list)
    for index, day in enumerate(marks.days or []):
        by_day[day].append(index)
    for day, indices in by_day.items():
        midnight = datetime.combine(day, time())
        start = midnight.replace(tzinfo=zone)
        length = hours_between(start, start + DAY) * HOUR
        elapsed = [moments[index] - midnight for index in indices]
        if length < DAY:
            skipped = any(not exists(moments[index], zone) and not blank[index] for index in indices)
            counted = skipped and max(elapsed) < length
        else:
            plain_day = max(elapsed) + (marks.length or HOUR) == DAY
            counted = length > DAY and len(set(elapsed)) == len(elapsed) and not plain_day
        if counted:
            for index, since in zip(indices, elapsed, strict=True):
                moments[index] = later(start, since)
    return moments


def in_order(table: Table, moments: list[datetime], zone: ZoneInfo | None, where: str) -> list[datetime]:
    """The moments, placed in `zone` where they have no offset, and checked to rise. `where` is an option."""
    placed: list[datetime] = []
    for index, start in enumerate(moments):
        if zone is not None and start.tzinfo is None:
            if not exists(start, zone):
                raise table.error(
                    index, f"{start:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks skip it"
                )
            start = start.replace(tzinfo=zone)
            if placed and hours_between(placed[-1], start) <= 0:
                start = start.replace(fold=1)  # the second pass through an hour that the clocks repeat
        if placed and (start.tzinfo is None) != (placed[0].tzinfo is None):
            raise table.error(index, "some times have an offset from UTC and some have none; give --timezone")
        if placed and hours_between(placed[-1], start) <= 0:
            raise table.error(index, _disorder(table, [*placed, start], zone, where))
        placed.append(start)
    return placed


def _disorder(table: Table, starts: list[datetime], zone: ZoneInfo | None, where: str) -> str:
    index, start = len(starts) - 1, starts[-1]
    shown = f"{start:%H:%M}" if start.date() == SOME_DAY else f"{start:%Y-%m-%d %H:%M}"
    twin = next((i for i in range(index) if hours_between(starts[i], start) == 0), None)
    if twin is None:
        return f"{shown} is earlier than row {table.rows[index - 1]}; sort the rows by time"
    remedy = f"the clocks of {zone} do not repeat it" if zone else "if the clocks went back, give --timezone"
    labels = (
        f"{name}={one}"
        for name, one, other in zip(table.header, table.cells[twin], table.cells[index], strict=False)
        if one != other and isinstance(one, str) and one[:1].isalpha()
    )
    return (
        f"{shown} is already in row {table.rows[twin]}; {remedy}; "
        f"if the table holds several series, keep one with {where} {next(labels, 'COLUMN=VALUE')}"
    )
