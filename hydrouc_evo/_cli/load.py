"""`--load`, `--inflows` and the options that go with them, for any command.

A command gets them by having the parameter `load: LoadOptions`.
"""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

import hydrouc_evo as huc
from hydrouc_evo.problems._input.errors import InputError

from .console import tell, warn


def _flag(flag: str, metavar: str, text: str, kind: Any = str) -> Any:
    panel = "Inflow table" if flag.startswith("--inflows") else "Load table"
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)]


# But for the tables, these are the keywords of `with_load` and, after "inflows_", of `with_inflows`.
LOAD_FLAGS = {
    "load": _flag("--load", "TABLE", "Take the load from this CSV or xlsx file.", Path),
    "column": _flag("--column", "HEADER", "The column that holds the load."),
    "time_column": _flag("--time-column", "HEADER", "The column of the times."),
    "where": _flag("--where", "HEADER=VALUE", "Keep only such rows; may be repeated.", list[str]),
    "day": _flag("--day", "DATE", "Keep one day, such as 2024-06-12."),
    "since": _flag("--from", "TIME", "Keep the steps that start at or after this."),
    "until": _flag("--until", "TIME", "Keep the steps that start before this."),
    "timezone": _flag("--timezone", "ZONE", "The tables' clock, such as Europe/Lisbon."),
    "date_order": _flag("--date-order", "dmy|mdy", "How to read 01/02/2024."),
    "stamps": _flag("--stamps", "start|end", "Whether the times mark the starts or the ends of steps."),
    "row_minutes": _flag(
        "--row-minutes", "MINUTES", "A row's length, where the table leaves it open.", float
    ),
    "step_minutes": _flag("--step-minutes", "MINUTES", "Resample to such steps, keeping the energy.", float),
    "scale": _flag("--scale", "FACTOR", "Multiply the load by this.", float),
    "peak_mw": _flag("--peak-mw", "MW", "Scale the load to this peak.", float),
    "sheet": _flag("--load-sheet", "NAME", "The workbook's sheet."),
    "decimal": _flag("--load-decimal", "MARK", "The decimal mark, '.' or ','."),
    "inflows": _flag(
        "--inflows", "TABLE", "Take the plants' local inflows from this CSV or xlsx file.", Path
    ),
    "inflows_column": _flag("--inflows-column", "HEADER", "The inflows' column, in rows of plant and time."),
    "inflows_time_column": _flag("--inflows-time-column", "HEADER", "As --time-column."),
    "inflows_where": _flag("--inflows-where", "HEADER=VALUE", "As --where.", list[str]),
    "inflows_since": _flag("--inflows-from", "TIME", "Where the inflows begin, if not with the steps."),
    "inflows_stamps": _flag("--inflows-stamps", "start|end", "As --stamps."),
    "inflows_row_minutes": _flag("--inflows-row-minutes", "MINUTES", "As --row-minutes.", float),
    "inflows_sheet": _flag("--inflows-sheet", "NAME", "As --load-sheet."),
    "inflows_decimal": _flag("--inflows-decimal", "MARK", "As --load-decimal."),
}
_OF_A_LOAD_ALONE = {"step_minutes", "scale", "peak_mw", "sheet", "decimal"}


class LoadOptions:
    """The tables, the `keywords` and `inflow_keywords` to read them by, and the `inputs` to keep whole."""

    def __init__(self, load: Path | None, inflows: Path | None, **typed: Any) -> None:
        self.load, self.inflows = load, inflows
        self.inputs = [table for table in (load, inflows) if table is not None]
        given = {
            name: _conditions(value) if name.endswith("where") else value
            for name, value in typed.items()
            if value is not None
        }
        self.keywords = {name: value for name, value in given.items() if not name.startswith("inflows_")}
        self.inflow_keywords = {
            name.removeprefix("inflows_"): value for name, value in given.items() if name not in self.keywords
        }
        if self.inflow_keywords and inflows is None:
            raise InputError("an option says how to read an inflow table, but no --inflows is given")
        if load is None and self.keywords:
            if inflows is None or _OF_A_LOAD_ALONE & set(self.keywords):
                raise InputError("an option says how to read a load table, but no --load is given")
            self.keywords, self.inflow_keywords = {}, self.keywords | self.inflow_keywords

    def case(self, case: "str | huc.Case") -> "huc.Case":
        """Read CASE, with the series of any tables, and say what was read and what deserves a look."""
        model = huc.read_case(case) if isinstance(case, str) else case
        notes: list[str] = []
        accounts: list[str] = []
        if self.inputs:
            from hydrouc_evo._importers.load.refit import refit

            model, notes, accounts = refit(
                model, self.load, self.keywords, self.inflows, self.inflow_keywords
            )
        tell("\n".join([what_was_read(model), *(f"  {account}" for account in accounts)]))
        warn(notes)
        return model


def what_was_read(case: "huc.Case") -> str:
    """The steps, their length, the first and last time, the peak and the energy."""
    hours = case.hours
    lengths = " to ".join(dict.fromkeys(f"{length:.4g}" for length in (hours.min(), hours.max())))
    times = f"hour 0 to hour {hours.sum():.6g}"
    if starts := case.step_starts:
        first, last = (datetime.fromisoformat(starts[at]).isoformat(" ", "minutes") for at in (0, -1))
        times = f"the first at {first}, the last at {last}"
    peak, energy = (f"{round(value, 2):.12g}" for value in (max(case.load_mw), float(hours @ case.load_mw)))
    return (
        f"read {case.name}: {case.steps} step{'s' * (case.steps > 1)} of {lengths} h, {times}; "
        f"peak {peak} MW, energy {energy} MWh"
    )


def _conditions(conditions: list[str]) -> dict[str, str]:
    pairs = [condition.partition("=") for condition in conditions]
    where = {header.strip(): value.strip() for header, equals, value in pairs if equals}
    if len(where) < len(pairs):
        raise InputError(f"--where ({', '.join(conditions)}) takes HEADER=VALUE, each header once")
    return where
