"""The cells of a CSV or xlsx file, before anything is known about its header."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import read_text

MAX_BYTES = 200_000_000  # of a file, and of a workbook once unpacked
# The comma comes last: where nothing else tells them apart, a lone column of "12,5" is not two columns.
_DELIMITERS = ";\t|,"
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Row = tuple[int, tuple[object, ...]]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, numbered as a spreadsheet shows them. An empty cell is ""."""

    name: str | None
    rows: list[Row]


def read_sheets(path: Path, sheet: str | None = None) -> list[Sheet]:
    """Every way to see a file as cells: a workbook's sheets, or a text split at each likely delimiter."""
    try:
        size = path.stat().st_size
        # A pipe can be read only once, so it is taken for text without a look.
        signature = _signature(path) if path.is_file() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    _check_size(path, size)
    if signature == _OLD_EXCEL:
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as .xlsx or CSV")
    if signature == _ZIP:
        return _workbook_sheets(path, sheet)
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheet {sheet!r}")
    return _text_sheets(path)


def check_one_sheet(label: str, names: Iterable[str | None], what: str, prefix: str = "--") -> None:
    """Refuse a workbook in which several sheets fit. `what` says how, as in "have the columns"."""
    sheets = [repr(name) for name in dict.fromkeys(names) if name is not None]
    if len(sheets) > 1:
        raise InputError(f"{label}: sheets {', '.join(sheets)} all {what}; choose one with {prefix}sheet")


def numbered(rows: Iterable[Iterable[object]]) -> list[Row]:
    """Trim the cells, number the rows from 1 and drop the empty ones."""
    trimmed = (
        tuple("" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row)
        for row in rows
    )
    return [(number, row) for number, row in enumerate(trimmed, 1) if any(cell != "" for cell in row)]


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: holds {size:,} bytes; the limit for a table is {MAX_BYTES:,}")


def _text_sheets(path: Path) -> list[Sheet]:
    text = read_text(path)
    delimiters = [mark for mark in _DELIMITERS if mark in text or mark == _DELIMITERS[0]]
    sheets = []
    for delimiter in delimiters:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            sheets.append(Sheet(None, numbered(reader)))
        except csv.Error as error:
            raise InputError(f"{path}: row {reader.line_num}: not readable as CSV: {error}") from None
    return sheets


def _workbook_sheets(path: Path, sheet: str | None) -> list[Sheet]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            _check_size(path, sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            pages = [page for page in book.worksheets if sheet in (None, page.title)]
            for page in pages:
                page.reset_dimensions()  # some writers declare a wrong extent
            sheets = [Sheet(page.title, numbered(page.iter_rows(values_only=True))) for page in pages]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: not readable as an xlsx workbook: {error}") from None
    if not sheets:
        raise InputError(f"{path}: has no sheet {sheet!r}; its sheets are {', '.join(book.sheetnames)}")
    return sheets
