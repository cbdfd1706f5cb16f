"""`hydrouc pareto`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydrouc_evo._tables.files import WORKBOOK, check_folder

from .console import figure, say, show_figures, show_table, tell
from .exit import BY_RESULT_STATUS
from .live import live_progress
from .load import NO_LOAD, LoadOptions, takes_load
from .options import CaseArgument, Generations, Jobs, NoReport, Seconds, Seed, Xlsx, out_folder

if TYPE_CHECKING:
    from hydrouc_evo._results.front import Front

_MEASURES = {"search_against_exact": "ga against highs", "against_reference": "against reference"}


@takes_load
def pareto(
    case: CaseArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the results.", show_default="results/NAME-pareto"),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="ga|highs", help="ga is NSGA-II; highs goes on to prove each point.")
    ] = "ga",
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight each group's loss by its lop_cost.")
    ] = False,
    seed: Seed = 0,
    jobs: Jobs = 1,
    seconds: Seconds = None,
    generations: Generations = None,
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="A point is optimal when its proven gap is this small.")
    ] = 1e-4,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="An earlier front to measure against, by hypervolume and IGD+."),
    ] = None,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    load: LoadOptions = NO_LOAD,
) -> None:
    """Find the least loss of performance for every number of switchings.

    With no --seconds or --generations the search stops by itself. Ctrl-C keeps the front so far.
    """
    from hydrouc_evo._pareto import run as _run
    from hydrouc_evo._results.front import FRONT_FILE, OPTIMUM_FILE
    from hydrouc_evo._results.result import CASE_COPY

    folder = Path(f"{out_folder(None, case)}-pareto") if out is None else out
    check_folder(
        folder,
        names=[CASE_COPY, FRONT_FILE, OPTIMUM_FILE, *[WORKBOOK] * xlsx],
        inputs=[*_run.input_files(case, reference), *load.inputs],
    )
    model = load.case(case)
    with live_progress() as progress:
        front = _run.pareto(
            model,
            method=method,
            weighted=weighted,
            seed=seed,
            jobs=jobs,
            seconds=seconds,
            generations=generations,
            gap=gap,
            reference=reference,
            progress=progress,
        )
    front.write(folder, report=not no_report, xlsx=xlsx)
    _show(front, folder)
    raise typer.Exit(BY_RESULT_STATUS[front.status])


def _show(front: "Front", folder: Path) -> None:
    for warning in front.warnings:
        tell(f"warning: {warning}")
    summary, rows = front.summary, [("case", front.case.name), ("status", front.status)]
    if (optimum := front.optimum) is None:
        verdict = "the case is infeasible" if front.status == "infeasible" else "no schedule was found"
        tell(f"error: {verdict}: {front.cause or front.stop_reason}")
    else:
        _show_points(front)
        rows.append(
            (
                "at own prices",
                f"cost {optimum['cost']:.2f} (gap {figure(optimum['gap'], '{:.3%}')}), "
                f"switchings {optimum['switchings']}, LoP {optimum['lop_mwh']:.2f} MWh",
            )
        )
    rows += [(label, _measures(summary[key])) for key, label in _MEASURES.items() if summary[key]]
    show_figures(
        [*rows, ("stopped", f"{front.stop_reason}, after {front.seconds:.1f} s"), ("files", str(folder))]
    )


def _show_points(front: "Front") -> None:
    weighted, proving = front.objective == "weighted_lop", front.summary["method"] == "highs"
    loss, unit = ("weighted LoP", "cost") if weighted else ("LoP MWh", "MWh")
    header = ["switchings", loss, "cost", "water hm3", f"best at {unit}/switching"]
    rows = []
    for point, stored in zip(front.points.to_dict("records"), front.summary["points"], strict=True):
        row = [
            f"{point['switchings']}{' knee' if point['knee'] else ''}",
            figure(point[front.objective]),
            figure(point["cost"]),
            figure(stored["water_hm3"], "{:.3f}"),
            _prices(point["min_price"], point["max_price"]),
        ]
        rows.append([*row, figure(stored["gap"], "{:.3%}")] if proving else row)
    show_table([*header, "gap"] if proving else header, rows)
    say("")


def _prices(low: float, high: float) -> str:
    if math.isnan(low):
        return ""
    return f"{low:.2f} or more" if high == math.inf else f"{low:.2f} to {high:.2f}"


def _measures(values: dict[str, Any]) -> str:
    return (
        f"hypervolume {values['hypervolume']:.4f} of {values['reference_hypervolume']:.4f} "
        f"({values['hypervolume_ratio']:.2%}), IGD+ {values['igd_plus']:.5f}"
    )
