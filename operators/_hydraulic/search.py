"""Improving a child: moves that the estimate favours are dispatched, in batches that grow while they pay."""

from dataclasses import dataclass, field

import numpy as np

from hydrouc_evo.operators._kernels.descent import DISPATCHES, MOVES, SUCCESSES, TRIALS
from hydrouc_evo.operators._kernels.moves import Proposal
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.operators._local_search import FEW_CELLS, LocalSearch
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.state import PhysicalState, Work
from hydrouc_evo.problems._kernels.records import filled
from hydrouc_evo.problems._model.instance import Counts

from .cuts import Cuts
from .drawing import SETTINGS, Drawing
from .estimate import MoveEstimate
from .proposals import propose

_SPLICE, _HOP = map(list(MOVES).index, ("splice", "hop"))
_DRAWS = 4  # plain moves for each cell that end a stage, if none succeeds
_FAILURES = 30  # dispatches in a row that fail end a stage too
_WORK = 300_000  # a child's dispatches times the cells; ten times as many while it is infeasible
_CELLS_A_MOVE = 100  # a batch holds at most one move for this many cells
_START_GAP = 100  # the interior point's first duality gap for each move, in units' worth
_REPAIRS = 6


@dataclass
class PhysicalSearch(LocalSearch):
    dispatcher: PhysicalDispatcher = field(kw_only=True)
    first_feasible: bool = False
    dispatched: int = 0

    def improve(self, near: State, child: Counts) -> State:
        work, tiny = self.dispatcher.work(), child.size <= FEW_CELLS
        state = self._hopped(self._repaired(self.dispatcher.roughly(child, near, work), work), work)
        cuts, weights = Cuts.of(state.cuts, len(state.prices)), self.weights[: _SPLICE + 1]
        drawing = Drawing(
            filled(SETTINGS, 1, least_gain=30 * self.dispatcher.tolerance),
            self.mates,
            np.cumsum(weights) / weights.sum(),
            np.zeros((2, 1 << 15), np.int64),
            self.tally,
            np.zeros(len(MOVES), np.int64),
        )
        for damping in (1.0, 0.0) if tiny else (1.0,):
            drawing.settings["damping"] = damping
            state = self._descended(state, work, drawing, cuts)
        state = self._hopped(state, work)
        self.dispatcher.solve_exactly(state, work)
        state.cuts = cuts.by_age()
        return state

    def _repaired(self, state: PhysicalState, work: Work) -> PhysicalState:
        """Stop the units that the dispatch found no water for, twice as many in each attempt."""
        dispatcher, best = self.dispatcher, state
        for attempt in range(_REPAIRS):
            counts = dispatcher.supply.without_dry_units(
                state.units_on, dispatcher.dry(state), 2.0**attempt, self.rng, dispatcher.needed_mw
            )
            if self.stop() or np.array_equal(counts, state.units_on):
                break
            state = dispatcher.roughly(
                repaired(self.tables, dispatcher.plant_steps, counts, self.rng), state, work
            )
            best = min(best, state, key=lambda found: found.merit)
        return best

    def _descended(self, state: PhysicalState, work: Work, drawing: Drawing, cuts: Cuts) -> PhysicalState:
        dispatcher, program, settings = self.dispatcher, self.dispatcher.program, drawing.settings[0]
        proposal, largest = Proposal.of(state.units_on, self.rng), max(state.points.size // _CELLS_A_MOVE, 1)
        estimate, batch, failures = None, largest, 0
        while not self.left.exhausted and not self.stop() and failures < _FAILURES:
            self.dispatched += 1
            allowed = max(_WORK / state.points.size, 40) * (
                10 if state.violation else 0.05 if self.first_feasible else 1
            )
            if self.dispatched > allowed:
                break
            if estimate is None:
                estimate, drawing.seen[0] = MoveEstimate.at(state, program, work, cuts), 0
                cuts.measure_from(program, state.iterate, work)
                settings["draws"] = _DRAWS * max(state.points.size, FEW_CELLS)
            settings["draws"] = min(settings["draws"], self.left.evaluations)
            switchings = np.abs(dispatcher.instance.changes(estimate.kept)).sum()
            settings["excess"] = switchings - self.tables.scalars["max_switchings"][0]
            settings["wanted"], drawing.kinds[:] = min(batch, self.left.full_dispatches), 0
            propose(self.tables, dispatcher.physics, program, estimate, work, proposal, drawing)
            if not drawing.kinds.any():
                break
            self.tally[:, DISPATCHES] += drawing.kinds
            trial = state.copy()
            dispatcher.install(trial, work, proposal.counts, np.zeros(len(proposal.counts)))
            gap = _START_GAP * dispatcher.unit_worth * drawing.kinds.sum()
            if dispatcher.solve(trial, work, gap, state.merit - 20 * dispatcher.tolerance):
                self.tally[:, SUCCESSES] += drawing.kinds
                state, estimate, batch, failures = trial, None, min(batch + 1 + batch // 2, largest), 0
            else:
                cuts.add(trial.prices, program, state.iterate, work)
                proposal.counts[:] = estimate.kept[:] = state.points["units_on"]
                estimate.kept_residual[:] = 0
                batch, failures = max(batch // 3, 1), failures + 1
        return state

    def _hopped(self, state: PhysicalState, work: Work) -> PhysicalState:
        """Restart a step from random outputs, to escape a local optimum at a zone or a concave stretch."""
        dispatcher, instance, (steps, groups) = self.dispatcher, self.dispatcher.instance, state.points.shape
        for _ in range(self._hops(state)):
            if self.stop() or self.left.exhausted:
                break
            trial, anew = state.copy(), self.rng.random(steps) < 1 / steps
            anew[self.rng.integers(steps)] = True
            chosen = anew[:, None] & (self.rng.random((steps, groups)) < 2 / groups)
            share = np.clip(self.rng.uniform(-0.2, 1.2, chosen.shape), 0, 1)
            unit_mw = instance.min_mw + share * (instance.top_mw - instance.min_mw)
            trial.points["mw"][chosen] = (trial.points["units_on"] * unit_mw)[chosen]
            if instance.objective.physical_loss and self.rng.random() < 0.5:  # a spill can lower that loss
                spills = (variables := dispatcher.program.sites["spill"][anew])[variables >= 0]
                flows = self.rng.uniform(0, 3, len(spills)) * dispatcher.program.variables["scale"][spills]
                trial.iterate.anchors["x"][spills] = np.minimum(flows, trial.iterate.anchors["high"][spills])
            dispatcher.install(trial, work, trial.units_on, anew)
            dispatcher.solve(trial, work, dispatcher.unit_worth)
            better = trial.merit < state.merit - 20 * dispatcher.tolerance
            self.tally[_HOP, [TRIALS, DISPATCHES, SUCCESSES]] += [1, 1, better]
            state = trial if better else state
        return state

    def _hops(self, state: PhysicalState) -> int:
        turbines = self.dispatcher.physics.turbines
        zones = (turbines["end_interval"] - turbines["first_interval"] > 1).any()
        if self.weights[_HOP] == 0:
            return 0
        if state.points.size <= FEW_CELLS or (zones and state.violation):
            return 6
        return 2 if state.points.size <= 2000 and (zones or len(self.dispatcher.physics.heads)) else 0
