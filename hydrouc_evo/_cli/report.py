"""`hydrouc report`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrouc_evo._results.folder import REPORT
from hydrouc_evo._tables.files import write_file

from .console import say


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of solve, compare, pareto or batch.")
    ],
) -> None:
    """Make a run's report.html again from its stored results."""
    from hydrouc_evo._results.reopen import stored_report

    write_file(folder / REPORT, stored_report(folder))
    say(f"Wrote {folder / REPORT}")
