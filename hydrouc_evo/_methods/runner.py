"""Running any method of the registry, on the same terms."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hydrouc_evo.problems._genomes.cores import one_blas_thread
from hydrouc_evo.problems._model.infeasibility import evident_cause

from .deadline import reserve_seconds
from .outcome import Outcome
from .registry import METHODS
from .task import Task

_log = logging.getLogger(__name__)


def run_method(task: Task) -> Outcome:
    """Run the options' method. If it finds no schedule and cannot say why, look for the cause."""
    if cause := evident_cause(task.instance):
        return Outcome("infeasible", infeasible=True, cause=cause)
    with prepared(task, task.options.method):
        outcome = METHODS[task.options.method].load().run(task)
        _log.info("%s stopped after %.2f s: %s", task.options.method, task.clock.elapsed, outcome.stop_reason)
        if (
            outcome.units_on is None
            and outcome.cause is None
            and task.diagnoses
            and not task.clock.interrupted
        ):
            with task.clock.paused():
                from .exact.feasibility import diagnose
            task.report("diagnosing")
            outcome = diagnose(task, outcome)
    return outcome


@contextmanager
def prepared(task: Task, *methods: str) -> Iterator[None]:
    """Prepare the methods, off the clock. Inside, BLAS has one thread and Ctrl-C only expires the clock."""
    with ExitStack() as inside:
        with task.clock.paused():
            for name in methods:
                _log.info("preparing %s", name)
                METHODS[name].load().prepare(task)
            inside.enter_context(one_blas_thread())
        task.clock.limit -= reserve_seconds(task.instance.case)
        inside.enter_context(task.clock.catching_interrupt())
        yield
