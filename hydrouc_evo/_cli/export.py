"""`hydrouc export`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

from hydrouc_evo._methods.keywords import BudgetKeywords
from hydrouc_evo._tables.files import write_file

from .console import say
from .load import LoadOptions
from .options import CaseArgument


def export(
    case: CaseArgument,
    load: LoadOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write.", show_default="NAME.mps of the case file"),
    ] = None,
    tangents: Annotated[
        int, typer.Option(metavar="N", help="Tangents under each count's curve: more are closer, and slower.")
    ] = 32,
    **keywords: Unpack[BudgetKeywords],
) -> None:
    """Write the case as a MILP in MPS format, for another solver."""
    from hydrouc_evo._methods.exact.export import mps_text
    from hydrouc_evo.problems._case.choice import as_case

    path = Path(f"{Path(case).stem}.mps") if out is None else out
    text = mps_text(as_case(load.case(case), keywords["objective"]), tangents, keywords["max_switchings"])
    write_file(path, text, inputs=[Path(case), *load.inputs])
    say(f"wrote {path}")
