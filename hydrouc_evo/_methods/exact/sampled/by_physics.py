"""The highs method on a case that the surfaces alone do not describe."""

from __future__ import annotations

import math

from hydrouc_evo._methods.exact.findings import Findings
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._hydraulic.settler import Settler

from .search import NeighbourhoodSearch

_FOR_THE_BOUND = 0.15  # of the time


def work(task: Task, watcher: Watcher) -> None:
    """The bound is the Lagrangian one, since that of a sampled model proves nothing."""
    found, settler = Findings(task, watcher), Settler(task.instance)
    search = NeighbourhoodSearch(task, watcher, found, settler)
    if task.start is not None and not search.start_at(*task.start):
        found.set_start_aside()
    search.begin()
    if found.best is not None:
        stop = watcher.share(_FOR_THE_BOUND).expired
        found.prove(settler.dual(stop).refine(stop))
    search.improve(until_deadline=math.isfinite(watcher.left))
    if found.best is not None and not found.closed and not watcher.expired():
        found.prove(settler.dual(watcher.expired).refine(watcher.expired))
    found.end("stalled", rounds=search.rounds, nodes=search.nodes)
