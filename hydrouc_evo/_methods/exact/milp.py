"""A mixed-integer linear model, built from arrays in named blocks, and its way into HiGHS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.linear import NONE, Rows, all_rows

from .status import accepted, set_options

Keys = Mapping[str, NDArray[np.integer]]  # a letter and a number for each member of a block: t3, g1
Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows within the block, columns and coefficients


class Arrays(NamedTuple):
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    cost: Floats
    whole: NDArray[np.bool_]
    row_lower: Floats
    row_upper: Floats


class Milp:
    """Starts with what every model here shares: the variables and the rows of `all_rows`, in their order.

    `output`, `units_on`, `starts` and `stops` hold the column of each cell, step by step.
    """

    def __init__(self, instance: Instance, whole_counts: bool = False) -> None:
        self.instance = instance
        self.width = self.height = 0
        self.offset = instance.past_cost
        self._released: list[Counts] = []
        self._charges: list[tuple[Counts, Floats]] = []
        self._columns: list[list[NDArray]] = []
        self._rows: list[list[NDArray]] = []
        self._terms: list[list[NDArray]] = []
        self._column_blocks: list[tuple[ArrayLike, Keys]] = []
        self._row_blocks: list[tuple[ArrayLike, Keys]] = []

        steps, groups = instance.shape
        cell = np.arange(steps * groups)
        keys, group = self.keys(cell), cell % groups
        units, initial = instance.units[group], instance.initial_units[group]
        counted = (cell >= groups) | (initial >= 0)
        self.output = self.columns("output_mw", keys, upper=units * instance.max_mw[group])
        self.units_on = self.columns("units_on", keys, upper=units, whole=whole_counts)
        self.starts = self.columns("starts", keys, upper=units * counted, cost=instance.switch_cost[group])
        self.stops = self.columns("stops", keys, upper=units * counted, cost=instance.switch_cost[group])

        self.rules: Rows = all_rows(instance)
        rules, entries = self.rules, self.rules.matrix.tocoo()
        step = np.where(rules.step == NONE, 0, rules.step + instance.first_step + 1)
        self.rows(
            np.char.replace(rules.rule, " ", "_"),
            {"t": step, "p": rules.plant + 1, "g": rules.group + 1},
            rules.lower,
            rules.upper,
            (entries.row, entries.col, entries.data),
        )
        cell = cell[counted]
        row, later = np.arange(len(cell)), cell >= groups
        before = np.where(later, 0, initial[cell])
        self.change = np.full(steps * groups, NONE)  # each cell's row that ties its count to the one before
        self.change[cell] = self.rows(
            "change",
            self.keys(cell),
            before,
            before,
            (row, self.units_on[cell], 1),
            (row[later], self.units_on[cell[later] - groups], -1),
            (row, self.starts[cell], -1),
            (row, self.stops[cell], 1),
        )

    def keys(self, cell: Counts, **more: Counts) -> Keys:
        step, group = np.divmod(cell, self.instance.shape[1])
        return {"t": step + self.instance.first_step + 1, "g": group + 1, **more}

    def columns(
        self,
        name: str,
        keys: Keys,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0,
        whole: ArrayLike = False,
    ) -> Counts:
        """Add a block of variables, and return their columns."""
        size = len(next(iter(keys.values())))
        self._columns.append([np.full(size, value, float) for value in (lower, upper, cost, whole)])
        self._column_blocks.append((name, keys))
        self.width += size
        return np.arange(self.width - size, self.width)

    def rows(self, name: ArrayLike, keys: Keys, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Counts:
        """Add a block of rows, lower <= the sum of the terms <= upper, and return their numbers."""
        size = len(next(iter(keys.values())))
        self._rows.append([np.full(size, value, float) for value in (lower, upper)])
        self._row_blocks.append((name, keys))
        for row, column, value in terms:
            self.enter(np.add(row, self.height), column, value)
        self.height += size
        return np.arange(self.height - size, self.height)

    def charge(self, columns: Counts, cost: Floats) -> None:
        self._charges.append((columns, cost))

    def release(self, rows: Counts) -> None:
        """Take the limits off these rows."""
        self._released.append(rows)

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def arrays(self) -> Arrays:
        def joined(blocks: list[list[NDArray]]) -> list[NDArray]:
            return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]

        rows, columns, values = joined(self._terms)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        lower, upper, cost, whole = joined(self._columns)
        for charged, more in self._charges:
            cost[charged] += more
        row_lower, row_upper = joined(self._rows)
        for released in self._released:
            row_lower[released], row_upper[released] = -np.inf, np.inf
        return Arrays(matrix, lower, upper, cost, whole > 0, row_lower, row_upper)

    def names(self) -> tuple[list[str], list[str]]:
        """The names of the columns and of the rows. A key of 0 does not apply, and is left out."""

        def spelt(blocks: list[tuple[ArrayLike, Keys]]) -> list[str]:
            return [
                str(name) + "".join(f"_{key}{k}" for key, k in zip(keys, numbers, strict=True) if k)
                for names, keys in blocks
                for name, *numbers in np.broadcast(names, *keys.values())
            ]

        return spelt(self._column_blocks), spelt(self._row_blocks)

    def highs(self, *, relaxed: bool = False, **options: float | str) -> highspy.Highs:
        """A silent HiGHS that holds the model, with no whole numbers if `relaxed`."""
        return loaded(self.arrays(), self.offset, relaxed, **options)


def loaded(a: Arrays, offset: float, relaxed: bool, **options: float | str) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    if relaxed or not a.whole.any():
        options["parallel"] = "off"  # the parallel simplex of HiGHS 1.12 and 1.13 crawls when cores are busy
    set_options(highs, **options)
    status = highs.passModel(
        len(a.cost),
        len(a.row_lower),
        a.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        a.cost,
        a.lower,
        a.upper,
        a.row_lower,
        a.row_upper,
        a.matrix.indptr.astype(np.int32),
        a.matrix.indices.astype(np.int32),
        a.matrix.data,
        (a.whole & (not relaxed)).astype(np.int32),
    )
    accepted(status, "the model")
    return highs
