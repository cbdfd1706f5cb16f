"""The parts that a running cost can have. Solvers ask for these, never for an objective's name."""

from typing import NamedTuple


class Objective(NamedTuple):
    surface_loss: bool = False  # lop_cost times the LoP by the fitted surfaces
    physical_loss: bool = False  # lop_cost times the LoP by the physics
    turbined_water: bool = False  # water_cost times the turbined hm³

    @property
    def is_profit(self) -> bool:
        """Whether running costs nothing by itself."""
        return not any(self)

    @property
    def is_a_loss(self) -> bool:
        """Whether it is in MWh, once every `lop_cost` is 1."""
        return self.surface_loss or self.physical_loss
