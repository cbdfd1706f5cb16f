"""What a search has found and done so far."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo.problems._bound.choice import Bound
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import NO_EFFORT, SearchEffort

from .evaluation import Evaluated

# A run that ends for one of these reasons has time left for the bound.
BEFORE_TIME = ("generations", "stalled", *SearchEffort._fields)
_PROGRESS = 2e-5  # a smaller fall in cost, as a share of it, is no progress


@dataclass
class SearchRecord:
    past_cost: float = 0.0
    best: State | None = None  # feasible if any was
    effort: SearchEffort = NO_EFFORT
    by_slsqp: int = 0
    history: list[tuple[float, float, int, int]] = field(default_factory=list)
    trials: Counter[str] = field(default_factory=Counter)
    successes: Counter[str] = field(default_factory=Counter)
    _mark: tuple[bool, float] = (True, np.inf)

    @property
    def cost(self) -> float | None:
        """The cost of the best feasible schedule."""
        return None if self.best is None or self.best.violation else self.past_cost + self.best.cost

    def enter(self, evaluated: Evaluated) -> None:
        self.trials.update(evaluated.trials)
        self.successes.update(evaluated.successes)
        self.by_slsqp += evaluated.by_slsqp
        self.consider(evaluated.state, evaluated.effort, evaluated.seconds)

    def consider(self, state: State, effort: SearchEffort, seconds: float) -> None:
        """Count the effort that led to a state, and keep it if it is the best."""
        self.effort = self.effort.plus(effort)
        if self.best is not None:
            infeasible, value = self.best.rank
            if state.rank >= (infeasible, value - 1e-10 * abs(value)):
                return
        self.best = state
        if self.cost is not None:
            seconds = max(seconds, self.history[-1][0] if self.history else 0.0)
            self.history.append((seconds, self.cost, *self.effort))

    def progressed(self) -> bool:
        """Whether the best has gained enough since this last said so."""
        if self.best is None or self.best.rank >= self._mark:
            return False
        infeasible, value = self.best.rank
        self._mark = infeasible, value - _PROGRESS * abs(value)
        return True

    def within(self, gap: float, bound: float) -> bool:
        return (cost := self.cost) is not None and cost - bound <= gap * max(abs(cost), 1)

    def polish(self, dispatcher: Dispatcher, clock: Clock, seconds: float) -> None:
        """Give SLSQP the schedule that is to be returned."""
        if self.best is not None and not self.best.violation and not clock.interrupted:
            state = self.best.copy()
            self.by_slsqp += dispatcher.polish(state, seconds)
            self.consider(state, NO_EFFORT, clock.elapsed)

    def details(self) -> dict[str, Any]:
        evaluations, full = self.effort
        return {
            **self.effort._asdict(),
            "operators": {n: {"trials": t, "successes": self.successes[n]} for n, t in self.trials.items()},
            "dispatches": {"screened_out": evaluations - full, "prices": full, "slsqp": self.by_slsqp},
        }

    def outcome(self, reason: str, bound: float, details: dict[str, Any]) -> Outcome:
        best = None if self.cost is None else self.best
        return Outcome(
            reason,
            units_on=None if best is None else best.units_on,
            unit_mw=None if best is None else best.unit_mw,
            spill_m3s=None if best is None else best.spill_m3s,
            bound=proven(bound),
            history=tuple(self.history),
            details=details,
        )


def rough_dual(dispatcher: Dispatcher, clock: Clock) -> Bound:
    """The dual at prices good enough for seeds, in at most half of the time."""
    first = True
    # A dispatcher may keep this test for its later work, which has the whole time.
    dual = dispatcher.lower_bound(lambda: clock.expired() or (first and clock.elapsed > clock.left))
    first = False
    return dual


def proven(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None


@contextmanager
def time_to_polish(clock: Clock, dispatcher: Dispatcher) -> Iterator[float]:
    """Bring the deadline forward, inside, by the seconds that `SearchRecord.polish` may then take."""
    limit = clock.limit
    spared = min(0.1 * limit, dispatcher.polish_seconds)
    clock.limit -= spared
    try:
        yield spared if spared and np.isfinite(limit) else np.inf
    finally:
        clock.limit = limit
