"""The scip method: the non-linear model, solved globally. PySCIPOpt is an extra."""

from __future__ import annotations

from importlib import import_module

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._input.errors import MissingExtraError

from .incumbent import gather


def prepare(task: Task) -> None:
    try:
        import_module("pyscipopt")
    except ImportError:
        raise MissingExtraError("the method scip needs PySCIPOpt: pip install 'hydrouc-evo[exact]'") from None
    import_module(".minlp", __package__)


def run(task: Task) -> Outcome:
    from .minlp import work

    return gather(work, task)
