"""The problem, stated once: every rule as sparse rows, with priced slacks and the variables' linear costs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .instance import Counts, Floats, Instance
from .rows import Labels, Mask, Rows, Rule, Slacks, Structure
from .variables import FOREBAY, NONE, PUMPED, SPILL, TURBINED, VOLUME, WATER

_Table = TypeVar("_Table", bound=tuple)


class WaterVariables(NamedTuple):
    kind: Counts
    step: Counts
    plant: Counts
    lower: Floats
    upper: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """lower <= matrix @ z + slacks <= upper.

    z holds the four variables of every cell (a group in a step), and then `water`: those of the plants whose
    flows bear on some row. A cell's running cost is the objective's, and its limits are the instance's.
    """

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    rules: tuple[Rule, ...]
    rule: Counts  # each row's place in `rules`
    labels: Labels
    slacks: Slacks
    water: WaterVariables
    sites: tuple[int, int]  # steps and plants

    @classmethod
    def of(cls, instance: Instance, blocks: list[Rows]) -> Model:
        first = np.cumsum([0, *(len(block.lower) for block in blocks)])
        slacks = [s._replace(row=s.row + at) for b, at in zip(blocks, first, strict=False) for s in b.slacks]
        kind, step, plant = np.indices((len(WATER), *instance.river.inflow_m3s.shape)).reshape(3, -1)
        kind = kind + TURBINED
        cost = HM3_PER_M3S_HOUR * instance.hours[step] * instance.river.water_cost[plant] * (kind == SPILL)
        lower, upper = np.where(np.isin(kind, (SPILL, PUMPED)), 0.0, -np.inf), np.full(len(kind), np.inf)
        model = cls(
            sparse.vstack([block.matrix for block in blocks], format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
            tuple(block.rule for block in blocks),
            np.repeat(np.arange(len(blocks)), np.diff(first)),
            _joined([block.labels for block in blocks]),
            _joined([Slacks(np.zeros(0, np.int64), *np.zeros((3, 0))), *slacks]),
            WaterVariables(kind, step, plant, lower, upper, cost),
            instance.river.inflow_m3s.shape,
        )
        model.matrix.eliminate_zeros()
        model = replace(model, slacks=_taken(model.slacks, model.slacks.most > 0))
        # A plant whose rows only cap its spill has no reason to spill, and its flows bear on nothing.
        caps = (model.terms == 1) & model.has(SPILL) & (model.lower <= 0) & (model.upper >= 0)
        used = model.matrix[np.flatnonzero(~caps)][:, 4 * model.cells :].indices
        exists = [kind == VOLUME, kind == PUMPED, kind == FOREBAY]
        wanted = np.isin(plant, plant[used]) & np.select(
            exists,
            [instance.river.stores[plant], instance.pumps[plant], np.isin(np.arange(len(kind)), used)],
            True,
        )
        model = model.with_columns(np.append(np.ones(4 * model.cells, bool), wanted))
        free = (np.array(model.price_limits) == 0).all(axis=0)
        return model.take((~caps | (model.terms > 0)) & ~free)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def cells(self) -> int:
        return (self.matrix.shape[1] - len(self.water.kind)) // 4

    @property
    def terms(self) -> Counts:
        """How many variables each row has."""
        return np.diff(self.matrix.indptr)

    @cached_property
    def kinds(self) -> Counts:
        """Which variable each column is."""
        return np.append(np.arange(4, dtype=np.int8).repeat(self.cells), self.water.kind.astype(np.int8))

    @property
    def steps(self) -> Counts:
        """Each column's step."""
        of_cells = np.arange(self.sites[0]).repeat(self.cells // self.sites[0])
        return np.append(np.tile(of_cells, 4), self.water.step)

    @property
    def last_steps(self) -> Counts:
        """The latest step that each row bears on."""
        last = self.labels.step % self.sites[0]
        np.maximum.at(last, np.arange(len(self)).repeat(self.terms), self.steps[self.matrix.indices])
        return last

    @cached_property
    def has_flows(self) -> Mask:
        """The plants whose flows bear on some row, (P,)."""
        return np.bincount(self.water.plant, minlength=self.sites[1]) > 0

    def columns(self, kind: int) -> Counts:
        """The column of a water variable for each step and plant, or NONE."""
        own, columns = np.flatnonzero(self.water.kind == kind), np.full(self.sites, NONE)
        columns[self.water.step[own], self.water.plant[own]] = 4 * self.cells + own
        return columns

    def has(self, *kinds: int) -> Mask:
        """The rows that any of these variables enters."""
        return abs(self.matrix) @ np.isin(self.kinds, kinds) > 0

    def where(self, holds: Callable[[Rule], object]) -> Mask:
        """The rows whose rule passes this test."""
        return np.array([bool(holds(rule)) for rule in self.rules])[self.rule]

    def has_structure(self, *structures: Structure) -> Mask:
        return self.where(lambda rule: rule.structure in structures)

    @property
    def hard(self) -> Mask:
        """The rows without a slack."""
        return np.bincount(self.slacks.row, minlength=len(self)) == 0

    @cached_property
    def price_limits(self) -> tuple[Floats, Floats]:
        """The least and the most that each row's price can be, since an unlimited slack caps it.

        A price is positive at a lower limit, and negative at an upper one.
        """
        slacks, caps = self.slacks, np.full((2, len(self)), np.inf)
        unlimited = np.isinf(slacks.most)
        side = (slacks.sign > 0).astype(int)
        np.minimum.at(caps, (side[unlimited], slacks.row[unlimited]), slacks.cost[unlimited])
        return -caps[0], caps[1]

    @property
    def has_plain_slacks(self) -> bool:
        """Whether all slacks are those of `soft`, so that one cap on each row's price stands for them."""
        least, most = self.price_limits
        return bool(np.isinf(self.slacks.most).all() and (least == -most).all())

    def slack_values(self, activity: Floats) -> tuple[Floats, Floats]:
        """The cheapest slacks that bring rows of this activity within their limits, and what stays unmet."""
        slacks, missing = self.slacks, np.clip(activity, self.lower, self.upper) - activity
        order = np.lexsort((slacks.cost, slacks.row))
        row, values = slacks.row[order], np.zeros(len(order))
        turn = np.arange(len(row)) - np.searchsorted(row, row)
        for k in range(turn.max(initial=-1) + 1):
            own = order[turn == k]
            values[own] = np.clip(slacks.sign[own] * missing[slacks.row[own]], 0, slacks.most[own])
            missing[slacks.row[own]] -= slacks.sign[own] * values[own]
        return values, np.abs(missing)

    def take(self, wanted: Mask) -> Model:
        """With these rows alone."""
        if wanted.all():
            return self
        slacks = _taken(self.slacks, wanted[self.slacks.row])
        return replace(
            self,
            matrix=self.matrix[np.flatnonzero(wanted)],
            lower=self.lower[wanted],
            upper=self.upper[wanted],
            rule=self.rule[wanted],
            labels=_taken(self.labels, wanted),
            slacks=slacks._replace(row=(np.cumsum(wanted) - 1)[slacks.row]),
        )

    def with_columns(self, wanted: Mask) -> Model:
        """With the other variables fixed at zero."""
        water = _taken(self.water, wanted[4 * self.cells :])
        return replace(self, matrix=self.matrix[:, np.flatnonzero(wanted)], water=water)

    def shifted(self, origin: Floats) -> Model:
        """In variables that count from `origin`."""
        activity = self.matrix @ origin
        return replace(self, lower=self.lower - activity, upper=self.upper - activity)

    def row_sizes(self, sizes: Floats) -> Floats:
        """The least that it takes to move each row by 1, where moving each variable by 1 takes `sizes`."""
        ratios = sizes[self.matrix.indices] / np.abs(self.matrix.data)
        least = np.ones(len(self))
        least[self.terms > 0] = np.minimum.reduceat(ratios, self.matrix.indptr[:-1][self.terms > 0])
        return least


def _taken(table: _Table, wanted: Mask) -> _Table:
    return type(table)(*(column[wanted] for column in table))


def _joined(tables: Iterable[_Table]) -> _Table:
    first, *others = tables
    return type(first)(*map(np.concatenate, zip(first, *others, strict=True)))
