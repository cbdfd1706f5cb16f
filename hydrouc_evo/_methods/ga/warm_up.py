"""Compiling the kernels, or loading them from the cache, before the clock runs."""

from __future__ import annotations

import numpy as np
from numba.core import event

from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._kernels.descent import MOVES, descend, run_descent
from hydrouc_evo.operators._kernels.moves import Proposal, shake
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


class _Announcer(event.Listener):
    def __init__(self, task: Task) -> None:
        self._task: Task | None = task

    def on_start(self, _: event.Event) -> None:
        if self._task is not None:
            self._task.report("compiling")
            self._task = None

    def on_end(self, _: event.Event) -> None:
        pass


def prepare(task: Task) -> None:
    """Call each kernel that the task needs once, on a case of one unit."""
    if getattr(run_descent, "signatures", None):
        return
    group = Group(
        name="G", units=1, min_mw=1, max_mw=2, switch_cost=1, lop_cost=1, lop_surface=((2, 1, 1.0),)
    )
    case = Case(name="warm-up", load_mw=(1.5,), plants=(Plant(name="P", groups=(group,)),))
    dispatcher, rng = Dispatcher(Instance.of(case, fit_surfaces(case))), np.random.default_rng(0)
    tables = dispatcher.tables
    with event.install_listener("numba:compile", _Announcer(task)):
        counts = repaired(tables, dispatcher.plant_steps, np.ones((1, 1), np.int64), rng)
        shake(tables, Proposal.of(counts, rng), 0)
        state = dispatcher.by_prices(counts, dispatcher.blank(), np.ones((1, 1)))
        dispatcher.dual().refine()
        if task.options.local_search and task.options.dispatch == "auto":
            descend(tables, state, counts[None], np.ones(len(MOVES)), 1, 1, rng)
