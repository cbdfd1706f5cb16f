"""`hydrouc publish`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

import hydrouc_evo as huc

from .console import say


def publish(
    folder: Annotated[
        Path, typer.Argument(metavar="RESULT_DIR", help="The results of batch, compare, pareto or solve.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the figures and tables.")],
    format: Annotated[str, typer.Option(metavar="pdf|svg", help="The figures' format.")] = "pdf",
    width_mm: Annotated[float, typer.Option(metavar="MM", help="The width of a column of the paper.")] = 88.0,
) -> None:
    """Write figures for a paper, as vector files that can be read in grey, and tables as LaTeX."""
    for path in huc.publish(folder, out, format=cast(Any, format), width_mm=width_mm):
        say(str(path))
