"""Loss of performance against switchings, as a pymoo problem."""

import copy
from os import PathLike
from typing import Literal

import numpy as np

from ._case.case import Case
from ._case.choice import as_case
from ._dispatch.dispatcher import Dispatcher
from ._dispatch.state import State
from ._model.instance import Counts
from ._model.objectives import objective_for
from ._schema.keys import has_river
from .commitment import CommitmentProblem


class FrontProblem(CommitmentProblem):
    """Minimise both the switchings and the loss of performance, in that order, over a case's unit counts.

    The loss is that of the counts' best dispatch, in MWh, or `weighted` by each group's `lop_cost`. The
    genome, the constraint, the operators, `case`, `dispatch`, `objective` and `jobs` are those of
    `CommitmentProblem`.
    """

    _objectives = 2

    def __init__(
        self,
        case: Case | str | PathLike[str],
        *,
        weighted: bool = False,
        dispatch: Literal["auto", "slsqp"] = "auto",
        objective: str | None = None,
        jobs: int = 1,
    ) -> None:
        case = as_case(case, objective)
        super().__init__(loss_only(case, weighted), dispatch=dispatch, jobs=jobs)
        self.case = case

    def _switchings(self, state: State) -> int:
        return int(np.abs(self._dispatcher.instance.changes(state.units_on)).sum())

    def _aimed_at(self, counts: Counts) -> Dispatcher:
        return aimed(self._dispatcher, 0.0, int(np.abs(self._dispatcher.instance.changes(counts)).sum()))

    def _fitness(self, state: State) -> list[float]:
        return [self._switchings(state), state.cost]


def aimed(dispatcher: Dispatcher, price: float, budget: int) -> Dispatcher:
    """The dispatcher for the least loss + price * switchings, with at most `budget` switchings."""
    groups, scalars = dispatcher.tables.groups.copy(), dispatcher.tables.scalars.copy()
    groups["switch_cost"], groups["start_premium"], scalars["max_switchings"] = price, 0.0, budget
    # Breaking a rule must stay dearer than switching.
    scalars["violation_cost"] += 10 * price
    twin = copy.copy(dispatcher)
    twin.tables = dispatcher.tables._replace(groups=groups, scalars=scalars)
    return twin


def is_in_money(case: Case) -> bool:
    """Whether the loss has parts, such as water, that add up with MWh only at the case's own prices."""
    priced = case.markets or any(limit.penalty for limit in case.limits or ())
    return bool(priced) or has_river(case) or not objective_for(case).is_a_loss


def loss_only(case: Case, weighted: bool) -> Case:
    """The case whose cost is the loss alone: switching is free, and unless `weighted` a MWh costs 1."""
    weighted = weighted or is_in_money(case)
    prices = {"switch_cost": 0.0, "start_cost": None, "stop_cost": None} | (
        {} if weighted else {"lop_cost": 1.0}
    )
    plants = [plant.replace(groups=[g.replace(**prices) for g in plant.groups]) for plant in case.plants]
    return case.replace(plants=plants)
