"""Any pymoo algorithm in search of the front: a rival by its name, or the user's own."""

from typing import Any

from hydrouc_evo._methods.rivals.monitor import Monitor
from hydrouc_evo._methods.rivals.stock import algorithm_for
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._genomes.pricing import Priced
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems.front import FrontProblem

from .archive import Archive
from .points import CheckedPoints


def search_as_rival(task: Task, points: CheckedPoints) -> dict[str, Any]:
    """The front is the best of all that the algorithm evaluates, whether or not it survives."""
    monitor = _FrontMonitor(task, points)
    details = monitor.run(algorithm_for(task), monitor.problem)
    if not len(monitor.archive.pairs):
        details["cause"] = monitor.why_none
    return details | {"stop_reason": monitor.stop_reason, "warnings": monitor.warnings}


class _FrontMonitor(Monitor):
    def __init__(self, task: Task, points: CheckedPoints) -> None:
        super().__init__(task)
        dispatcher = dispatcher_for(task.instance)
        dispatcher.lower_bound(task.clock.expired)  # its prices start each dispatch
        self.problem = FrontProblem._around(dispatcher, task.options.jobs, self)
        self.archive = Archive(dispatcher, points)

    def consider(self, priced: Priced) -> bool:
        return self.archive.offer(self.problem._switchings(priced.state), priced.state)

    def after_generation(self) -> None:
        self.task.report("searching", self.generations)
