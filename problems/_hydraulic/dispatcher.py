"""The dispatcher of a case with a river, limits on flow, or an objective other than the surfaces."""

from functools import cached_property
from time import monotonic

import numpy as np

from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._schema.keys import has_river

from .leeway import leeway
from .rounding import rounded
from .slsqp import MOST_VARIABLES, by_blocks
from .sqp import SqpDispatcher, physical
from .supply import Supply


class PhysicalDispatcher(SqpDispatcher):
    """Adds seeds, the repair for water and SLSQP to the SQP dispatcher."""

    @cached_property
    def supply(self) -> Supply:
        return Supply(self.instance)

    @cached_property
    def needed_mw(self) -> Floats:
        """What the limits ask of each plant, (T, P), near the relaxed dispatch."""
        return leeway(self.instance, self.blank()).needed_mw

    @property
    def needs_restarts(self) -> bool:
        """A chain of plants with little storage converges on one flow, which no move changes for them all."""
        return has_river(self.instance.case)

    def seed(self, noise: float, rng: np.random.Generator) -> Counts:
        return rounded(self, self.supply, noise, rng, self._stop)

    def repaired_for_water(self, units_on: Counts) -> Counts:
        instance, counts = self.instance, self.supply.repaired(units_on)
        if instance.pumps.any():  # a plant that would do both keeps the larger
            net_mw = instance.by_plant(instance.max_mw * counts * np.where(instance.generates, 1, -1))
            kept = (net_mw[:, instance.plant_of] >= 0) == instance.generates
            counts = np.where(kept, counts, instance.count_limits[0])
        return counts

    def by_slsqp(self, state: State) -> bool:
        if state.violation or (self.screened and len(self.program.variables) > 2 * MOST_VARIABLES):
            return False
        by_blocks(self, physical(state), self._stop)
        return True

    @property
    def polish_seconds(self) -> float:
        return 2e-4 * self.instance.available.size * (len(self.program.variables) > 2 * MOST_VARIABLES)

    def polish(self, state: State, seconds: float = np.inf) -> bool:
        end = monotonic() + seconds
        if not state.violation:
            by_blocks(self, physical(state), lambda: monotonic() > end)
        return not state.violation
