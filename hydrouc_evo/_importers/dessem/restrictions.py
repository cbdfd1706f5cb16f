"""The operator's restrictions: the hydraulic ones of operuh.dat, and the electrical ones of entdados.dat."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from idessem.dessem.modelos.entdados import FH, LU, RE
from idessem.dessem.modelos.operuh import ELEM, LIM, REST, VAR

from hydrouc_evo.problems._physics.flow import Floats

from .files import DeckFile
from .records import Line, lines
from .spans import Span, highest, lowest

_VARIABLES = dict(
    enumerate(
        (
            "level",
            "volume",
            "turbined flow",
            "spill",
            "diversion",
            "outflow",
            "generation",
            "pumping",
            "inflow",
        ),
        1,
    )
)
OTHER_FACTORS = ("FT", "FI", "FE", "FR", "FC")  # thermal plants, interchanges, contracts, wind and loads
_UNLIMITED_MW = 99999


class Element(NamedTuple):
    plant: int
    variable: str
    factor: float
    machine_set: int | None = None


@dataclass
class Restriction:
    """Limits on a weighted sum. `bounds` go by the keys of a case's limit, and are infinite where absent."""

    name: str
    elements: list[Element] = field(default_factory=list)
    bounds: dict[str, list[Span]] = field(default_factory=dict)
    initial: float | None = None
    mean: str = ""  # D if it holds for a day's mean, and S for a week's
    obstacle: str = ""  # why no case can state it

    def add(self, when: tuple[float, float], **values: float | None) -> None:
        for key, value in values.items():
            absent = -math.inf if key == "min" else math.inf
            self.bounds.setdefault(key, []).append(Span(*when, absent if value is None else value))

    def by_step(self, hours: Floats) -> dict[str, Floats]:
        """The tightest value in each step, of each bound that applies in some step."""
        each = {
            key: highest(spans, hours, -np.inf) if key == "min" else lowest(spans, hours)
            for key, spans in self.bounds.items()
        }
        return {key: values for key, values in each.items() if np.isfinite(values).any()}

    def kind(self, key: str) -> str:
        """What one of its bounds is, such as "minimum outflow"."""
        if self.obstacle:
            return self.obstacle
        what = " and ".join(sorted({element.variable for element in self.elements}))
        if key not in ("min", "max"):
            return f"ramp on {what}"
        if len(self.elements) > 1 or self.elements[0].factor <= 0:
            return f"sum of {what}"
        return f"{key}imum {'mean ' * bool(self.mean)}{what}"


def tightest(restrictions: Iterable[Restriction], kind: str, code: int, hours: Floats) -> Floats:
    """A plant's limit of one kind, such as "minimum outflow", in each step; 0 or infinite without one."""
    key = kind[:3]
    each = [
        values / r.elements[0].factor
        for r in restrictions
        if r.kind(key) == kind and r.elements[0].plant == code
        if (values := r.by_step(hours).get(key)) is not None
    ]
    absent = np.full(len(hours), 0 if key == "min" else np.inf)
    return np.asarray((np.max if key == "min" else np.min)([absent, *each], axis=0).clip(min=0))


def read_hydraulic(file: DeckFile, start: datetime) -> list[Restriction]:
    read: dict[int, Restriction] = {}
    for line in lines(file):
        if line.text.strip().upper() in ("FIM", "9999"):
            break
        if line.text.find("OPERUH") > 0:
            raise line.error("the record must begin in the first column")
        kind = line.text[7:13].strip()
        if kind not in ("REST", "ELEM", "LIM", "VAR"):
            obstacle = f"unknown record {' '.join(line.text.split()[:2])}"
            read[-line.number] = Restriction(f"line {line.number} of {file.name}", obstacle=obstacle)
            continue
        code = int(line.value(14, 19))
        restriction = read.setdefault(code, Restriction(f"operuh {code}"))
        if kind == "REST":
            names = "intervalo_aplicacao", "valor_inicial", "duracao_janela"
            mean, restriction.initial, window = line.fields(REST, *names, optional=True)
            restriction.mean = mean or ""
            if window or restriction.mean not in "DS":
                restriction.obstacle = "restriction over a window other than a day or a week"
        elif kind == "ELEM":
            plant, variable, factor = line.fields(ELEM, "codigo_usina", "tipo", "coeficiente")
            name = _VARIABLES.get(variable, f"variable {variable}")
            restriction.elements.append(Element(plant, name, factor))
        elif kind == "LIM":
            low, high = line.fields(LIM, "limite_inferior", "limite_superior", optional=True)
            restriction.add(line.window(LIM, start), min=low, max=high)
        else:
            _add_ramp(restriction, line, start)
    for restriction in read.values():
        if not restriction.elements:
            restriction.obstacle = restriction.obstacle or "restriction without an ELEM record"
    return list(read.values())


def _add_ramp(restriction: Restriction, line: Line, start: datetime) -> None:
    names = (
        f"rampa_maxima_{way}_{unit}"
        for unit in ("absoluta", "percentual")
        for way in ("decrescimo", "acrescimo")
    )
    fall, rise, *percent = line.fields(VAR, *names, optional=True)
    restriction.add(line.window(VAR, start), max_fall_per_hour=fall, max_rise_per_hour=rise)
    if percent != [None, None]:
        restriction.obstacle = "ramp in percent"
    elif restriction.mean:
        restriction.obstacle = "ramp from one day or week to the next"


def read_electrical(records: Mapping[str, list[Line]], start: datetime) -> list[Restriction]:
    """The RE restrictions that a hydro plant enters, each in parts within which its factors stay the same."""
    active = {int(line.value(4, 7)): line.window(RE, start) for line in records["RE"]}
    mixed = {int(line.text[2:8].split()[0]) for kind in OTHER_FACTORS for line in records[kind]}
    factors: dict[int, dict[tuple[int, int | None], list[Span]]] = defaultdict(lambda: defaultdict(list))
    for line in records["FH"]:
        code, plant, factor = line.fields(FH, "codigo_restricao", "codigo_usina", "coeficiente")
        [machine_set] = line.fields(FH, "codigo_conjunto", optional=True)
        factors[code][plant, machine_set or None].append(Span(*line.window(FH, start), factor))
    bounds = defaultdict(list)
    for line in records["LU"]:
        limits = line.fields(LU, "limite_inferior", "limite_superior", optional=True)
        low, high = (None if abs(mw or 0) >= _UNLIMITED_MW else mw for mw in limits)
        bounds[int(line.value(4, 7))].append((line.window(LU, start), low, high))

    read = []
    for code in sorted(factors.keys() & active.keys()):
        first, last = max(active[code][0], 0), active[code][1]
        times = {time for spans in factors[code].values() for span in spans for time in span[:2]}
        cuts = sorted({first, last} | {time for time in times if first < time < last})
        for begin, end in pairwise(cuts):
            part = Restriction(f"RE {code}" + (f" from hour {begin:g}" if begin > first else ""))
            for (plant, machine_set), spans in factors[code].items():
                if factor := next((s.value for s in reversed(spans) if s.begin <= begin < s.end), 0):
                    part.elements.append(Element(plant, "generation", factor, machine_set))
            for (since, until), low, high in bounds[code]:
                part.add((max(since, begin), min(until, end)), min=low, max=high)
            if code in mixed:
                part.obstacle = "electrical restriction on more than hydro plants"
            read += [part] if part.elements else []
    return read
