"""Lexicographic optimisation of the misses, rank by rank and then by cost, with any method.

Each run solves an ordinary case, in which the ranks that must be missed are soft limits, and the load a
market.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._model.build import stated_model
from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._model.markets import typical_price
from hydrouc_evo.problems._model.sizes import variable_mwh

from .ranks import LOAD, STORAGE, Miss, misses_of, moved, soft_rules, softened

Run = Callable[[Case, Schedule | None], Outcome]  # solves a case from a start, until the clock expires

# What a missed MWh costs in the lowest soft rank, in typical prices, and how many times more in each higher
# one.
_ROUGH, _FINE = (30, 5), (1000, 200)


class Effort(NamedTuple):
    outcome: Outcome
    schedule: Schedule
    misses: list[Miss]

    @property
    def by_rank(self) -> Floats:
        return np.bincount(
            [m.rule.rank for m in self.misses], [m.size for m in self.misses], STORAGE + 1
        ).astype(float)

    def misses_less(self, other: "Effort", lowest: int = 0) -> bool:
        """Whether it is the better in the highest rank, down to `lowest`, in which the two differ."""
        own, others = self.by_rank[lowest:][::-1], other.by_rank[lowest:][::-1]
        differs = np.flatnonzero(np.abs(own - others) > 0.5 + 1e-6 * others)
        return bool(differs.size and own[differs[0]] < others[differs[0]])


class BestEffort:
    """Of a whole instance, whose `ran` first steps have run."""

    def __init__(self, whole: Instance, ran: int, run: Run, clock: Clock) -> None:
        self._whole, self._case, self._ran, self._run, self._clock = whole, whole.case, ran, run, clock
        self._rules = soft_rules(whole.case)
        self._ranks = sorted({rule.rank for rule in self._rules})
        self._unit_prices = self._prices_of_a_mwh()

    def find(self, start: Schedule | None) -> Effort | Outcome:
        """The least misses, or the outcome that says why even those leave no schedule."""
        best = self._attempt(self._softened(self._ranks, *_ROUGH), start, 0.3)
        if isinstance(best, Outcome):
            return best
        missed: list[int] = []  # a rank that need not be missed stays hard
        for rank in reversed(self._ranks):
            free = [lower for lower in self._ranks if lower < rank]
            if best.by_rank[rank] and free:
                trial = self._attempt(self._softened([rank, *missed], *_FINE, free), best.schedule, 0.3)
                best = trial if isinstance(trial, Effort) and trial.misses_less(best, rank) else best
            missed = [rank, *missed] if best.by_rank[rank] else missed
        # The second run has the case's own scale of costs, so it finds the cheapest more finely.
        for final in (False, True) if missed else (True,):
            case = moved(self._case, best.misses) if final else self._softened(missed, *_FINE)
            trial = self._attempt(case, best.schedule, 1.0 if final else 0.5)
            best = trial if isinstance(trial, Effort) and not best.misses_less(trial) else best
        return best

    def _attempt(self, case: Case, start: Schedule | None, share: float) -> Effort | Outcome:
        if self._clock.interrupted:
            return Outcome("interrupted")
        with self._clock.share(share):
            outcome = self._run(case, start)
        if outcome.units_on is None or outcome.unit_mw is None:
            return outcome
        schedule = Schedule(outcome.units_on, outcome.unit_mw, outcome.spill_m3s)
        return Effort(
            replace(outcome, bound=None, history=()),
            schedule,
            misses_of(self._case, self._rules, schedule, self._ran),
        )

    def _softened(self, soft: Sequence[int], lowest: float, ratio: float, free: Sequence[int] = ()) -> Case:
        """With these ranks soft, in rising order, and the `free` ones left out."""
        whole = self._whole
        # A miss must outweigh the switchings that would avoid it.
        price = max(
            whole.lop_cost.max(), typical_price(self._case), whole.switch_cost.max() / whole.hours.min() / 10
        )
        prices = {rank: price * lowest * ratio**k * self._unit_prices[rank] for k, rank in enumerate(soft)}
        return softened(self._case, self._rules, prices | dict.fromkeys(free, 0.0), self._ran)

    def _prices_of_a_mwh(self) -> dict[int, float]:
        """For each rank, the price of an allowance at which no miss in it costs under 1 for each MWh."""
        case = softened(self._case, self._rules, dict.fromkeys(self._ranks, 1.0), self._ran)
        instance = Instance.of(case, self._whole.surfaces)
        model, rank_of = stated_model(instance), {rule.limit.name: rule.rank for rule in self._rules}
        per_mwh = model.slacks.cost / model.row_sizes(variable_mwh(instance, model))[model.slacks.row]
        ranks = np.array([rank_of.get(rule.limit, -1) for rule in model.rules])[model.rule[model.slacks.row]]
        prices = {rank: 1 / per_mwh.min(where=ranks == rank, initial=1e9) for rank in self._ranks}
        return prices | {LOAD: 1 / next(rule.weight for rule in self._rules if rule.rank == LOAD)}
