"""The generations of the genetic search, and when they end."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from joblib import delayed
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._instance.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from .algorithm import genetic_algorithm
from .evaluation import ChildEvaluator, spread
from .history import SearchRecord

_LARGE = 2000  # steps times groups
# By steps times groups, up to: members, children, and the generations without progress that end a run.
_SIZES = ((300, 16, 8, 25), (_LARGE, 8, 8, 10), (np.inf, 2, 4, 3))
_QUICK = 4  # generations before local search turns thorough
_PROGRESS = 2e-5  # a smaller fall in cost, as a share of it, is no progress


def run(task: Task, moves: Mapping[str, float] = MOVES) -> Outcome:
    task.report("bounding")
    search = _Search(task, moves)
    reason = None
    while reason is None:
        reason = search.next_generation()
    if reason in ("generations", "stalled"):
        search.finish_bound()
    record = search.record
    best = None if record.cost is None else record.best
    return Outcome(
        reason,
        units_on=None if best is None else best.units_on,
        unit_mw=None if best is None else best.unit_mw,
        spill_m3s=None if best is None else best.spill_m3s,
        bound=search.bound,
        history=tuple(record.history),
        details={
            "generations": search.generation,
            "population": search.algorithm.pop_size,
            **record.details(),
        },
    )


class _Search:
    def __init__(self, task: Task, moves: Mapping[str, float]) -> None:
        self.task, options = task, task.options
        self.dispatcher = dispatcher_for(task.instance, options.dispatch)
        self.problem = CommitmentProblem._around(self.dispatcher)
        self.large = self.problem.n_var > _LARGE
        improving = options.local_search and self.dispatcher.screened
        self.weights = np.array([moves[name] for name in MOVES]) if improving else None
        _, members, children, self.patience = next(size for size in _SIZES if self.problem.n_var <= size[0])
        if not improving:
            self.patience *= 10
        if options.population is not None:
            members, children = (
                options.population,
                max(options.population // 2, min(options.population, children)),
            )
        self.algorithm = genetic_algorithm(members, children, task.operators)
        self.algorithm.setup(self.problem, seed=options.seed, termination=NoTermination())
        self.bound = self.dispatcher.dual(task.clock.expired).bound
        self.blank = self.dispatcher.blank()
        self.record = SearchRecord(task.instance.past_cost)
        self.generation = self.last_progress = 0
        self.mark = (True, np.inf)

    def next_generation(self) -> str | None:
        """Breed, evaluate and select once. Returns the reason to stop, if there is one now."""
        children = self.algorithm.ask()
        self.generation += 1
        if reason := self._evaluate(children):
            return reason
        self.algorithm.tell(children)
        known = set()
        for child in children:
            new = child.X.tobytes() not in known and child.get("is_new")
            known.add(child.X.tobytes())
            made_by = child.get("made_by") or (["sampling"] if self.generation == 1 else [])
            self.record.trials.update(made_by)
            if new and any(child is member for member in self.algorithm.pop):
                self.record.successes.update(made_by)
        self.task.report("searching", self.generation, self.record.cost, self.bound)
        return self._reason_to_stop()

    def _calls(self, children: Population, members: list[State]) -> list[Any]:
        """The evaluation of each child, for joblib. The first generation begins with the task's start."""
        task, rng, first = self.task, self.algorithm.random_state, self.generation == 1
        mates = np.array([state.units_on for state in members], np.int64).reshape(-1, *self.problem.shape)
        evaluator = ChildEvaluator(
            self.dispatcher, members, mates, self.blank, self.weights, task.clock, self.generation > _QUICK
        )
        work: list[tuple[Counts, State | None]] = [(self.problem._counts(c.X), None) for c in children]
        if first and task.start is not None:
            counts = repaired(self.dispatcher.tables, self.dispatcher.plant_steps, task.start[0], rng)
            work.insert(0, (counts, self.dispatcher.by_prices(counts, self.blank, task.start[1])))
        return [
            delayed(evaluator.evaluate)(work[k][0], seed, work[k][1], must=first and k == 0)
            for k, seed in enumerate(rng.integers(2**63, size=len(children)).tolist())
        ]

    def _add_bound(self, calls: list[Any]) -> int | None:
        """Put a refinement of the bound among the calls if one is due, and say where.

        It goes beside the last children, so that a schedule comes first. On a large case one stage takes as
        long as a child, so each generation gets one.
        """
        dual, first = self.dispatcher.dual(), self.generation == 1
        if dual.refined or not (first or self.large):
            return None
        place = max(len(calls) - 2, 1) if first else 0
        calls.insert(place, delayed(dual.refine)(self.task.clock.expired, *[1] * self.large))
        return place

    def _evaluate(self, children: Population) -> str | None:
        """Give each child its improved genome and fitness, unless the gap or the clock ends the run."""
        task, members = self.task, [member.get("state") for member in self.algorithm.pop]
        calls = self._calls(children, members)
        refine = self._add_bound(calls)
        waiting, reason = iter(children), None
        for k, result in enumerate(spread(task.options.jobs, self.dispatcher.screened, calls)):
            if reason == "gap":
                continue  # what other workers still finish must not count, or `jobs` would change the result
            if k == refine:
                self.bound = result
            elif result is None:
                reason = task.clock.stop_reason
            else:
                self.record.enter(result)
                self._assign(next(waiting), result.state, all(result.state is not m for m in members))
            cost = self.record.cost
            if cost is not None and cost - self.bound <= task.options.gap * max(abs(cost), 1):
                reason = "gap"
                task.clock.end()
        return reason

    def finish_bound(self) -> None:
        """Go through the stages that a short run on a large case has left."""
        if self.large:
            self.bound = self.dispatcher.dual().refine(self.task.clock.expired)

    def _assign(self, child: Individual, state: State, is_new: bool) -> None:
        child.X = state.units_on.ravel()
        child.F, child.G = np.array(self.problem._fitness(state)), np.array([state.breach])
        child.set_by_dict(state=state, is_new=is_new)

    def _reason_to_stop(self) -> str | None:
        options, clock, best = self.task.options, self.task.clock, self.record.best
        assert best is not None
        if best.rank < self.mark:
            self.mark = (best.rank[0], best.rank[1] - _PROGRESS * abs(best.rank[1]))
            self.last_progress = self.generation
        idle = self.generation - self.last_progress
        if options.generations is not None and self.generation >= options.generations:
            return "generations"
        if clock.expired():
            return clock.stop_reason
        if best.breach:  # leave time to find out why
            return "stalled" if idle >= 2 * self.patience or clock.left < 0.25 * clock.elapsed else None
        has_own_rule = options.seconds is not None or options.generations is not None
        return "stalled" if idle >= self.patience and not has_own_rule else None
