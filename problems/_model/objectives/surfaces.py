"""Σ hours · lop_cost · S(p, n): each group's fitted surface, as if it ran alone."""

from .objective import Objective

OBJECTIVE = Objective(surface_loss=True)
