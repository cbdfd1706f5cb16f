"""Loss of performance against switchings, as a pymoo problem."""

from __future__ import annotations

from os import PathLike
from typing import Literal

import numpy as np

from ._case.case import Case
from ._case.file import read_case
from ._dispatch.state import State
from .commitment import CommitmentProblem


class FrontProblem(CommitmentProblem):
    """Minimise both the switchings and the loss of performance, in that order, over a case's unit counts.

    The loss is that of the counts' best dispatch, in MWh, or `weighted` by each group's `lop_cost`. The
    genome, the constraint, `case` and `dispatch` are those of `CommitmentProblem`; so are the operators.
    """

    _objectives = 2

    def __init__(
        self,
        case: Case | str | PathLike[str],
        *,
        weighted: bool = False,
        dispatch: Literal["auto", "slsqp"] = "auto",
    ) -> None:
        case = case if isinstance(case, Case) else read_case(case)
        super().__init__(loss_only(case, weighted), dispatch=dispatch)
        self.case = case

    def _switchings(self, state: State) -> int:
        return int(np.abs(self._dispatcher.instance.changes(state.units_on)).sum())

    def _fitness(self, state: State) -> list[float]:
        return [self._switchings(state), state.cost]


def loss_only(case: Case, weighted: bool) -> Case:
    """The case whose cost is the loss alone: switching is free, and unless `weighted` a MWh costs 1."""
    prices = {"switch_cost": 0.0} if weighted else {"switch_cost": 0.0, "lop_cost": 1.0}
    plants = [plant.replace(groups=[g.replace(**prices) for g in plant.groups]) for plant in case.plants]
    return case.replace(plants=plants)
