"""The objectives. Each has a file, which says what a running plant costs.

Under all of them the cost also counts switchings, spill and the model's slacks.
"""

from importlib import import_module

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import objective_of

from .objective import Objective


def objective_for(case: Case) -> Objective:
    objective: Objective = import_module(f".{objective_of(case)}", __name__).OBJECTIVE
    return objective
