"""Tables as an xlsx workbook, in which text is always text."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from hydrouc_evo.problems._input.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 1_048_576  # of an Excel sheet
_WIDTHS = 10, 50  # the narrowest and the widest column, in characters
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An xlsx file with a sheet for each table, by name. Indices are left out; NaN is an empty cell."""
    import openpyxl  # slow to import, and seldom needed
    from openpyxl.utils import get_column_letter

    for name, table in sheets.items():
        if len(table) >= _MAX_ROWS:
            raise InputError(
                f"the table {name!r} has {len(table):,} rows, and a sheet holds {_MAX_ROWS - 1:,}; "
                "leave out --xlsx and use the CSV files"
            )
    book = openpyxl.Workbook(write_only=True)
    for name, table in sheets.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        for place, (header, column) in enumerate(table.items(), 1):
            texts = [str(header), *(value for value in column.head(1000) if isinstance(value, str))]
            width = min(max(_WIDTHS[0], *(len(text) + 2 for text in texts)), _WIDTHS[1])
            page.column_dimensions[get_column_letter(place)].width = width
        for row in (table.columns, *table.astype(object).where(table.notna(), None).to_numpy()):
            page.append([_cell(page, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(page: Any, value: object) -> object:
    from openpyxl.cell import WriteOnlyCell

    if value is None or (isinstance(value, Real) and math.isfinite(value)):
        return value
    cell = WriteOnlyCell(page, _NOT_IN_XML.sub("\ufffd", str(value)))
    # openpyxl takes "=..." for a formula and "#N/A" for an error.
    cell.data_type = "s"
    return cell
