"""The dispatch of a commitment on the plants' physics, by sequential quadratic programming (SQP)."""

import math
from collections.abc import Callable

import numpy as np

from hydrouc_evo.problems._bound.choice import Bound, bound_for
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.sizes import dearest_slack, mw_per_m3s
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .build import build_program
from .interior import solve_qp
from .plants import PlantPhysics, build_plants
from .program import TOP, Program
from .state import PhysicalState, Work
from .updates import count_costs, install, measure, remodel

_MET = 1e-6  # MWh, or the water that gives as much: a smaller miss is rounding
_ROUNDS = 12
_EXACT_ROUNDS = 6


class Sqp:
    """The iterations on a program, which is that of a whole case or of a block."""

    tables: Tables
    physics: PlantPhysics
    program: Program
    mwh_worth: float  # a typical price of load
    unit_worth: float  # about what one unit earns in one step
    _crossed_hm3 = 0.0
    _stop: Callable[[], bool] = bool

    @property
    def tolerance(self) -> float:
        return 1e-5 * self.unit_worth * max(self.tables.cells.size / 1000, 1)

    def work(self) -> Work:
        """Scratch space for one thread."""
        return Work.of(self.tables, self.program)

    def roughly(
        self, units_on: Counts, near: State, work: Work, unit_mw: Floats | None = None
    ) -> PhysicalState:
        """Dispatch, starting from `near` or from `unit_mw`, to the tolerance of a search."""
        state, changed = physical(near).copy(), int((near.points["units_on"] != units_on).sum())
        if unit_mw is not None:
            state.points["mw"], changed = units_on * unit_mw, units_on.size
        self.install(state, work, units_on, np.full(len(units_on), unit_mw is not None))
        self.solve(state, work, self.unit_worth * (30 + changed))
        return state

    def install(self, state: PhysicalState, work: Work, units_on: Counts, anew: np.ndarray) -> None:
        counts, marks = np.ascontiguousarray(units_on, np.int64), anew.astype(np.int64)
        install(self.tables, self.physics, self.program, state.iterate, work, counts, marks)

    def solve(
        self,
        state: PhysicalState,
        work: Work,
        gap: float,
        cutoff: float = math.inf,
        rounds: int = _ROUNDS,
        exact: bool = False,
    ) -> bool:
        """Run SQP iterations until they converge, and score the state.

        `gap` estimates the first duality gap. Returns False, and leaves the state invalid, as soon as the
        merit is unlikely to fall under `cutoff`. If `exact`, a row that is left unmet is a violation.
        """
        at, tolerance = state.iterate, self.tolerance * (1e-2 if exact else 1)
        switching, fixed, violation = count_costs(self.tables, np.maximum(state.points["units_on"], 0), work)
        cost, penalty, correction, shortfall, residual = measure(self.program, at, work)
        merit = fixed + cost + penalty + correction
        for _ in range(rounds):
            base, before = fixed + cost + penalty, merit
            limit = cutoff - base + 20 * tolerance
            # Inexact SQP: solve the subproblem coarsely while the model error is large.
            precision = max(tolerance, min(1e-4 * gap, self.tolerance * (100 + gap / self.unit_worth)))
            if (move := solve_qp(self.program, at, work, gap, precision, limit)) > limit:
                return False
            remodel(self.tables, self.physics, self.program, at, work)
            cost, penalty, correction, shortfall, residual = measure(self.program, at, work)
            merit = fixed + cost + penalty + correction
            model_error = max(abs(merit - before), abs(merit - base - move))
            met = residual < (_MET * self.mwh_worth if exact else 1e3 * tolerance)
            converged = (
                met and precision == tolerance and model_error < max(10 * tolerance, 1e-12 * abs(merit))
            )
            decided = not exact and model_error < 0.02 * (cutoff - merit if cutoff < math.inf else penalty)
            if converged or decided or self._stop():
                break
            gap = max(min(gap, 3 * model_error + residual), 100 * tolerance)
        violation += shortfall + self._crossed_hm3
        if exact and residual > 10 * _MET * self.mwh_worth:
            violation += residual / self.mwh_worth
        merit += self.tables.scalars["violation_cost"][0] * (violation > 0)
        state.score[0] = merit, switching + cost, violation
        return bool(merit < cutoff)


class SqpDispatcher(Dispatcher, Sqp):
    """Its states are PhysicalStates. Moves and the rules on counts still use the surfaces' tables."""

    def __init__(self, instance: Instance, dispatch: str = "auto", keep_priced: bool = False) -> None:
        super().__init__(instance, dispatch)
        scalars, productivity = self.tables.scalars, mw_per_m3s(instance)
        by_water = (
            instance.river.water_cost * HM3_PER_M3S_HOUR / np.where(productivity > 0, productivity, np.inf)
        )
        by_loss = (not instance.objective.turbined_water) * max(
            instance.lop_cost.max(), scalars["price_scale"][0]
        )
        dearest = dearest_slack(instance, model_of(instance))
        self.mwh_worth = (
            float(max(by_water.max(), by_loss, dearest / 30)) or 1.0
        )  # so TOP is above every slack
        self.unit_worth = self.mwh_worth * float(instance.max_mw.mean() * instance.hours.mean())
        largest = max(self.mwh_worth, dearest) * instance.max_mw.max() * instance.hours.max()
        self.surface_tables = self.tables._replace(scalars=scalars.copy())
        scalars["violation_cost"] = 10 * (largest + instance.move_costs.max())
        scalars["top_price"] = TOP * self.mwh_worth * max(instance.hours.max(), 1)
        self.physics = build_plants(instance)
        self.program, self.owners, count_terms, self._crossed_hm3 = build_program(
            instance, self.mwh_worth, keep_priced
        )
        self.tables.count_rows["row"][scalars["first_mixed_row"][0] :] = count_terms
        self._bound: Bound | None = None
        self._relaxed: PhysicalState | None = None

    def lower_bound(self, stop: Callable[[], bool] = bool) -> Bound:
        """Here seeds and prices come from the relaxed dispatch. `stop` cuts that short too."""
        if self._bound is None:
            self._stop = stop
            self._bound = bound_for(self.instance, self.surface_tables, stop)
        return self._bound

    def blank(self) -> PhysicalState:
        """The continuous relaxation: counts are real, and switching is free."""
        if self._relaxed is None:
            state, work = PhysicalState.relaxed(self.tables, self.program), self.work()
            share = self.instance.load_mw / np.maximum(self.tables.cells["most"] @ self.instance.top_mw, 1e-9)
            outputs = (
                share[:, None] * self.tables.cells["most"] * self.instance.top_mw * self.instance.generates
            )
            state.iterate.anchors["x"][: outputs.size] = outputs.ravel()
            remodel(self.tables, self.physics, self.program, state.iterate, work)
            self.solve(state, work, self.unit_worth * outputs.size, rounds=3)
            self._relaxed = state
        return self._relaxed

    def by_prices(self, units_on: Counts, near: State, unit_mw: Floats | None = None) -> PhysicalState:
        work = self.work()
        state = self.roughly(units_on, near, work, unit_mw)
        self.solve_exactly(state, work)
        return state

    def dry(self, state: PhysicalState) -> Floats:
        """The water that the dispatch lacks, (T, P), in m³/s times hours."""
        variables = self.program.sites["dry"]
        return np.where(variables >= 0, state.iterate.anchors["x"][variables], 0.0)

    def solve_exactly(self, state: PhysicalState, work: Work) -> None:
        """Only after this is a state without a violation known to meet every rule."""
        variables, anchors = self.program.variables, state.iterate.anchors
        curved = (variables["flow_entry"] >= 0) | (np.arange(len(variables)) < state.points.size)
        typical_weight = curved * variables["worth"] / variables["scale"]
        rounds = max(min(1000 // state.points.size, 30), _EXACT_ROUNDS)  # a kink takes many
        self.solve(state, work, 100 * self.tolerance, rounds=rounds, exact=True)
        # Raise the proximal weight until the iterates converge and meet the rows.
        for factor in np.geomspace(0.1, 1e8, 10):
            *_, shortfall, residual = measure(self.program, state.iterate, work)
            if residual <= 10 * _MET * self.mwh_worth or shortfall > 1:
                break
            anchors["proximal"] = np.maximum(anchors["proximal"], factor * typical_weight)
            self.solve(state, work, 10 * self.tolerance, rounds=1, exact=True)
        anchors["proximal"] = 0


def physical(state: State) -> PhysicalState:
    assert isinstance(state, PhysicalState)
    return state
