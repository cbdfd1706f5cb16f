"""A case in the making: its steps and its plants' names, and the notes and comments that gather."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from hydrouc_evo._importers.load.inflows import read_inflows
from hydrouc_evo._importers.load.refit import shortfalls
from hydrouc_evo._importers.load.table import Load
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.limit import Limit

from .deck import Deck
from .omissions import omissions
from .planner import Plan
from .plant import Assumptions, DeckPlant, read_plant
from .spans import highest, mean, one_or_each, pieces
from .tailrace import Lateral

_NEVER_IMPORTED = "the electrical network, power reserves, thermal and wind plants"


class Draft:
    def __init__(self, deck: Deck, codes: Sequence[int], load: Load | None, assumed: Assumptions) -> None:
        self.deck, self.load, self.assumed = deck, load, assumed
        self.hours, self._starts = _steps(deck, load)
        self.notes = [*(load.notes if load else ()), *deck.notes]
        self.notes += [
            f"left out: plant {code}: the registry has no such plant"
            for code in codes
            if code not in deck.registry
        ]
        self.accounts = [load.account] if load else []
        self.comments: dict[tuple[str, ...], str] = {}
        names = {code: deck.registry[code].name for code in codes if code in deck.registry}
        uses = Counter(names.values())
        self.names = {code: name if uses[name] == 1 else f"{name} {code}" for code, name in names.items()}
        self._flagged: dict[str, dict[int, str]] = defaultdict(dict)

    def flag(self, code: int, remark: str, detail: str = "") -> None:
        """List a plant of the case under a remark."""
        if code in self.names:
            self._flagged[remark][code] = f"{self.names[code]} ({code}){detail and ' '}{detail}"

    def comment(self, code: int, key: str, text: str) -> None:
        """Add a line above a key of a plant of the case."""
        if code in self.names:
            place = self.names[code], key
            self.comments[place] = f"{self.comments.get(place, '')}\n{text}".lstrip()

    def demand(self, code: int) -> Floats:
        """The demand in a plant's subsystem, or ones."""
        demand = highest(self.deck.demand_mw.get(self.deck.subsystem[code], []), self.hours)
        if (demand > 0).all():
            return demand
        self.flag(code, "no demand for the subsystem, so a flat one is assumed")
        return np.ones(len(self.hours))

    def scratch(self) -> "Draft":
        """A draft of the same case, whose notes go nowhere."""
        return Draft(self.deck, list(self.names), self.load, self.assumed)

    def read_plants(self, otherwise: str, plans: Mapping[int, Plan] = {}) -> dict[int, DeckPlant]:
        """The plants that can generate. Each other gets a note that begins with `otherwise`."""
        plants = {}
        for code, name in self.names.items():
            lateral_m3s, below = _lateral_m3s(self, code), self.deck.below(code)
            linked = code in plans and below in self.names and below not in self.deck.water.regularised
            try:
                plant = read_plant(
                    self.deck, code, name, self.hours, self.assumed, plans.get(code), lateral_m3s, linked
                )
            except InputError as error:
                reason = str(error).removeprefix(f"{name} / ")
                self.notes.append(f"{otherwise}: plant {code}, {name}: {reason}")
                continue
            plants[code] = plant
            self.comments |= {(name, *key): text for key, text in plant.comments.items()}
            for remark in plant.flags:
                self.flag(code, remark)
        if not plants:
            raise InputError("no plant can be imported; " + "; ".join(self.notes))
        return plants

    def read_inflows(self, table: Source, options: Mapping[str, Any]) -> dict[int, Floats]:
        """The inflows that a table gives for the plants, by code."""
        # The reader asks a case only for its steps and the names of its reservoirs.
        skeleton = Case.model_construct(
            step_hours=tuple(self.hours.tolist()),
            step_starts=tuple(self._starts),
            load_mw=(0,) * len(self.hours),
            plants=tuple(
                Plant(name=name, initial_volume_hm3=0, water_cost=0, groups=())
                for name in self.names.values()
            ),
        )
        read = read_inflows(skeleton, table, **options)
        self.notes += read.notes
        self.accounts.append(read.account)
        given = {
            c: np.array(read.inflow_m3s[name]) for c, name in self.names.items() if name in read.inflow_m3s
        }
        for code in given:
            self.comment(code, "inflow_m3s", f"From {read.source}")
        return given

    def case(
        self, plants: Sequence[Plant], load_mw: Sequence[float], origin: str, limits: Sequence[Limit] = ()
    ) -> Case:
        self.comments["load_mw",] = origin
        day = self.deck.start.date()
        return Case(
            name=f"dessem-{day}",
            source=f"The first day of the DESSEM deck of {day}. "
            "Efficiency curves, unit minimums and costs are not the deck's.",
            step_hours=one_or_each(self.hours),
            step_starts=tuple(self._starts),
            load_mw=tuple(load_mw),
            limits=tuple(limits) or None,
            plants=tuple(plants),
        )

    def case_with_table(self, plants: Sequence[Plant], load: Load) -> Case:
        case = self.case(plants, load.load_mw, f"From {load.source}")
        self.notes += _load_warnings(case, self.deck)
        return case

    def list_not_imported(self, taken: Collection[str], more: str) -> None:
        """Close the notes: the flagged plants, and what the deck has apart from the kinds `taken`."""
        self.notes += [f"{flag}: {', '.join(each.values())}" for flag, each in sorted(self._flagged.items())]
        if "operuh.dat" not in self.deck.files:
            self.notes.append("not imported: limits on outflows, as the deck has no operuh.dat")
        kinds = (*omissions(self.deck, self.names, self.hours, taken), more, _NEVER_IMPORTED)
        self.notes += [f"not imported: {kind}" for kind in kinds]


def _steps(deck: Deck, load: Load | None) -> tuple[Floats, list[str]]:
    """The lengths and starts of the steps: the load's if it has times, else the deck's."""
    hours = np.array(load.step_hours if load and load.step_hours else deck.step_hours)
    if load is not None and len(load.load_mw) != len(hours):
        raise InputError(
            f"{load.source}: has {len(load.load_mw)} steps, and the deck's first day has {len(hours)}; "
            "give the table a column of times"
        )
    starts = [(deck.start + timedelta(hours=begin)).isoformat() for begin in np.cumsum(hours) - hours]
    return hours, load.step_starts if load and load.step_starts else starts


def _lateral_m3s(draft: Draft, code: int) -> float:
    """The day's mean of others' flows in a plant's tailrace: the operator's, or else the day before's."""
    deck, lateral = draft.deck, draft.deck.laterals.get(code, Lateral())
    day = np.array([sum(deck.step_hours)])
    total = sum(factor * mean(deck.water.inflows.get(c, []), day)[0] for c, factor in lateral.inflows.items())
    for other, factor in lateral.outflows.items():
        if other in deck.balances:
            total += factor * deck.balances[other].outflow_hm3 / (HM3_PER_M3S_HOUR * day[0])
            continue
        cuts, flows = pieces(deck.water.past_outflows.get(other, []), np.array([-24.0, 0]), np.nan)
        if (known := ~np.isnan(flows)).any():
            total += factor * np.average(flows[known], weights=np.diff(cuts)[known])
        else:
            draft.flag(code, f"tailrace without the outflow of plant {other}, which the deck does not give")
    return float(total)


def _load_warnings(case: Case, deck: Deck) -> list[str]:
    notes = shortfalls(case)
    if not np.isclose(case.hours.sum(), sum(deck.step_hours)):
        notes.append(
            f"the load covers {case.hours.sum():g} h, and the deck's first day {sum(deck.step_hours):g} h; "
            "any targets and final volumes hold that day's mean rates for the whole time"
        )
    minimum = sum(case.per_step(plant.min_mw, 0) for plant in case.plants)
    if (under := np.flatnonzero(np.less(case.load_mw, minimum))).size:
        notes.append(
            f"the load is under the plants' min_mw in {under.size} steps, first in step {under[0] + 1}"
        )
    return notes
