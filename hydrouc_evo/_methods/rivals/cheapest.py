"""Any pymoo algorithm in search of the cheapest schedule, with our bound beside it."""

from dataclasses import replace

import numpy as np

from hydrouc_evo._methods.ga.history import BEFORE_TIME, SearchRecord, proven, rough_dual, time_to_polish
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._genomes.pricing import Priced
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems.commitment import CommitmentProblem

from .monitor import Maker, Monitor


def search_with(task: Task, make: Maker, *, bounded: bool = True) -> Outcome:
    """Run the algorithm that `make` gives for the problem. Unless `bounded`, nothing is proven."""
    task.report("bounding")
    monitor = _CostMonitor(task, bounded)
    dispatcher, record = monitor.dispatcher, monitor.record
    with time_to_polish(task.clock, dispatcher) as seconds:
        details = monitor.run(make, CommitmentProblem._around(dispatcher, task.options.jobs, monitor))
        reason = monitor.stop_reason
        if monitor.refines and reason in BEFORE_TIME:
            monitor.bound = dispatcher.lower_bound().refine(task.clock.expired)
    record.polish(dispatcher, task.clock, seconds)
    outcome = replace(record.outcome(reason, monitor.bound, details), warnings=tuple(monitor.warnings))
    if record.cost is None:
        return replace(outcome, cause=monitor.why_none)
    return outcome


class _CostMonitor(Monitor):
    def __init__(self, task: Task, bounded: bool) -> None:
        super().__init__(task)
        self.dispatcher = dispatcher_for(task.instance, task.options.dispatch)
        dual = rough_dual(self.dispatcher, task.clock)  # its prices also start each dispatch
        self.refines, self.bound = bounded and task.proves, dual.bound if bounded else -np.inf
        self.record = SearchRecord(task.instance.past_cost)

    def consider(self, priced: Priced) -> bool:
        self.record.consider(priced.state, priced.effort, self.task.clock.elapsed)
        self._end_if_proven()
        return self.record.progressed()

    def after_generation(self) -> None:
        """The bound gains a stage in each generation, so that a schedule comes first."""
        if self.refines and not self.dispatcher.lower_bound().refined:
            self.bound = self.dispatcher.lower_bound().refine(self.task.clock.expired, 1)
            self._end_if_proven()
        self.task.report("searching", self.generations, self.record.cost, proven(self.bound))

    def _end_if_proven(self) -> None:
        if self.record.within(self.task.options.gap, self.bound):
            self.end("gap")
