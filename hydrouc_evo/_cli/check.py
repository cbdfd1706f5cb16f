"""`hydrouc check`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import say, schedule_figures, show_figures
from .exit import FAILED
from .load import NO_LOAD, LoadOptions, takes_load
from .options import CaseArgument, Decimal, Sheet


@takes_load
def check(
    case: CaseArgument,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="CSV or xlsx with plant, group, step, units_on and unit_mw."),
    ],
    sheet: Sheet = None,
    decimal: Decimal = None,
    load: LoadOptions = NO_LOAD,
) -> None:
    """Price any schedule, and name every rule that it breaks."""
    import hydrouc_evo as huc

    verdict = huc.check(load.case(case), schedule, sheet=sheet, decimal=decimal)
    count = len(verdict.violations)
    if count:
        say("\n".join(map(str, verdict.violations)) + "\n")
    status = f"{count} violation{'s' if count > 1 else ''}" if count else "feasible"
    show_figures([("status", status), *schedule_figures(verdict)])
    raise typer.Exit(FAILED if count else 0)
