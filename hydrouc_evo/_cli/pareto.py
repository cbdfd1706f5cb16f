"""`hydrouc pareto`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

import hydrouc_evo as huc
from hydrouc_evo._methods.keywords import ParetoKeywords
from hydrouc_evo._results.folder import CASE_COPY, WORKBOOK, check_folder

from .console import formatted, formatted_gap, say, show_table, warn
from .exit import exit_with
from .live import live_progress
from .load import LoadOptions
from .options import Algorithm, CaseArgument, NoReport, Xlsx, out_folder, out_option

_LOSSES = {
    "lop_mwh": ("LoP MWh", "MWh"),
    "physical_lop_mwh": ("physical LoP MWh", "MWh"),
    "weighted_lop": ("weighted loss", "cost"),
}
_MEASURES = {
    "search_against_exact": "ga against highs",
    "search_against_bounds": "ga against bounds",
    "against_reference": "against reference",
}


def pareto(
    case: CaseArgument,
    load: LoadOptions,
    out: Annotated[Path | None, out_option("results/NAME-pareto")] = None,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight each group's loss by its lop_cost.")
    ] = False,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="An earlier front to measure against, by hypervolume and IGD+."),
    ] = None,
    algorithm: Algorithm = None,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    **keywords: Unpack[ParetoKeywords],
) -> None:
    """Find the least loss of performance for every number of switchings.

    With no other stop rule the search stops by itself. Ctrl-C keeps the front so far.
    """
    from hydrouc_evo._pareto.run import front_inputs
    from hydrouc_evo._results.front import FRONT_FILE, OPTIMUM_FILE

    folder = out_folder(out, case, "-pareto")
    names = [CASE_COPY, FRONT_FILE, OPTIMUM_FILE, *[WORKBOOK] * xlsx]
    check_folder(folder, names=names, inputs=[*front_inputs(case, reference), *load.inputs])
    model = load.case(case)
    with live_progress() as progress:
        front = huc.pareto(
            model, weighted=weighted, reference=reference, algorithm=algorithm, progress=progress, **keywords
        )
    front.write(folder, report=not no_report, xlsx=xlsx)
    warn(front.warnings)
    fields = [
        (label, _measures(front.summary[key])) for key, label in _MEASURES.items() if front.summary[key]
    ]
    if front.optimum is not None:
        _show_points(front)
        fields.insert(0, ("at own prices", _optimum(front.optimum)))
    exit_with(front, fields, folder)


def _optimum(point: Mapping[str, Any]) -> str:
    return (
        f"cost {point['cost']:.2f} (gap: {formatted_gap(point['gap'])}), "
        f"switchings {point['switchings']}, LoP {point['lop_mwh']:.2f} MWh"
    )


def _show_points(front: "huc.Front") -> None:
    loss, unit = _LOSSES[front.objective]
    proving = front.points["gap"].notna().any()
    header = ["switchings", loss, "cost", "water hm3", f"best at {unit}/switching"]
    rows = []
    for point, stored in zip(front.points.to_dict("records"), front.summary["points"], strict=True):
        row = [
            f"{point['switchings']}{' knee' if point['knee'] else ''}",
            formatted(point[front.objective]),
            formatted(point["cost"]),
            formatted(stored["water_hm3"], "{:.3f}"),
            _prices(point["min_price"], point["max_price"]),
        ]
        rows.append([*row, formatted_gap(stored["gap"])] if proving else row)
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
