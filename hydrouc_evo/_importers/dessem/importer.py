"""`import_dessem`: a commented case from a deck of DESSEM, the Brazilian operator's daily model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from hydrouc_evo._importers.hill.fit import HillFit, fit_hill
from hydrouc_evo._importers.imported import ImportedCase
from hydrouc_evo._importers.load.table import read_load
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.file import case_to_toml
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError

_PREFACE = "Imported from a DESSEM deck. What it lacks is marked ASSUMED, with the option that sets it."


def import_dessem(
    deck: str | PathLike[str],
    *,
    plants: Iterable[int] | None = None,
    hill: HillFit | Source | None = None,
    scale_hill: bool = True,
    load: Source | None = None,
    load_options: Mapping[str, Any] | None = None,
    min_fraction: float = 0.5,
    switch_cost_per_mw: float = 3.0,
    lop_cost: float = 30.0,
    capacity_factor: float = 0.6,
    registry: str | PathLike[str] | None = None,
    river: bool = False,
    inflows: Source | None = None,
    inflow_options: Mapping[str, Any] | None = None,
) -> ImportedCase:
    """The first day of the deck in the folder or zip archive `deck`, for the codes in `plants` or for all.

    `registry` is a file to read in place of the deck's hidr.dat. With `river`, the case has the reservoirs
    and the water between them, and final volumes in place of energy targets; `inflows` may then be a table
    of net local inflows in place of the deck's, and `inflow_options` are keywords of `with_inflows`.

    `hill` replaces the turbines' typical curves, and is scaled to each group unless `scale_hill` is False.
    `load` is a table, and `load_options` are keywords of `with_load`; without one, the load follows the
    subsystems' demand, and can always be met. A unit's minimum is `min_fraction`
    of its maximum. A plant without a result counts in the load with `capacity_factor` of its capacity.
    A start or stop costs `switch_cost_per_mw` of the unit's maximum, and a MWh lost costs `lop_cost`.
    """
    for name, value, most in (
        ("min_fraction", min_fraction, 1),
        ("capacity_factor", capacity_factor, 1),
        ("switch_cost_per_mw", switch_cost_per_mw, 1e8),
        ("lop_cost", lop_cost, 1e12),
    ):
        if not 0 <= value <= most:
            raise InputError(f"{name} ({value:g}) must be from 0 to {most:g}")
    if load is None and load_options:
        raise InputError("load_options say how to read a table, but no load is given")
    if hill is None and not scale_hill:
        raise InputError("--no-scale-hill needs a chart, given with --hill")
    if inflows is None and inflow_options:
        raise InputError("inflow_options say how to read a table, but no inflows are given")
    if inflows is not None and not river:
        raise InputError("--inflows needs --river")
    if not (find_spec("idessem") and find_spec("inewave")):
        raise MissingExtraError(
            "reading a DESSEM deck needs idessem and inewave: pip install 'hydrouc-evo[brazil]'"
        )
    from .deck import read_deck
    from .draft import Draft
    from .plant import Assumptions
    from .river_case import case_with_river
    from .targets import case_with_targets

    tables = [Path(table) for table in (hill, load, inflows) if isinstance(table, str | PathLike)]
    read = read_deck(Path(deck), None if registry is None else Path(registry))
    codes = list(read.useful_volume if plants is None else dict.fromkeys(plants))
    if unknown := [code for code in codes if code not in read.useful_volume]:
        raise InputError(
            f"{deck}: has no plant {', '.join(map(repr, unknown))}; "
            f"its UH records have {', '.join(map(str, sorted(read.useful_volume)))}"
        )
    fit = hill if hill is None or isinstance(hill, HillFit) else fit_hill(hill)
    capacity = sum(
        s.units * s.power_mw for code in read.registry.keys() & codes for s in read.registry[code].sets
    )
    table = None if load is None else read_load(load, capacity_mw=capacity, **(load_options or {}))
    assumed = Assumptions(fit, scale_hill, min_fraction, switch_cost_per_mw, lop_cost, capacity_factor)
    draft = Draft(read, codes, table, assumed)
    clock = {key: (load_options or {}).get(key) for key in ("timezone", "date_order")}
    given = {} if inflows is None else draft.read_inflows(inflows, clock | dict(inflow_options or {}))
    case = case_with_river(draft, given) if river else case_with_targets(draft)
    case = case.replace(notes=(assumed.note(with_load=load is None), *draft.notes))
    code_of = {name: code for code, name in draft.names.items()}
    return ImportedCase(
        case=case,
        plant_codes={plant.name: code_of[plant.name] for plant in case.plants},
        notes=tuple(draft.notes),
        _accounts=tuple(draft.accounts),
        _text=case_to_toml(case, draft.comments | {("format",): _PREFACE}),
        _inputs=tuple(path.absolute() for path in (*tables, *(file.path for file in read.files.values()))),
    )
