"""Σ hours · lop_cost · LoP, by the physics, with each plant's tailrace shared."""

from .objective import Objective

OBJECTIVE = Objective(physical_loss=True)
