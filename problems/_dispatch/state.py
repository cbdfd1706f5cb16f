"""A commitment with its dispatch and prices, and the scratch space that kernels need to change it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.records import Records, Tables, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import NONE

# Around `anchor`, a cell's cost per hour is modelled as cost + slope * d + d**2 / (2 * mw_per_price),
# on low..high. So `mw_per_price` is how far the cell moves when its price rises by 1.
POINT = records("units_on", "mw low high anchor cost slope mw_per_price")
# `response` is how fast the row's `activity` rises with its own `price`. `fixed` is the counts' part of it.
PRICE = records("", "price activity response fixed")
# `merit` is the cost with penalties; `violation` is how far the rules are from being met.
SCORE = records("", "merit cost violation")

_LEG = records("", "begin end rate")
_UNKNOWN = records("moving position row first offset", "gradient direction capacity solution")


@by_reference
class State(NamedTuple):
    points: Records  # (T, G)
    prices: Records  # one for each row
    score: Records  # (1,)

    @classmethod
    def blank(cls, tables: Tables, prices: Floats) -> State:
        """A state with no commitment yet, from which a dispatch starts at these prices."""
        state = cls(np.zeros(tables.cells.shape, POINT), np.zeros(len(prices), PRICE), np.zeros(1, SCORE))
        state.points["units_on"] = NONE
        state.prices["price"] = np.clip(prices, -tables.rows["cap"], tables.rows["cap"])
        return state

    def copy(self) -> State:
        return State(*(part.view(np.uint8).copy().view(part.dtype) for part in self))

    @property
    def units_on(self) -> Counts:
        return self.points["units_on"].copy()

    @property
    def unit_mw(self) -> Floats:
        return self.points["mw"] / np.maximum(self.points["units_on"], 1)

    @property
    def spill_m3s(self) -> Floats | None:
        """The planned spill, (T, P), where the dispatch plans one."""
        return None

    @property
    def merit(self) -> float:
        return float(self.score["merit"][0])

    @property
    def cost(self) -> float:
        return float(self.score["cost"][0])

    @property
    def violation(self) -> float:
        return float(self.score["violation"][0])

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better, and any feasible state is better than any other."""
        return (True, self.merit) if self.violation else (False, self.cost)


@by_reference
class Scratch(NamedTuple):
    legs: Records
    unknowns: Records
    matrix: Floats
    spare: Records  # one point
    sums: Counts  # (2, T + 1)

    @classmethod
    def of(cls, tables: Tables) -> Scratch:
        return cls(
            np.empty(tables.cells.size, _LEG),
            np.empty(len(tables.rows), _UNKNOWN),
            np.empty(tables.scalars["envelope"][0]),
            np.empty(1, POINT),
            np.zeros((2, len(tables.steps) + 1), np.int64),
        )
