"""Improving a child: moves that the forecast favours are dispatched, in batches that grow while they pay."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hydrouc_evo.operators._kernels.descent import DISPATCHES, HOPS_ALONE, MOVES, SUCCESSES, TRIALS
from hydrouc_evo.operators._kernels.moves import Proposal
from hydrouc_evo.operators._local_search import FEW_CELLS, LocalSearch
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.state import PhysicalState, Work
from hydrouc_evo.problems._instance.instance import Counts

from .forecast import Forecast
from .proposals import propose

_HOP = list(MOVES).index("hop")
_DRAWS = 8  # for each cell, without a success, that end a stage
_FAILURES = 15  # as do this many dispatches that fail
_CAUTIONS = 1.0, 0.3  # of the stages


@dataclass
class PhysicalSearch(LocalSearch):
    dispatcher: PhysicalDispatcher = field(kw_only=True)

    def improve(self, near: State, child: Counts) -> State:
        work, tiny = self.dispatcher.work(), child.size <= FEW_CELLS
        state = self._hopped(self.dispatcher.roughly(child, near, work), work)
        seen = np.zeros((2, 1 << 15), np.int64)
        for caution in (*_CAUTIONS, *[0.0] * tiny):
            state = self._descended(state, work, seen, caution)
        state = self._hopped(state, work)
        self.dispatcher.settle_exactly(state, work)
        return state

    def _descended(self, state: PhysicalState, work: Work, seen: Counts, caution: float) -> PhysicalState:
        dispatcher, instance = self.dispatcher, self.dispatcher.instance
        weights = self.weights[: list(MOVES).index("splice") + 1]
        shares, proposal = np.cumsum(weights) / weights.sum(), Proposal.of(state.units_on, self.rng)
        largest = max(state.points.size // 100, 1)
        forecast, batch, draws, failures = None, largest, 0, 0
        while not self.stop() and failures < _FAILURES:
            if forecast is None:
                forecast, seen[0] = Forecast.at(state, dispatcher.program, work), 0
                draws = int(_DRAWS * max(state.points.size, FEW_CELLS))
                excess = int(
                    np.abs(instance.changes(forecast.kept)).sum() - self.tables.scalars["max_switchings"][0]
                )
            kinds = np.zeros(len(MOVES), np.int64)
            arrays = (
                self.tables,
                dispatcher.physics,
                dispatcher.program,
                forecast,
                work,
                proposal,
                self.mates,
                shares,
                seen,
            )
            draws = propose(
                *arrays, caution, 30 * dispatcher.tolerance, excess, batch, draws, self.tally, kinds
            )
            if not kinds.any():
                break
            self.tally[:, DISPATCHES] += kinds
            trial = state.copy()
            dispatcher.install(trial, work, proposal.counts, np.zeros(len(proposal.counts)))
            gap = dispatcher.unit_worth * kinds.sum()
            if dispatcher.settle(trial, work, gap, state.merit - 20 * dispatcher.tolerance):
                self.tally[:, SUCCESSES] += kinds
                state, forecast, batch, failures = trial, None, min(batch + 1 + batch // 2, largest), 0
            else:
                proposal.counts[:] = forecast.kept[:] = state.points["units_on"]
                forecast.kept_miss[:] = 0
                batch, failures = max(batch // 3, 1), failures + 1
        return state

    def _hopped(self, state: PhysicalState, work: Work) -> PhysicalState:
        """Start a step's outputs anywhere, in case they lie on the wrong side of a zone or of a dip in
        efficiency."""
        dispatcher, instance, (steps, groups) = self.dispatcher, self.dispatcher.instance, state.points.shape
        turbines = dispatcher.physics.turbines
        uneven = (turbines["end_interval"] - turbines["first_interval"] > 1) | (
            turbines["end_head"] > turbines["first_head"]
        )
        tiny = steps * groups <= FEW_CELLS
        for _ in range(
            int(self.weights @ HOPS_ALONE > 0)
            * (6 if tiny or (state.breach and uneven.any()) else 2 * uneven.any())
        ):
            if self.stop():
                break
            trial, anew = state.copy(), self.rng.random(steps) < 1 / steps
            anew[self.rng.integers(steps)] = True
            chosen = anew[:, None] & (self.rng.random((steps, groups)) < 2 / groups)
            unit_mw = (
                np.clip(self.rng.uniform(-0.2, 1.2, chosen.shape), 0, 1) * (instance.top_mw - instance.min_mw)
                + instance.min_mw
            )
            trial.points["mw"][chosen] = (trial.points["units_on"] * unit_mw)[chosen]
            dispatcher.install(trial, work, trial.units_on, anew)
            cutoff = state.merit - 20 * dispatcher.tolerance
            dispatcher.settle(trial, work, dispatcher.unit_worth)
            self.tally[_HOP, [TRIALS, DISPATCHES, SUCCESSES]] += [1, 1, trial.merit < cutoff]
            state = trial if trial.merit < cutoff else state
        return state
