"""`--load`, `--inflows`, `--prices` and the options that go with them, for any command.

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
    panel = {"inflows": "Inflow table", "prices": "Price table"}.get(flag.split("-")[2], "Load table")
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)]


def _twins(table: str) -> dict[str, Any]:
    """The flags that another table has like the load's."""
    return {
        f"{table}_time_column": _flag(f"--{table}-time-column", "HEADER", "As --time-column."),
        f"{table}_where": _flag(f"--{table}-where", "HEADER=VALUE", "As --where.", list[str]),
        f"{table}_since": _flag(
            f"--{table}-from", "TIME", f"Where the {table} begin, if not with the steps."
        ),
        f"{table}_stamps": _flag(f"--{table}-stamps", "start|end", "As --stamps."),
        f"{table}_row_minutes": _flag(f"--{table}-row-minutes", "MINUTES", "As --row-minutes.", float),
        f"{table}_sheet": _flag(f"--{table}-sheet", "NAME", "As --load-sheet."),
        f"{table}_decimal": _flag(f"--{table}-decimal", "MARK", "As --load-decimal."),
    }


# But for the tables, these are the keywords of `with_load` and, after the table's name, of its own reader.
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
    **_twins("inflows"),
    "prices": _flag("--prices", "TABLE", "Take the market's prices from this CSV or xlsx file.", Path),
    "prices_market": _flag("--prices-market", "NAME", "The market, if the case has several."),
    "prices_column": _flag("--prices-column", "HEADER", "The prices' column, or the zone in its header."),
    **_twins("prices"),
}
_OF_A_LOAD_ALONE = {"step_minutes", "scale", "peak_mw", "sheet", "decimal"}


class LoadOptions:
    """The tables, the keywords to read each by, and the `inputs` to keep whole."""

    def __init__(self, load: Path | None, inflows: Path | None, prices: Path | None, **typed: Any) -> None:
        self.load, self.inflows, self.prices = load, inflows, prices
        self.inputs = [table for table in (load, inflows, prices) if table is not None]
        self.keywords = {
            name: _conditions(value) if name.endswith("where") else value
            for name, value in typed.items()
            if value is not None
        }
        self.inflow_keywords = self._take("inflows", inflows, "an inflow table")
        self.price_keywords = self._take("prices", prices, "a price table")
        if load is None and self.keywords:
            if not self.inputs or _OF_A_LOAD_ALONE & set(self.keywords):
                raise InputError("an option says how to read a load table, but no --load is given")
            if inflows is not None:
                self.inflow_keywords = self.keywords | self.inflow_keywords
            self.keywords, self.price_keywords = {}, self.keywords | self.price_keywords

    def _take(self, name: str, table: Path | None, kind: str) -> dict[str, Any]:
        """Take another table's keywords out of the load's."""
        own = [key for key in self.keywords if key.startswith(f"{name}_")]
        if own and table is None:
            raise InputError(f"an option says how to read {kind}, but no --{name} is given")
        return {key.removeprefix(f"{name}_"): self.keywords.pop(key) for key in own}

    def refuse_prices(self) -> None:
        """For the commands that make a case from nothing."""
        if self.prices is not None:
            raise InputError("this command writes no market; give --prices when you solve the case")

    def case(self, case: "str | huc.Case") -> "huc.Case":
        """Read CASE, with the series of any tables, and say what was read and what deserves a look."""
        model = huc.read_case(case) if isinstance(case, str) else case
        notes: list[str] = []
        accounts: list[str] = []
        if self.inputs:
            from hydrouc_evo._importers.load.refit import refit

            tables = {
                "load": (self.load, self.keywords),
                "inflows": (self.inflows, self.inflow_keywords),
                "prices": (self.prices, self.price_keywords),
            }
            model, notes, accounts = refit(model, tables)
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
