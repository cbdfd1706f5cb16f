"""The `ga` method."""

from .search import run
from .warm_up import prepare

__all__ = ["prepare", "run"]
