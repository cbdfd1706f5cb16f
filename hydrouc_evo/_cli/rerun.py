"""`hydrouc rerun`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc

from .console import formatted, show_fields, tell, warn
from .exit import exit_with
from .live import live_progress


def rerun(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT_DIR", help="The results of solve, compare or pareto, or a study's run."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the new results.")],
) -> None:
    """Repeat a run from its folder alone. This runs any code that is stored there.

    Read the subfolder provenance of someone else's result first. No other command runs what it holds.
    """
    tell(f"repeating {folder}, with any code that is stored there")
    with live_progress() as progress:
        run = huc.rerun(folder, out=out, progress=progress)
    warn(run.warnings)
    if isinstance(run, huc.Comparison):
        costs = [(method, formatted(result.cost)) for method, result in run.results.items()]
        show_fields([("case", run.case.name), *costs, ("files", str(out))])
    else:
        own = (
            ("points", str(len(run.points))) if isinstance(run, huc.Front) else ("cost", formatted(run.cost))
        )
        exit_with(run, [own], out)
