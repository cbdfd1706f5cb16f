"""The plant registry, hidr.dat, with the changes that a deck's AC records make to it."""

import math
from dataclasses import dataclass
from typing import Any

from inewave.newave import Hidr

from hydrouc_evo.problems._input.errors import InputError

from .files import DeckFile
from .records import Line

_SIZES = {records * size for records in (320, 600) for size in (792, 832)}
_TURBINES = {1: "Francis", 2: "Kaplan", 3: "Pelton"}
# The registry's field that each AC record sets; {} takes the number of a set or of a coefficient. idessem
# reads only some of these, so they are split at spaces.
_CHANGES = {
    "VOLMIN": "volume_minimo",
    "VOLMAX": "volume_maximo",
    "COTVOL": "a{}_volume_cota",
    "NUMCON": "numero_conjuntos_maquinas",
    "NUMMAQ": "maquinas_conjunto_{}",
    "POTEFE": "potencia_nominal_conjunto_{}",
    "ALTEFE": "queda_nominal_conjunto_{}",
    "VAZEFE": "vazao_nominal_conjunto_{}",
    "NUMJUS": "codigo_usina_jusante",
    "JUSMED": "canal_fuga_medio",
    "PROESP": "produtibilidade_especifica",
    "PERHID": "perdas",
    "COTVAZ": "a{}_jusante_",
    "COTARE": "a{}_cota_area",
    "COTTAR": "a{}_cota_area",
    "VTFUGA": "influencia_vertimento_canal_fuga",
    "VSVERT": "volume_vertedouro",
    "COFEVA": "evaporacao_{}",
    "DESVIO": "desvio",
}
_MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")


@dataclass(frozen=True)
class MachineSet:
    """Identical units, with the nominal values of one."""

    number: int
    units: int
    power_mw: float
    head_m: float
    flow_m3s: float


@dataclass(frozen=True)
class Entry:
    """One plant of the registry. Polynomials have their constant first."""

    name: str
    downstream: int
    diversion: int  # the plant that its canal or tunnel feeds
    volumes_hm3: tuple[float, float]  # the least and the most
    crest_hm3: float  # the volume at the spillway's crest
    level_m: list[float]  # in the volume
    area_km2: list[float]  # in the level
    evaporation_mm: list[float]  # in each month
    tailraces_m: dict[float, list[float]]  # in the flow, by the level downstream; none in newer registries
    spill_raises_tailrace: bool
    mean_tailrace_m: float
    productivity: float  # MW for each m³/s and metre of net head
    loss: float
    loss_in_percent: bool  # of the gross head; else in metres
    turbine: str
    sets: list[MachineSet]

    @property
    def nominal_flow_m3s(self) -> float:
        return sum(machines.units * machines.flow_m3s for machines in self.sets)


def read_registry(file: DeckFile, changes: list[Line]) -> tuple[dict[int, Entry], list[tuple[str, int]]]:
    """The plants by code, and the kind and plant of each AC record that was not applied."""
    raw = file.read()
    if len(raw) not in _SIZES:
        raise InputError(
            f"{file.label}: has {len(raw):,} bytes; a registry has 320 or 600 records of 792 or 832"
        )
    try:
        table = Hidr.read(raw).cadastro
        months = {f"evaporacao_{name}": f"evaporacao_{month}" for month, name in enumerate(_MONTHS, 1)}
        rows: dict[int, dict[str, Any]] = table.rename(columns=months).to_dict("index")  # type: ignore
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{file.label}: has a registry's size, but not its records") from None
    ignored = []
    for line in changes:
        kind = line.text[9:15].strip()
        if kind in _CHANGES:
            _apply(line, _CHANGES[kind], rows)
        else:
            ignored.append((kind, int(line.value(4, 7))))
    entries = {code: _entry(row) for code, row in rows.items() if row["nome_usina"]}
    return entries, ignored


def _apply(line: Line, field: str, rows: dict[int, dict[str, Any]]) -> None:
    try:
        row, values = rows[int(line.text[4:7])], line.text[15:].split()
        name = field.format(int(values.pop(0))) if "{}" in field else field
        value = float(values[0].upper().replace("D", "E"))
        if field == _CHANGES["COTVAZ"]:
            family = int(values[1]) if values[1:] else 1
            name += str(family)
            row["numero_polinomios_jusante"] = max(row["numero_polinomios_jusante"], family)
    except (IndexError, KeyError, ValueError):
        raise line.error("the plant or a number of this AC record is missing or unreadable") from None
    if name not in row or not math.isfinite(value):
        raise line.error("a number of this AC record is out of range")
    row[name] = value


def _entry(row: dict[str, Any]) -> Entry:
    sets = [
        MachineSet(
            number,
            int(row[f"maquinas_conjunto_{number}"]),
            *(float(row[f"{field}_nominal_conjunto_{number}"]) for field in ("potencia", "queda", "vazao")),
        )
        for number in range(1, min(int(row["numero_conjuntos_maquinas"]), 5) + 1)
    ]
    families = [
        (row[f"referencia_jusante_{family}"], [row[f"a{power}_jusante_{family}"] for power in range(5)])
        for family in range(1, min(max(int(row["numero_polinomios_jusante"]), 1), 6) + 1)
    ]
    return Entry(
        name=row["nome_usina"],
        downstream=int(row["codigo_usina_jusante"]),
        diversion=int(row["desvio"]),
        volumes_hm3=(round(row["volume_minimo"], 3), round(row["volume_maximo"], 3)),
        crest_hm3=round(row["volume_vertedouro"], 3),
        level_m=[row[f"a{power}_volume_cota"] for power in range(5)],
        area_km2=[row[f"a{power}_cota_area"] for power in range(5)],
        evaporation_mm=[row[f"evaporacao_{month}"] for month in range(1, 13)],
        tailraces_m={level: curve for level, curve in reversed(families) if any(curve)},
        spill_raises_tailrace=bool(row["influencia_vertimento_canal_fuga"]),
        mean_tailrace_m=row["canal_fuga_medio"],
        productivity=row["produtibilidade_especifica"],
        loss=row["perdas"],
        loss_in_percent=row["tipo_perda"] == 1,
        turbine=_TURBINES.get(row["tipo_turbina"], "unknown"),
        sets=[machines for machines in sets if machines.units > 0 and machines.power_mw > 0],
    )
