"""Any pymoo algorithm as a method: a rival by its name, or the user's own."""

from hydrouc_evo._methods import ga
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task

from .cheapest import search_with
from .stock import algorithm_for, check_population


def prepare(task: Task) -> None:
    check_population(task.options)
    ga.prepare(task)


def run(task: Task) -> Outcome:
    return search_with(task, algorithm_for(task))
