"""`hydrouc solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrouc_evo._tables.files import WORKBOOK, check_folder

from .console import figure, schedule_figures, show_figures, tell
from .exit import BY_RESULT_STATUS
from .live import live_progress
from .load import NO_LOAD, LoadOptions, takes_load
from .options import (
    CaseArgument,
    Decimal,
    Generations,
    Jobs,
    NoReport,
    Out,
    Seconds,
    Seed,
    Sheet,
    Xlsx,
    out_folder,
)

if TYPE_CHECKING:
    import pandas as pd

    from hydrouc_evo import Case, Result


@takes_load
def solve(
    case: CaseArgument,
    out: Out = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="ga is the genetic search; highs and scip are exact solvers; "
            "enumerate tries every schedule of a tiny case.",
        ),
    ] = "ga",
    seed: Seed = 0,
    jobs: Jobs = 1,
    seconds: Seconds = None,
    generations: Generations = None,
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Stop, as optimal, when the proven gap is this small.")
    ] = 1e-4,
    dispatch: Annotated[
        str, typer.Option(metavar="auto|slsqp", help="slsqp sends every candidate to SLSQP, unscreened.")
    ] = "auto",
    start: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE", help="An earlier schedule to start from and to beat.")
    ] = None,
    from_step: Annotated[
        int | None, typer.Option(metavar="K", help="Keep the steps of --start before K as they ran.")
    ] = None,
    max_switchings: Annotated[
        int | None, typer.Option(metavar="N", help="Allow at most this many starts and stops.")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    load: LoadOptions = NO_LOAD,
) -> None:
    """Find a schedule, check it, and prove how far from optimal it can be.

    With no --seconds or --generations the search stops by itself. Ctrl-C keeps the best schedule so far.
    """
    import hydrouc_evo as huc
    from hydrouc_evo._results.result import CASE_COPY

    folder = out_folder(out, case)
    names = [CASE_COPY, WORKBOOK] if xlsx else [CASE_COPY]
    check_folder(folder, names=names, inputs=[Path(case), *load.inputs, *([start] if start else [])])
    model = load.case(case)
    with live_progress() as progress:
        result = huc.solve(
            model,
            method=method,
            seed=seed,
            jobs=jobs,
            seconds=seconds,
            generations=generations,
            gap=gap,
            dispatch=dispatch,
            start=_start(model, start, sheet, decimal),
            from_step=from_step,
            max_switchings=max_switchings,
            progress=progress,
        )
    result.write(folder, report=not no_report, xlsx=xlsx)
    _show(result, folder)
    raise typer.Exit(BY_RESULT_STATUS[result.status])


def _start(
    case: "Case", start: Path | None, sheet: str | None, decimal: str | None
) -> "Path | pd.DataFrame | None":
    """The start as `solve` takes it: a file that needs options to be read is read here."""
    from hydrouc_evo import InputError
    from hydrouc_evo._tables.schedule import read_schedule
    from hydrouc_evo.problems._schedule.frames import schedule_table

    if sheet is None and decimal is None:
        return start
    if start is None:
        raise InputError(
            "--sheet and --decimal say how to read --start, but no --start is given; "
            "for --load, use --load-sheet and --load-decimal"
        )
    return schedule_table(case, *read_schedule(case, start, sheet=sheet, decimal=decimal))


def _show(result: "Result", folder: Path) -> None:
    for warning in result.warnings:
        tell(f"warning: {warning}")
    rows = [("case", result.case.name), ("status", result.status)]
    if result.cost is None:
        verdict = "the case is infeasible" if result.status == "infeasible" else "no schedule was found"
        tell(f"error: {verdict}: {result.cause or result.stop_reason}")
    else:
        cost, *others = schedule_figures(result)
        rows += [cost, ("lower bound", figure(result.bound)), ("gap", figure(result.gap, "{:.3%}")), *others]
        if start := result.summary["start"]:
            saved = start["saved"]
            rows += [
                ("start", f"cost {figure(start['cost'])}" + ("" if start["feasible"] else ", breaks a rule")),
                (
                    "saved",
                    f"cost {figure(saved['cost'])}, water {figure(saved['water_hm3'], '{:.3f} hm3')}, "
                    f"switchings {saved['switchings']}",
                ),
            ]
    show_figures(
        [*rows, ("stopped", f"{result.stop_reason}, after {result.seconds:.1f} s"), ("files", str(folder))]
    )
