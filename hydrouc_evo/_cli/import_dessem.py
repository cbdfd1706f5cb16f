"""`hydrouc import-dessem`."""

from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

from .console import case_sizes, say, show_fields, tell
from .load import LoadOptions, what_was_read
from .options import Decimal, OutCase, Sheet

SwitchCost = Annotated[float, typer.Option(metavar="COST", help="Of a start or a stop, for each nominal MW.")]
LopCost = Annotated[float, typer.Option(metavar="COST", help="Of one MWh of lost performance.")]


def import_dessem(
    deck: Annotated[
        Path, typer.Argument(metavar="DECK", help="The folder or zip archive with entdados.dat.")
    ],
    out: OutCase,
    load: LoadOptions,
    plants: Annotated[
        str | None, typer.Option(metavar="17,18,34", help="The plants' codes.", show_default="all")
    ] = None,
    river: Annotated[
        bool,
        typer.Option("--river", help="Take the reservoirs and the water between them, not energy targets."),
    ] = False,
    registry: Annotated[
        Path | None, typer.Option(metavar="hidr.dat", help="The registry of plants, in place of the deck's.")
    ] = None,
    hill: Annotated[
        Path | None,
        typer.Option(metavar="POINTS", help="A hill chart, in place of the turbines' typical curves."),
    ] = None,
    scale_hill: Annotated[
        bool, typer.Option(help="Scale the chart to each group's head, output and productivity.")
    ] = True,
    sheet: Sheet = None,
    decimal: Decimal = None,
    min_fraction: Annotated[
        float, typer.Option(metavar="FRACTION", help="A unit's minimum, as a share of its maximum.")
    ] = 0.5,
    switch_cost_per_mw: SwitchCost = 3.0,
    lop_cost: LopCost = 30.0,
    capacity_factor: Annotated[
        float,
        typer.Option(metavar="FRACTION", help="The mean output of a plant for which the deck has no result."),
    ] = 0.6,
) -> None:
    """Write a commented case for the first day of a DESSEM deck."""
    load.refuse_prices()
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
        registry=registry,
        river=river,
        inflows=load.inflows,
        inflow_options=load.inflow_keywords,
    )
    write_file(out, imported._text, inputs=[*imported._inputs, *([hill] if hill else [])])
    show_imported(imported, out)


def show_imported(imported: "huc.ImportedCase", out: Path) -> None:
    tell("\n  ".join([what_was_read(imported.case), *imported._accounts]))
    if imported.notes:
        say("\n".join(imported.notes) + "\n")
    show_fields([*case_sizes(imported.case).items(), ("file", f"{out}; look at the values marked ASSUMED")])


def _codes(text: str) -> list[int]:
    codes = text.replace(",", " ").split()
    if not codes or not all(code.isdecimal() and len(code) < 10 for code in codes):
        raise InputError(f"--plants ({text!r}) must be the plants' codes, such as 17,18,34")
    return [int(code) for code in codes]
