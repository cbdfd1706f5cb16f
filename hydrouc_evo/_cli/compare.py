"""`hydrouc compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._tables.files import WORKBOOK, check_folder

from .console import show_figures, show_table, tell
from .exit import FAILED, INFEASIBLE
from .live import live_progress
from .load import NO_LOAD, LoadOptions, takes_load
from .options import CaseArgument, Jobs, NoReport, Seed, Xlsx, out_folder

if TYPE_CHECKING:
    from hydrouc_evo._results.comparison import Comparison

# The columns of compare.csv that are printed: their heading and their pattern.
_SHOWN = {
    "method": ("method", "{}"),
    "status": ("status", "{}"),
    "cost": ("cost", "{:.2f}"),
    "bound": ("bound", "{:.2f}"),
    "gap": ("gap", "{:.3%}"),
    "water_hm3": ("water hm3", "{:.3f}"),
    "switchings": ("switchings", "{}"),
    "seconds": ("seconds", "{:.1f}"),
    "seconds_to_1pct": ("s to 1%", "{:.2f}"),
    "seconds_to_0.1pct": ("s to 0.1%", "{:.2f}"),
    "seconds_to_0.01pct": ("s to 0.01%", "{:.2f}"),
}


@takes_load
def compare(
    case: CaseArgument,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Some of ga, highs, scip, enumerate, and the baselines plain-ga and fewest-units.",
            show_default="all that can run",
        ),
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="S", help="The wall time that each method gets.")] = 30.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the results.", show_default="results/NAME-compare"),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="A method stops when its proven gap is this small.")
    ] = 1e-4,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    load: LoadOptions = NO_LOAD,
) -> None:
    """Run several methods on one case, one after another and on equal cores and time.

    Ctrl-C ends the method that is running, skips the rest and keeps what there is.
    """
    from hydrouc_evo._compare import compare as run
    from hydrouc_evo._results.comparison import METHODS, TABLE
    from hydrouc_evo._results.result import CASE_COPY

    folder = Path(f"{out_folder(None, case)}-compare") if out is None else out
    inputs = [Path(case), *load.inputs]
    check_folder(folder, names=[TABLE, *[WORKBOOK] * xlsx], inputs=inputs)
    for method in METHODS:
        if methods is None or method in map(str.strip, methods.split(",")):
            check_folder(folder / method, names=[CASE_COPY], inputs=inputs)
    model = load.case(case)
    started: set[str] = set()
    with live_progress() as show:

        def progress(method: str, state: Progress) -> None:
            if state.stage != "compiling" and method not in started:
                started.add(method)
                tell(f"running {method}, for at most {seconds:g} s")
            show(state)

        comparison = run(
            model, methods=methods, seconds=seconds, seed=seed, jobs=jobs, gap=gap, progress=progress
        )
    comparison.write(folder, report=not no_report, xlsx=xlsx)
    _show(comparison, folder)
    if comparison.best is None:
        proofs = [result for result in comparison.results.values() if result.status == "infeasible"]
        if proofs:
            tell(f"error: the case is infeasible: {proofs[0].cause or 'no commitment meets the rules'}")
        else:
            tell("error: no method found a schedule")
        raise typer.Exit(INFEASIBLE if proofs else FAILED)


def _show(comparison: "Comparison", folder: Path) -> None:
    import pandas as pd

    for method, reason in comparison.skipped.items():
        tell(f"skipped {method}: {reason}")
    best = comparison.best
    for warning in (*(() if best is None else best.warnings), *comparison.warnings):
        tell(f"warning: {warning}")
    show_table(
        [heading for heading, _ in _SHOWN.values()],
        [
            [
                "-" if pd.isna(row[name]) else pattern.format(row[name])
                for name, (_, pattern) in _SHOWN.items()
            ]
            for row in comparison.table.to_dict("records")
        ],
    )
    show_figures([("case", comparison.case.name), ("files", str(folder))])
