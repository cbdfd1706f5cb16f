"""Tables as an xlsx workbook, in which text is always text."""

from __future__ import annotations

import html
import io
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrouc_evo.problems._input.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

SHOWN_DECIMALS = "shown_decimals"  # in a table's `attrs`: by column, for numbers that are stored in full

_MAX_ROWS = 1_048_576  # of an Excel sheet
_MAX_COLUMNS = 16_384
_WIDTHS = 10, 50  # the narrowest and the widest column, in characters
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An xlsx file with a sheet for each table, by name. Indices are left out; NaN is an empty cell.

    A column "timestamp" holds dates, by the local clock: a spreadsheet knows no time zones.
    """
    import openpyxl  # slow to import, and seldom needed
    from openpyxl.utils import get_column_letter

    for name, table in sheets.items():
        for size, most, what in (
            (len(table), _MAX_ROWS - 1, "rows"),
            (table.shape[1], _MAX_COLUMNS, "columns"),
        ):
            if size > most:
                raise InputError(
                    f"the table {name!r} has {size:,} {what}, and a sheet holds {most:,}; use the CSV files"
                )
    book = openpyxl.Workbook(write_only=True)
    for name, table in sheets.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        for place, (header, column) in enumerate(table.items(), 1):
            texts = [str(header), *(value for value in column.head(1000) if isinstance(value, str))]
            width = min(max(_WIDTHS[0], *(len(text) + 2 for text in texts)), _WIDTHS[1])
            page.column_dimensions[get_column_letter(place)].width = width
        cells = table.astype(object).where(table.notna(), None).to_numpy(copy=True)
        if "timestamp" in table:
            dates = {stamp: _date(stamp) for stamp in table["timestamp"].unique()}
            cells[:, table.columns.get_loc("timestamp")] = [dates[stamp] for stamp in table["timestamp"]]
        decimals = [table.attrs.get(SHOWN_DECIMALS, {}).get(header) for header in table]
        for row in (table.columns, *cells):
            page.append([_cell(page, *pair) for pair in zip(row, decimals, strict=True)])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def sheet_names(path: Path) -> list[str]:
    """Those of a workbook, without reading a cell. Any other file, or a damaged one, has none."""
    if not path.is_file() or not zipfile.is_zipfile(path):
        return []
    try:
        with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as listing:
            found = re.findall(r'<(?:\w+:)?sheet [^>]*?\bname="([^"]*)"', listing.read(10**6).decode())
    except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return []
    return [html.unescape(name) for name in found]


def _date(stamp: str) -> datetime | str:
    time = datetime.fromisoformat(stamp).replace(tzinfo=None)
    return time if time.year > 1900 else stamp  # where a spreadsheet's calendar begins


def _cell(page: Any, value: object, decimals: int | None) -> object:
    from openpyxl.cell import WriteOnlyCell

    if value is None:
        return None
    if isinstance(value, Real) and math.isfinite(value):
        if decimals is None:
            return value
        cell = WriteOnlyCell(page, float(value))
        cell.number_format = f"{0:.{decimals}f}"
        return cell
    if isinstance(value, datetime):
        cell = WriteOnlyCell(page, value)
        cell.number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(value.second)
        return cell
    cell = WriteOnlyCell(page, _NOT_IN_XML.sub("\ufffd", str(value)))
    # openpyxl takes "=..." for a formula and "#N/A" for an error.
    cell.data_type = "s"
    return cell
