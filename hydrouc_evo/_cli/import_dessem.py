"""`hydrouc import-dessem`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

from .console import say, show_fields
from .load import LoadOptions
from .options import Decimal, Sheet


def import_dessem(
    deck: Annotated[
        Path, typer.Argument(metavar="DECK_DIR", help="The folder with entdados.dat and hidr.dat.")
    ],
    out: Annotated[Path, typer.Option(metavar="CASE.toml", help="The case file to write.")],
    load: LoadOptions,
    plants: Annotated[
        str | None, typer.Option(metavar="17,18,34", help="The plants' codes.", show_default="all")
    ] = None,
    hill: Annotated[
        Path | None,
        typer.Option(metavar="POINTS", help="A hill chart, in place of the default Francis curve."),
    ] = None,
    scale_hill: Annotated[
        bool, typer.Option(help="Scale the chart to each group's head, output and productivity.")
    ] = True,
    sheet: Sheet = None,
    decimal: Decimal = None,
    min_fraction: Annotated[
        float, typer.Option(metavar="FRACTION", help="A unit's minimum, as a share of its maximum.")
    ] = 0.5,
    switch_cost_per_mw: Annotated[
        float, typer.Option(metavar="COST", help="Of a start or a stop, for each nominal MW.")
    ] = 3.0,
    lop_cost: Annotated[float, typer.Option(metavar="COST", help="Of one MWh of lost performance.")] = 30.0,
    capacity_factor: Annotated[
        float,
        typer.Option(metavar="FRACTION", help="The mean output of a plant for which the deck has no result."),
    ] = 0.6,
) -> None:
    """Write a commented case for the first day of a DESSEM deck."""
    if hill is None and (sheet is not None or decimal is not None):
        raise InputError(
            "--sheet and --decimal say how to read --hill, but no --hill is given; "
            "for --load, use --load-sheet and --load-decimal"
        )
    imported = huc.import_dessem(
        deck,
        plants=None if plants is None else _codes(plants),
        hill=None if hill is None else huc.fit_hill(hill, sheet=sheet, decimal=decimal),
        scale_hill=scale_hill,
        load=load.load,
        load_options=load.keywords,
        min_fraction=min_fraction,
        switch_cost_per_mw=switch_cost_per_mw,
        lop_cost=lop_cost,
        capacity_factor=capacity_factor,
    )
    write_file(out, imported._text, inputs=[*imported._inputs, *([hill] if hill else [])])
    say("\n".join(imported.notes) + "\n")
    case = imported.case
    show_fields(
        [
            ("plants", str(len(case.plants))),
            ("groups", str(len(case.groups))),
            ("units", str(sum(group.units for _, group in case.groups))),
            ("steps", str(case.steps)),
            ("file", f"{out}; look at the values marked ASSUMED"),
        ]
    )


def _codes(text: str) -> list[int]:
    codes = text.replace(",", " ").split()
    if not codes or not all(code.isdecimal() and len(code) < 10 for code in codes):
        raise InputError(f"--plants ({text!r}) must be the plants' codes, such as 17,18,34")
    return [int(code) for code in codes]
