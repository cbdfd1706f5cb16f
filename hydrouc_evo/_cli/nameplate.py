"""`hydrouc nameplate`."""

import re
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo.problems._input.errors import InputError

from .import_dessem import LopCost, SwitchCost, show_imported
from .load import LoadOptions
from .options import OutCase


def nameplate(
    head: Annotated[float, typer.Option(metavar="M", help="The rated net head, in metres.")],
    units: Annotated[
        list[str],
        typer.Option(
            metavar="3x100:Francis",
            help="A count, one unit's MW, and Francis, Kaplan, propeller or Pelton; may be repeated.",
        ),
    ],
    out: OutCase,
    load: LoadOptions,
    name: Annotated[str, typer.Option(metavar="TEXT", help="Of the case and its plant.")] = "my-plant",
    min_fraction: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="A unit's minimum, as a share of its maximum.", show_default="by turbine"
        ),
    ] = None,
    switch_cost_per_mw: SwitchCost = 3.0,
    lop_cost: LopCost = 30.0,
) -> None:
    """Write a commented case from a plant's head and units, with typical efficiency curves."""
    load.refuse_prices()
    if load.inflows is not None:
        raise InputError("--inflows needs a reservoir, and a nameplate gives none")
    imported = huc.from_nameplate(
        head,
        [entry for text in units for entry in re.split(r"(?<=[^\W\d])\s*[,;+]", text)],
        name=name,
        load=load.load,
        load_options=load.keywords,
        min_fraction=min_fraction,
        switch_cost_per_mw=switch_cost_per_mw,
        lop_cost=lop_cost,
    )
    imported.write(out)
    show_imported(imported, out)
