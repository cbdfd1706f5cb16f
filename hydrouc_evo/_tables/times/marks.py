"""What a table's columns of time say of each row, before any time zone is applied."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise

from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.stamps import DAY, Stamp, moment
from hydrouc_evo.problems._input.errors import InputError

HOUR = timedelta(hours=1)
SOME_DAY = date(2001, 1, 1)  # stands in where a table gives times of day alone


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


def naive(at: datetime) -> datetime:
    """The time that the clock showed, without its offset."""
    return at.replace(tzinfo=None)


def usual_length(moments: Sequence[datetime]) -> timedelta | None:
    """The commonest time between rows, on their own clock."""
    walls = [naive(at) for at in moments]
    lengths = sorted(abs(after - before) for before, after in pairwise(walls) if after != before)
    return Counter(lengths).most_common(1)[0][0] if lengths else None


def on_days(stamps: list[Stamp], days: list[date] | None) -> list[datetime]:
    """Without dates, a time that falls back by over half a day belongs to the next."""
    if days:
        return [moment(day, stamp) for day, stamp in zip(days, stamps, strict=True)]
    day, moments = SOME_DAY, [moment(SOME_DAY, stamps[0])]
    for stamp in stamps[1:]:
        if naive(moments[-1]) - naive(moment(day, stamp)) > DAY / 2:
            day += DAY
        moments.append(moment(day, stamp))
    return moments


def unreadable(table: Table, index: int, place: int, wanted: str) -> InputError:
    cell, name = table.at(place)[index], table.header[place] or "the time"
    return table.error(index, f"{name} is empty" if cell == "" else f"{name} ({cell!r}) is not {wanted}")
