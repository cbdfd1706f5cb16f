"""The `plain-ga` baseline: pymoo's GA with its stock operators, our repair, and SLSQP for every child."""

from dataclasses import replace

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from hydrouc_evo._methods import ga
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.rivals.cheapest import search_with
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.problems._dispatch.slsqp import MOST_CELLS
from hydrouc_evo.problems._input.errors import InputError


def prepare(task: Task) -> None:
    if (cells := task.instance.available.size) > MOST_CELLS:
        raise InputError(
            f"plain-ga sends every child to SLSQP, which takes at most {MOST_CELLS:,} steps times groups, "
            f"and {task.instance.case.name} has {cells:,}"
        )
    ga.prepare(task)


def run(task: Task) -> Outcome:
    """Breed until a stop rule ends the run, or until pymoo finds no child that is not in the population."""
    unscreened = replace(task, options=task.options.model_copy(update={"dispatch": "slsqp"}))
    return search_with(unscreened, lambda _: _stock_algorithm(), bounded=False)


def _stock_algorithm() -> GA:
    """As pymoo's manual sets it up for whole numbers, with the default population of 100."""
    return GA(
        sampling=IntegerRandomSampling(),
        crossover=SBX(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        repair=CommitmentRepair(),
        eliminate_duplicates=True,
    )
