"""Arguments and options that are not particular to one command. The library validates their values."""

from pathlib import Path
from typing import Annotated, Any

import typer

CaseArgument = Annotated[
    str,
    typer.Argument(metavar="CASE", help="A case file, or the name of a bundled case (see `hydrouc cases`)."),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet to read, where a workbook has several that fit.")
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="MARK", help="The table's decimal mark, '.' or ',', where it is in doubt."),
]
Objective = Annotated[
    str | None, typer.Option(metavar="NAME", help="surfaces, physics or water, in place of the case's own.")
]
Algorithm = Annotated[
    str | None,
    typer.Option(metavar="mine.py:make", help="Run your own pymoo algorithm, from a file or a module."),
]
OutCase = Annotated[Path, typer.Option(metavar="CASE.toml", help="The case file to write.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Also write the tables as one workbook.")]


def out_option(default: str) -> Any:
    return typer.Option(metavar="DIR", help="Folder for the results.", show_default=default)


def out_folder(out: Path | None, source: str | Path, suffix: str = "") -> Path:
    return Path("results", Path(source).stem + suffix) if out is None else out
