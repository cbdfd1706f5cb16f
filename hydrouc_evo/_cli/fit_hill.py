"""`hydrouc fit-hill`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import say, tell, warn
from .options import Decimal, Sheet

_Header = Annotated[
    str | None, typer.Option(metavar="HEADER", help="Name this column, where it is in doubt.")
]


def fit_hill(
    points: Annotated[
        Path,
        typer.Argument(
            metavar="POINTS",
            help="CSV or xlsx with head, power or flow, and efficiency; or a matrix; or contours.",
        ),
    ],
    curves: Annotated[
        bool, typer.Option("--curves", help="Print curves through the points, instead of a quadratic.")
    ] = False,
    by: Annotated[
        str | None,
        typer.Option(metavar="mw|flow", help="Print curves, against this; else as the chart has it."),
    ] = None,
    head_m: Annotated[
        float | None, typer.Option(metavar="M", help="The net head, if no column has it.")
    ] = None,
    rated_mw: Annotated[float | None, typer.Option(metavar="MW", help="For powers in percent.")] = None,
    rated_m3s: Annotated[float | None, typer.Option(metavar="FLOW", help="For flows in percent.")] = None,
    penstock_loss: Annotated[
        float | None, typer.Option(metavar="LOSS", help="The group's key, to turn gross heads into net ones.")
    ] = None,
    across: Annotated[
        str | None, typer.Option(metavar="head|power|flow", help="What a matrix has along its top.")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    head_column: _Header = None,
    power_column: _Header = None,
    flow_column: _Header = None,
    efficiency_column: _Header = None,
) -> None:
    """Turn a hill chart into a group's efficiency, and print its keys as TOML."""
    from hydrouc_evo._importers.hill.curves import curves_through, has_few_heads
    from hydrouc_evo._importers.hill.fit import quadratic_through
    from hydrouc_evo._importers.hill.points import ChartOptions, read_points

    chart = read_points(points, ChartOptions.among(locals()))
    if not (curves or by) and has_few_heads(chart):
        tell(f"{chart.source}: has too few heads for a quadratic, so curves are printed")
        curves = True
    keys, notes = curves_through(chart, by) if curves or by else quadratic_through(chart)
    warn(notes)
    say(keys.to_toml().rstrip())
