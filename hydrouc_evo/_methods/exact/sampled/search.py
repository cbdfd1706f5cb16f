"""A large-neighbourhood search by HiGHS: free some counts, solve, dispatch exactly, and keep what is better.

The first counts come from relax-and-fix, a few plants at a time. Until some counts have a dispatch, the rules
have slacks with a rising penalty.
"""

import logging
import math
from contextlib import suppress

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo._methods.exact.findings import Findings
from hydrouc_evo._methods.exact.status import SolverFailed, run_options
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.sqp import SqpDispatcher
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.sizes import dearest_slack

from .curves import Anchor, Domains, Sampler
from .model import SampledMilp
from .neighbourhoods import Neighbourhoods
from .solving import SolvedModel, Solver

_log = logging.getLogger(__name__)

_FREE_SAMPLES, _MOVING_SAMPLES = 8, 4
_REACH = (1, 1, 1, 2)  # how far a freed count may move, unless all are free
_PATIENCE = 12  # neighbourhoods without progress that end a run, plus one for each plant
_MOST_ROUNDS = 10  # times the patience
_FOR_THE_BOUND = 0.2  # of the time that is left
_LOOKS = 5  # fruitless models of the whole case that end a run


class NeighbourhoodSearch:
    def __init__(self, task: Task, watcher: Watcher, found: Findings, dispatcher: Dispatcher) -> None:
        self._instance = instance = task.instance
        self._watcher, self._found, self._dispatcher = watcher, found, dispatcher
        self._options = run_options(task.options.seed, task.options.jobs)
        sqp = dispatcher if isinstance(dispatcher, SqpDispatcher) else None
        self._sampler = Sampler(instance, sqp)
        self._rng, self._proves = np.random.default_rng(task.options.seed), task.proves
        self._neighbourhoods = Neighbourhoods(instance, self._rng)
        tables = dispatcher.tables
        self._state = dispatcher.blank() if sqp else State.blank(tables, np.zeros(len(tables.rows)))
        worth = sqp.mwh_worth if sqp else max(instance.lop_cost.max(), tables.scalars["price_scale"][0])
        self._penalty = 30 * max(worth, dearest_slack(instance, found.rules)) + float(
            (instance.switch_cost / instance.max_mw).max() / instance.hours.min()
        )
        self._dear = 1e-3 * worth * float(instance.max_mw.min() * instance.hours.mean())
        self._cut, self._all = np.zeros(instance.shape, bool), np.ones(instance.shape, bool)
        self._anchor = _first_guess(instance)
        self._cost = math.inf  # the anchor's, if it meets the rules
        self._tried: list[Counts] = []  # what models of the whole have offered in vain since the last gain
        self.rounds = self.nodes = 0

    @property
    def _over(self) -> bool:
        return self._found.closed or self._watcher.expired()

    def start_at(self, units_on: Counts, unit_mw: Floats) -> bool:
        """Whether these counts have a dispatch, from which the search then goes on."""
        fewest, most = self._instance.count_limits
        inside = not ((units_on < fewest) | (units_on > most)).any()
        return inside and self._offer(self._anchor._replace(units_on=units_on, unit_mw=unit_mw))

    def bound(self) -> None:
        """Take the Lagrangian bound, once there is a schedule. A sampled model proves nothing."""
        if self._proves and self._found.best is not None and not self._over:
            stop = self._watcher.share(_FOR_THE_BOUND).expired
            dual = self._dispatcher.lower_bound(stop)
            while not math.isfinite(dual.bound) and not dual.refined and not self._over:
                dual.refine(self._watcher.expired, 1)  # the first bound is worth more than its share
            self._found.prove(dual.refine(stop))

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
            shape, free = self._neighbourhoods.draw(self._anchor.units_on, idle)
            before = self._cost
            answer = self._solve(
                anchor if free.all() else self._anchor, self._freeing(free), self._anchor, shape.cuts
            )
            gain = min(before - self._cost, abs(self._cost)) if self._take(answer) else 0.0
            shape.learn(gain, answer.work)
            _log.debug(
                "%d cells freed in %d steps, work %d: %.1f",
                free.sum(),
                free.any(axis=1).sum(),
                answer.work,
                self._cost,
            )
            idle, mark = (0, self._cost) if self._cost < mark - self._found.slack else (idle + 1, mark)
            looks = 0 if gain > 0.01 * self._found.slack else looks + bool(free.all() and answer.complete)
            # The samples may have misled the whole model. So it looks again from where it landed, and then
            # for its next best counts.
            if gain or not feasible:
                self._tried = []
            elif looks > 1 and free.all() and answer.solutions:
                self._tried.append(answer.model.anchor(answer.solutions[0]).units_on)
            anchor = (
                answer.model.anchor(answer.solutions[0]) if answer.solutions and not gain else self._anchor
            )
            if math.isinf(self._cost) and idle <= 8:
                self._penalty *= 3

    def begin(self) -> None:
        """Find the first counts, unless a start has given them."""
        if math.isfinite(self._cost):
            return
        (fewest, most), relaxed = self._instance.count_limits, self._all.copy()
        self._move_anchor(self._domains(~self._all, fewest, most, relaxed, self._all))
        batches, began = self._neighbourhoods.batches(), self._watcher.elapsed
        for done, batch in enumerate(batches):
            needed = (self._watcher.elapsed - began) / max(done, 5) * (len(batches) - done)
            if needed > 1.5 * self._watcher.left and self._found.best is not None:
                return  # the time is better spent on the schedule that there is
            free = self._all & batch
            relaxed, moving = relaxed & ~free, self._neighbourhoods.moving(free)
            domains = self._domains(free, fewest, most, relaxed, moving)
            samples = np.minimum(domains.samples, _MOVING_SAMPLES)
            if (mixed := self._move_anchor(domains._replace(whole=~self._all, samples=samples))) is None:
                return
            low, high = (near.astype(np.int64) for near in (np.floor(mixed - 0.1), np.ceil(mixed + 0.1)))
            if self._move_anchor(self._domains(free, low, high, relaxed, moving)) is None:
                return
        self._offer(self._anchor)

    def _move_anchor(self, domains: Domains) -> Floats | None:
        """Move the anchor to a model's solution, if it has one, and return its counts."""
        if self._over or not (answer := self._solve(self._anchor, domains, None)).solutions:
            return None
        self._anchor = answer.model.anchor(answer.solutions[0])
        _log.debug("%d cells are still relaxed; work %d", domains.relaxed.sum(), answer.work)
        return answer.model.counts(answer.solutions[0])

    def _domains(self, free: Mask, low: Counts, high: Counts, relaxed: Mask, moving: Mask) -> Domains:
        """The `free` cells may take these counts, and `relaxed` ones any. The others keep the anchor's."""
        (fewest, most), units_on = self._instance.count_limits, self._anchor.units_on
        low, high = (
            np.clip(np.where(free, own, np.where(relaxed & moving, limit, units_on)), fewest, most)
            for own, limit in ((low, fewest), (high, most))
        )
        samples = np.where(free, _FREE_SAMPLES, np.where(moving, _MOVING_SAMPLES, 1))
        return Domains(low, high, samples, free | self._cut, self._cut, relaxed)

    def _freeing(self, free: Mask) -> Domains:
        reach, units_on = (
            self._instance.units.max() if free.all() else self._rng.choice(_REACH),
            self._anchor.units_on,
        )
        return self._domains(
            free, units_on - reach, units_on + reach, ~self._all, self._neighbourhoods.moving(free)
        )

    def _solve(
        self, anchor: Anchor, domains: Domains, incumbent: Anchor | None, cuts: bool = False
    ) -> SolvedModel:
        """A small model always gets the branch and cut."""
        penalty, watcher = self._penalty if math.isinf(self._cost) else None, self._watcher
        model = SampledMilp(self._sampler.around(anchor, domains), anchor, domains, penalty)
        if incumbent is not None and domains.whole.all() and self._tried:
            incumbent = None
            for units_on in self._tried:
                model.add_no_good_cut(units_on)
        solver = Solver(model, watcher, self._options)
        answer = None
        if not (cuts or solver.is_small):
            switch_cost = self._instance.switch_cost[domains.whole.any(axis=0)]
            dear = self._dear + 0.03 * float(switch_cost.mean() if switch_cost.size else 0)
            with suppress(SolverFailed):  # on one rounding, which the branch and cut can go around
                answer = solver.by_dives(incumbent, dear, self._rng)
        if answer is None:
            seconds = min(watcher.left, max(0.15 * (watcher.left + watcher.elapsed), 1))
            answer = solver.by_cuts(incumbent, 0.1 * self._found.gap, seconds)
        self.rounds += 1
        self.nodes += answer.nodes
        return answer

    def _take(self, answer: SolvedModel) -> bool:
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
                self._cut |= answer.model.off_curve(answer.solutions[0])
            if math.isinf(self._cost):
                self._anchor = proposals[0]
        return any(better)

    def _offer(self, proposal: Anchor) -> bool:
        instance, found = self._instance, self._found
        state = self._dispatcher.by_prices(proposal.units_on, self._state, proposal.unit_mw)
        if state.violation:  # the solver's own outputs may still do, and on the surfaces they are exact
            unit_mw, spill = proposal.unit_mw, None
            exact = not isinstance(self._dispatcher, SqpDispatcher) and found.meets_rows(
                proposal.units_on, unit_mw
            )
            cost = cost_of(instance, proposal.units_on, unit_mw) if exact else math.inf
        else:
            unit_mw, spill, cost = state.unit_mw, state.spill_m3s, instance.past_cost + state.cost
        if not cost < self._cost - 1e-8 * abs(cost) or not found.keep(proposal.units_on, unit_mw, spill):
            return False
        self._state, self._cost = self._state if state.violation else state, cost
        self._anchor = proposal._replace(
            unit_mw=unit_mw, spill_m3s=proposal.spill_m3s if spill is None else spill
        )
        return True


def _first_guess(instance: Instance) -> Anchor:
    """Every plant follows the load, with a share by its energy target or else by its size."""
    most, hours = instance.count_limits[1], instance.hours
    rated_mw = most * instance.top_mw * instance.generates
    use = np.minimum(instance.target_mwh / np.maximum(hours @ instance.by_plant(rated_mw), 1e-9), 1)
    share = rated_mw * use[instance.plant_of]
    output = share * np.minimum(instance.load_mw / np.maximum(share.sum(axis=1), 1e-9), 1.5)[:, None]
    units_on = np.clip(np.ceil(output / (0.9 * instance.top_mw)), *instance.count_limits).astype(np.int64)
    unit_mw = np.minimum(output / np.maximum(units_on, 1), instance.top_mw)
    volume = np.tile(instance.river.initial_hm3, (len(hours), 1))
    return Anchor(units_on, unit_mw, np.zeros_like(volume), volume)
