"""Two ways to solve a sampled model: dives on its relaxation, or HiGHS's branch and cut.

On these models a dive lands within a few tenths of a percent, in a tenth of the branch and cut's time.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import highspy
import numpy as np

from hydrouc_evo._methods.exact.dive import dive
from hydrouc_evo._methods.exact.milp import Arrays, loaded
from hydrouc_evo._methods.exact.status import OPTIMAL, QUICK, accepted, has_solution, solved, start_from
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo.problems._model.instance import Floats

from .curves import Anchor
from .model import SampledMilp

_DIVES = 2
_NODES = 30
_SMALL = 2500  # columns; such a model gets more nodes
_CUTS_WORK = 6  # an iteration of the branch and cut takes about as long as so many of a dive


class SolvedModel(NamedTuple):
    model: SampledMilp
    solutions: list[Floats]  # the best first
    complete: bool  # none is better
    work: int  # about so many simplex iterations; unlike a time, it repeats
    nodes: int = 0


class Solver:
    """Holds the model without its fixed variables, since a run from a warm start does no presolve."""

    def __init__(self, model: SampledMilp, watcher: Watcher, options: dict[str, Any]) -> None:
        self._model, self._watcher, self._options = model, watcher, options
        a, self._known = model.arrays(), model.known()
        self._free = free = np.flatnonzero(np.isnan(self._known))
        held, matrix = np.nan_to_num(self._known), a.matrix[:, free]
        rows, given = np.diff(matrix.indptr) > 0, a.matrix @ held
        lower, upper = (a.row_lower - given)[rows], (a.row_upper - given)[rows]
        self._arrays = Arrays(
            matrix[rows], a.lower[free], a.upper[free], a.cost[free], a.whole[free], lower, upper
        )
        self._offset, self._binaries = float(model.offset + a.cost @ held), np.flatnonzero(self._arrays.whole)

    @property
    def is_small(self) -> bool:
        return len(self._free) <= _SMALL

    def _highs(self, relaxed: bool, **options: Any) -> highspy.Highs:
        return loaded(
            self._arrays,
            self._offset,
            relaxed,
            **self._options | {"time_limit": self._watcher.left} | options,
        )

    def _in_full(self, values: Floats | list[float]) -> Floats:
        full = self._known.copy()
        full[self._free] = values
        return full

    def _binaries_at(self, anchor: Anchor) -> Floats:
        return self._model.binaries(anchor)[self._free[self._binaries]]

    def by_dives(self, incumbent: Anchor | None, dear: float, rng: np.random.Generator) -> SolvedModel:
        """Solutions that beat the counts of `incumbent`, if there is one. See `dive` for `dear`."""
        if not self._free.size:
            return SolvedModel(self._model, [self._known], True, 0)
        highs, binaries, a = self._highs(True), self._binaries, self._arrays
        solutions, cutoff, work = list[Floats](), math.inf, 0

        def limit(lower: Floats, upper: Floats) -> None:
            accepted(
                highs.changeColsBounds(len(binaries), binaries.astype(np.int32), lower, upper), "the counts"
            )

        def over() -> bool:
            nonlocal work
            work += 10 + highs.getInfo().simplex_iteration_count
            return self._watcher.expired()

        if incumbent is not None:
            limit(*[self._binaries_at(incumbent)] * 2)
            if solved(highs) == OPTIMAL:
                cutoff = highs.getObjectiveValue()
        for attempt in range(_DIVES if binaries.size and incumbent is not None else 1):
            limit(a.lower[binaries], a.upper[binaries])
            noise = rng if attempt or (incumbent is not None and rng.random() < 0.5) else None
            if (values := dive(binaries, highs, dear, over, cutoff - 0.01 * dear, noise)) is not None:
                solutions.insert(0, self._in_full(values))
                cutoff = highs.getObjectiveValue()
        return SolvedModel(self._model, solutions, False, work)

    def by_cuts(self, start: Anchor | None, gap: float, seconds: float) -> SolvedModel:
        if not self._binaries.size:
            return self.by_dives(None, 0.0, np.random.default_rng(0))._replace(complete=True)
        limits = {
            "time_limit": seconds,
            "mip_max_nodes": _NODES * (30 if self.is_small else 1),
            "mip_rel_gap": gap,
        }
        highs = self._highs(False, mip_pscost_minreliable=0, **QUICK, **limits)
        if start is not None:
            start_from(highs, self._binaries, self._binaries_at(start))
        found: deque[Floats] = deque(maxlen=3)
        highs.cbMipImprovingSolution.subscribe(
            lambda e: found.appendleft(self._in_full(e.data_out.mip_solution))
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._watcher.expired()))
        status, info = solved(highs), highs.getInfo()
        if has_solution(highs):
            found.appendleft(self._in_full(highs.getSolution().col_value))
        work, nodes = _CUTS_WORK * max(info.simplex_iteration_count, 0), max(info.mip_node_count, 0)
        return SolvedModel(self._model, list(found), status == OPTIMAL, work, nodes)
