"""Arguments and options that are not particular to one command. The library validates their values."""

from pathlib import Path
from typing import Annotated

import typer

CaseArgument = Annotated[
    str,
    typer.Argument(metavar="CASE", help="A case file, or the name of a bundled case (see `hydrouc cases`)."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for the results.", show_default="results/NAME of the case file"),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the random numbers.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Cores to work on; -1 is all.")]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="Stop after this much wall time.")]
Generations = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many generations.")]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet to read, where a workbook has several that fit.")
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="MARK", help="The table's decimal mark, '.' or ',', where it is in doubt."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Also write the tables as one workbook.")]


def out_folder(out: Path | None, case: str) -> Path:
    return Path("results", Path(case).stem) if out is None else out
