"""Unit commitment as a pymoo problem."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from hydrouc_evo.problems._hydraulic.choice import dispatcher_for

from ._case.case import Case
from ._case.file import read_case
from ._checker.verdict import check_arrays
from ._dispatch.dispatcher import Dispatcher
from ._dispatch.state import State
from ._input.errors import InputError
from ._instance.infeasibility import evident_cause
from ._instance.instance import Counts, Instance
from ._physics.surface import fit_surfaces
from ._schedule.frames import schedule_table

if TYPE_CHECKING:
    import pandas as pd


class CommitmentProblem(Problem):
    """Minimise the cost of a case over its unit counts.

    A genome is the (steps, groups) matrix of counts, flattened step by step; `shape` gives the two sizes.
    The objective is the cost of the counts' best dispatch. The one constraint is zero when that dispatch
    meets every rule, and otherwise grows with the shortfall.

    `case` is a Case, a path or a bundled name, and `dispatch` is as in `solve`.
    """

    _objectives = 1

    def __init__(
        self, case: Case | str | PathLike[str], *, dispatch: Literal["auto", "slsqp"] = "auto"
    ) -> None:
        case = case if isinstance(case, Case) else read_case(case)
        instance = Instance.of(case, fit_surfaces(case))
        if cause := evident_cause(instance):
            raise InputError(f"{case.name} is infeasible: {cause}")
        self._set_up(dispatcher_for(instance, dispatch))

    @classmethod
    def _around(cls, dispatcher: Dispatcher) -> Self:
        problem = cls.__new__(cls)
        problem._set_up(dispatcher)
        return problem

    def _set_up(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.case: Case = dispatcher.instance.case
        self.shape: tuple[int, int] = dispatcher.instance.shape
        fewest, most = (limit.ravel() for limit in dispatcher.instance.count_limits)
        super().__init__(
            n_var=fewest.size, n_obj=self._objectives, n_ieq_constr=1, xl=fewest, xu=most, vtype=int
        )

    def schedule(self, x: ArrayLike) -> pd.DataFrame:
        """The checked schedule of the genome `x`, as in schedule.csv. ValueError if it breaks a rule."""
        state = self._dispatched(x)
        verdict = check_arrays(self.case, state.units_on, state.unit_mw, self._dispatcher.instance.surfaces)
        if not verdict.feasible:
            raise ValueError(f"these counts have no feasible dispatch: {verdict.violations[0]}")
        return schedule_table(self.case, state.units_on, state.unit_mw)

    def _counts(self, x: ArrayLike) -> Counts:
        """A genome as whole counts within the limits, (T, G). Stock operators may leave it neither."""
        return np.clip(np.rint(np.asarray(x, float)), self.xl, self.xu).astype(np.int64).reshape(self.shape)

    @cached_property
    def _blank(self) -> State:
        return self._dispatcher.blank()

    def _dispatched(self, x: ArrayLike) -> State:
        state = self._dispatcher.by_prices(self._counts(x), self._blank)
        self._dispatcher.by_slsqp(state)
        return state

    def _fitness(self, state: State) -> list[float]:
        return [self._dispatcher.instance.past_cost + state.cost]

    def _evaluate(self, x: ArrayLike, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        states = [self._dispatched(genome) for genome in np.asarray(x)]
        out["F"] = np.array([self._fitness(state) for state in states])
        out["G"] = np.array([[state.breach] for state in states])
