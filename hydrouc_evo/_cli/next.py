"""`hydrouc next`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo._results.folder import CASE_COPY
from hydrouc_evo._tables.files import write_file

from .console import say, warn
from .load import LoadOptions
from .options import OutCase

_OWED = (
    "The hours that each unit has been as it is, those on first. must_run_units and available_units repeat "
    "what these units owe."
)
_USUAL = "[must_run_units, available_units] of the first steps without what is owed. Only `next` reads it."


def next(
    folder: Annotated[Path, typer.Argument(metavar="RESULT_DIR", help="The results of solve.")],
    out: OutCase,
    load: LoadOptions,
    same_drawdown: Annotated[
        bool,
        typer.Option("--same-drawdown", help="Move each final volume on by the change that the run allowed."),
    ] = False,
    after_step: Annotated[
        int | None, typer.Option(metavar="N", help="Begin after this step of the run, not after its last.")
    ] = None,
) -> None:
    """Write the case that begins where a run ends: its volumes, water on its way and running units."""
    from hydrouc_evo._next import case_after
    from hydrouc_evo._results.result import RELAXED_CASE
    from hydrouc_evo.problems._case.file import case_to_toml

    case, notes = case_after(huc.read_result(folder), load.case, same_drawdown, after_step)
    comments: dict[tuple[str, ...], str] = {
        ("format",): "\n".join(["Begins where a run ended.", *(f"Note: {note}" for note in notes)])
    }
    for plant, group in case.groups:
        comments[plant.name, group.name, "initial_unit_hours"] = _OWED
        comments[plant.name, group.name, "usual_units"] = _USUAL
    stored = [
        path for path in folder.iterdir() if path.name in (CASE_COPY, RELAXED_CASE) or path.suffix != ".toml"
    ]
    write_file(out, case_to_toml(case, comments), inputs=[*stored, *load.inputs])
    warn(notes)
    say(f"Wrote {out}")
