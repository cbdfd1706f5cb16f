"""`hydrouc report`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrouc_evo._tables.files import REPORT, write_file

from .console import say


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of solve, compare, pareto or batch.")
    ],
) -> None:
    """Make a run's report.html again from its stored results."""
    from hydrouc_evo._report.html import read_any, report_html

    write_file(folder / REPORT, report_html(read_any(folder)))
    say(f"Wrote {folder / REPORT}")
