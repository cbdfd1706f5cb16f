"""`--load` and the options that go with it, for any command.

Decorate the command with `@takes_load`, and give it the parameter `load: LoadOptions = NO_LOAD`.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydrouc_evo.problems._input.errors import InputError

from .console import tell

if TYPE_CHECKING:
    from hydrouc_evo import Case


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

    def case(self, case: str) -> "Case":
        """Read CASE, with the table's load if there is one, and print what deserves a look."""
        from hydrouc_evo import read_case

        keywords = self.keywords
        if self.load is None:
            return read_case(case)
        from hydrouc_evo._importers.load.with_load import with_load

        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", UserWarning)
            changed = with_load(case, self.load, **keywords)
        for note in notes:
            tell(f"warning: {note.message}")
        return changed


NO_LOAD = LoadOptions()


def takes_load(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of LoadOptions in place of the command's `load` parameter."""
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "load"]
    added = [
        inspect.Parameter(
            f"load_{field.name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=field.type
        )
        for field in fields(LoadOptions)
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        load = LoadOptions(*(arguments.pop(parameter.name) for parameter in added))
        command(**arguments, load=load)

    vars(wrapper)["__signature__"] = signature.replace(parameters=[*own, *added])
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return wrapper
