"""`hydrouc inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrouc_evo._tables.files import write_file

from .console import say, show_table, warn
from .load import LoadOptions
from .options import CaseArgument, Objective, out_folder


def inspect(
    case: CaseArgument,
    load: LoadOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="An .html file for the page, or a folder for plants.html.",
            show_default="results/NAME of the case file",
        ),
    ] = None,
    objective: Objective = None,
) -> None:
    """Draw a case's plants without solving it: their losses, the fitted surfaces and the error of the fit."""
    from hydrouc_evo._report.pages.case_page import case_page
    from hydrouc_evo.problems._case.choice import as_case
    from hydrouc_evo.problems._physics.surface import fit_surfaces, fit_warnings

    model = as_case(load.case(case), objective)
    page = out_folder(out, case)
    if page.suffix.lower() not in (".html", ".htm"):
        page /= "plants.html"
    write_file(page, case_page(model).html(), inputs=[Path(case), *load.inputs])
    surfaces = fit_surfaces(model)
    warn(fit_warnings(model, surfaces))
    rows = [
        (
            f"{plant.name} / {group.name}",
            group.units,
            *(f"{mw:g}" for mw in (group.min_mw, group.max_mw)),
            *("-" if group.lop_surface else f"{mw:.3f}" for mw in (fit.rms_error_mw, fit.max_error_mw)),
        )
        for (plant, group), fit in zip(model.groups, surfaces, strict=True)
    ]
    show_table(("group", "units", "min MW", "max MW", "fit RMS MW", "fit worst MW"), rows)
    say(f"Wrote {page}")
