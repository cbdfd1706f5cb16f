"""`import_dessem`: a commented case from a deck of DESSEM, the Brazilian operator's daily model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from hydrouc_evo._importers.hill.fit import HillFit, fit_hill
from hydrouc_evo._importers.load.table import read_load
from hydrouc_evo._tables.files import write_file
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import case_to_toml
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError

_PREFACE = "Imported from a DESSEM deck. What it lacks is marked ASSUMED, with the option that sets it."


@dataclass(frozen=True, kw_only=True)
class ImportedCase:
    """A case, each plant's code by its name, and notes on what was left out or deserves a look."""

    case: Case = field(repr=False)
    plant_codes: Mapping[str, int]
    notes: tuple[str, ...]
    _text: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the case to `path`, with notes and each value's origin as comments. No input is replaced."""
        write_file(Path(path), self._text, inputs=self._inputs)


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
) -> ImportedCase:
    """The first day of the deck in the folder `deck`, for the codes in `plants` or for all.

    `hill` replaces the default Francis curve, and is scaled to each group unless `scale_hill` is False.
    `load` is a table, and `load_options` are keywords of `with_load`; without one, the load is the
    subsystems' demand scaled to the plants' energy, and can always be met. A unit's minimum is `min_fraction`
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
    if not (find_spec("idessem") and find_spec("inewave")):
        raise MissingExtraError(
            "reading a DESSEM deck needs idessem and inewave: pip install 'hydrouc-evo[brazil]'"
        )
    from .case import assemble
    from .deck import read_deck
    from .plant import Assumptions

    tables = [Path(table) for table in (hill, load) if isinstance(table, str | PathLike)]
    read = read_deck(Path(deck))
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
    assumed = Assumptions(fit, scale_hill, min_fraction, switch_cost_per_mw, lop_cost)
    built = assemble(read, codes, table, assumed, capacity_factor)
    preface = "\n".join([_PREFACE, *(f"- {note}" for note in built.notes)])
    return ImportedCase(
        case=built.case,
        plant_codes=built.codes,
        notes=tuple(built.notes),
        _text=case_to_toml(built.case, built.comments | {("format",): preface}),
        _inputs=tuple(path.absolute() for path in (*tables, *read.files.values())),
    )
