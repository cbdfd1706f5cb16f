"""The globally best dispatch of one commitment, with a proof, by branching on the outputs.

In a box of outputs, an LP mixes sample points of each cell's curve. Its row prices give a Lagrangian bound,
which is computed from the true curves and so holds whatever the LP's accuracy. A box is dropped as infeasible
only on prices that prove it. SLSQP turns the LP's point into a dispatch. Where the LP has bridged a forbidden
zone or a concave stretch, the box is split there.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hydrouc_evo.problems._dispatch.slsqp import Slsqp
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows

from .cells import CellCurves

_TOLERANCE = 1e-8  # of the cost
_ROUNDING_MW = 1e-6  # a smaller shortfall proves nothing
_IN_ZONE_MW = 1e-8
_SAMPLES = np.linspace(0, 1, 7)
_AROUND = np.array([-1e-2, -3e-5, 0, 3e-5, 1e-2])  # of a cell's range
_ROUNDS = 12


class BoundedDispatch(NamedTuple):
    """A running cost and its lower bound. Both are infinite if no dispatch exists; the cost alone if none is
    known."""

    unit_mw: Floats | None
    cost: float
    bound: float


class _Mix(NamedTuple):
    prices: Floats  # by row
    mw: Floats  # by cell
    cost: Floats  # by cell


class GlobalDispatcher:
    """Dispatches the commitments of one instance. `curves` is its `CellCurves.by_count`."""

    def __init__(self, instance: Instance, curves: CellCurves, rows: OutputRows) -> None:
        self.instance, self.curves, self.rows, self.slsqp = instance, curves, rows, Slsqp(instance, rows)
        self.size = abs(rows.matrix).max(axis=1).toarray().ravel()  # so that every row is in MW
        self.matrix, self.penalty = rows.matrix.toarray() / self.size[:, None], rows.penalty * self.size

    def penalties(self, units_on: Counts, unit_mw: Floats) -> float:
        """Those of the soft rows; infinite if a hard one is missed."""
        missed, penalties = self.rows.misses(units_on, unit_mw, self.size)
        return penalties if missed <= 2 * _ROUNDING_MW else math.inf

    def __call__(
        self, units_on: Counts, enough: Callable[[int, float, float], bool], known_bound: float = -math.inf
    ) -> BoundedDispatch:
        """Branch until bound and cost meet, or `enough(boxes, cost, bound)`. Starts from `known_bound`."""
        tree = _BranchAndBound(self, units_on)
        order = itertools.count()
        boxes, leaf_bound = [(known_bound, next(order), tree.cells.box)], math.inf
        for done in itertools.count():
            if not boxes or tree.closes(boxes[0][0]) or enough(done, tree.cost, boxes[0][0]):
                break
            bound, _, box = heapq.heappop(boxes)
            bound, parts = tree.explore(box, bound)
            for part in parts:
                heapq.heappush(boxes, (bound, -next(order), part))
            if not parts:
                leaf_bound = min(leaf_bound, bound)
        return BoundedDispatch(
            tree.unit_mw, tree.cost, min(tree.cost, leaf_bound, *(box[0] for box in boxes[:1]))
        )


class _BranchAndBound:
    """The search on one commitment, and its best dispatch so far."""

    def __init__(self, dispatcher: GlobalDispatcher, units_on: Counts) -> None:
        self._dispatcher, self._units_on = dispatcher, units_on
        self._matrix = dispatcher.matrix * units_on.ravel()
        self._lower, self._upper = (limit / dispatcher.size for limit in dispatcher.rows.limits(units_on))
        self._columns = sparse.csc_array(self._matrix)
        self.cells = dispatcher.curves.of(dispatcher.instance, units_on)
        self.unit_mw: Floats | None = None
        self.cost = math.inf
        self._lp = highspy.Highs()
        for name, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            self._lp.setOptionValue(name, value)

    def closes(self, bound: float) -> bool:
        return self.unit_mw is not None and self.cost - bound <= _TOLERANCE * max(abs(self.cost), 1)

    def explore(self, box: Floats, bound: float) -> tuple[float, list[Floats]]:
        """A better bound on the box, and the parts of it that are still to be searched."""
        cells = self.cells
        low, high = np.moveaxis(np.clip(cells.convex, box[:, :1, None], box[:, 1:, None]), 2, 0)
        points = np.hstack([box, (low[..., None] + (high - low)[..., None] * _SAMPLES).reshape(len(box), -1)])
        room = 0.0
        for _ in range(_ROUNDS):
            mix = self._mix(points, cells.cost(points), room)
            if mix is None:
                if self._shortfall(box) > _ROUNDING_MW:
                    return math.inf, []
                room = _ROUNDING_MW
                continue
            least, best_mw = cells.least(mix.prices @ self._matrix, box)
            bound = max(bound, float(least.sum()) + self._worth_of_rows(mix.prices))
            if self.closes(bound):
                break
            mw = cells.nearest(mix.mw[:, None], box)
            in_zone = np.abs(mw[:, 0] - mix.mw)
            if self.unit_mw is None or in_zone.max() <= _IN_ZONE_MW:
                self._offer(mw)
            if in_zone.max() > _IN_ZONE_MW:
                return bound, self._split(box, int(in_zone.argmax()), mix.mw)
            if self.closes(bound):
                break
            bridged = cells.cost(mw)[:, 0] - mix.cost
            mixed = (
                mix.cost.sum()
                + self._dispatcher.rows.misses(self._units_on, mix.mw.reshape(self._units_on.shape))[1]
            )
            if bridged.max() > max(mixed - bound, 0.1 * _TOLERANCE * max(abs(bound), 1) / len(box)):
                return bound, self._split(box, int(bridged.argmax()), mix.mw)
            near = mw if self.unit_mw is None else self.unit_mw.reshape(-1, 1)
            between = mw + (best_mw[:, None] - mw) * np.array([-0.25, 0, 0.25, 1])
            more = np.hstack([near + (box[:, 1:] - box[:, :1]) * _AROUND, between])
            points = np.hstack([points, cells.nearest(more, box)])
        return bound, []

    def _offer(self, mw: Floats) -> None:
        """Take a point that is cheaper than the best, after SLSQP has taken it to its local optimum."""
        if self.cells.cost(mw).sum() >= self.cost:
            return
        start = mw.reshape(self._units_on.shape)
        for unit_mw in (self._dispatcher.slsqp(self._units_on, start), start):
            if unit_mw is not None:
                cost = float(self.cells.cost(unit_mw.reshape(-1, 1)).sum())
                cost += self._dispatcher.penalties(self._units_on, unit_mw)
                if cost < self.cost:
                    self.unit_mw, self.cost = unit_mw, cost

    def _split(self, box: Floats, cell: int, mw: Floats) -> list[Floats]:
        """The box's two sides of a cell's output, without any zone in which that lies."""
        allowed, (low, high) = self.cells.allowed[cell], box[cell]
        at = mw[cell]
        if np.any((allowed[:, 0] <= at) & (at <= allowed[:, 1])):
            at = np.clip(at, low + 0.05 * (high - low), high - 0.05 * (high - low))
        below, above = box.copy(), box.copy()
        below[cell, 1] = np.minimum(allowed[allowed[:, 0] <= at, 1], at).max()
        above[cell, 0] = np.maximum(allowed[allowed[:, 1] >= at, 0], at).min()
        return [below, above]

    def _worth_of_rows(self, prices: Floats) -> float:
        side = np.where(prices > 0, self._lower, self._upper)
        return float(prices @ np.where(prices == 0, 0.0, side))

    def _shortfall(self, box: Floats) -> float:
        """MW by which every point of the box is proven to miss the rows, all told."""
        mix = self._mix(box, np.zeros_like(box), math.inf, fine=1.0)
        if mix is None:
            return 0.0
        prices = np.clip(mix.prices, -1, 1)
        return self._worth_of_rows(prices) - float(((prices @ self._matrix)[:, None] * box).max(axis=1).sum())

    def _mix(self, points: Floats, costs: Floats, room: float, fine: float = 0.0) -> _Mix | None:
        """The cheapest mix of each cell's points. A hard row may be missed by `room` MW, at `fine` for each.

        With a `fine`, soft rows are missed for nothing.
        """
        lower, upper = self._lower, self._upper
        cells, rows = len(points), len(lower)
        # The columns: each cell's MW, each row's miss either way, and the points' weights. The rows: the
        # rules, then for each cell that its MW is that of its mix, and that its weights sum to one.
        cell, miss = np.arange(cells), np.arange(rows)
        owner, ends = np.repeat(cell, points.shape[1]), self._columns.indptr[1:]
        index = [
            np.insert(self._columns.indices, ends, rows + cell),
            np.tile(miss, 2),
            np.column_stack([rows + owner, rows + cells + owner]).ravel(),
        ]
        value = [
            np.insert(self._columns.data, ends, -1.0),
            np.repeat([1.0, -1.0], rows),
            np.column_stack([points.ravel(), np.ones(points.size)]).ravel(),
        ]
        sizes = (cells, 2 * rows, points.size)
        entries = np.concatenate([np.diff(self._columns.indptr) + 1, np.repeat([1, 2], sizes[1:])])
        fixed = np.repeat([0.0, 1.0], cells)
        hard = np.isinf(self._dispatcher.penalty)
        penalty = np.where(hard, np.inf, 0.0 if fine else self._dispatcher.penalty)
        lp = highspy.HighsLp()
        lp.num_col_, lp.num_row_ = sum(sizes), rows + 2 * cells
        extra = costs - costs.min(axis=1, keepdims=True)
        lp.col_cost_ = np.concatenate(
            [np.zeros(cells), np.tile(np.where(hard, fine, penalty), 2), extra.ravel()]
        )
        lp.col_lower_ = np.repeat([-np.inf, 0.0, 0.0], sizes)
        lp.col_upper_ = np.repeat([np.inf, room, np.inf], sizes) + np.pad(
            np.tile(np.where(hard, 0, np.inf), 2), (cells, points.size)
        )
        lp.row_lower_, lp.row_upper_ = np.concatenate([lower, fixed]), np.concatenate([upper, fixed])
        lp.a_matrix_.start_ = np.concatenate([[0], np.cumsum(entries)]).tolist()
        lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            np.concatenate(index).tolist(),
            np.concatenate(value).tolist(),
        )
        # A failure proves nothing here: the box keeps its bound.
        failed = highspy.HighsStatus.kError in (self._lp.passModel(lp), self._lp.run())
        if failed or self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._lp.getSolution()
        x, prices = np.array(solution.col_value), np.clip(solution.row_dual[:rows], -penalty, penalty)
        prices[np.isinf(np.where(prices > 0, lower, upper))] = 0
        weights = x[-points.size :].reshape(points.shape)
        mw = np.clip(x[:cells], points[:, 0], points[:, 1])  # the first two points are the box's ends
        return _Mix(prices, mw, costs.min(axis=1) + (weights * extra).sum(axis=1))
