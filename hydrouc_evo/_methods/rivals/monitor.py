"""The one runner of any pymoo algorithm.

It watches the problem, not the algorithm. So it sees every candidate, however the algorithm came by it, and
ends the run in the middle of a generation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination

from hydrouc_evo._methods.own_code import running_own_code
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._genomes.pricing import NO_EFFORT, Observer, Priced, SearchEffort
from hydrouc_evo.problems.commitment import CommitmentProblem

from .setup import set_up

Maker = Callable[[CommitmentProblem], Algorithm]

# With no other rule, a run ends when both have passed without progress.
_IDLE_GENERATIONS, _IDLE_EVALUATIONS = 50, 2000
_EMPTY_STEPS = 1000  # so many steps in a row without an evaluation end any run


class _RunOver(BaseException):
    """Unwinds the algorithm, past any `except Exception` in it."""


class Monitor(Observer, ABC):
    """Counts, and holds the stop rules. What is kept of the candidates is for a subclass to say."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.reason: str | None = None
        self.generations, self.effort = 0, NO_EFFORT
        self.warnings: list[str] = []
        self._progress_at = (0, 0)

    @abstractmethod
    def consider(self, priced: Priced) -> bool:
        """Keep the state if it is worth keeping. True if it is progress."""

    @abstractmethod
    def after_generation(self) -> None:
        pass

    def run(self, make: Maker, problem: CommitmentProblem) -> dict[str, Any]:
        """Run the algorithm on a problem that this observes. Returns the details for the summary."""
        task, algorithm = self.task, None
        with suppress(_RunOver):
            algorithm = make(problem)
            with running_own_code(task.algorithm):
                replaced = set_up(algorithm, problem, task.options)
            self.warnings = replaced if task.algorithm else []
            self._advance(algorithm)
        size = getattr(algorithm, "pop_size", None)
        return {
            "generations": self.generations,
            **self.effort._asdict(),
            "population": size if isinstance(size, int) else None,
            **({"algorithm": task.algorithm.description} if task.algorithm else {}),
        }

    def _advance(self, algorithm: Algorithm) -> None:
        empty = 0
        while not self.stopped():
            before = self.effort
            with running_own_code(self.task.algorithm):
                algorithm.next()
            empty = 0 if self.effort != before else empty + 1
            # An algorithm that has a `next` of its own may not count.
            generations = self.generations + 1 if algorithm.n_iter is None else algorithm.n_iter - 1
            if generations > self.generations:
                self.generations = generations
                self.after_generation()
            if self.generations >= (self.task.options.generations or float("inf")):
                self.end("generations")
            elif empty >= _EMPTY_STEPS or algorithm.termination.force_termination or self._idle(algorithm):
                self.end("stalled")
            elif not algorithm.has_next():
                self.end("termination")

    def _idle(self, algorithm: Algorithm) -> bool:
        generations, evaluations = self._progress_at
        return (
            not self.task.options.has_stop_rule
            and isinstance(algorithm.termination, NoTermination)
            and self.generations - generations >= _IDLE_GENERATIONS
            and self.effort.evaluations - evaluations >= _IDLE_EVALUATIONS
        )

    def end(self, reason: str) -> None:
        self.reason = self.reason or reason

    @property
    def stop_reason(self) -> str:
        return self.reason or self.task.clock.stop_reason

    @property
    def why_none(self) -> str:
        return f"no genome met every rule (evaluations: {self.effort.evaluations:,})"

    @property
    def left(self) -> SearchEffort:
        return NO_EFFORT if self.reason else SearchEffort(*self.task.options.most_effort).minus(self.effort)

    def stopped(self) -> bool:
        return self.reason is not None or self.task.clock.expired()

    def enter(self, priced: Priced) -> None:
        if self.reason:
            return  # what other workers still finish must not count, or `jobs` would change the result
        self.effort = self.effort.plus(priced.effort)
        if self.consider(priced):
            self._progress_at = self.generations, self.effort.evaluations
        if count := self.left.exhausted:
            self.end(count)

    def check(self) -> None:
        if self.stopped():
            raise _RunOver

    def __deepcopy__(self, _: Any) -> Self:
        """An algorithm that copies its problem is still in the same run."""
        return self
