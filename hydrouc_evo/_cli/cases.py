"""`hydrouc cases`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

from .console import case_sizes, say, show_table


def cases(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Copy this case out, as a start for your own.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to put the copy.", show_default="NAME.toml")
    ] = None,
) -> None:
    """List the bundled cases, or copy one out."""
    bundled = huc.bundled_cases()
    if name is None:
        if out is not None:
            raise InputError("--out needs the NAME of the case to copy")
        show_table(("case", "plants", "groups", "units", "steps", "hours"), map(_sizes, bundled.values()))
        return
    if name not in bundled:
        raise InputError(f"{name}: no such bundled case; those are {', '.join(bundled)}")
    target = out or Path()
    if target.is_dir():
        target /= bundled[name].name
    if os.path.lexists(target):
        raise InputError(f"{target}: already exists, and is left as it is; choose another name with --out")
    write_file(target, bundled[name].read_bytes())
    say(f"Copied {name} to {target}")


def _sizes(path: Path) -> tuple[object, ...]:
    case = huc.read_case(path)
    return path.stem, *case_sizes(case).values(), f"{case.hours.sum():g}"
