"""The one reader of users' tables: it finds the header, the wanted columns and the decimal mark.

What a file leaves open is an error that names the row and the way to settle it, never a guess.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hydrouc_evo.problems._input.errors import InputError, errors_at

from .body import describe, split_body
from .cells import MARKS, cell_at, is_number, number, words
from .headers import Column, find_header, place_of, with_units_in_header
from .missing import is_missing
from .sheets import Sheet, numbered, read_sheets
from .units import UNIT_HEADER, Quantity, Unit, read_unit

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"
POWER_UNITS = {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "mwmed": 1.0, "gwmed": 1e3}


@dataclass(frozen=True)
class Table:
    """The rows under a header, and the wanted columns once they have been read."""

    source: str
    prefix: str  # of the options that say how to read this table: "--" for --sheet and --decimal
    header_row: int
    header: tuple[object, ...]
    rows: list[int]
    cells: list[tuple[object, ...]]
    # By name: floats in a numeric column, else the cells as they are. An absent column has no entry.
    columns: dict[str, list[Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on what was left out
    titles: str = ""  # the lines of text above the header, and any remarks below
    uncut: Table | None = None  # of which these are some rows

    def error(self, index: int, message: str) -> InputError:
        """An error about the values at `index`, which names their file and row."""
        return InputError(f"{self.source}: row {self.rows[index]}: {message}")

    def place(self, column: Column) -> int | None:
        """Where a column stands; None if it is optional and absent."""
        return place_of(self.source, (self.header_row, self.header), column)

    def at(self, place: int) -> list[object]:
        """The cells under one header."""
        return [cell_at(row, place) for row in self.cells]

    def take(self, indices: Sequence[int]) -> Table:
        """Some of the rows, with no column read yet."""
        rows, cells = [self.rows[i] for i in indices], [self.cells[i] for i in indices]
        return replace(self, rows=rows, cells=cells, columns={}, uncut=self.uncut or self)

    def where(self, conditions: Mapping[str, object]) -> Table:
        """The rows that have these values under these headers."""
        table = self
        for header, wanted in conditions.items():
            place = table.place(Column(header, chosen=header))
            assert place is not None
            cells = [str(cell) for cell in table.at(place)]
            values = list(dict.fromkeys(cells))
            same = {str(wanted)} & set(values) or {value for value in values if words(value) == words(wanted)}
            if len(same) != 1:
                raise InputError(
                    f"{table.source}: no row has {header} = {wanted!r}; "
                    f"that column holds {', '.join(values[:12])}{', ...' if values[12:] else ''}"
                )
            table = table.take([index for index, cell in enumerate(cells) if cell in same])
        return table

    def numbers(self, place: int) -> list[bool]:
        """Which cells under one header hold a number."""
        return [is_number(cell) for cell in self.at(place)]

    def unit(self, place: int, quantity: Quantity, owner: str = "") -> Unit:
        """The unit of one column. Of several columns of units, the next to its right counts."""
        places = [p for p, cell in enumerate(self.header) if UNIT_HEADER.fullmatch(" ".join(words(cell)))]
        places = [p for p in places if not any(self.numbers(p))]  # those count generating units
        cells = self.at(min(places, key=lambda p: (p < place, abs(p - place)))) if places else []
        with errors_at(f"{self.source}: row {self.header_row}"):
            return read_unit(quantity, self.header[place], cells, self.titles, owner)

    def read(self, columns: Sequence[Column], decimal: str | None = None) -> Table:
        """The table with `columns` filled in. `decimal` is "." or ","."""
        if decimal not in (None, *MARKS):
            raise InputError(f"decimal ({decimal!r}) must be '.' or ','")
        table, factors = replace(self, columns={}), {}
        for column in columns:
            if (place := self.place(column) if column.at is None else column.at) is None:
                continue
            cells = table.columns[column.name] = self.at(place)
            if not column.may_be_empty and "" in cells:
                raise table.error(cells.index(""), f"{column.name} is empty")
            if column.numeric:
                factors[column.name] = column.factor or _factor(self.header[place], column)
                if unit := _unit_in_cells(cells, column):
                    factors[column.name] = column.units[unit.casefold()]
                    table.columns[column.name] = [str(cell).removesuffix(unit).strip() for cell in cells]
        numeric = [column for column in columns if column.name in factors]
        read = _numbers(table, numeric, factors, decimal)
        for column in numeric:
            if column.least_mark < math.inf:
                _check_present(table, column, [value / factors[column.name] for value in read[column.name]])
        table.columns.update(read)
        return table


def read_table(
    source: Source, columns: Sequence[Column], *, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """Read `columns` from a CSV file, a workbook or a DataFrame. `decimal` is "." or ","."""
    return find_table(*open_sheets(source, sheet), columns).read(columns, decimal)


def open_sheets(source: Source, sheet: str | None) -> tuple[str, list[Sheet]]:
    """What messages call a source, and its cells."""
    if isinstance(source, str | PathLike):
        return str(source), [with_units_in_header(page) for page in read_sheets(Path(source), sheet)]
    return "DataFrame", [with_units_in_header(_frame_sheet(source))]


def find_table(
    label: str, sheets: list[Sheet], columns: Sequence[Column], prefix: str = "--", *, tidy: bool = False
) -> Table:
    """The rows under the header that has `columns`, none of which is read yet."""
    return table_at(label, *find_header(label, sheets, columns, prefix), prefix, tidy=tidy)


def table_at(label: str, sheet: Sheet, start: int, prefix: str, *, tidy: bool = False) -> Table:
    """The rows under a sheet's row at `start`. If `tidy`, totals and remarks go into its `notes` instead."""
    if sheet.name is not None:
        label = f"{label}, sheet {sheet.name!r}"
    (row, header), body = sheet.rows[start], sheet.rows[start + 1 :]
    if not body:
        raise InputError(f"{label}: there are no rows under the header")
    body, others = split_body(header, body) if tidy else (body, [])
    notes = (f"{label}: {describe(others)}",) if others else ()
    remarks = [row for row in others if not any(map(is_number, row[1]))]
    titles = "\n".join(" ".join(map(str, cells)) for _, cells in (*sheet.rows[:start], *remarks))
    rows, cells = [n for n, _ in body], [cells for _, cells in body]
    table = Table(label, prefix, row, header, rows, cells, notes=notes, titles=titles)
    _check_widths(table)
    return table


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "")
    return Sheet(None, [(0, tuple(frame.columns)), *numbered(cells.to_numpy().tolist())])


def _check_widths(table: Table) -> None:
    width = len(table.header)
    for index, row in enumerate(table.cells):
        extra = [cell for cell in row[width:] if cell != ""]
        if extra:
            raise table.error(
                index,
                f"{extra[0]!r} stands under no header; where commas part the cells, "
                "a name or number with a comma in it needs quotes",
            )


def _check_present(table: Table, column: Column, figures: list[float]) -> None:
    """Refuse the first of a column's figures, as they are written, that marks a missing value."""
    cells = set((table.uncut or table).at(table.place(column) or 0 if column.at is None else column.at))
    readings = [[v for cell in cells if (v := number(cell, mark)) is not None] for mark in MARKS]
    whole = [value for value in max(readings, key=len) if not math.isnan(value)]
    for figure in dict.fromkeys(figures):
        if is_missing(float(f"{figure:.12g}"), column.least_mark, whole, table.titles):
            raise table.error(
                figures.index(figure),
                f"{column.name} is missing: {figure:g} is a mark for no value; fill it in, "
                "or if the figure is real, change its last digits",
            )


def _factor(header: object, column: Column) -> float:
    """The factor of the unit that a header states last, as in "unit_mw (kW)"."""
    return next((column.units[word] for word in reversed(words(header)) if word in column.units), 1.0)


def _unit_in_cells(cells: Sequence[object], column: Column) -> str | None:
    """The unit that every cell repeats, as in "52 m"."""
    unit = re.search(r"(?<=[\d\s])[A-Za-z]+$", str(cells[0])) if cells else None
    if unit is None or unit[0].casefold() not in column.units:
        return None
    return unit[0] if all(cell == "" or str(cell).endswith(unit[0]) for cell in cells) else None


def _numbers(
    table: Table, columns: Sequence[Column], factors: Mapping[str, float], decimal: str | None
) -> dict[str, list[float]]:
    """The numeric columns, under the one decimal mark that suits all their cells."""
    readings: dict[str, dict[str, list[float]]] = {}
    failures: dict[str, tuple[int, str]] = {}
    for mark in decimal or MARKS:
        readings[mark] = {}
        for column in columns:
            values = [number(cell, mark) for cell in table.columns[column.name]]
            if None in values:
                failures[mark] = values.index(None), column.name
                del readings[mark]
                break
            readings[mark][column.name] = [v * factors[column.name] for v in values if v is not None]
    if not readings:
        raise _unreadable(table, columns, failures)

    sensible = [
        reading
        for reading in readings.values()
        if not any(abs(value) >= column.absurd for column in columns for value in reading[column.name])
    ]
    first, *others = sensible or readings.values()
    for other in others:
        for name, values_first in first.items():
            for index, (one, two) in enumerate(zip(values_first, other[name], strict=True)):
                if abs(one - two) > 0:
                    raise table.error(
                        index,
                        f"{name} ({table.columns[name][index]!r}) could be {one:g} or {two:g}; "
                        f"give the decimal mark with {table.prefix}decimal . or {table.prefix}decimal ,",
                    )
    return first


def _unreadable(
    table: Table, columns: Sequence[Column], failures: Mapping[str, tuple[int, str]]
) -> InputError:
    for column in columns:
        for index, cell in enumerate(table.columns[column.name]):
            if all(number(cell, mark) is None for mark in MARKS):
                return table.error(index, f"{column.name} ({cell!r}) is not a number")
    (index, name), mark = max((place, mark) for mark, place in failures.items())
    reason = f"given with {table.prefix}decimal" if len(failures) == 1 else "that other cells use"
    return table.error(
        index, f"{name} ({table.columns[name][index]!r}) does not have the decimal mark {mark!r} {reason}"
    )
