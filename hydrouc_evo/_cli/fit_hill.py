"""`hydrouc fit-hill`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc

from .console import say
from .options import Decimal, Sheet

_Header = Annotated[
    str | None, typer.Option(metavar="HEADER", help="Name this column, where it is in doubt.")
]


def fit_hill(
    points: Annotated[
        Path,
        typer.Argument(
            metavar="POINTS", help="CSV or xlsx with head, power or flow, and efficiency; or contours."
        ),
    ],
    sheet: Sheet = None,
    decimal: Decimal = None,
    head_column: _Header = None,
    power_column: _Header = None,
    flow_column: _Header = None,
    efficiency_column: _Header = None,
) -> None:
    """Fit a group's efficiency curve to a hill chart, and print its keys as TOML."""
    fit = huc.fit_hill(
        points,
        head_column=head_column,
        power_column=power_column,
        flow_column=flow_column,
        efficiency_column=efficiency_column,
        sheet=sheet,
        decimal=decimal,
    )
    say(fit.to_toml().rstrip())
