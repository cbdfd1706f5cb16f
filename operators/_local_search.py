"""Improving a child: whole where the case is small, and otherwise plant by plant and window by window."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from hydrouc_evo.problems._dispatch.blocks import Block, cut, paste
from hydrouc_evo.problems._dispatch.by_prices import UNLIMITED, dispatch
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import ANY_EFFORT, NO_EFFORT, ONE_DISPATCH, SearchEffort
from hydrouc_evo.problems._kernels.records import NO_BUDGET, Tables
from hydrouc_evo.problems._model.instance import Counts, Floats

from ._kernels.descent import DISPATCHES, HOPS_ALONE, MOVES, TRIALS, descend

WHOLE_STEPS, WINDOW_STEPS = 64, 20  # a longer horizon than the first is cut into windows of the second
WHOLE_GROUPS, BLOCK_GROUPS = 8, 4  # and more groups into sets of whole plants
MANY_GROUPS, SMALL_BLOCK_GROUPS = 32, 2  # with this many, plants meet only through the price of load
ELASTICITY = 0.3, 1.0  # the range of the share of its response that the rest is trusted to give
PATIENCE = 12  # trials without success, for each cell, that end a descent
FEW_CELLS = 48  # a smaller case gets the patience of this many cells, and can afford a descent of hops alone
HOPS = 48  # the patience of that descent


@dataclass
class LocalSearch:
    """The search of one child. `tally` counts by move as `descend` does, and `blocks` tried and kept.

    Small blocks and little patience gain most at first. `thorough` doubles both, for later.
    """

    tables: Tables
    mates: Counts  # (any number, T, G)
    weights: Floats
    rng: np.random.Generator
    stop: Callable[[], bool]
    thorough: bool = False
    tally: Counts = field(default_factory=lambda: np.zeros((len(MOVES), 3), np.int64))
    blocks: Counts = field(default_factory=lambda: np.zeros(2, np.int64))
    most: SearchEffort = ANY_EFFORT

    @property
    def effort(self) -> SearchEffort:
        """That of the moves so far, and of the child's own dispatch."""
        return ONE_DISPATCH.plus(SearchEffort(*self.tally[:, [TRIALS, DISPATCHES]].sum(axis=0).tolist()))

    @property
    def left(self) -> SearchEffort:
        left = self.most.minus(self.effort)
        return NO_EFFORT if left.exhausted else left

    def improve(self, near: State, child: Counts) -> State:
        """The dispatched, improved child. `near` is the member that it is most like, or a blank state."""
        state, whole = near.copy(), not in_blocks(child.shape)
        if whole or state.points["units_on"][0, 0] < 0:
            dispatch(self.tables, state, child, hops=whole)
        if not whole:
            return self._sweep(state, child)
        self._hop(state)
        self._descend(self.tables, state, self.mates)
        self._hop(state)
        if state.violation and self.tables.scalars["max_switchings"][0] != NO_BUDGET:
            return min(state, self._budget_first(state), key=lambda found: found.rank)
        return state

    def _hop(self, state: State) -> None:
        """Good counts can look bad, or infeasible, with outputs on the wrong pieces of their curves. Among
        other moves, hops seldom find that out before the counts have changed."""
        if self.tables.cells.size <= FEW_CELLS and self.weights @ HOPS_ALONE > 0:
            most = min(20 * HOPS, self.left.evaluations), self.left.full_dispatches
            self.tally += descend(self.tables, state, self.mates, HOPS_ALONE, HOPS, *most, self.rng)

    def _budget_first(self, state: State) -> State:
        """Descend with a stiffer penalty on the budget: the way to very few switchings can lead through
        counts that cannot meet the load."""
        scalars, state = self.tables.scalars.copy(), state.copy()
        scalars["violation_cost"] *= 1000 ** self.rng.random()
        for tables in (self.tables._replace(scalars=scalars), self.tables):
            dispatch(tables, state, state.units_on)
            self._descend(tables, state, self.mates)
        return state

    def _descend(self, tables: Tables, state: State, mates: Counts) -> None:
        patience = PATIENCE * max(tables.cells.size, FEW_CELLS)
        if in_blocks(self.tables.cells.shape) and not self.thorough:
            patience //= 2
        most = min(20 * patience, self.left.evaluations), self.left.full_dispatches
        self.tally += descend(tables, state, mates, self.weights, patience, *most, self.rng)

    def _partition(self, window: int) -> Iterator[tuple[Counts, int, int]]:
        """Blocks that cover every cell once, in random order."""
        steps, groups = self.tables.cells.shape
        plant_of = self.tables.groups["plant"]
        size = BLOCK_GROUPS if groups <= MANY_GROUPS else SMALL_BLOCK_GROUPS
        size = groups if groups <= WHOLE_GROUPS else size * (1 + self.thorough)
        order = self.rng.permutation(plant_of[-1] + 1)
        sizes = np.bincount(plant_of)[order]
        label = np.empty_like(order)
        label[order] = (np.cumsum(sizes) - sizes) // size
        for chosen in np.unique(label[plant_of]):
            members = np.flatnonzero(label[plant_of] == chosen)
            offset = self.rng.integers(window) if steps > window else 0
            for first in self.rng.permutation(np.arange(-offset, steps, window)):
                if self.stop() or self.left.exhausted:
                    return
                yield members, max(int(first), 0), min(int(first) + window, steps)

    def _sweep(self, state: State, child: Counts) -> State:
        """Improve each block in turn. The whole confirms changes in batches, smaller after a failure."""
        proposal, waiting, batch = state.copy(), 0, 1
        window = WINDOW_STEPS * (1 + self.thorough) if len(child) > WHOLE_STEPS else len(child)
        for place in [*self._partition(window), None]:
            if place is not None and not self.stop():
                waiting += self._improve_block(proposal, child, *place)
            if waiting >= batch or (waiting and place is None):
                # An infeasible dispatch may not have converged, so its merit is no cutoff.
                cutoff = UNLIMITED if state.violation else state.merit
                if dispatch(self.tables, proposal, proposal.units_on, cutoff, hops=False):
                    self.blocks[1] += waiting
                    state, batch = proposal, min(batch + 1, 16)
                else:
                    batch = max(batch // 4, 1)
                proposal, waiting = state.copy(), 0
        return state

    def _improve_block(self, state: State, child: Counts, groups: Counts, first: int, end: int) -> bool:
        """Descend from the child's counts in one block, and paste the result if it beats the state's own."""
        self.blocks[0] += 1
        block = cut(self.tables, state, groups, first, end, self.rng.uniform(*ELASTICITY))
        dispatch(block.tables, block.state, block.state.units_on, hops=False)
        solved = block.state.copy()
        cells = block.tables.cells
        dispatch(block.tables, solved, np.clip(_part(block, child), cells["fewest"], cells["most"]))
        self._descend(block.tables, solved, _part(block, self.mates))
        better = solved.merit < block.state.merit - 1e-3 * self.tables.scalars["price_scale"][0]
        if better:
            paste(block, solved, state)
        return bool(better)


def in_blocks(shape: tuple[int, ...]) -> bool:
    return shape[0] > WHOLE_STEPS or shape[1] > WHOLE_GROUPS


def _part(block: Block, counts: Counts) -> Counts:
    return counts[..., block.steps, :].take(block.groups, axis=-1)
