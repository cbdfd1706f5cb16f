"""Finding a table's header among its titles and notes, and a column in the header."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

from hydrouc_evo.problems._input.errors import InputError

from .cells import BRACKETS, is_number, words
from .quantities import FLOW, POWER, PRICE_UNITS
from .sheets import Row, Sheet, check_one_sheet

HEADER_ROWS = 50  # how far down a header is looked for
_RDB_FORMAT = re.compile(r"\d+[sdn]")
_UNITS_LABELS = (["unit"], ["units"], ["unidade"], ["unidades"])
_UNIT = re.compile(
    r"(?i)[(\[]?\s*(?:in |em |en )?(?:[kmg]?w(?:h|h/h| ?m[eé]d\w*)?|%|pct|percent|p\.?u\.?|m|mca|ft"
    r"|hp|h|hr|min|s|[-–]+"
    r"|°[cf]|(?:\w{0,3}[$€£]|[a-z]{3})/[km]wh"
    r"|price \(\w{3}(?:/[km]wh)?|[$€£]|utc|gmt|[cwe]et(?:/\w+)?|local"
    r"|(?:(?:d{2}|m{2,3}|[ya]{2,4}|hh?|ss)[-/.: T]*){2,6})\s*[)\]]?"
)


@dataclass(frozen=True)
class Column:
    """A column to look for. Headers match whatever their case, accents, spacing and bracketed notes."""

    name: str
    aliases: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()  # any header with one of these words matches too
    numeric: bool = True
    units: Mapping[str, float] = field(default_factory=dict)  # factor for each unit that a header may state
    absurd: float = math.inf  # no real value is this large, which can settle what "182.500" means
    factor: float | None = None  # of its unit, where that is already known
    least_mark: float = math.inf  # from this size on, a figure such as -999 may mark a missing value
    may_be_empty: bool = False  # an empty cell is then NaN, or ""
    optional: bool = False
    option: str | None = None  # with which a user names the header
    chosen: str | None = None  # the header so named, which alone matches
    stems: tuple[str, ...] = ()  # a header that holds one of these matches too, as "TOTALDEMAND" does
    at: int | None = None  # its place, where that is already known

    def headed(self, header: str | None) -> Column:
        """This column under the header that the user named, if any."""
        return self if header is None else replace(self, chosen=header, optional=False)


class _Rank(NamedTuple):
    """How like a header a row is. A title can hold a column's name too, but no number stands under it."""

    over_number: bool
    wanted_columns: int
    filled_cells: int


def with_units_in_header(sheet: Sheet) -> Sheet:
    """The sheet with a row of units joined to the headers above it, as in "Power (MW)"."""
    for index, ((row, above), (_, cells)) in enumerate(pairwise(sheet.rows[:HEADER_ROWS])):
        if cells[1:] and all(_RDB_FORMAT.fullmatch(str(cell)) for cell in cells):  # the USGS's column widths
            return replace(sheet, rows=[*sheet.rows[: index + 1], *sheet.rows[index + 2 :]])
        pairs = list(zip_longest(above, cells, fillvalue=""))
        units = all(unit == "" or (name != "" and _is_unit(unit)) for name, unit in pairs[1:])
        first = pairs[0][1] == "" or _is_unit(pairs[0][1]) or words(pairs[0][1]) in _UNITS_LABELS
        named = any(re.search(r"[^\W\d_]|%", str(unit)) for _, unit in pairs)
        if units and first and (named or (len(pairs) > 1 and not any(map(is_number, above)))):
            header = tuple(
                _with_unit(name, re.sub(r"[()\[\]]", "", str(unit)).strip()) for name, unit in pairs
            )
            return replace(sheet, rows=[*sheet.rows[:index], (row, header), *sheet.rows[index + 2 :]])
    return sheet


def _is_unit(cell: object) -> bool:
    if not isinstance(cell, str) or not re.search(r"(?i)[a-z%$€£–-]", cell):
        return False
    rests = (quantity.without_units(cell) for quantity in (FLOW, POWER, PRICE_UNITS))
    return bool(_UNIT.fullmatch(cell)) or (bool(words(cell)) and not all(map(words, rests)))


def _with_unit(name: object, unit: str) -> object:
    return f"{name} ({unit})" if unit.strip("-–") and f"({unit})" not in str(name) else name


def find_header(label: str, sheets: list[Sheet], columns: Sequence[Column], prefix: str) -> tuple[Sheet, int]:
    """The sheet that has all the columns, and the index of its header among its rows."""
    headers: list[tuple[_Rank, Sheet, int]] = []
    nearest: tuple[list[Column], Row] | None = None
    for sheet in sheets:
        for index, row in enumerate(sheet.rows[:HEADER_ROWS]):
            missing = [column for column in columns if not column.optional and not candidates(row[1], column)]
            if not missing:
                headers.append((_rank(sheet, index, columns), sheet, index))
            elif nearest is None or (len(missing), -len(row[1])) < (len(nearest[0]), -len(nearest[1][1])):
                nearest = missing, row
    headers = [header for header in headers if header[0].over_number] or headers
    check_one_sheet(label, [sheet.name for _, sheet, _ in headers], "have the columns", prefix)
    if headers:
        return max(headers, key=lambda header: header[0])[1:]
    if nearest is None:
        raise InputError(f"{label}: the table is empty")
    missing, (row_number, cells) = nearest
    wanted = ", ".join(column.name if column.chosen is None else repr(column.chosen) for column in missing)
    seen = ", ".join(str(cell) for cell in cells)[:200]
    options = " and ".join(column.option for column in missing if column.option and column.chosen is None)
    raise InputError(
        f"{label}: no column for {wanted}; the likeliest header, row {row_number}, has {seen!r}"
        + (f"; name the header with {options}" if options else "")
    )


def place_of(label: str, header: Row, column: Column) -> int | None:
    """The one place of a column in a header; None if it is optional and absent."""
    row_number, cells = header
    places = candidates(cells, column)
    if not places and not column.optional:
        raise InputError(
            f"{label}: row {row_number}: no column is headed {column.chosen or column.name!r}; "
            f"there are {', '.join(map(repr, cells))[:200]}"
        )
    exact = [place for place in places if cells[place] == column.name]
    if len(exact or places) > 1:
        names = " and ".join(repr(cells[place]) for place in places)
        remedy = f"head the right one, and only it, {column.chosen or column.name!r}"
        if column.option and len({cells[place] for place in places}) > 1:
            remedy = f"choose one with {column.option}"
        raise InputError(f"{label}: row {row_number}: columns {names} could each be {column.name}; {remedy}")
    return next(iter(exact or places), None)


def candidates(header: Sequence[object], column: Column) -> list[int]:
    """The places in a row whose text could head `column`."""
    if column.chosen is not None:
        for form in (str, words, _key):
            if places := [place for place, cell in enumerate(header) if form(cell) == form(column.chosen)]:
                return places
        return []
    keys = {_key(name) + unit for name in (column.name, *column.aliases) for unit in ("", *column.units)}
    return [
        place
        for place, cell in enumerate(header)
        if _key(cell) in keys
        or not set(column.keywords).isdisjoint(words(cell))
        or any(stem in _key(cell) for stem in column.stems)
    ]


def _key(text: object) -> str:
    return "".join(words(BRACKETS.sub(" ", str(text))))


def _rank(sheet: Sheet, index: int, columns: Sequence[Column]) -> _Rank:
    header = sheet.rows[index][1]
    found = [(column, places) for column in columns if (places := candidates(header, column))]
    below = sheet.rows[index + 1][1] if index + 1 < len(sheet.rows) else ()
    cells = [below[at] for column, places in found if column.numeric for at in places if at < len(below)]
    return _Rank(
        any(map(is_number, cells)),
        len({places[0] for _, places in found}),
        sum(cell != "" for cell in header),
    )
