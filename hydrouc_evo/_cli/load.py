"""`--load` and the options that go with it, for any command.

A command gets them by having the parameter `load: LoadOptions`.
"""

import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import hydrouc_evo as huc
from hydrouc_evo.problems._input.errors import InputError

from .console import warn


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Load table")


@dataclass(frozen=True)
class LoadOptions:
    """The options as typed. But for `load`, the fields are the keywords of `with_load`."""

    load: Annotated[Path | None, _option("--load", "TABLE", "Take the load from this CSV or xlsx file.")] = (
        None
    )
    column: Annotated[str | None, _option("--column", "HEADER", "The column that holds the load.")] = None
    time_column: Annotated[
        str | None, _option("--time-column", "HEADER", "The column of the steps' starts.")
    ] = None
    where: Annotated[
        list[str] | None, _option("--where", "HEADER=VALUE", "Keep only such rows; may be repeated.")
    ] = None
    day: Annotated[str | None, _option("--day", "DATE", "Keep one day, such as 2024-06-12.")] = None
    since: Annotated[str | None, _option("--from", "TIME", "Keep the steps that start at or after this.")] = (
        None
    )
    until: Annotated[str | None, _option("--until", "TIME", "Keep the steps that start before this.")] = None
    timezone: Annotated[
        str | None, _option("--timezone", "ZONE", "The table's clock, such as Europe/Lisbon.")
    ] = None
    date_order: Annotated[str | None, _option("--date-order", "dmy|mdy", "How to read 01/02/2024.")] = None
    scale: Annotated[float | None, _option("--scale", "FACTOR", "Multiply the load by this.")] = None
    peak_mw: Annotated[float | None, _option("--peak-mw", "MW", "Scale the load to this peak.")] = None
    sheet: Annotated[str | None, _option("--load-sheet", "NAME", "The workbook's sheet.")] = None
    decimal: Annotated[str | None, _option("--load-decimal", "MARK", "The decimal mark, '.' or ','.")] = None

    @property
    def inputs(self) -> list[Path]:
        """The files that the command must not replace."""
        return [] if self.load is None else [self.load]

    @property
    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `with_load` takes them."""
        given = {name: value for name, value in asdict(self).items() if value is not None and name != "load"}
        if given and self.load is None:
            raise InputError("an option says how to read a load table, but no --load is given")
        if self.where is not None:
            pairs = [condition.partition("=") for condition in self.where]
            given["where"] = {header.strip(): value.strip() for header, equals, value in pairs if equals}
            if len(given["where"]) < len(pairs):
                raise InputError(f"--where ({', '.join(self.where)}) takes HEADER=VALUE, each header once")
        return given

    def case(self, case: str) -> "huc.Case":
        """Read CASE, with the table's load if there is one, and print what deserves a look."""
        keywords = self.keywords
        if self.load is None:
            return huc.read_case(case)
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", UserWarning)
            changed = huc.with_load(case, self.load, **keywords)
        warn(note.message for note in notes)
        return changed
