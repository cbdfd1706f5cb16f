"""The hydraulic restrictions of operuh.dat."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from idessem.dessem.modelos.operuh import ELEM, LIM, REST

from hydrouc_evo.problems._physics.flow import Floats

from .files import DeckFile
from .records import lines
from .spans import Span, highest, lowest

_VARIABLES = dict(
    enumerate(("level", "volume", "turbined flow", "spill", "diversion", "outflow", "pumping", "inflow"), 1)
)


@dataclass(frozen=True)
class Restrictions:
    """Limits on single plants by their kind, such as "minimum outflow", and a count of the other sorts."""

    limits: dict[tuple[str, int], list[list[Span]]] = field(default_factory=dict)  # by kind and plant
    others: Counter[str] = field(default_factory=Counter)

    def tightest(self, kind: str, code: int, hours: Floats) -> Floats:
        """A plant's limit in each step; 0 or infinite where it has none."""
        each = [[], *self.limits.get((kind, code), [])]
        if kind.startswith("minimum"):
            return np.max([highest(spans, hours) for spans in each], axis=0)
        return np.min([lowest(spans, hours) for spans in each], axis=0)

    def apart_from(self, taken: Collection[str]) -> list[str]:
        left = self.others.copy()
        for (kind, _), each in self.limits.items():
            left[kind] += 0 if kind in taken else len(each)
        return [f"{kind} ({count} in operuh.dat)" for kind, count in sorted(left.items()) if count]


def read_restrictions(file: DeckFile, start: datetime) -> Restrictions:
    elements, bounds = defaultdict(list), defaultdict(list)
    averaged, ramps = set(), set()
    for line in lines(file):
        if line.text.find("OPERUH") > 0:
            raise line.error("the record must begin in the first column")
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
            bounds[code].append((line.window(LIM, start), low, high))
        elif kind == "VAR":
            ramps.add(line.text[14:19])

    read = Restrictions(others=Counter({"ramps on flows and levels": len(ramps)}))
    for code, rows in bounds.items():
        if len(elements[code]) != 1 or elements[code][0][2] <= 0:
            read.others["limits on several plants or variables together"] += 1
        elif code in averaged:
            read.others["limits on a daily or weekly mean"] += 1
        else:
            [(plant, variable, factor)] = elements[code]
            name = _VARIABLES.get(variable, f"variable {variable}")
            lows = [Span(*when, max(low or 0, 0) / factor) for when, low, _ in rows]
            highs = [Span(*when, math.inf if top is None else max(top, 0) / factor) for when, _, top in rows]
            for side, spans, absent in (("minimum", lows, 0), ("maximum", highs, math.inf)):
                if any(span.value != absent for span in spans):
                    read.limits.setdefault((f"{side} {name}", plant), []).append(spans)
    return read
