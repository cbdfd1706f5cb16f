"""A large-neighbourhood search by HiGHS: free some counts, solve, dispatch exactly, and keep what is better.

The first counts come from the relaxation, made whole a few plants at a time. Until some counts have a
dispatch, the models may miss the rules at a rising price.
"""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo._methods.exact.findings import Findings
from hydrouc_evo._methods.exact.status import OPTIMAL, QUICK, has_solution, run_options, solved, start_from
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.settler import Settler
from hydrouc_evo.problems._instance.instance import Counts, Floats

from .curves import Anchor, Freedom, Sampler
from .model import SampledMilp
from .neighbourhoods import Neighbourhoods

_log = logging.getLogger(__name__)

_NODES = 100
_EASY_ITERATIONS = 8000
_FREE_SAMPLES, _MOVING_SAMPLES, _RELAXED_SAMPLES = 9, 4, 5
_REACH = 2  # how far a freed count may move, unless all are free
_PATIENCE = 12  # neighbourhoods without progress that end a run, plus one for each plant
_MOST_ROUNDS = 10  # times the patience
_LOOKS = 3  # fruitless models of the whole case that end a run


class _Answer(NamedTuple):
    model: SampledMilp
    solutions: list[Floats]  # the last few that HiGHS found, the best first
    complete: bool
    iterations: int


class NeighbourhoodSearch:
    def __init__(self, task: Task, watcher: Watcher, found: Findings, dispatcher: Dispatcher) -> None:
        self._instance = instance = task.instance
        self._watcher, self._found, self._dispatcher = watcher, found, dispatcher
        self._options = run_options(task.options.seed, task.options.jobs)
        settler = dispatcher if isinstance(dispatcher, Settler) else None
        self._sampler = Sampler(instance, settler)
        self._neighbourhoods = Neighbourhoods(instance, np.random.default_rng(task.options.seed))
        tables = dispatcher.tables
        self._state = dispatcher.blank() if settler else State.blank(tables, np.zeros(len(tables.rows)))
        worth = (
            settler.mwh_worth if settler else max(instance.lop_cost.max(), tables.scalars["price_scale"][0])
        )
        self._penalty = 30 * worth + float(
            (instance.switch_cost / instance.max_mw).max() / instance.hours.min()
        )
        self._cut, self._all = np.zeros(instance.shape, bool), np.ones(instance.shape, bool)
        most = instance.count_limits[1]
        units_on = np.ceil(
            most * np.minimum(instance.load_mw / np.maximum(most @ instance.top_mw, 1e-9), 1)[:, None] - 0.3
        )
        volume = np.tile(instance.river.initial_hm3, (len(most), 1))
        unit_mw = np.tile(0.3 * instance.min_mw + 0.7 * instance.top_mw, (len(most), 1))
        self._anchor = Anchor(units_on.astype(np.int64), unit_mw, np.zeros_like(volume), volume)
        self._cost = math.inf  # the anchor's, if it meets the rules
        self.rounds = self.nodes = 0

    @property
    def _over(self) -> bool:
        return self._found.closed or self._watcher.expired()

    def start_at(self, units_on: Counts, unit_mw: Floats) -> bool:
        """Whether these counts have a dispatch, from which the search then goes on."""
        fewest, most = self._instance.count_limits
        inside = not ((units_on < fewest) | (units_on > most)).any()
        return inside and self._offer(self._anchor._replace(units_on=units_on, unit_mw=unit_mw))

    def improve(self, until_deadline: bool) -> None:
        """Search until progress ends. With `until_deadline`, only the whole case solved ends it sooner."""
        patience = _PATIENCE + len(self._instance.target_mwh)
        idle = looks = 0
        mark, anchor = self._cost, self._anchor
        while not self._over and looks < _LOOKS:
            feasible = math.isfinite(self._cost)
            if (idle >= patience or self.rounds >= _MOST_ROUNDS * patience) and not (
                until_deadline and feasible
            ):
                break
            if not feasible and self._watcher.left < 0.25 * self._watcher.elapsed:
                break  # leave time to find out why
            shape, free = self._neighbourhoods.draw()
            before = self._cost
            answer = self._solve(anchor if free.all() else self._anchor, self._freeing(free), self._anchor)
            gain = min(before - self._cost, abs(self._cost)) if self._take(answer) else 0.0
            shape.learn(
                gain, answer.iterations + 1000, answer.complete and answer.iterations < _EASY_ITERATIONS
            )
            _log.debug(
                "%d cells freed in %d steps, %d iterations: %.1f",
                free.sum(),
                free.any(axis=1).sum(),
                answer.iterations,
                self._cost,
            )
            idle, mark = (0, self._cost) if self._cost < mark - self._found.slack else (idle + 1, mark)
            looks = 0 if gain > 0.01 * self._found.slack else looks + (free.all() and answer.complete)
            # The samples may have misled the whole model, so it gets another look from where it landed.
            anchor = (
                answer.model.anchor(answer.solutions[0]) if answer.solutions and not gain else self._anchor
            )
            if math.isinf(self._cost) and idle <= 8:
                self._penalty *= 3

    def begin(self) -> None:
        """Find the first counts, unless a start has given them."""
        if math.isfinite(self._cost):
            return
        instance, (fewest, most) = self._instance, self._instance.count_limits
        low, high, done = fewest, most, np.zeros(instance.shape[1], bool)
        batches = self._neighbourhoods.batches()
        for batch in [done.copy(), *batches]:
            if self._over:
                return
            free, reach = self._all & batch, instance.units.max() if len(batches) == 1 else 1
            counts = np.maximum(low - reach * free, fewest), np.minimum(high + reach * free, most)
            samples = np.where(free, _FREE_SAMPLES, _RELAXED_SAMPLES)
            answer = self._solve(self._anchor, Freedom(*counts, samples, free, self._cut), None)
            if not answer.solutions:
                break
            self._anchor, mixed = (
                answer.model.anchor(answer.solutions[0]),
                answer.model.counts(answer.solutions[0]),
            )
            done |= batch
            first = not done.any()
            low = np.where(done | first, np.floor(mixed), np.minimum(low, np.floor(mixed))).astype(np.int64)
            high = np.where(done | first, np.ceil(mixed), np.maximum(high, np.ceil(mixed))).astype(np.int64)
            _log.debug("%d groups are whole, %d iterations", done.sum(), answer.iterations)
        self._anchor = self._anchor._replace(units_on=np.clip(self._anchor.units_on, fewest, most))
        self._offer(self._anchor)

    def _freeing(self, free: Mask) -> Freedom:
        (fewest, most), units_on = self._instance.count_limits, self._anchor.units_on
        reach = free * (self._instance.units.max() if free.all() else _REACH)
        samples = np.where(
            free, _FREE_SAMPLES, np.where(self._neighbourhoods.moving(free), _MOVING_SAMPLES, 1)
        )
        counts = np.maximum(units_on - reach, fewest), np.minimum(units_on + reach, most)
        return Freedom(*counts, samples, free | self._cut, self._cut)

    def _solve(self, anchor: Anchor, freedom: Freedom, start: Anchor | None) -> _Answer:
        penalty = self._penalty if math.isinf(self._cost) else None
        model = SampledMilp(self._sampler.around(anchor, freedom), anchor, freedom, penalty)
        options: dict[str, Any] = self._options | QUICK | {"mip_pscost_minreliable": 0}
        left, gap = self._watcher.left, (0.1 if start else 3) * self._found.gap
        highs = model.highs(
            time_limit=min(left, max(0.1 * (left + self._watcher.elapsed), 1)) if start else left,
            mip_max_nodes=_NODES * (10 if freedom.whole.all() else 1),
            mip_rel_gap=gap,
            **options,
        )
        if start is not None:
            start_from(highs, *model.binaries(start))
        solutions: deque[Floats] = deque(maxlen=3)
        highs.cbMipImprovingSolution.subscribe(
            lambda e: solutions.appendleft(np.array(e.data_out.mip_solution))
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._watcher.expired()))
        status, info = solved(highs), highs.getInfo()
        if has_solution(highs):
            solutions.appendleft(np.array(highs.getSolution().col_value))
        self.rounds += 1
        self.nodes += max(info.mip_node_count, 0)
        return _Answer(model, list(solutions), status == OPTIMAL, max(info.simplex_iteration_count, 0))

    def _take(self, answer: _Answer) -> bool:
        """Whether one of its solutions is better than the anchor, once it has been dispatched."""
        proposals = [answer.model.anchor(values) for values in answer.solutions]
        distinct = {proposal.units_on.tobytes(): proposal for proposal in reversed(proposals)} | {
            proposal.units_on.tobytes(): proposal for proposal in proposals[:1]
        }
        better = [self._offer(proposal) for proposal in distinct.values()]
        if proposals and not any(better):
            if (
                math.isinf(self._cost)
                or (proposals[0].units_on != self._anchor.units_on).any()
                or len(self._cut.flat) < 100
            ):
                self._cut |= answer.model.faked(answer.solutions[0])
            if math.isinf(self._cost):
                self._anchor = proposals[0]
        return any(better)

    def _offer(self, proposal: Anchor) -> bool:
        instance, found = self._instance, self._found
        state = self._dispatcher.by_prices(proposal.units_on, self._state, proposal.unit_mw)
        if state.breach:  # the solver's own outputs may still do, and on the surfaces they are exact
            unit_mw, spill = proposal.unit_mw, None
            exact = not isinstance(self._dispatcher, Settler) and found.meets_rows(proposal.units_on, unit_mw)
            cost = instance.cost(proposal.units_on, unit_mw) if exact else math.inf
        else:
            unit_mw, spill, cost = state.unit_mw, state.spill_m3s, instance.past_cost + state.cost
        if not cost < self._cost - 1e-8 * abs(cost) or not found.keep(proposal.units_on, unit_mw, spill):
            return False
        self._state, self._cost = self._state if state.breach else state, cost
        self._anchor = proposal._replace(
            unit_mw=unit_mw, spill_m3s=proposal.spill_m3s if spill is None else spill
        )
        return True
