"""`hydrouc check`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc

from .console import say, schedule_fields, show_fields
from .exit import FAILED
from .load import LoadOptions
from .options import CaseArgument, Decimal, Objective, Sheet


def check(
    case: CaseArgument,
    load: LoadOptions,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="CSV or xlsx with plant, group, step, units_on and unit_mw."),
    ],
    objective: Objective = None,
    spill: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="The planned spill, with plant, step and spill_m3s.",
            show_default="river.csv beside the schedule, if any",
        ),
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
) -> None:
    """Price any schedule, and name every rule that it breaks."""
    from hydrouc_evo.problems._case.choice import as_case

    model = as_case(load.case(case), objective)
    verdict = huc.check(model, schedule, spill=spill, sheet=sheet, decimal=decimal)
    count = len(verdict.violations)
    if count:
        say("\n".join(map(str, verdict.violations)) + "\n")
    status = f"{count} violation{'s' if count > 1 else ''}" if count else "feasible"
    show_fields([("status", status), *schedule_fields(model, verdict)])
    raise typer.Exit(FAILED if count else 0)
