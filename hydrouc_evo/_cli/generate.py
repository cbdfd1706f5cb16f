"""`hydrouc generate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import hydrouc_evo as huc
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

from .console import case_sizes, show_fields
from .options import OutCase


def generate(
    plants: Annotated[int, typer.Option(metavar="N", help="How many plants.")],
    steps: Annotated[int, typer.Option(metavar="T", help="How many hours.")],
    out: OutCase,
    seed: Annotated[int, typer.Option(metavar="S", help="Chooses the plants and the load.")] = 0,
    tightness: Annotated[
        float,
        typer.Option(metavar="FRACTION", help="At 0 the plants have 20% of energy to spare; at 1, none."),
    ] = 0.75,
    rules: Annotated[
        bool,
        typer.Option("--rules", help="Add reserve, minimum times, zones, ramps, limits and maintenance."),
    ] = False,
    river: Annotated[
        bool, typer.Option("--river", help="Join the plants by rivers, with reservoirs in place of targets.")
    ] = False,
    market: Annotated[
        bool, typer.Option("--market", help="Sell at hourly prices for profit, in place of meeting a load.")
    ] = False,
    pumps: Annotated[
        bool, typer.Option("--pumps", help="Add pumps, and with them rivers and a market.")
    ] = False,
) -> None:
    """Make up a case that is feasible by construction, and the same on every machine."""
    from hydrouc_evo.problems._case.file import case_to_toml
    from hydrouc_evo.problems._schema.maxima import MAX_CASE_MEGABYTES

    if os.path.isfile(out) and not _is_generated(out):
        raise InputError(f"{out}: already exists, and is left as it is; choose another name with --out")
    case = huc.generate(
        plants, steps, seed=seed, tightness=tightness, rules=rules, river=river, market=market, pumps=pumps
    )
    text = case_to_toml(case)
    if len(text.encode()) > MAX_CASE_MEGABYTES * 10**6:
        raise InputError(
            f"the case would be above the limit of {MAX_CASE_MEGABYTES} MB; ask for a smaller one"
        )
    write_file(out, text)
    show_fields([*case_sizes(case).items(), ("file", out)])


def _is_generated(path: Path) -> bool:
    """Only such a file can be made again, and so may be replaced."""
    from hydrouc_evo._generator.case import SOURCE

    try:
        return (huc.read_case(path).source or "").startswith(SOURCE)
    except InputError:
        return False
