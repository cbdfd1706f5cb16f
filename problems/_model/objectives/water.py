"""Σ water_cost · the turbined water in hm³."""

from .objective import Objective

OBJECTIVE = Objective(turbined_water=True)
