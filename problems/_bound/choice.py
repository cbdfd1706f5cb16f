"""Which lower bound holds for an instance."""

from collections.abc import Callable
from typing import Protocol

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import costs_on_surfaces

from .dual import LagrangianDual
from .physical_dual import PhysicalDual


class Bound(Protocol):
    """A proven lower bound on the cost, which rises in stages. Minus infinity stands for no proof."""

    bound: float

    @property
    def refined(self) -> bool:
        """Whether no stage is left."""

    def refine(self, stop: Callable[[], bool] = ..., stages: int = ...) -> float:
        """Raise the bound through that many more stages, or until `stop` says so, and return it."""


def bound_for(instance: Instance, tables: Tables, stop: Callable[[], bool] = bool) -> Bound:
    """The bound on an instance's own objective. `tables` are those of its surfaces."""
    return (LagrangianDual if costs_on_surfaces(instance) else PhysicalDual)(instance, tables, stop)
