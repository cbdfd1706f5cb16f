"""Improving a child: moves that the estimate favours are dispatched, in batches that grow while they pay."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from hydrouc_evo.operators._kernels.descent import DISPATCHES, MOVES, SUCCESSES, TRIALS
from hydrouc_evo.operators._kernels.moves import Proposal
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.operators._local_search import FEW_CELLS, WHOLE_STEPS, LocalSearch
from hydrouc_evo.problems._dispatch.blocks import switchings
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.sqp import Sqp, physical
from hydrouc_evo.problems._hydraulic.state import RELAXED, PhysicalState, Work
from hydrouc_evo.problems._kernels.records import filled
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems._model.variables import NONE

from .blocks import WHOLE_CELLS, RiverBlock, partition
from .cuts import Cuts
from .drawing import SETTINGS, Corridor, Drawing
from .estimate import MoveEstimate
from .proposals import propose

_SPLICE, _REROUTE, _HOP = map(list(MOVES).index, ("splice", "reroute", "hop"))
_MORE_REROUTES = 20  # than on the surfaces, where one costs more
_DRAWS = 4  # plain moves for each cell that end a stage, if none succeeds
_FAILURES = 30  # dispatches in a row that fail end a stage too
_WORK = 300_000  # a child's dispatches times the cells; ten times as many while it is infeasible
_CELLS_A_MOVE = 100  # a batch holds at most one move for this many cells
_START_GAP = 100  # the interior point's first duality gap for each move, in units' worth
_REPAIRS = 6
_AFTER_BLOCKS = 0.3  # the share of that work which a long horizon gets as a whole
_ELASTICITY = 0.3, 1.0  # the range of the share of its response that the rest of a block is trusted to give
_MUTATED = 0.7  # the share of blocks that descend from the child's counts


@dataclass
class PhysicalSearch(LocalSearch):
    dispatcher: PhysicalDispatcher = field(kw_only=True)
    first_feasible: bool = False

    def improve(self, near: State, child: Counts) -> State:
        dispatcher, work, state = self.dispatcher, self.dispatcher.work(), physical(near)
        if child.size <= WHOLE_CELLS or state.points["units_on"][0, 0] == RELAXED:
            state = self._repaired(dispatcher.roughly(child, near, work), work)
            child = state.units_on
        if child.size <= WHOLE_CELLS:
            state = self._descended(dispatcher, self._hopped(state, work), self.mates)
        else:
            state = self._swept(state.copy(), work, child)
            if len(child) > WHOLE_STEPS:  # for the moves that no window holds
                state = self._descended(dispatcher, state, self.mates, _AFTER_BLOCKS)
        state = self._hopped(state, work)
        if state.merit != near.merit or child.size <= WHOLE_CELLS:
            dispatcher.solve_exactly(state, work)
        return state

    def _swept(self, state: PhysicalState, work: Work, child: Counts) -> PhysicalState:
        """Improve each block in turn. A change counts once the whole has been dispatched again."""
        dispatcher, mutated = self.dispatcher, np.where(child != state.points["units_on"], child, NONE)
        for place in partition(dispatcher.physics, len(child), self.rng):
            if self.stop() or self.left.exhausted or (self.first_feasible and not state.violation):
                break
            self.blocks[0] += 1
            block = RiverBlock(
                dispatcher, state, work, *place, np.exp(self.rng.uniform(*np.log(_ELASTICITY)))
            )
            if (found := self._best_in(block, block.part(mutated))) is None:
                continue
            trial = block.pasted(found, work)
            gap = _START_GAP * dispatcher.unit_worth
            if dispatcher.solve(trial, work, gap, state.merit - 20 * dispatcher.tolerance):
                self.blocks[1] += 1
                state = trial
        return state

    def _best_in(self, block: RiverBlock, mutated: Counts) -> PhysicalState | None:
        """Take the block from the best parent, change the cells that are `mutated`, and descend.

        None if nothing beats the block as it is.
        """
        work, best, cells = block.work(), block.state, block.tables.cells
        block.solve(best, work, _START_GAP * block.unit_worth)
        mates = np.clip(block.part(self.mates), cells["fewest"], cells["most"])
        for mate in {mate.tobytes(): mate for mate in mates if (mate != best.units_on).any()}.values():
            if self.left.exhausted:
                break
            self.tally[_SPLICE, [TRIALS, DISPATCHES]] += 1
            if (trial := _tried(block, best, work, mate, 1)).merit < best.merit:
                self.tally[_SPLICE, SUCCESSES] += 1
                best = trial
        counts = np.clip(np.where(mutated == NONE, best.units_on, mutated), cells["fewest"], cells["most"])
        start = block.roughly(counts, best, work) if self.rng.random() < _MUTATED else best
        found = self._descended(block, start, np.concatenate([mates, best.units_on[None]]))
        best = min(best, found, key=lambda state: state.merit)
        return best if best.merit < block.state.merit - 20 * block.tolerance else None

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

    def _descended(self, sqp: Sqp, state: PhysicalState, mates: Counts, effort: float = 1.0) -> PhysicalState:
        cuts, weights = Cuts.of(state.cuts, len(state.prices)), self.weights[:_HOP].copy()
        weights[_REROUTE] *= _MORE_REROUTES
        drawing = Drawing(
            filled(SETTINGS, 1, least_gain=30 * sqp.tolerance),
            mates,
            np.cumsum(weights) / weights.sum(),
            np.zeros((2, 1 << 15), np.int64),
            self.tally,
            np.zeros(len(MOVES), np.int64),
        )
        for damping in (1.0, 0.0) if state.points.size <= FEW_CELLS else (1.0,):
            drawing.settings["damping"] = damping
            state = self._stage(sqp, state, drawing, cuts, effort)
        state.cuts = cuts.by_age()
        return state

    def _stage(
        self, sqp: Sqp, state: PhysicalState, drawing: Drawing, cuts: Cuts, effort: float
    ) -> PhysicalState:
        tables, program, work, settings = sqp.tables, sqp.program, sqp.work(), drawing.settings[0]
        proposal, largest = Proposal.of(state.units_on, self.rng), max(state.points.size // _CELLS_A_MOVE, 1)
        estimate, batch, failures, corridor = None, largest, 0, Corridor.of(len(state.points))
        for dispatched in count():
            share = 10 if state.violation else 0.05 if self.first_feasible else 1
            if dispatched >= effort * share * _WORK / state.points.size or failures >= _FAILURES:
                break
            if self.stop() or self.left.exhausted:
                break
            if estimate is None:
                estimate, drawing.seen[0] = MoveEstimate.at(state, program, work, cuts), 0
                cuts.measure_from(program, state.iterate, work)
                settings["draws"] = _DRAWS * max(state.points.size, FEW_CELLS)
            settings["draws"] = min(settings["draws"], self.left.evaluations)
            settings["excess"] = (
                switchings(tables.groups, estimate.kept) - tables.scalars["max_switchings"][0]
            )
            settings["wanted"], drawing.kinds[:] = min(batch, self.left.full_dispatches), 0
            propose(tables, sqp.physics, program, estimate, work, proposal, drawing, corridor)
            if not drawing.kinds.any():
                break
            self.tally[:, DISPATCHES] += drawing.kinds
            trial = _tried(sqp, state, work, proposal.counts, drawing.kinds.sum())
            if trial.merit < state.merit:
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


def _tried(sqp: Sqp, state: PhysicalState, work: Work, counts: Counts, moves: int) -> PhysicalState:
    """The dispatch of counts some `moves` from the state's. Its merit is infinite unless it gains."""
    trial = state.copy()
    sqp.install(trial, work, counts, np.zeros(len(counts)))
    if not sqp.solve(trial, work, _START_GAP * sqp.unit_worth * moves, state.merit - 20 * sqp.tolerance):
        trial.score["merit"] = np.inf
    return trial
