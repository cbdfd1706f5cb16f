"""A lower bound by Lagrangian relaxation of every rule that couples groups or steps."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.variables import UNITS_ON

from .class_dual import ClassDual, wants_classes
from .conjugates import Conjugates, surface_samples
from .joint_paths import JointDual, fits_jointly
from .lattice import Lattice, plant_lattices
from .multipliers import Multipliers, typical_costs
from .paths import shortest_paths

Stop = Callable[[], bool]

# Each dual ascent's smoothing temperature, as a share of a group's typical cost, and its iterations.
ASCENTS = [(0.3, 25), (0.06, 25), (0.02, 100), (0.005, 150), (0.001, 200), (0.0002, 200)]
ROUGH = 2  # ascents that are enough for seeds, and to start a stronger dual from
COMBINATIONS = 500  # of one plant's counts; with more, its groups go separately
_STAGE_CELLS = 45_000  # a stage of the classes has as many rounds as come to this many steps times groups
_HUGE_CELLS, _LONG_STEPS = 15_000, 96
_WORTH = 1e-3  # above either size, the classes go on only if their first round gains this
_ALL = 1000


class LagrangianDual:
    """The dual of an instance on its surfaces. It starts with multipliers that are good enough for seeds.

    `bound` is always valid. `classes` is a snapshot of the column generation, once its pool is large enough
    to dive in. Each stage replaces the snapshot.
    """

    def __init__(self, instance: Instance, tables: Tables, stop: Stop = bool) -> None:
        self._instance, self._tables, self._rows = instance, tables, model_of(instance)
        self._typical = self._temperatures = typical_costs(instance, tables)
        self.bound = -np.inf
        self.classes: ClassDual | None = None
        self._stages: list[Callable[[Stop], object]] = []
        self._begin(stop)

    def _begin(self, stop: Stop) -> None:
        self._multipliers = Multipliers.of(self._instance, self._tables, self._rows)
        self._ascend_through(ASCENTS[:ROUGH], stop)
        stronger, fine = self._stronger_stages(), ASCENTS[ROUGH:]
        if not stronger or self._instance.available.size > _HUGE_CELLS:
            groups = [[ascent] for ascent in fine]
        else:
            groups = [fine] if self._is_large else []
        self._stages = [*(partial(self._ascend_through, group) for group in groups), *stronger]

    @cached_property
    def _is_large(self) -> bool:
        """Whether column generation is slow, and should start from fully converged multipliers."""
        is_long = self._instance.shape[0] > _LONG_STEPS and not fits_jointly(self._instance)
        return is_long or self._instance.available.size > _HUGE_CELLS

    def _stronger_stages(self) -> list[Callable[[Stop], object]]:
        stages = ((self._by_classes, wants_classes), (self._jointly, fits_jointly))
        return [stage for stage, applies in stages if applies(self._instance)]

    @property
    def refined(self) -> bool:
        return not self._stages

    def refine(self, stop: Stop = bool, stages: int = _ALL) -> float:
        """Raise the bound through that many more stages, or until `stop` says so, and return it."""
        for _ in range(stages):
            if self.refined or stop():
                break
            if not self._stages[0](stop):  # a stage that returns true has more to do
                del self._stages[0]
        return self.bound

    def _paths(self, prices: Floats, temperatures: Floats) -> tuple[float, Floats]:
        return shortest_paths(self._tables, prices, temperatures)

    def _ascend(self, smoothing: float, iterations: int, stop: Stop) -> None:
        """Maximise the smoothed dual, then take the bound from the exact one."""
        temperatures = self._temperatures = smoothing * self._typical
        more = min(
            len(self._instance.target_mwh), 100
        )  # about one more iteration for each plant's multiplier
        self._multipliers.ascend(partial(self._paths, temperatures=temperatures), iterations + more, stop)
        self._take(self._multipliers.bound(self._paths(self._multipliers.prices, 0 * temperatures)[0]))

    def _ascend_through(self, ascents: list[tuple[float, int]], stop: Stop) -> None:
        for k, ascent in enumerate(ascents):
            if not k or not stop():
                self._ascend(*ascent, stop)

    def _take(self, bound: float) -> None:
        self.bound = max(self.bound, self._instance.past_cost + bound)

    @cached_property
    def _plants(self) -> tuple[list[Lattice], Conjugates]:
        lattices = plant_lattices(self._instance, COMBINATIONS)
        return lattices, Conjugates.of(lattices, partial(surface_samples, self._tables))

    @cached_property
    def _class_dual(self) -> ClassDual:
        return ClassDual(*self._plants, self._typical, self._rows, self._multipliers)

    def _by_classes(self, stop: Stop) -> bool:
        dual, before = self._class_dual, self.bound
        for _ in range(max(_STAGE_CELLS // self._instance.available.size, 1)):
            if not dual.done and not stop():
                self._take(dual.round(stop))
            if self._is_large and dual.rounds == 1 and self.bound - before < _WORTH * abs(before):
                return False
        dual.gain += (self.bound - before) / max(abs(self.bound), 1)
        if dual.rounds >= 4:
            self.classes = dual.fork()
        return not dual.done

    def _jointly(self, stop: Stop) -> None:
        dual = JointDual(*self._plants, self._typical, self._rows, self._multipliers)
        while not dual.done and not stop():
            self._take(dual.round(stop))

    def row_prices(self, rows: Counts) -> Floats:
        """The price on these rows of the model: positive at a lower limit, negative at an upper one."""
        return self._multipliers.row_prices[rows]

    def counts(self, noise: float, rng: np.random.Generator) -> Counts:
        """Randomised rounding of the relaxation's mean commitment: round(mean + offset), (T, G).

        Each group's offset is uniform within ±noise / 2 at both ends of the horizon, and linear between them,
        so that rounding adds few switchings.
        """
        mean = self._paths(self._multipliers.prices, self._temperatures)[1][UNITS_ON]
        first, last = noise * rng.uniform(-0.5, 0.5, size=(2, mean.shape[1]))
        counts = np.rint(mean + np.linspace(first, last, len(mean))).astype(np.int64)
        return np.clip(counts, *self._instance.count_limits)
