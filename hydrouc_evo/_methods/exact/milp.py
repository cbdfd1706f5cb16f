"""A mixed-integer linear model, built from arrays in named blocks, and its way into HiGHS."""

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from hydrouc_evo.problems._model.build import model_of, values_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import NAMES, NONE, STARTS, STOPS, TURBINED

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
    """Starts with the variables and the rows of the instance's model, in their order, and then its slacks.

    `output`, `units_on`, `starts` and `stops` hold the column of each cell, step by step. The caller's rows
    must tie the outputs to the counts, and any turbined flows to the outputs.
    """

    def __init__(self, instance: Instance, rules: Model | None = None, whole_counts: bool = False) -> None:
        self.instance, self.rules = instance, model_of(instance) if rules is None else rules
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
        self.starts = self.columns("starts", keys, upper=units * counted, cost=instance.move_costs[0, group])
        self.stops = self.columns("stops", keys, upper=units * counted, cost=instance.move_costs[1, group])

        self._add_rules()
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
        self._direction = self._never_start_and_stop()

    def _add_rules(self) -> None:
        rules, entries = self.rules, self.rules.matrix.tocoo()
        water, labels, slacks = rules.water, rules.labels, rules.slacks
        self.columns(
            np.array(NAMES)[water.kind],
            self.site_keys(water.step, water.plant),
            lower=np.minimum(water.lower, water.upper),
            upper=water.upper,
            cost=water.cost,
        )
        names = np.array([rule.name.replace(" ", "_") for rule in rules.rules])[rules.rule]
        keys = {**self.site_keys(labels.step, labels.plant), "g": labels.group + 1}
        self.rows(names, keys, rules.lower, rules.upper, (entries.row, entries.col, entries.data))
        numbers = {"s": np.arange(len(slacks.row)) + 1}
        self._slacks = self.columns("slack", numbers, upper=slacks.most, cost=slacks.cost)
        self.enter(slacks.row, self._slacks, slacks.sign)
        # Each term of an exclusive row is at most 1, so a binary can choose the one that may be above 0.
        pairs = rules.matrix[np.flatnonzero(rules.has_structure(Structure.EXCLUSIVE))].tocoo()
        first, numbers = np.arange(pairs.nnz) % 2 == 0, {"k": np.arange(pairs.nnz) + 1}
        ways = self.columns("way", {"k": np.arange(pairs.shape[0]) + 1}, upper=1, whole=True)
        terms = (numbers["k"] - 1, pairs.col, pairs.data), (numbers["k"] - 1, ways[pairs.row], 1 - 2 * first)
        self.rows("way", numbers, -np.inf, 1 - first, *terms)
        self._ways = pairs.col[first] - self.units_on[0], ways

    def _never_start_and_stop(self) -> tuple[Counts, Counts]:
        """The cells where a row would gain by both a start and a stop, and the binaries that bar it."""
        rules, cells = self.rules, self.rules.cells
        entries = rules.matrix[:, STARTS * cells : (STOPS + 1) * cells].tocoo()
        gains = np.isfinite(np.where(entries.data > 0, rules.lower[entries.row], rules.upper[entries.row]))
        cell = np.unique(entries.col[gains] % cells)
        keys, row, units = (
            self.keys(cell),
            np.arange(len(cell)),
            self.instance.units[cell % self.instance.shape[1]],
        )
        rising = self.columns("rising", keys, upper=1, whole=True)
        self.rows("only_starts", keys, -np.inf, 0, (row, self.starts[cell], 1), (row, rising, -units))
        self.rows("only_stops", keys, -np.inf, units, (row, self.stops[cell], 1), (row, rising, units))
        return cell, rising

    def limit_outputs(self) -> tuple[Counts, Counts]:
        """Hold each output within the limits of its running units, all in one interval between zones.

        This has no costs, and needs whole counts. Returns the rows that keep out of zones, and their cells.
        """
        instance, (steps, groups) = self.instance, self.instance.shape
        row, zones, cells = np.arange(steps), [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for g, (_, group) in enumerate(instance.case.groups):
            cell, allowed = row * groups + g, group.allowed_intervals
            keys, output, units_on = self.keys(cell), (row, self.output[cell], 1), self.units_on[cell]
            self.rows("min_mw", keys, 0, np.inf, output, (row, units_on, -group.min_mw))
            self.rows("max_mw", keys, -np.inf, 0, output, (row, units_on, -group.max_mw))
            if not group.forbidden_mw:
                continue
            inside = [self.columns("inside", keys, upper=group.units, whole=True) for _ in allowed]
            used = [self.columns("used", keys, upper=1, whole=True) for _ in allowed]
            for count, flag in zip(inside, used, strict=True):
                self.rows("used", keys, -np.inf, 0, (row, count, 1), (row, flag, -group.units))
            self.rows("one", keys, 0, 1, *((row, flag, 1) for flag in used))
            self.rows("inside", keys, 0, 0, (row, units_on, -1), *((row, count, 1) for count in inside))
            for end, limits in enumerate([(0, np.inf), (-np.inf, 0)]):
                ends = ((row, count, -own[end]) for count, own in zip(inside, allowed, strict=True))
                zones.append(self.rows("zone", keys, *limits, output, *ends))
                cells.append(cell)
        return np.concatenate(zones), np.concatenate(cells)

    def tie_flows(
        self, constant: Floats | float, cell: Counts, columns: Counts, flows: ArrayLike, kind: int = TURBINED
    ) -> Counts:
        """Each flow of this kind is `constant`, (T, P), plus these `flows` for each unit of its cells'
        `columns`.

        Returns the row of each step and plant, or NONE where the model has no flows.
        """
        flow = self.rules.columns(kind)
        has = flow != NONE
        level, row = np.broadcast_to(constant, has.shape)[has], np.full(has.shape, NONE)
        own = np.arange(has.sum()), flow[has], 1
        row[has] = self.rows(NAMES[kind], self.site_keys(*np.nonzero(has)), level, level, own)
        of_cell = row[:, self.instance.plant_of].ravel()[cell]
        self.enter(
            *(part[of_cell != NONE] for part in np.broadcast_arrays(of_cell, columns, np.negative(flows)))
        )
        return row

    def add_misses(self, rows: Counts, cost: Floats) -> tuple[Counts, NDArray[np.bool_], Counts]:
        """Let these rows be missed at a `cost` for each unit.

        For each of their limits: its place in `rows`, whether it is the lower one, and the column of its
        miss.
        """
        limits = np.array([np.concatenate(side)[rows] for side in zip(*self._rows, strict=True)])
        side, place = np.nonzero(np.isfinite(limits))
        misses = self.columns("miss", {"r": rows[place] + 1, "s": side + 1}, cost=cost[place])
        self.enter(rows[place], misses, 1 - 2 * side)
        return place, side == 0, misses

    def values_at(self, units_on: Counts, unit_mw: Floats) -> Floats:
        """A value for each column. Those that this class has made are set by the schedule."""
        values, z = np.zeros(self.width), values_of(self.instance, units_on, unit_mw)
        values[: len(z)], values[self._slacks] = z, self.rules.slack_values(self.rules.matrix @ z)[0]
        self.set_directions(values, units_on)
        return values

    def set_directions(self, values: Floats, units_on: Counts) -> None:
        """Set the binaries that choose between a start and a stop, and between exclusive counts."""
        for (cell, binaries), chosen in (
            (self._direction, self.instance.changes(units_on)),
            (self._ways, units_on),
        ):
            values[binaries] = chosen.ravel()[cell] > 0

    def site_keys(self, step: Counts, plant: Counts) -> Keys:
        return {"t": np.where(step == NONE, 0, step + self.instance.first_step + 1), "p": plant + 1}

    def keys(self, cell: Counts, **more: Counts) -> Keys:
        step, group = np.divmod(cell, self.instance.shape[1])
        return {"t": step + self.instance.first_step + 1, "g": group + 1, **more}

    def columns(
        self,
        name: ArrayLike,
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
