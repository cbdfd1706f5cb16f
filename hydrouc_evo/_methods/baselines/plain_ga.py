"""The `plain-ga` baseline: pymoo's GA with its stock operators, our repair, and SLSQP for every child."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from joblib import delayed
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from hydrouc_evo._methods import ga
from hydrouc_evo._methods.ga.evaluation import ChildEvaluator, spread
from hydrouc_evo._methods.ga.history import SearchRecord
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.problems._dispatch.slsqp import MOST_CELLS
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems.commitment import CommitmentProblem


def prepare(task: Task) -> None:
    if (cells := task.instance.available.size) > MOST_CELLS:
        raise InputError(
            f"plain-ga sends every child to SLSQP, which takes at most {MOST_CELLS:,} steps times groups, "
            f"and {task.instance.case.name} has {cells:,}"
        )
    ga.prepare(task)


def run(task: Task) -> Outcome:
    """Breed until the clock ends the run, or until pymoo finds no child that is not in the population."""
    dispatcher = dispatcher_for(task.instance, "slsqp")
    dispatcher.dual(task.clock.expired)  # its prices start each dispatch, and steer nothing
    problem = CommitmentProblem._around(dispatcher)
    algorithm = _stock_algorithm()
    algorithm.setup(problem, seed=task.options.seed, termination=NoTermination())
    no_mates = np.zeros((0, *problem.shape), np.int64)
    evaluator = ChildEvaluator(dispatcher, [], no_mates, dispatcher.blank(), None, task.clock)
    record, generation = SearchRecord(), 0
    while not task.clock.expired() and (children := algorithm.ask()) is not None:
        calls = [delayed(evaluator.evaluate)(problem._counts(child.X), 0) for child in children]
        evaluated = [child for child in spread(task.options.jobs, False, calls) if child is not None]
        for child in evaluated:
            record.enter(child)
        if len(evaluated) == len(children):
            children.set(F=np.array([[c.state.cost] for c in evaluated]))
            children.set(G=np.array([[c.state.breach] for c in evaluated]))
            algorithm.tell(children)
            generation += 1
        task.report("searching", generation, record.cost)
    outcome = Outcome(
        task.clock.stop_reason if task.clock.expired() else "stalled",
        history=tuple(record.history),
        details={"generations": generation, "population": algorithm.pop_size},
    )
    if record.best is None or record.best.breach:
        return replace(outcome, cause=f"no child met every rule in {generation} generations")
    return replace(outcome, units_on=record.best.units_on, unit_mw=record.best.unit_mw)


def _stock_algorithm() -> GA:
    """As pymoo's manual sets it up for whole numbers, with the default population of 100."""
    return GA(
        sampling=IntegerRandomSampling(),
        crossover=SBX(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        repair=CommitmentRepair(),
        eliminate_duplicates=True,
    )
