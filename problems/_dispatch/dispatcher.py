"""The two ways to dispatch a commitment of one instance, and the choice between them."""

from collections.abc import Callable
from time import monotonic

import numpy as np

from hydrouc_evo.problems._bound.choice import Bound
from hydrouc_evo.problems._bound.class_dual import ClassDual
from hydrouc_evo.problems._bound.dual import LagrangianDual
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._kernels.tables import build_tables, plant_steps
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows

from .by_prices import dispatch
from .slsqp import MOST_CELLS, Slsqp
from .slsqp_blocks import by_blocks
from .state import State

SLSQP_CELLS = 128  # up to this many steps times groups, SLSQP is quick enough for every survivor
_WHOLE_CELLS = 300  # and up to this many, it is quicker whole than by blocks


class Dispatcher:
    """`screened` is False when every candidate is to go through SLSQP, whatever the size."""

    def __init__(self, instance: Instance, dispatch: str = "auto") -> None:
        if dispatch not in ("auto", "slsqp"):
            raise InputError(f"dispatch ({dispatch!r}) must be auto or slsqp")
        cells = instance.available.size
        self.instance = instance
        self.screened = dispatch == "auto"
        self.slsqp = Slsqp(instance) if cells <= (SLSQP_CELLS if self.screened else _WHOLE_CELLS) else None
        self.tables, self._row_order = build_tables(instance, OutputRows(instance, model_of(instance)))
        self.plant_steps = plant_steps(instance)
        self._dual: LagrangianDual | None = None

    def dual(self, stop: Callable[[], bool] = bool) -> LagrangianDual:
        """The dual, at prices good enough for seeds, unless `stop` cut the first call short."""
        if self._dual is None:
            self._dual = LagrangianDual(self.instance, self.tables, stop)
        return self._dual

    def lower_bound(self, stop: Callable[[], bool] = bool) -> Bound:
        """The bound on the case's objective. The first call's `stop` limits the work on starting prices."""
        return self.dual(stop)

    @property
    def classes(self) -> ClassDual | None:
        """The bound by classes, once the dual has been refined far enough to draw counts from it."""
        return self._dual.classes if self._dual else None

    @property
    def needs_restarts(self) -> bool:
        """Whether a stalled search should sample a new population around its best schedule."""
        return False

    def seed(self, noise: float, rng: np.random.Generator) -> Counts:
        """Promising counts, not yet repaired. They vary more as `noise` goes from 0 to 1."""
        return self.dual().counts(noise, rng)

    def repaired_for_water(self, units_on: Counts) -> Counts:
        """The counts, less the units for which no water can arrive."""
        return units_on

    def blank(self) -> State:
        """A state with no commitment, at the dual's prices."""
        return State.blank(self.tables, self.dual().row_prices(self._row_order))

    def by_prices(self, units_on: Counts, near: State, unit_mw: Floats | None = None) -> State:
        """Dispatch, starting from the prices and outputs of `near`, or from `unit_mw` if that is given."""
        state = near.copy()
        dispatch(self.tables, state, units_on, hops=units_on.size <= MOST_CELLS, unit_mw=unit_mw)
        return state

    @property
    def polish_seconds(self) -> float:
        """About how long `polish` takes, for a search to leave that much of its time."""
        return 0.0 if self.slsqp else 4e-5 * self.instance.available.size

    def polish(self, state: State, seconds: float = np.inf) -> bool:
        """Give SLSQP the state that is to be returned, for at most `seconds`. True if SLSQP ran.

        The state changes in place, and stays feasible and no dearer. Without a limit, it repeats.
        """
        if self.slsqp or state.violation:
            return self.by_slsqp(state)
        end = monotonic() + 0.7 * seconds  # the rest is for meeting the rows again
        return self._by_blocks(state, lambda: monotonic() > end)

    def _by_blocks(self, state: State, stop: Callable[[], bool]) -> bool:
        if (unit_mw := by_blocks(self.tables, state, stop)) is None:
            return False
        trial = state.copy()
        dispatch(self.tables, trial, state.units_on, hops=False, unit_mw=unit_mw)
        if trial.rank <= state.rank:
            for part, new in zip(state, trial, strict=True):
                part[...] = new
        return True

    def by_slsqp(self, state: State) -> bool:
        """Hand a feasible state to SLSQP, and take its dispatch. False where that is left to `polish`."""
        if self.slsqp is None or state.violation:
            return not (self.screened or state.violation) and self._by_blocks(state, bool)
        units_on, start_mw = state.units_on, state.unit_mw
        unit_mw = self.slsqp(units_on, start_mw)
        if unit_mw is not None:
            before, after = (self.slsqp.cost(units_on, mw) for mw in (start_mw, unit_mw))
            state.points["mw"] = units_on * unit_mw
            state.score["cost"] += after - before
            state.score["merit"] += after - before
        return True
