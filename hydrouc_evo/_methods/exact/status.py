"""Calls to HiGHS, with every status looked at. HiGHS raises nothing: after an error it has simply not run."""

from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus
from joblib import effective_n_jobs

from hydrouc_evo.problems._model.instance import Counts, Floats

OPTIMAL = HighsModelStatus.kOptimal
# No model here is unbounded.
INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
_STOPPED = (
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kIterationLimit,
    HighsModelStatus.kSolutionLimit,
    HighsModelStatus.kInterrupt,
)
# The trees are small, so HiGHS's time goes on what it does around them.
QUICK = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class SolverFailed(RuntimeError):
    """A solver gave neither an answer nor a limit as its reason to stop."""


def accepted(status: HighsStatus, what: str) -> None:
    if status == HighsStatus.kError:
        raise SolverFailed(f"HiGHS refused {what}")


def set_options(highs: highspy.Highs, **options: float | str) -> None:
    """An earlier HiGHS does without the options that it lacks."""
    for name, value in options.items():
        if highs.getOptionType(name)[0] == HighsStatus.kOk:
            accepted(highs.setOptionValue(name, value), f"the option {name} = {value}")


def solved(highs: highspy.Highs) -> HighsModelStatus:
    """Run to an optimum, a proof of infeasibility or a limit. Numerical trouble gets two fresh starts."""
    for next_presolve in ("on", "off", "choose"):
        returned, status = highs.run(), highs.getModelStatus()
        if returned != HighsStatus.kError and status in (OPTIMAL, *INFEASIBLE, *_STOPPED):
            return status
        highs.clearSolver()
        set_options(highs, presolve=next_presolve)
    raise SolverFailed(f"HiGHS failed, with the status {highs.modelStatusToString(status)!r}")


def has_solution(highs: highspy.Highs) -> bool:
    return highs.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)


def start_from(highs: highspy.Highs, columns: Counts, values: Floats) -> None:
    accepted(highs.setSolution(len(values), columns.astype(np.int32), values), "a start")


def run_options(seed: int, jobs: int) -> dict[str, Any]:
    return {"random_seed": seed % 2**31, "parallel": "on" if effective_n_jobs(jobs) > 1 else "off"}


def size_threads(threads: int) -> None:
    """Give a new process its pool of threads.

    The first run sizes the pool, and a later one that names another size fails. So no model names any.
    """
    highs = highspy.Highs()
    highs.silent()
    set_options(highs, threads=threads)
    accepted(highs.addVar(0, 1), "a variable")
    solved(highs)
