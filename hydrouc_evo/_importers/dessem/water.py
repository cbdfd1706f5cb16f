"""The water of a deck: what flows in, what is withdrawn, and what is on its way between plants."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from idessem.dessem.modelos.deflant import DEFANT
from idessem.dessem.modelos.entdados import DA, TVIAG, VE

from .files import DeckFile
from .records import Line, lines
from .spans import Span

_LOCAL, _TOTAL, _REGULARISED = 1, 2, 3  # the types of inflow
_HEADING_LINES = 16  # of dadvaz.dat
_PAST_DAYS = range(-27, 1)


@dataclass(frozen=True)
class Water:
    """By the plants' codes. Flows are in m³/s."""

    inflows: dict[int, list[Span]]
    totals: set[int]  # whose inflow is the natural flow of their whole basin
    regularised: set[int]  # whose inflow includes what the plants upstream release
    withdrawals: dict[int, list[Span]]
    flood_percent: dict[int, list[Span]]  # the most of the useful volume that may be filled
    travel_hours: dict[int, float]
    spread: set[int]  # whose outflow the deck spreads over the travel time, by a curve
    past_outflows: dict[int, list[Span]]


def read_water(files: Mapping[str, DeckFile], records: Mapping[str, list[Line]], start: datetime) -> Water:
    inflows, kinds = defaultdict(list), dict[int, float]()
    # idessem reads these rows only as a table, which passes over what it cannot read.
    for line in lines(files["dadvaz.dat"]):
        if line.text.strip().upper() in ("FIM", "9999"):
            break
        if line.number > _HEADING_LINES:
            code, kind = int(line.value(0, 3)), line.value(19, 20)
            if kind not in (_LOCAL, _TOTAL, _REGULARISED):
                raise line.error("the type of inflow must be 1 (local), 2 (total) or 3 (regularised)")
            if kinds.setdefault(code, kind) != kind:
                raise line.error("the type of inflow must be the same in all of a plant's records")
            inflows[code].append(Span(*line.between(24, 32, start), line.value(44, 54)))

    travel, spread = {}, set()
    for line in records["TVIAG"]:
        code, kind, hours = line.fields(TVIAG, "codigo_usina_montante", "tipo_elemento_jusante", "duracao")
        if hours < 0:
            raise line.error("a travel time cannot be negative")
        if kind == "H":  # the others lead to a river section, which is no plant
            travel[code] = float(hours)
            if line.fields(TVIAG, "tipo_tempo_viagem", optional=True) == [2]:
                spread.add(code)

    past = defaultdict(list)
    for line in lines(files["deflant.dat"]) if "deflant.dat" in files else ():
        if line.text.startswith("DEFANT"):
            code, flow = line.fields(DEFANT, "codigo_usina_montante", "defluencia")
            past[code].append(Span(*line.window(DEFANT, start, _PAST_DAYS), max(flow, 0)))

    def by_plant(some: list[Line], layout: Any, name: str) -> dict[int, list[Span]]:
        spans = defaultdict(list)
        for line in some:
            code, value = line.fields(layout, "codigo_usina", name)
            spans[code].append(Span(*line.window(layout, start), value))
        return dict(spans)

    return Water(
        inflows=dict(inflows),
        totals={code for code, kind in kinds.items() if kind == _TOTAL},
        regularised={code for code, kind in kinds.items() if kind == _REGULARISED},
        withdrawals=by_plant(records["DA"], DA, "taxa"),
        flood_percent=by_plant(records["VE"], VE, "volume"),
        travel_hours=travel,
        spread=spread,
        past_outflows=dict(past),
    )
