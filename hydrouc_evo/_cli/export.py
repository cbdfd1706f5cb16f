"""`hydrouc export`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrouc_evo._tables.files import write_file

from .console import say
from .load import NO_LOAD, LoadOptions, takes_load
from .options import CaseArgument


@takes_load
def export(
    case: CaseArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write.", show_default="NAME.mps of the case file"),
    ] = None,
    tangents: Annotated[
        int, typer.Option(metavar="N", help="Tangents under each count's curve: more are closer, and slower.")
    ] = 32,
    max_switchings: Annotated[
        int | None, typer.Option(metavar="N", help="Allow at most this many starts and stops.")
    ] = None,
    load: LoadOptions = NO_LOAD,
) -> None:
    """Write the case as a MILP in MPS format, for another solver."""
    from hydrouc_evo._methods.exact.export import mps_text

    path = Path(f"{Path(case).stem}.mps") if out is None else out
    text = mps_text(load.case(case), tangents, max_switchings)
    write_file(path, text, inputs=[Path(case), *load.inputs])
    say(f"wrote {path}")
