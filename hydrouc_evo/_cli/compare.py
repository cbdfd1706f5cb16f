"""`hydrouc compare`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

import hydrouc_evo as huc
from hydrouc_evo._methods.keywords import CompareKeywords
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.registry import COMPARE_METHODS, OWN, described
from hydrouc_evo._results.folder import CASE_COPY, WORKBOOK, check_folder

from .console import formatted_gap, show_fields, show_table, tell, warn
from .exit import FAILED, INFEASIBLE, RELAXED
from .live import live_progress
from .load import LoadOptions
from .options import CaseArgument, NoReport, Xlsx, out_folder, out_option

# The columns of compare.csv that are printed: their heading and their text.
_SHOWN: dict[str, tuple[str, Callable[[Any], str]]] = {
    "method": ("method", "{}".format),
    "status": ("status", "{}".format),
    "cost": ("cost", "{:.2f}".format),
    "bound": ("bound", "{:.2f}".format),
    "gap": ("gap", formatted_gap),
    "water_hm3": ("water hm3", "{:.3f}".format),
    "switchings": ("switchings", "{}".format),
    "seconds": ("seconds", "{:.1f}".format),
    "seconds_to_1pct": ("s to 1%", "{:.2f}".format),
    "seconds_to_0.1pct": ("s to 0.1%", "{:.2f}".format),
    "seconds_to_0.01pct": ("s to 0.01%", "{:.2f}".format),
}


def compare(
    case: CaseArgument,
    load: LoadOptions,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help=f"Some of {described(COMPARE_METHODS)}.",
            show_default="the first six, as far as they can run",
        ),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]mine.py:make", help="Also run your own pymoo algorithm. Several need names."
        ),
    ] = None,
    shared_bound: Annotated[
        bool,
        typer.Option(
            "--shared-bound",
            help="Give each search all of its time, and compute one bound for all afterwards.",
        ),
    ] = False,
    out: Annotated[Path | None, out_option("results/NAME-compare")] = None,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    **keywords: Unpack[CompareKeywords],
) -> None:
    """Run several methods on one case, one after another and on equal cores and time.

    Ctrl-C ends the method that is running, skips the rest and keeps what there is.
    """
    from hydrouc_evo._compare import method_names, own_algorithms
    from hydrouc_evo._results.comparison import TABLE

    folder = out_folder(out, case, "-compare")
    inputs = [Path(case), *load.inputs]
    check_folder(folder, names=[TABLE, *[WORKBOOK] * xlsx], inputs=inputs)
    own = own_algorithms(_by_name(algorithm or []))
    for method in method_names(methods, own):
        check_folder(folder / method, names=[CASE_COPY], inputs=inputs)
    model = load.case(case)
    started: set[str] = set()
    with live_progress() as show:

        def progress(method: str, state: Progress) -> None:
            if state.stage != "compiling" and method not in started:
                started.add(method)
                tell(f"running {method}, for at most {keywords['seconds']:g} s")
            show(state)

        comparison = huc.compare(
            model, methods=methods, algorithm=own, shared_bound=shared_bound, progress=progress, **keywords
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
    if "shortfalls" in comparison.summary:
        raise typer.Exit(RELAXED)


def _by_name(references: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in references:
        name, reference = text.split("=", 1) if re.match(r"[\w-]+=", text) else (OWN, text)
        if name in named:
            raise huc.InputError(
                f"--algorithm: two are called {name}; name each, as in --algorithm b={reference}"
            )
        named[name] = reference
    return named


def _show(comparison: "huc.Comparison", folder: Path) -> None:
    import pandas as pd

    for method, reason in comparison.skipped.items():
        tell(f"skipped {method}: {reason}")
    warn(() if comparison.best is None else comparison.best.warnings)
    warn(comparison.warnings)
    rows = [
        ["-" if pd.isna(row[name]) else text(row[name]) for name, (_, text) in _SHOWN.items()]
        for row in comparison.table.to_dict("records")
    ]
    show_table([heading for heading, _ in _SHOWN.values()], rows)
    show_fields([("case", comparison.case.name), ("files", str(folder))])
