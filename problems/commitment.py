"""Unit commitment as a pymoo problem."""

from __future__ import annotations

from functools import cached_property, partial
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from ._case.case import Case
from ._case.choice import as_case
from ._checker.verdict import check_arrays
from ._dispatch.dispatcher import Dispatcher
from ._dispatch.state import State
from ._genomes.checks import as_counts, as_genomes
from ._genomes.cores import one_blas_thread
from ._genomes.memory import DispatchMemory
from ._genomes.pricing import Observer, Priced, price_each
from ._hydraulic.choice import dispatcher_for
from ._input.errors import InputError
from ._model.infeasibility import evident_cause
from ._model.instance import Counts, Instance
from ._physics.surface import fit_surfaces
from ._schedule.frames import river_table, schedule_table
from ._schema.keys import has_river

if TYPE_CHECKING:
    import pandas as pd

# pymoo divides by xu - xl. A range this wide still holds one count, whether it is rounded or cut.
_NARROWEST = 0.25
_TASK_CELLS = 2000  # a thread's task must outweigh its round trip


class CommitmentProblem(Problem):
    """Minimise the cost of a case over its unit counts.

    A genome is the (steps, groups) matrix of counts, flattened step by step; `shape` gives the two sizes.
    Genes are rounded and held within their limits. The objective is the cost of the counts' best dispatch.
    The one constraint is zero when that dispatch meets every rule, and otherwise grows with the shortfall.

    `case` is a Case, a path or a bundled name. `dispatch`, `objective` and `jobs` are as in `solve`.
    """

    _objectives = 1

    def __init__(
        self,
        case: Case | str | PathLike[str],
        *,
        dispatch: Literal["auto", "slsqp"] = "auto",
        objective: str | None = None,
        jobs: int = 1,
    ) -> None:
        if not isinstance(jobs, Integral) or not (jobs == -1 or 1 <= jobs <= 1024):
            raise InputError(f"jobs ({jobs!r}) should be from 1 to 1024, or -1 for every core")
        case = as_case(case, objective)
        instance = Instance.of(case, fit_surfaces(case))
        if cause := evident_cause(instance):
            raise InputError(f"{case.name} is infeasible: {cause}")
        self._set_up(dispatcher_for(instance, dispatch), int(jobs), None)

    @classmethod
    def _around(cls, dispatcher: Dispatcher, jobs: int = 1, observer: Observer | None = None) -> Self:
        problem = cls.__new__(cls)
        problem._set_up(dispatcher, jobs, observer)
        return problem

    def _set_up(self, dispatcher: Dispatcher, jobs: int, observer: Observer | None) -> None:
        self._dispatcher, self._jobs, self._observer = dispatcher, jobs, observer or Observer()
        # An observer keeps the best states, and sends only those to SLSQP.
        self._polishing = observer is None or not dispatcher.screened
        self._memory = DispatchMemory()
        self.case: Case = dispatcher.instance.case
        self.shape: tuple[int, int] = dispatcher.instance.shape
        fewest, most = (limit.ravel() for limit in dispatcher.instance.count_limits)
        most = np.maximum(most, fewest + _NARROWEST)
        super().__init__(
            n_var=fewest.size, n_obj=self._objectives, n_ieq_constr=1, xl=fewest, xu=most, vtype=int
        )

    def evaluate(self, X: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """Price `X`, a genome or a row for each of several; `args` and `kwargs` are pymoo's.

        InputError if a genome has the wrong length, or holds anything but finite numbers.
        """
        return super().evaluate(as_genomes(self._dispatcher.instance, X), *args, **kwargs)

    def schedule(self, x: ArrayLike) -> pd.DataFrame:
        """The checked schedule of the genome `x`, as in schedule.csv. ValueError if it breaks a rule."""
        state = self._checked(x)
        return schedule_table(self.case, state.units_on, state.unit_mw)

    def river(self, x: ArrayLike) -> pd.DataFrame | None:
        """The spill, flows and volumes that go with the schedule of `x`, as in river.csv, if any."""
        state = self._checked(x)
        if not has_river(self.case):
            return None
        return river_table(self.case, state.units_on, state.unit_mw, state.spill_m3s)

    def _checked(self, x: ArrayLike) -> State:
        if self._dispatcher.instance.first_step:
            raise InputError("this problem holds only the steps from from_step on; the result has them all")
        counts = self._counts(x)
        with one_blas_thread():
            state = _dispatched(self._dispatcher, self._blank, True, (counts, self._memory.get(counts))).state
        surfaces = self._dispatcher.instance.surfaces
        verdict = check_arrays(self.case, state.units_on, state.unit_mw, surfaces, state.spill_m3s)
        if not verdict.feasible:
            raise ValueError(f"these counts have no feasible dispatch: {verdict.violations[0]}")
        return state

    def _counts(self, x: ArrayLike) -> Counts:
        """The only way from a genome to a kernel."""
        return as_counts(self._dispatcher.instance, x)

    @cached_property
    def _blank(self) -> State:
        with one_blas_thread():
            return self._dispatcher.blank()

    def _aimed_at(self, counts: Counts) -> Dispatcher:
        """The dispatcher by whose score local search is to improve these counts."""
        return self._dispatcher

    def _fitness(self, state: State) -> list[float]:
        return [self._dispatcher.instance.past_cost + state.cost]

    def _evaluate(self, x: ArrayLike, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        items = [(counts, self._memory.get(counts)) for counts in map(self._counts, np.atleast_2d(x))]
        work = partial(_dispatched, self._dispatcher, self._blank, self._polishing)
        threads = not self._polishing or self._dispatcher.slsqp is None
        together = max(_TASK_CELLS // self.n_var, 1) if threads else 1
        states = price_each(work, items, self._observer, self._jobs, threads=threads, together=together)
        out["F"] = np.array([self._fitness(state) for state in states])
        out["G"] = np.array([[state.violation] for state in states])


def _dispatched(
    dispatcher: Dispatcher, blank: State, polish: bool, item: tuple[Counts, State | None], _: object = None
) -> Priced:
    counts, known = item
    state = dispatcher.by_prices(counts, blank) if known is None else known.copy()
    if polish:
        dispatcher.by_slsqp(state)
    return Priced(state)
