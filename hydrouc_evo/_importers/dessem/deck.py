"""What a DESSEM deck says about its first day. Times are in hours from the deck's start."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from idessem.dessem import Dadvaz
from idessem.dessem.modelos.entdados import DP, MH, REE, TM, UH
from idessem.dessem.modelos.operuh import ELEM, LIM, REST

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import read_text
from hydrouc_evo.problems._physics.flow import Floats

from .files import Line, deck_files, lines
from .registry import Entry, read_registry
from .results import DayResult, read_results
from .tailrace import Curves, read_tailraces

# Records of entdados.dat that limit the plants, and that a case has no place for.
_OTHER_RESTRICTIONS = {
    "RE": "electrical restrictions",
    "IA": "interchange limits",
    "RI": "limits on Itaipu's 50 and 60 Hz halves",
    "R11": "limits on the level at Itaipu's gauge 11",
    "VE": "flood-control volumes",
    "EZ": "volume limits for maximum outflow",
    "TVIAG": "water travel times",
    "DA": "water withdrawals",
    "USIE": "pumping stations",
    "SECR": "river sections",
}
_TURBINED, _OUTFLOW = 3, 6
_VARIABLES = {
    1: "level",
    2: "volume",
    _TURBINED: "turbined flow",
    4: "spill",
    5: "diversion",
    _OUTFLOW: "outflow",
    7: "pumping",
    8: "inflow",
}


class Span(NamedTuple):
    """A value that holds from `begin` to `end`."""

    begin: float
    end: float
    value: float


@dataclass(frozen=True)
class Deck:
    """Plants go by their codes, in the order of the UH records."""

    files: dict[str, Path]
    start: datetime
    step_hours: list[float]
    registry: dict[int, Entry]
    useful_volume: dict[int, float]  # the fraction that is stored at the start
    subsystem: dict[int, int]
    demand_mw: dict[int, list[Span]]  # by subsystem
    outages: dict[tuple[int, int, int], list[Span]]  # by plant, set and unit; 1 is out
    minimum_flows_m3s: dict[int, list[list[Span]]]  # for each restriction of a plant
    tailraces: dict[int, Curves]
    results: dict[int, DayResult]
    not_imported: list[str]


def read_deck(folder: Path) -> Deck:
    files = deck_files(folder)
    start = _start(files["dadvaz.dat"])
    records: dict[str, list[Line]] = defaultdict(list)
    for line in lines(files["entdados.dat"]):
        records[line.text.split()[0]].append(line)
    for kind in ("TM", "UH"):
        if not records[kind]:
            raise InputError(f"{files['entdados.dat']}: has no {kind} record")

    registry, ignored = read_registry(files["hidr.dat"], records["AC"])
    regions = dict(line.fields(REE, "codigo_ree", "codigo_submercado") for line in records["REE"])
    volumes, subsystems = {}, {}
    for line in records["UH"]:
        code, region, percent = line.fields(UH, "codigo_usina", "codigo_ree", "volume_inicial")
        if not 0 <= percent <= 100:
            raise line.error(f"the initial volume ({percent:g}) must be from 0 to 100% of the useful volume")
        volumes[code], subsystems[code] = percent / 100, regions.get(region, region)

    demand, outages = defaultdict(list), defaultdict(list)
    for line in records["DP"]:
        subsystem, mw = line.fields(DP, "codigo_submercado", "demanda")
        demand[subsystem].append(Span(*line.window(DP, start), mw))
    for line in records["MH"]:
        code, machine_set, unit = line.fields(MH, "codigo_usina", "codigo_conjunto", "codigo_unidade")
        [available] = line.fields(MH, "disponivel", optional=True)
        outages[code, machine_set, unit].append(Span(*line.window(MH, start), 0 if available else 1))

    minimums, skipped = _flow_limits(files["operuh.dat"], start) if "operuh.dat" in files else ({}, [])
    others = [
        f"{name} ({len(records[kind])} {kind})" for kind, name in _OTHER_RESTRICTIONS.items() if records[kind]
    ]
    return Deck(
        files=files,
        start=start,
        step_hours=_first_day(records["TM"], start),
        registry=registry,
        useful_volume=volumes,
        subsystem=subsystems,
        demand_mw=dict(demand),
        outages=dict(outages),
        minimum_flows_m3s=minimums,
        tailraces=read_tailraces(files["polinjus.csv"]) if "polinjus.csv" in files else {},
        results=read_results(files["pdo_sumaoper.dat"], start) if "pdo_sumaoper.dat" in files else {},
        not_imported=[*skipped, *others, *ignored],
    )


def by_step(spans: list[Span], hours: Floats) -> Floats:
    """The highest value that holds at any time in each step. A later span overrides an earlier; else 0."""
    edges = np.concatenate([[0], np.cumsum(hours)]).round(6)
    cuts = np.union1d(edges, [time for span in spans for time in span[:2] if 0 < time < edges[-1]])
    values = np.zeros(len(cuts) - 1)
    for begin, end, value in spans:
        values[(begin <= cuts[:-1]) & (cuts[:-1] < end)] = value
    return np.maximum.reduceat(values, np.searchsorted(cuts, edges[:-1]))


def _start(path: Path) -> datetime:
    text = read_text(path)
    try:
        start = Dadvaz.read(text).data_inicio
    except (AttributeError, IndexError, TypeError, ValueError):
        start = None
    if not isinstance(start, datetime):
        raise InputError(
            f"{path}: line 10 does not give the hour, day, month and year at which the study starts"
        )
    return start


def _first_day(records: list[Line], start: datetime) -> list[float]:
    hours: list[float] = []
    for line in records:
        [length] = line.fields(TM, "duracao")
        begin = line.hours(TM, "inicial", start)
        if begin is None or length <= 0 or not math.isclose(begin, sum(hours)):
            raise line.error(f"this step must last some time, and start {sum(hours):g} h after {start}")
        hours.append(length)
        if start.hour + sum(hours) >= 24:
            break
    return hours


def _flow_limits(path: Path, start: datetime) -> tuple[dict[int, list[list[Span]]], list[str]]:
    """The minimum outflows and turbined flows of single plants, and the kinds of restriction left over."""
    elements, limits = defaultdict(list), defaultdict(list)
    averaged, ramps = set(), set()
    for line in lines(path):
        kind = line.text[7:11].strip()
        if kind == "REST":
            if any(line.fields(REST, "intervalo_aplicacao", optional=True)):
                averaged.update(line.fields(REST, "codigo_restricao"))
        elif kind == "ELEM":
            code, *element = line.fields(ELEM, "codigo_restricao", "codigo_usina", "tipo", "coeficiente")
            elements[code].append(element)
        elif kind == "LIM":
            [code] = line.fields(LIM, "codigo_restricao")
            low, high = line.fields(LIM, "limite_inferior", "limite_superior", optional=True)
            limits[code].append((line.window(LIM, start), low, high))
        elif kind == "VAR":
            ramps.add(line.text[14:19])

    minimums = defaultdict(list)
    left: Counter[str] = Counter({"ramps on flows and levels": len(ramps)})
    for code, bounds in limits.items():
        if len(elements[code]) != 1:
            left["limits on several plants or variables together"] += 1
            continue
        [(plant, variable, factor)] = elements[code]
        name = _VARIABLES.get(variable, f"variable {variable}")
        if code in averaged:
            left["limits on a daily or weekly mean"] += 1
            continue
        left[f"maximum {name}"] += any(high is not None for _, _, high in bounds)
        if variable in (_TURBINED, _OUTFLOW) and factor > 0:
            minimums[plant].append([Span(*window, (low or 0) / factor) for window, low, _ in bounds])
        else:
            left[f"minimum {name}"] += any(low for _, low, _ in bounds)
    return dict(minimums), [
        f"{kind} ({count} in {path.name})" for kind, count in sorted(left.items()) if count
    ]
