"""`--load` and the options that go with it, for any command.

A command gets them by having the parameter `load: LoadOptions`.
"""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import hydrouc_evo as huc
from hydrouc_evo.problems._input.errors import InputError

from .console import warn


def _flag(flag: str, metavar: str, text: str, kind: Any = str) -> Any:
    return Annotated[
        kind | None, typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Load table")
    ]


# But for the first, these are the keywords of `with_load`.
LOAD_FLAGS = {
    "load": _flag("--load", "TABLE", "Take the load from this CSV or xlsx file.", Path),
    "column": _flag("--column", "HEADER", "The column that holds the load."),
    "time_column": _flag("--time-column", "HEADER", "The column of the steps' starts."),
    "where": _flag("--where", "HEADER=VALUE", "Keep only such rows; may be repeated.", list[str]),
    "day": _flag("--day", "DATE", "Keep one day, such as 2024-06-12."),
    "since": _flag("--from", "TIME", "Keep the steps that start at or after this."),
    "until": _flag("--until", "TIME", "Keep the steps that start before this."),
    "timezone": _flag("--timezone", "ZONE", "The table's clock, such as Europe/Lisbon."),
    "date_order": _flag("--date-order", "dmy|mdy", "How to read 01/02/2024."),
    "scale": _flag("--scale", "FACTOR", "Multiply the load by this.", float),
    "peak_mw": _flag("--peak-mw", "MW", "Scale the load to this peak.", float),
    "sheet": _flag("--load-sheet", "NAME", "The workbook's sheet."),
    "decimal": _flag("--load-decimal", "MARK", "The decimal mark, '.' or ','."),
}


class LoadOptions:
    """The table, its `keywords` as `with_load` takes them, and the `inputs` that must not be replaced."""

    def __init__(self, load: Path | None, **typed: Any) -> None:
        self.load, self.inputs = load, [] if load is None else [load]
        self.keywords = {name: value for name, value in typed.items() if value is not None}
        if self.keywords and load is None:
            raise InputError("an option says how to read a load table, but no --load is given")
        if conditions := typed["where"]:
            pairs = [condition.partition("=") for condition in conditions]
            self.keywords["where"] = {
                header.strip(): value.strip() for header, equals, value in pairs if equals
            }
            if len(self.keywords["where"]) < len(pairs):
                raise InputError(f"--where ({', '.join(conditions)}) takes HEADER=VALUE, each header once")

    def case(self, case: str) -> "huc.Case":
        """Read CASE, with the table's load if there is one, and print what deserves a look."""
        if self.load is None:
            return huc.read_case(case)
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", UserWarning)
            changed = huc.with_load(case, self.load, **self.keywords)
        warn(note.message for note in notes)
        return changed
