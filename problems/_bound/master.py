"""Column generation on a river: a linear program mixes operating points for each lattice and step.

The program only supplies prices. At any prices the Lagrangian is a bound, and in it each lattice is a
shortest path through nodes that are priced over all their polytopes. The cheapest nodes become new columns.
An interior-point method solves the program, roughly at first, since central prices need few rounds.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .lattice import FAR, Lattice
from .node_envelopes import NodeEnvelope
from .node_prices import COST, FLOW, MW, SPILL, cheapest_points
from .river_rows import RiverRows
from .soft_paths import soft_path

_CLOSE = 3e-7  # of the cost, for each row: what is not worth a further round
_MOST_ROUNDS = 25
_SMOOTHINGS = (1.0, 0.4, 0.1)
_LARGE = 8000  # rows
_PENALTIES = (30, 30, 30)  # a missed row costs the first times its MWh's worth, and then more and more
_OPTIONS = {"solver": "ipm", "run_crossover": "off", "presolve": "off", "parallel": "off"}


class _Columns(NamedTuple):
    """New columns of one lattice."""

    lattice: int
    step: Counts
    combination: Counts
    point: Floats  # (columns, 5)


class Master:
    """Its rows are `rows`, the changes of the counts, and one for each lattice and step that sums its mix.

    `worth` is about that of a MWh.
    """

    def __init__(
        self, lattices: Sequence[Lattice], nodes: Sequence[NodeEnvelope], rows: RiverRows, worth: float
    ) -> None:
        self._lattices, self._nodes, self._rows = lattices, nodes, rows
        instance = self._instance = lattices[0].instance
        (steps, groups), cells = instance.shape, instance.available.size
        self._sites, self.rounds, self.done = steps * len(lattices), 0, False
        self._best, self._tolerance, self._penalties = -np.inf, 1e-2, list(_PENALTIES)
        self.value = np.inf  # of the last program
        self._highs = highs = highspy.Highs()
        highs.silent()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)

        counted = np.append(instance.initial_units >= 0, np.ones(cells - groups, bool))
        counted &= len(rows.lower) < _LARGE  # a large program leaves the switchings to the paths
        before, one = np.append(instance.initial_units, np.zeros(cells - groups)), sparse.eye_array(cells)
        change = sparse.diags_array(1.0 * counted) @ (one - sparse.eye_array(cells, k=-groups))
        self._before = before * counted
        self._on_units = sparse.vstack([rows.on_counts[:, :cells], change], format="csc")
        lower, upper = (np.r_[side, self._before, np.ones(self._sites)] for side in (rows.lower, rows.upper))
        self.height, none = len(lower), np.zeros(0, np.int32)
        highs.addRows(self.height, lower, upper, 0, np.zeros(self.height, np.int32), none, np.zeros(0))

        moves = sparse.vstack([rows.on_counts[:, cells:], sparse.hstack([-one, one])])
        most = np.tile(1.0 * np.tile(instance.units, steps) * counted, 2)
        self._add(moves, np.tile(instance.move_costs, steps).ravel(), 0.0, most)
        self._add(rows.on_others, rows.others[2], rows.others[0], rows.others[1])
        side, row = np.nonzero(np.isinf(rows.price_limits[::-1]))
        self._misses = np.arange(len(row), dtype=np.int32) + highs.getNumCol()
        self._miss_cost = self._penalties.pop() * worth * rows.mwh[row]
        self._missable, self._missed = (row, side == 0), np.zeros(len(row))
        entries = 1.0 - 2 * side, (row, np.arange(len(row)))
        self._add(sparse.csc_array(entries, (len(rows.lower), len(row))), self._miss_cost)
        self._centre = np.zeros(self.height - self._sites)

    def _add(
        self,
        matrix: sparse.sparray,
        cost: Floats,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
    ) -> None:
        own = sparse.csc_array(matrix)
        own.eliminate_zeros()
        entries = own.nnz, own.indptr[:-1].astype(np.int32), own.indices.astype(np.int32), own.data
        self._highs.addCols(len(cost), cost, lower + 0 * cost, upper + 0 * cost, *entries)

    def round(self, stop: Callable[[], bool]) -> float:
        """Solve the program, add new columns, and return the bound. If stopped, it can be taken up again."""
        if not self.rounds:
            return self._begin(stop)
        solution = self._solved(stop)
        if solution is None:
            self.done = not stop()
            return -np.inf
        duals, centre, bound = np.array(solution.row_dual), self._centre, -np.inf
        found: list[_Columns] = []
        # The program's prices swing. While they are worse than the best so far, we look between the two.
        for share in _SMOOTHINGS:
            prices = centre + share * (duals[: -self._sites] - centre)
            own, least, more = self._price(prices, stop)
            bound, found = max(bound, own), found + more
            if least > self._best:
                self._best, self._centre = least, prices
                if self.height < _LARGE:
                    break
        if stop():
            return bound
        value = self.value = self._highs.getInfo().objective_function_value
        gap = (value - self._best) / max(abs(value), 1.0)
        close = _CLOSE * self.height
        self._tolerance, self.rounds = float(np.clip(0.05 * gap, 1e-8, 1e-2)), self.rounds + 1
        self._missed = np.array(solution.col_value)[self._misses]
        missed = self._missed @ self._miss_cost
        if gap < max(close, 1e-3) and missed > 1e-3 * max(abs(value), 1.0) and self._penalties:
            self._miss_cost *= self._penalties.pop()
            self._highs.changeColsCost(len(self._misses), self._misses, self._miss_cost)
        else:
            self.done = gap < close
        self.done |= self.rounds > _MOST_ROUNDS
        self._add_points(found, duals)
        return bound

    def misses(self) -> tuple[Model, list[tuple[int, bool, float]]]:
        """The rows of the model that the last program missed, whether at the lower limit, and by how much."""
        (row, under), cost, model = self._missable, self._missed * self._miss_cost, self._rows.model
        wanted = np.flatnonzero((cost > 1e-5 * cost.sum()) & (row < len(model)))
        return model, [(int(row[k]), bool(under[k]), float(self._missed[k])) for k in wanted]

    def _solved(self, stop: Callable[[], bool]) -> highspy.HighsSolution | None:
        """Any prices will do, so HiGHS need not vouch for them."""

        def watch(event: highspy.HighsCallbackEvent) -> None:
            if stop():
                event.interrupt()

        highs = self._highs
        highs.setOptionValue("ipm_optimality_tolerance", self._tolerance)
        highs.cbIpmInterrupt.subscribe(watch)
        highs.clearSolver()
        highs.run()
        highs.cbIpmInterrupt.unsubscribe(watch)
        solution = highs.getSolution()
        usable = solution.dual_valid and np.isfinite(solution.row_dual).all() and not stop()
        return solution if usable else None

    def _begin(self, stop: Callable[[], bool]) -> float:
        """The bound without prices. The first columns have the extremes of output and spill."""
        found, steps = [], np.arange(len(self._instance.hours))
        for k in range(len(self._lattices)):
            for output, spill in ((1, 10), (-1, 10), (-1, -10)):
                if stop():
                    return -np.inf
                costs = np.zeros((len(steps), 5))
                costs[:, [MW, FLOW, SPILL, COST]] = output, 1e-4, spill, 1e-4
                values, points = self._cheapest(k, costs)
                best = values.argmin(axis=1)
                found.append(_Columns(k, steps, best, points[steps, best]))
                if values[steps, best].max() >= FAR:  # there is no schedule
                    self.done = True
                    return -np.inf
        bound, self._best, cheapest = self._price(self._centre, stop)
        if not stop():
            self._add_points(found + cheapest)
            self.rounds = 1
        return bound

    def _cheapest(self, k: int, costs: Floats) -> tuple[Floats, Floats]:
        lattice, nodes = self._lattices[k], self._nodes[k]
        values, points = np.full(lattice.allowed.shape, FAR), np.zeros((*lattice.allowed.shape, 5))
        limits = self._rows.steps[k], lattice.allowed, lattice.low_mw, lattice.high_mw
        for polytopes in nodes.polytopes():
            cheapest_points(polytopes, nodes.pumps, *limits, costs, np.zeros((12, 5)), values, points)
        return values, points

    def _own_costs(self, k: int) -> Floats:
        """What the objective charges for each part of a point, (T, 5)."""
        instance, costs = self._instance, np.zeros((len(self._instance.hours), 5))
        water_cost = instance.river.water_cost[self._lattices[k].plant] * instance.objective.turbined_water
        costs[:, FLOW] = HM3_PER_M3S_HOUR * water_cost * instance.hours
        costs[:, SPILL], costs[:, COST] = self._rows.spill_cost[k], instance.hours
        return costs

    def _price(self, duals: Floats, stop: Callable[[], bool]) -> tuple[float, float, list[_Columns]]:
        """The Lagrangian at these prices; that of the program, which is lower; and the cheapest points.

        The first keeps each lattice's switchings exact, where the second prices them.
        """
        instance, rows, steps = self._instance, self._rows, np.arange(len(self._instance.hours))
        prices, changes = np.clip(duals[: len(rows.lower)], *rows.price_limits), duals[len(rows.lower) :]
        earned = (prices @ rows.on_points).reshape(-1, len(steps), 4)
        on_counts = np.append(np.zeros(instance.shape), prices @ rows.on_counts).reshape(4, *instance.shape)
        on_units = (np.append(prices, changes) @ self._on_units).reshape(instance.shape)
        reduced = rows.others[2] - prices @ rows.on_others
        # A slack without a limit has capped its row's price, and gains nothing.
        ends = np.where(reduced < 0, np.nan_to_num(rows.others[1], posinf=0), rows.others[0])
        sides = np.where(prices > 0, rows.lower, np.where(prices < 0, rows.upper, 0))
        terms, paths, found = np.append(reduced * ends, prices * sides), [], []
        least = terms.sum() + changes @ self._before
        for k, lattice in enumerate(self._lattices):
            if stop():
                return -np.inf, -np.inf, []
            costs = self._own_costs(k)
            costs[:, :4] -= earned[k]
            values, points = self._cheapest(k, costs)
            paths.append(soft_path(lattice, values, on_counts, 0.0, np.zeros(on_counts.shape))[0])
            values -= on_units[:, lattice.groups] @ lattice.counts.T
            least += values.min(axis=1).sum()
            for best in np.argsort(values, axis=1, kind="stable")[:, :2].T:
                new = steps[values[steps, best] < 0.1 * FAR]
                found.append(_Columns(k, new, best[new], points[new, best[new]]))
        terms = np.append(terms, paths)
        bound = float(terms.sum() - 1e-11 * np.abs(terms).sum())
        return bound if abs(bound) < 1e100 else -np.inf, min(float(least), bound), found

    def _add_points(self, found: list[_Columns], duals: Floats | None = None) -> None:
        """Each once, and only if it gains at these prices."""
        steps, groups = self._instance.shape
        site = np.concatenate([own.lattice * steps + own.step for own in found])
        cost = np.concatenate([np.vecdot(self._own_costs(own.lattice)[own.step], own.point) for own in found])
        size, first, entries = len(site), 0, []
        for own in found:
            lattice = self._lattices[own.lattice]
            cell = own.step[:, None] * groups + np.arange(groups)[lattice.groups]
            column = first + np.arange(len(cell)).repeat(cell.shape[1])
            entries.append([lattice.counts[own.combination].ravel(), cell.ravel(), column])
            first += len(cell)
        count, cell, column = np.hstack(entries)
        units = sparse.csc_array((1.0 * count, (cell, column)), (steps * groups, size))
        where = (4 * site[:, None] + np.arange(4)).ravel(), np.arange(size).repeat(4)
        parts = np.vstack([own.point[:, :4] for own in found]).ravel()
        on_points = self._rows.on_points @ sparse.csc_array((parts, where), (4 * self._sites, size))
        on_points.resize((self._on_units.shape[0], size))
        mixes = sparse.csc_array((np.ones(size), (site, np.arange(size))), (self._sites, size))
        matrix = sparse.vstack([on_points + self._on_units @ units, mixes], format="csc")
        wanted = np.unique(
            np.column_stack(
                [site, np.concatenate([own.combination for own in found]), cost, parts.reshape(-1, 4)]
            ),
            axis=0,
            return_index=True,
        )[1]
        if duals is not None:
            wanted = wanted[(cost - duals @ matrix)[wanted] < 0]
        self._add(matrix[:, wanted], cost[wanted])
