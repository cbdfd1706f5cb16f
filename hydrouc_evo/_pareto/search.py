"""NSGA-II on the front, with each child improved under a budget or a price of its own."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle, takewhile
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from hydrouc_evo._methods.ga.algorithm import check_operators, counts_of
from hydrouc_evo._methods.own_code import running_own_code
from hydrouc_evo._methods.registry import OUR_FRONT_METHODS
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators.crossover import SpliceCrossover
from hydrouc_evo.operators.mutation import RunMutation
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.cores import spread
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.front import FrontProblem

from .archive import Archive
from .points import CheckedPoints
from .rivals import search_as_rival
from .subproblems import Improver, Subproblem

# By steps times groups, up to: members, children, and the generations without progress that end a run.
_SIZES = ((300, 96, 24, 20), (2000, 64, 16, 6), (np.inf, 16, 8, 2))


def search(task: Task, points: CheckedPoints) -> dict[str, Any]:
    """Add the front of `task.instance` to `points`. Returns the summary's stop_reason and counts."""
    if task.options.method not in OUR_FRONT_METHODS:
        return search_as_rival(task, points)
    run = _FrontSearch(task, points)
    options, clock = task.options, task.clock
    generation, idle, reason = 0, 0, None
    while reason is None and not clock.expired():
        progress = run.next_generation() if generation else run.first_generation()
        generation, idle = generation + 1, 0 if progress else idle + 1
        task.report("searching", generation)
        if clock.expired():
            break
        if run.left <= 0:
            reason = "evaluations"
        elif generation == options.generations:
            reason = "generations"
        elif idle >= run.patience and (not options.has_stop_rule or not len(run.archive.pairs)):
            reason = "stalled"
    return {
        "stop_reason": reason or clock.stop_reason,
        "generations": generation,
        "evaluations": run.evaluations,
    }


class _FrontSearch:
    def __init__(self, task: Task, points: CheckedPoints) -> None:
        self.task, self.evaluations = task, 0
        self.dispatcher = dispatcher_for(task.instance)
        self.problem = FrontProblem._around(self.dispatcher)
        self.archive = Archive(self.dispatcher, points)
        _, members, children, self.patience = next(size for size in _SIZES if self.problem.n_var <= size[0])
        check_operators(task.operators)
        ours = {
            "crossover": SpliceCrossover(prob=0.5),
            "mutation": RunMutation(),
            "repair": CommitmentRepair(),
        }
        self.algorithm = NSGA2(
            pop_size=members,
            n_offsprings=children,
            **ours | dict(task.operators),
            eliminate_duplicates=False,  # local search may still make copies differ
        )
        self.algorithm.setup(self.problem, seed=task.options.seed, termination=NoTermination())
        self.rng: np.random.Generator = self.algorithm.random_state
        # From a price that changes next to nothing, to one above any hour's loss.
        scalars = self.dispatcher.tables.scalars[0]
        lowest = 0.002 * scalars["price_scale"] * task.instance.max_mw.mean() * task.instance.hours.mean()
        self.prices = np.geomspace(lowest, max(scalars["violation_cost"], 10 * lowest), children - 1)

    @property
    def left(self) -> int:
        return self.task.options.most_effort[0] - self.evaluations

    def first_generation(self) -> bool:
        """The first generation: a sweep of prices or the user's samples, and the task's start."""
        improver = Improver(self.dispatcher, np.zeros((0, *self.problem.shape), np.int64), self.task.clock)
        prices = [0.0, *self.prices[_middle_first(len(self.prices))]]
        if "sampling" in self.task.operators:
            self.dispatcher.lower_bound(self.task.clock.expired)
            blank, subproblems = self.dispatcher.blank(), cycle([Subproblem(price)] for price in prices)
            calls = [
                partial(improver.improve, c, blank, next(subproblems), self._seed()) for c in self._children()
            ]
        else:
            calls = [partial(improver.sample, price, self._seed()) for price in prices]
        if self.task.start is not None:
            counts, unit_mw = self.task.start[:2]
            self.dispatcher.lower_bound(self.task.clock.expired)
            near = self.dispatcher.by_prices(counts, self.dispatcher.blank(), unit_mw)
            subproblem = Subproblem(budget=self.problem._switchings(near))
            calls.insert(0, partial(improver.improve, counts, near, [subproblem], self._seed()))
        return self._improve_and_select(calls)

    def next_generation(self) -> bool:
        """One more generation. True if the front moved."""
        members = [member.get("state") for member in self.algorithm.pop]
        mates = np.array([state.units_on for state in members])
        improver = Improver(self.dispatcher, mates, self.task.clock)
        calls = []
        for counts in self._children():
            near = members[np.abs(mates - counts).sum(axis=(1, 2)).argmin()]
            budget = self.problem._switchings(near) + int(self.rng.integers(-2, 3))
            calls.append(partial(improver.improve, counts, near, self._subproblems(budget), self._seed()))
        # The end with the fewest switchings is the hardest to reach, so it has children of its own.
        members.sort(key=lambda state: (state.violation > 0, self.problem._switchings(state)))
        low_end = members[:8]
        fewest = self.problem._switchings(low_end[0])
        for near in (low_end[k] for k in self.rng.integers(len(low_end), size=len(calls) // 6)):
            subproblems = self._subproblems(fewest - int(self.rng.random() < 0.7))
            calls.append(partial(improver.improve, near.units_on, near, subproblems, self._seed()))
        calls.append(partial(improver.sample, float(self.rng.choice(self.prices)), self._seed()))
        return self._improve_and_select(calls)

    def _children(self) -> list[Counts]:
        with running_own_code(self.task.operators):
            return counts_of(self.problem, self.algorithm.ask())

    def _subproblems(self, budget: int) -> list[Subproblem]:
        """That budget, often after a price, which lets the number of switchings drift."""
        subproblem = Subproblem(budget=max(budget, 0))
        return [subproblem] if self.rng.random() < 0.5 else [Subproblem(self._price(budget)), subproblem]

    def _price(self, switchings: float) -> float:
        """About what a switching buys at that place on the front."""
        pairs = self.archive.pairs
        if len(pairs) < 2:
            return float(self.rng.choice(self.prices))
        at = int(np.searchsorted(pairs[:, 0], switchings))
        before, after = pairs[max(at - 2, 0)], pairs[min(at + 1, len(pairs) - 1)]
        return float((before[1] - after[1]) / (after[0] - before[0]) * self.rng.lognormal(sigma=0.7))

    def _seed(self) -> int:
        return int(self.rng.integers(2**63))

    def _improve_and_select(self, calls: list[Any]) -> bool:
        """Do the calls, archive what they return, and let NSGA-II choose among it and the members."""
        known = (
            {member.X.tobytes() for member in self.algorithm.pop} if self.algorithm.is_initialized else set()
        )
        new, progress = [], False
        for state in self._improved(calls):
            progress |= self.archive.offer(self.problem._switchings(state), state)
            if (genome := state.units_on.tobytes()) not in known:
                known.add(genome)
                new.append(state)
        children = Population.new(
            X=np.array([state.units_on.ravel() for state in new]),
            F=np.array([self.problem._fitness(state) for state in new]),
            G=np.array([[state.violation] for state in new]),
        )
        for child, state in zip(children, new, strict=True):
            child.set("state", state)
        if new:
            with running_own_code(self.task.operators):
                self.algorithm.tell(children)
        return progress

    def _improved(self, calls: list[Any]) -> Iterator[State]:
        """The calls' states, in order. One that exceeds the evaluations left is redone within them."""
        most = self.left
        due = (partial(call, most) for call in takewhile(lambda _: self.left > 0, calls))
        for k, steps in enumerate(spread(self.task.options.jobs, True, due)):
            if sum(step.effort.evaluations for step in steps) > self.left:
                steps = calls[k](self.left) if self.left > 0 else []
            for step in steps:
                self.evaluations += step.effort.evaluations
                yield step.state


def _middle_first(count: int) -> list[int]:
    """0 to count - 1, in an order whose every beginning is spread out, for a sweep that is cut short."""
    return sorted(range(count), key=lambda k: -((k + 1) & -(k + 1)))
