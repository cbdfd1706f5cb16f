"""The fixed-width records of a deck's files, each of which knows its line."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from hydrouc_evo.problems._input.errors import InputError

from .files import DeckFile

# Only the day of the month is written, and a study lasts a week or two.
_STUDY_DAYS = range(-15, 17)
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([EeDd][+-]?[0-9]+)?"
_TIME = re.compile(r"([0-9 ]{2}| [IF]|[IF] ) ([0-9 ]{2}) ([0-9 ])")  # day, hour and half hour


@dataclass(frozen=True)
class Line:
    """A line of a deck's file."""

    label: str
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.label}: line {self.number}: {message}: {self.text.strip()[:80]!r}")

    def fields(self, layout: Any, *names: str, optional: bool = False) -> list[Any]:
        """Fields of the line, by the names that they have in idessem's `layout`."""
        record = layout()
        record.read(io.StringIO(self.text + "\n"))
        values = [getattr(record, name) for name in names]
        for name, value in zip(names, values, strict=True):
            # The library gives None for whatever it cannot read.
            if (value is None and not optional) or (isinstance(value, float) and not math.isfinite(value)):
                raise self.error(f"{name} is missing, or is not a number")
        return values

    def value(self, first: int, last: int) -> float:
        """The number in these columns, of a record that idessem has no layout for."""
        text = self.text[first:last].strip()
        if not (
            text and re.fullmatch(_NUMBER, text) and math.isfinite(value := float(re.sub("[Dd]", "e", text)))
        ):
            raise self.error(f"{text!r} is not the number that belongs there")
        return value

    def window(self, layout: Any, start: datetime, days: range = _STUDY_DAYS) -> tuple[float, float]:
        """When the record applies, in hours from the deck's start."""
        columns = []
        for field in layout.LINE.fields:
            kind, text = type(field).__name__, self.text[field.starting_position : field.ending_position]
            if kind == "StageDateField":
                columns.append(field.starting_position)
            elif kind == "FloatField" and text.strip():
                # The library would take a number that it cannot read for an absent one.
                self.value(field.starting_position, field.ending_position)
        return self.between(columns[0], columns[1], start, days)

    def between(
        self, first: int, second: int, start: datetime, days: range = _STUDY_DAYS
    ) -> tuple[float, float]:
        """The times that begin at two columns. I, F and a blank stand for the study's ends."""
        times = []
        for column, absent in ((first, -math.inf), (second, math.inf)):
            text = self.text[column : column + 7].ljust(7)
            if not (match := _TIME.fullmatch(text)):
                raise self.error(f"{text.strip()!r} is not the time that belongs there")
            day, hour, half = (part.strip() for part in match.groups())
            hours = int(hour or 0) + int(half or 0) / 2
            times.append(self.since(start, int(day), hours, days) if day.isdigit() else absent)
        return times[0], times[1]

    def since(self, start: datetime, day: int, hours: float, days: range = _STUDY_DAYS) -> float:
        """A time on a day of the month, in hours from the deck's start."""
        for later in sorted(days, key=abs):
            if (start + timedelta(days=later)).day == day:
                return float(24 * later + hours - start.hour)
        raise self.error(f"day {day} is not near the deck's first day, {start.date()}")


def lines(file: DeckFile) -> Iterator[Line]:
    """The lines that are neither empty nor comments."""
    for number, text in enumerate(file.text().split("\n"), 1):
        if text.strip():
            yield Line(file.label, number, text)
