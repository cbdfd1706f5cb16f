"""What a search has found and done so far."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from hydrouc_evo.problems._dispatch.state import State

from .evaluation import Evaluated


@dataclass
class SearchRecord:
    past_cost: float = 0.0
    best: State | None = None  # feasible if any was
    history: list[tuple[float, float]] = field(default_factory=list)
    trials: Counter[str] = field(default_factory=Counter)
    successes: Counter[str] = field(default_factory=Counter)
    dispatches: Counter[str] = field(default_factory=Counter)

    @property
    def cost(self) -> float | None:
        """The cost of the best feasible schedule."""
        return None if self.best is None or self.best.breach else self.past_cost + self.best.cost

    def enter(self, evaluated: Evaluated) -> None:
        self.trials.update(evaluated.trials)
        self.successes.update(evaluated.successes)
        self.dispatches.update(evaluated.dispatches)
        if self.best is not None:
            infeasible, value = self.best.rank
            if evaluated.state.rank >= (infeasible, value - 1e-10 * abs(value)):
                return
        self.best = evaluated.state
        if self.cost is not None:
            self.history.append(
                (max(evaluated.seconds, self.history[-1][0] if self.history else 0.0), self.cost)
            )

    def details(self) -> dict[str, Any]:
        return {
            "operators": {n: {"trials": t, "successes": self.successes[n]} for n, t in self.trials.items()},
            "dispatches": {kind: self.dispatches[kind] for kind in ("screened_out", "prices", "slsqp")},
        }
