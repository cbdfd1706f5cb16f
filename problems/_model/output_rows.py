"""The rows that a dispatch on the surfaces must meet, once the counts are given."""

import numpy as np

from .instance import Counts, Floats, Instance
from .model import Model
from .rows import Structure
from .variables import OUTPUT, WATER


class OutputRows:
    """The rows of a model that outputs enter, and no water.

    `matrix` holds their terms in the outputs, and `on_counts` those in the counts, which shift their limits.
    """

    def __init__(self, instance: Instance, model: Model) -> None:
        self._instance, wanted = instance, model.has(OUTPUT) & ~model.has(*WATER)
        self.index = np.flatnonzero(wanted)  # in the whole model
        self.model = model = model.take(wanted)
        self.matrix, self.on_counts = (
            model.matrix[:, : model.cells],
            model.matrix[:, model.cells : 4 * model.cells],
        )
        self.penalty = model.price_limits[1]  # for each unit by which a row is missed; infinite if it is hard
        self.is_balance = model.has_structure(Structure.POWER_BALANCE)

    def limits(self, units_on: Counts) -> tuple[Floats, Floats]:
        """The least and the most of  matrix @ outputs."""
        if not self.on_counts.nnz:
            return self.model.lower, self.model.upper
        change = self._instance.changes(units_on)
        fixed = self.on_counts @ np.ravel([units_on, np.maximum(change, 0), np.maximum(-change, 0)])
        return self.model.lower - fixed, self.model.upper - fixed

    def misses(self, units_on: Counts, unit_mw: Floats, size: Floats | float = 1.0) -> tuple[float, float]:
        """The most by which a hard row is missed, in its `size`; and the penalties of the soft ones."""
        activity, hard = self.matrix @ (units_on * unit_mw).ravel(), np.isinf(self.penalty)
        miss = np.abs(np.clip(activity, *self.limits(units_on)) - activity)
        return float((miss / size)[hard].max(initial=0.0)), float(miss[~hard] @ self.penalty[~hard])
