"""What a DESSEM deck says about its first day. Times are in hours from the deck's start."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from idessem.dessem import Dadvaz
from idessem.dessem.modelos.entdados import DP, MH, REE, TM, UH
from numpy.polynomial.polynomial import polyval

from hydrouc_evo.problems._input.errors import InputError

from .files import DeckFile, deck_files
from .records import Line, lines
from .registry import Entry, read_registry
from .restrictions import Restriction, read_electrical, read_hydraulic
from .results import DayBalance, DayResult, read_balances, read_results
from .spans import Span
from .tailrace import Curves, Lateral, read_laterals, read_tailraces, unread_kinds
from .water import Water, read_water


@dataclass(frozen=True)
class Deck:
    """Plants go by their codes, in the order of the UH records."""

    files: dict[str, DeckFile]
    records: dict[str, list[Line]]  # of entdados.dat, by their kind
    start: datetime
    step_hours: list[float]
    registry: dict[int, Entry]
    useful_volume: dict[int, float]  # the fraction that is stored at the start
    evaporating: set[int]
    subsystem: dict[int, int]
    demand_mw: dict[int, list[Span]]  # by subsystem
    outages: dict[tuple[int, int, int], list[Span]]  # by plant, set and unit; 1 is out
    restrictions: list[Restriction]
    tailraces: dict[int, Curves]
    laterals: dict[int, Lateral]
    results: dict[int, DayResult]
    ignored_changes: list[tuple[str, int]]  # the kind and plant of each AC record that is not applied
    notes: list[str]

    @cached_property
    def water(self) -> Water:
        """Read on first use, so that a fault in it stops only the imports that need it."""
        return read_water(self.files, self.records, self.start)

    @cached_property
    def balances(self) -> dict[int, DayBalance]:
        return read_balances(self.files.get("pdo_sumaoper.dat"), self.start)

    def volume_hm3(self, code: int) -> float:
        least, most = self.registry[code].volumes_hm3
        return round(least + self.useful_volume[code] * (most - least), 3)

    def forebay_m(self, code: int) -> float:
        return round(float(polyval(self.volume_hm3(code), self.registry[code].level_m)), 2)

    def spill_raises_tailrace(self, code: int) -> bool:
        lateral = self.laterals.get(code)
        return bool(lateral.spilt) if lateral else self.registry[code].spill_raises_tailrace

    def below(self, code: int) -> int | None:
        """The next plant of the study downstream, past any that only the registry has."""
        for _ in self.registry:
            code = self.registry[code].downstream
            if code not in self.registry:
                return None
            if code in self.useful_volume:
                return code
        return None


def read_deck(deck: Path, registry_file: Path | None = None) -> Deck:
    files, notes = deck_files(deck, registry_file)
    start = _start(files["dadvaz.dat"])
    records: dict[str, list[Line]] = defaultdict(list)
    for line in lines(files["entdados.dat"]):
        records[line.text.split()[0]].append(line)
    for kind in ("TM", "UH"):
        if not records[kind]:
            raise InputError(f"{files['entdados.dat'].label}: has no {kind} record")

    registry, ignored = read_registry(files["hidr.dat"], records["AC"])
    regions = dict(line.fields(REE, "codigo_ree", "codigo_submercado") for line in records["REE"])
    volumes, subsystems, evaporating = {}, {}, set()
    for line in records["UH"]:
        code, region, percent = line.fields(UH, "codigo_usina", "codigo_ree", "volume_inicial")
        if not 0 <= percent <= 100:
            raise line.error(f"the initial volume ({percent:g}) must be from 0 to 100% of the useful volume")
        volumes[code], subsystems[code] = percent / 100, regions.get(region, region)
        if any(line.fields(UH, "evaporacao", optional=True)):
            evaporating.add(code)

    demand, outages = defaultdict(list), defaultdict(list)
    for line in records["DP"]:
        subsystem, mw = line.fields(DP, "codigo_submercado", "demanda")
        demand[subsystem].append(Span(*line.window(DP, start), mw))
    for line in records["MH"]:
        code, machine_set, unit = line.fields(MH, "codigo_usina", "codigo_conjunto", "codigo_unidade")
        [available] = line.fields(MH, "disponivel", optional=True)
        outages[code, machine_set, unit].append(Span(*line.window(MH, start), 0 if available else 1))

    operuh = files.get("operuh.dat")
    libraries = [
        line for name in ("polinjus.csv", "vazaolateral.csv") if name in files for line in lines(files[name])
    ]
    return Deck(
        files=files,
        records=records,
        start=start,
        step_hours=_first_day(records["TM"], start),
        registry=registry,
        useful_volume=volumes,
        evaporating=evaporating,
        subsystem=subsystems,
        demand_mw=dict(demand),
        outages=dict(outages),
        restrictions=[*(read_hydraulic(operuh, start) if operuh else ()), *read_electrical(records, start)],
        tailraces=read_tailraces(libraries),
        laterals=read_laterals(libraries),
        results=read_results(files["pdo_sumaoper.dat"], start) if "pdo_sumaoper.dat" in files else {},
        ignored_changes=ignored,
        notes=[
            *notes,
            *(f"not imported: {kind} in the deck's CSV files" for kind in unread_kinds(libraries)),
        ],
    )


def _start(file: DeckFile) -> datetime:
    text = file.text()
    try:
        start = Dadvaz.read(text).data_inicio
    except (AttributeError, IndexError, TypeError, ValueError):
        start = None
    if not isinstance(start, datetime):
        raise InputError(
            f"{file.label}: line 10 does not give the hour, day, month and year at which the study starts"
        )
    return start


def _first_day(records: list[Line], start: datetime) -> list[float]:
    hours: list[float] = []
    for line in records:
        day, length = line.fields(TM, "dia_inicial", "duracao")
        hour, half = line.fields(TM, "hora_inicial", "meia_hora_inicial", optional=True)
        begin = line.since(start, day, (hour or 0) + (half or 0) / 2)
        if length <= 0 or not math.isclose(begin, sum(hours)):
            raise line.error(f"this step must last some time, and start {sum(hours):g} h after {start}")
        hours.append(length)
        if start.hour + sum(hours) >= 24:
            break
    return hours
