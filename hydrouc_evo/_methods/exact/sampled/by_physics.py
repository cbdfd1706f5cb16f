"""The highs method on a case that the surfaces alone do not describe."""

import math

from hydrouc_evo._methods.exact.findings import Findings
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._hydraulic.sqp import SqpDispatcher

from .search import NeighbourhoodSearch


def work(task: Task, watcher: Watcher) -> None:
    found = Findings(task, watcher)
    search = NeighbourhoodSearch(task, watcher, found, SqpDispatcher(task.instance))
    if task.start is not None and not search.start_at(*task.start):
        found.set_start_aside()
    search.begin()
    search.bound()
    search.improve(until_deadline=math.isfinite(watcher.left))
    found.end("stalled", rounds=search.rounds, nodes=search.nodes)
