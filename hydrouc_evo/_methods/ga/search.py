"""The generations of the genetic search, and when they end."""

from collections.abc import Mapping
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from hydrouc_evo._methods.exact.feasibility import cause_by_prices
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.own_code import running_own_code
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._choice import recombines_blocks
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.operators._redraw import Redraw
from hydrouc_evo.operators.local_search import QUICK_GENERATIONS
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.cores import spread
from hydrouc_evo.problems._genomes.pricing import SearchEffort
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

from .algorithm import counts_of, genetic_algorithm
from .evaluation import ChildEvaluator
from .history import BEFORE_TIME, SearchRecord, proven, rough_dual, time_to_polish

_LARGE = 2000  # steps times groups
# By steps times groups, up to: members, children, and the generations without progress that end a run.
_SIZES = ((300, 16, 8, 25), (_LARGE, 8, 8, 10), (np.inf, 2, 4, 3))
_RESTART = 3  # where the dispatcher needs restarts, one comes after this many generations without progress


def run(task: Task, moves: Mapping[str, float] = MOVES) -> Outcome:
    task.report("bounding")
    search = _Search(task, moves)
    record, reason = search.record, None
    with time_to_polish(task.clock, search.dispatcher) as seconds:
        while reason is None:
            reason = search.next_generation()
            if search.generation == 1 and record.cost is None and (cause := _early_cause(task)):
                return Outcome("infeasible", infeasible=True, cause=cause)
        if task.proves and reason in BEFORE_TIME:
            search.finish_bound()
    if search.dispatcher.polish_seconds > 0:  # or every member has been through SLSQP
        record.polish(search.dispatcher, task.clock, seconds)
    details = {"generations": search.generation, "population": search.algorithm.pop_size}
    return record.outcome(reason, search.bound, details | record.details())


def _early_cause(task: Task) -> str | None:
    """A proof that a river has no schedule, where that takes no longer than a generation or two."""
    if not task.diagnoses or task.instance.available.size > 2 * _LARGE:
        return None
    return cause_by_prices(task.instance, task.clock.expired)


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
            members = options.population
            children = max(members // 2, min(members, children))
        self._begin(members, children, options.seed)
        self.restarts = improving and members > 1 and self.dispatcher.needs_restarts
        self.bound = rough_dual(self.dispatcher, task.clock).bound
        self.blank = self.dispatcher.blank()
        self.record = SearchRecord(task.instance.past_cost)
        self.redraw: Redraw | None = None
        self.last_children: list[Counts] = []  # one that lost may still have the best of some block
        self.generation = self.last_progress = 0

    def _begin(self, members: int, children: int, seed: int) -> None:
        self.algorithm = genetic_algorithm(members, children, self.task.operators)
        self.algorithm.setup(self.problem, seed=seed, termination=NoTermination())

    def next_generation(self) -> str | None:
        """Breed, evaluate and select once. Returns the reason to stop, if there is one now."""
        if self.restarts and (self.generation + 1 - self.last_progress) % _RESTART == 0:
            old = self.algorithm
            self._begin(old.pop_size, old.n_offsprings, int(old.random_state.integers(2**31)))
        with running_own_code(self.task.operators):
            children = self.algorithm.ask()
            counts = counts_of(self.problem, children)
        self.generation += 1
        if reason := self._evaluate(children, counts):
            return reason
        with running_own_code(self.task.operators):
            self.algorithm.tell(children)
        if recombines_blocks(self.dispatcher):
            self.last_children = [child.get("state").units_on for child in children]
        known = set()
        for child in children:
            new = child.X.tobytes() not in known and child.get("is_new")
            known.add(child.X.tobytes())
            made_by = child.data.get("made_by", ["sampling"])  # mating marks all other children
            self.record.trials.update(made_by)
            if new and any(child is member for member in self.algorithm.pop):
                self.record.successes.update(made_by)
        self.task.report("searching", self.generation, self.record.cost, proven(self.bound))
        return self._reason_to_stop()

    def _calls(self, children: list[Counts], members: list[State]) -> list[Any]:
        """The evaluation of each child, for joblib. A sample begins with the best so far, or the start."""
        task, rng, first = self.task, self.algorithm.random_state, self.generation == 1
        parents = [state.units_on for state in members] + self.last_children
        mates = np.array(parents, np.int64).reshape(-1, *self.problem.shape)
        thorough = self.generation > QUICK_GENERATIONS
        self.redraw = Redraw.of(self.dispatcher, self.redraw)
        evaluator = ChildEvaluator(
            self.dispatcher, members, mates, self.blank, self.weights, task.clock, thorough, self.redraw
        )
        work: list[tuple[Counts, State | None]] = [(child, None) for child in children]
        if first and task.start is not None:
            counts = repaired(self.dispatcher.tables, self.dispatcher.plant_steps, task.start[0], rng)
            work.insert(0, (counts, self.dispatcher.by_prices(counts, self.blank, task.start[1])))
        elif not members and (best := self.record.best) is not None:
            work[0] = best.units_on.copy(), best
        return [
            partial(evaluator.evaluate, work[k][0], seed, work[k][1], must=first and k == 0, most=self._left)
            for k, seed in enumerate(rng.integers(2**63, size=len(children)).tolist())
        ]

    @property
    def _left(self) -> SearchEffort:
        return SearchEffort(*self.task.options.most_effort).minus(self.record.effort)

    def _add_bound(self, calls: list[Any]) -> int | None:
        """Put a refinement of the bound among the calls if one is due, and say where.

        It goes beside the last children, so that a schedule comes first. On a large case one stage takes as
        long as a child, so each generation gets one.
        """
        dual, first = self.dispatcher.lower_bound(), self.generation == 1
        if dual.refined or not self.task.proves or not (first or self.large):
            return None
        place = max(len(calls) - 2, 1) if first else 0
        calls.insert(place, partial(dual.refine, self.task.clock.expired, *[1] * self.large))
        return place

    def _evaluate(self, children: Population, counts: list[Counts]) -> str | None:
        """Give each child its improved genome and fitness, unless a stop rule ends the run."""
        task, members = self.task, [member.get("state") for member in self.algorithm.pop]
        calls = self._calls(counts, members)
        refine = self._add_bound(calls)
        waiting, reason, final = iter(children), None, ("gap", *SearchEffort._fields)
        due = takewhile(lambda _: reason not in final, calls)
        for k, result in enumerate(spread(task.options.jobs, self.dispatcher.screened, due)):
            if reason in final:
                continue  # what other workers still finish must not count, or `jobs` would change the result
            if k != refine and result is not None and result.effort.exceeds(self._left):
                result = calls[k](most=self._left)  # again, with no more than is left
            if k == refine:
                self.bound = result
            elif result is None:
                reason = task.clock.stop_reason
            else:
                self.record.enter(result)
                if self.record.cost is not None:
                    task.clock.has_schedule = True
                self._assign(next(waiting), result.state, all(result.state is not m for m in members))
            if self.record.within(task.options.gap, self.bound):
                reason = "gap"
                task.clock.end()
            else:
                reason = self._left.exhausted or reason
        return reason

    def finish_bound(self) -> None:
        """Go through the stages that a short run has left."""
        self.bound = self.dispatcher.lower_bound().refine(self.task.clock.expired)

    def _assign(self, child: Individual, state: State, is_new: bool) -> None:
        child.X = state.units_on.ravel()
        child.F, child.G = np.array(self.problem._fitness(state)), np.array([state.violation])
        child.set_by_dict(state=state, is_new=is_new)

    def _reason_to_stop(self) -> str | None:
        options, clock, best = self.task.options, self.task.clock, self.record.best
        assert best is not None
        if self.record.progressed():
            self.last_progress = self.generation
        idle = self.generation - self.last_progress
        if options.generations is not None and self.generation >= options.generations:
            return "generations"
        if clock.expired():
            return clock.stop_reason
        if best.violation:  # leave time to find out why
            return "stalled" if idle >= 2 * self.patience or clock.left < 0.25 * clock.elapsed else None
        return "stalled" if idle >= self.patience and not options.has_stop_rule else None
