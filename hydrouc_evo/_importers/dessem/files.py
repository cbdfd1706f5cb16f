"""The files of a DESSEM deck, and their fixed-width records, each of which knows its line."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import read_text

# By their mnemonics in dessem.arq, with the names that they usually have.
_INDEXED = {"DADGER": "entdados.dat", "CADUSIH": "hidr.dat", "VAZOES": "dadvaz.dat", "OPERUH": "operuh.dat"}
_NEEDED = "entdados.dat", "hidr.dat", "dadvaz.dat"
_OPTIONAL = "operuh.dat", "polinjus.csv", "pdo_sumaoper.dat", "dessem.arq"
# By the kind of field in idessem's layouts.
_OPTIONAL_FIELDS = {
    "StageDateField": r"[IF]?[\d ]*",
    "FloatField": r"([+-]?(\d+\.?\d*|\.\d+)([EeDd][+-]?\d+)?)?",
}


def deck_files(folder: Path) -> dict[str, Path]:
    """The deck's files by their usual names, whatever their letter case or their names in dessem.arq."""
    try:
        files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    except OSError as error:
        raise InputError(f"{folder}: cannot be read as a deck's folder: {error.strerror}") from None
    if "dessem.arq" in files:
        for line in read_text(files["dessem.arq"]).splitlines():
            mnemonic, name = line[:9].strip(), line[49:].strip().lower()
            if mnemonic in _INDEXED and name in files:
                files[_INDEXED[mnemonic]] = files[name]
    if missing := [name for name in _NEEDED if name not in files]:
        raise InputError(f"{folder}: is not a DESSEM deck: it has no {', '.join(missing)}")
    return {name: files[name] for name in (*_NEEDED, *_OPTIONAL) if name in files}


@dataclass(frozen=True)
class Line:
    """A line of a deck's file."""

    path: Path
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.number}: {message}: {self.text.strip()[:80]!r}")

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

    def _check_blank_or_read(self, layout: Any) -> None:
        """Refuse a time or a number that cannot be read, which the library would take for an absent one."""
        for field in layout.LINE.fields:
            text = self.text[field.starting_position : field.ending_position]
            pattern = _OPTIONAL_FIELDS.get(type(field).__name__)
            if pattern and not re.fullmatch(pattern, text.strip()):
                raise self.error(f"{text.strip()!r} is not the time or number that belongs there")

    def window(self, layout: Any, start: datetime) -> tuple[float, float]:
        """When the record applies, in hours from the deck's start. I and F stand for the study's ends."""
        self._check_blank_or_read(layout)
        begin, end = (self.hours(layout, side, start) for side in ("inicial", "final"))
        return -math.inf if begin is None else begin, math.inf if end is None else end

    def hours(self, layout: Any, side: str, start: datetime) -> float | None:
        """The record's "inicial" or "final" time, in hours from the deck's start."""
        day, hour, half = self.fields(
            layout, f"dia_{side}", f"hora_{side}", f"meia_hora_{side}", optional=True
        )
        if day in (None, "", "I", "F"):
            return None
        # Only the day of the month is written, and a study lasts a week or two.
        for days in sorted(range(-15, 17), key=abs):
            if (start + timedelta(days=days)).day == day:
                return float(24 * days + (hour or 0) + (half or 0) / 2 - start.hour)
        raise self.error(f"day {day} is not near the deck's first day, {start.date()}")


def lines(path: Path) -> Iterator[Line]:
    """The lines that are neither empty nor comments."""
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if text.strip() and not text.lstrip().startswith("&"):
            yield Line(path, number, text)
