"""The highs method: MILPs that lie under the true cost, refined until the gap on the surfaces is closed.

The linear relaxation gives prices. They place the tangents, and rank the choices by the least that a
schedule with each must cost. A core of the best-ranked choices finds a schedule, by a dive and then as a
MILP; that schedule's cost rules out most of the others; a MILP of all that are left proves the gap.
Where that cannot work, on a river or with a weak relaxation, `sampled` searches a part at a time.
"""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.needs import needs_physics

from .choices import Choices, Mask
from .commitment import CommitmentMilp
from .dive import dive
from .elastic import SlackModel, Undecided
from .findings import gather
from .incumbent import Incumbent
from .pricing import PricedChoices
from .status import INFEASIBLE, OPTIMAL, QUICK, SolverFailed, has_solution, run_options, solved, start_from
from .watch import Watcher

if TYPE_CHECKING:
    from .sampled.search import NeighbourhoodSearch

_LARGE = 10_000  # with more choices, even the linear relaxation takes minutes
_FEW = 60  # with fewer choices, branching is quicker than any heuristic
_SEARCHED_CELLS = 600  # with more, a whole MILP seldom improves on a poor dive
_WEAK = 0.08  # a switching for each plant with a target, as a share of the rough bound
_HOPELESS = 30  # times the gap that was asked for: no MILP of such a case would close more
_RELAXATIONS = 4
_MOST_ROUNDS = 100
_CORE_NODES = 300
_MOST_SITES = 6  # how many of a MILP's last schedules get tangents

_TO_FIND = {"mip_pscost_minreliable": 2}
_TO_PROVE = {"mip_pscost_minreliable": 0, "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}


class _TangentSite(NamedTuple):
    """A schedule at whose outputs the next MILP gets tangents."""

    units_on: Counts
    unit_mw: Floats
    modelled: Floats | None = None  # each cell's running cost by the MILP, if the schedule is its own


def prepare(task: Task) -> None:
    if _is_searched(task.instance):
        from .sampled.warm_up import load_kernels

        load_kernels(task)


def _is_searched(instance: Instance) -> bool:
    """Whether neighbourhoods may be searched. Other cases do without numba and its kernels."""
    return needs_physics(instance) or instance.available.size > _SEARCHED_CELLS


def run(task: Task) -> Outcome:
    if needs_physics(task.instance):
        from .sampled import by_physics

        return gather(by_physics.work, task, prepare)
    return gather(_work, task, prepare)


def _work(task: Task, watcher: Watcher) -> None:
    search = _MilpRefinement(task, watcher)
    reason = search.run()
    search.found.end(reason, rounds=search.rounds, nodes=search.nodes)


class _MilpRefinement:
    def __init__(self, task: Task, watcher: Watcher) -> None:
        self.watcher, self.found = watcher, Incumbent(task, watcher)
        self.task, self.searched = task, _is_searched(task.instance)
        self.cells = task.instance.available.size
        self.large = len(self.found.choices) > _LARGE
        self.spare = (0.2 if self.large else 1.5) * self.cells  # a core's choices beyond one for each cell
        self.rounds = self.nodes = 0
        self.options = run_options(task.options.seed, task.options.jobs)

    @property
    def over(self) -> bool:
        return self.found.closed or self.watcher.expired()

    def run(self) -> str:
        """Returns why the work ends, if it is not the gap or the clock."""
        found, fineness = self.found, 1.0
        given, timed = found.best is not None, math.isfinite(self.watcher.left)
        # A dear schedule soon is better than none at the deadline. Tight targets make even that one hard.
        if self.large and not given and timed and not self._is_weak():
            with suppress(Undecided):
                model = SlackModel(found.choices.instance, self.watcher.share(0.25))
                if (schedule := model.any_schedule()) is None:
                    return "infeasible"
                found.offer(*schedule)
        search = self._searched(given) if self.searched and (self.large or self._is_weak()) else None
        if (
            search is not None
            and found.best is not None
            and found.cost - found.bound > _HOPELESS * found.slack
        ):
            if timed:
                search.improve(until_deadline=True)
            return "stalled"
        priced = self._relax()
        if priced is None:
            return "infeasible"
        if not self.over and len(priced.choices) >= _FEW:
            with suppress(SolverFailed):  # on one rounding; a lasting failure shows in the next MILP
                self._dive(priced)
        if self.searched and search is None and found.best is None:
            self._searched(False)
        while not self.over and self.rounds < _MOST_ROUNDS and self.nodes < found.most_nodes:
            if found.best is not None:
                priced = priced.under(found.cost + 0.01 * found.slack)
            inside, error = self._core(priced), 0.5 * fineness * found.slack / self.cells
            if final := inside.all():
                priced = core = priced.sharpened(error, max(0.04 * fineness, 0.01))
                fineness /= 2
            else:
                core = priced.of(priced.choices.only(inside)).sharpened(6 * error, 0.15)
            sites = self._solve(CommitmentMilp(core.choices), priced.bounds[~inside].min(initial=math.inf))
            if final and sites is None:
                return "infeasible"
            choices = priced.choices
            for site in sites or ():
                choices = _refined(choices, site, error)
            if final and len(choices.owner) == len(priced.choices.owner) and fineness < 0.2:
                break
            priced = priced.of(choices)
            self.spare *= 3
        return "nodes" if self.nodes >= found.most_nodes else "stalled"

    def _is_weak(self) -> bool:
        """Whether the linear relaxation is far below the optimum.

        It meets an energy target with a steady mix of two counts, where a schedule must switch between them.
        """
        instance = self.task.instance
        switch_cost = instance.by_plant(instance.switch_cost) / np.maximum(
            instance.by_plant(np.ones(instance.shape[1])), 1
        )
        return bool(switch_cost @ np.isfinite(instance.target_mwh) > _WEAK * abs(self.found.bound))

    def _searched(self, from_best: bool) -> NeighbourhoodSearch:
        from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher

        from .sampled.search import NeighbourhoodSearch

        found = self.found
        search = NeighbourhoodSearch(self.task, self.watcher, found, Dispatcher(self.task.instance))
        if not from_best:
            search.begin()
        if found.best is not None:
            search.start_at(*found.best)
        search.bound()
        search.improve(until_deadline=False)
        return search

    def _dive(self, priced: PricedChoices) -> None:
        found = self.found
        core = priced.of(priced.choices.only(self._core(priced)))
        model = CommitmentMilp(core.sharpened(3 * found.slack / self.cells, 0.15).choices)
        highs = model.highs(relaxed=True, time_limit=self.watcher.left, **self.options)
        if (values := dive(model.at_least, highs, 0.1 * found.slack, lambda: self.over)) is not None:
            found.offer(*model.schedule(values))

    def _core(self, priced: PricedChoices) -> Mask:
        """The best-ranked choices and those of the best schedule; all, if that would leave few out."""
        size, bounds = self.cells + int(min(self.spare, len(priced.choices))), priced.bounds
        if 2 * size >= len(bounds):
            return np.ones(len(bounds), bool)
        inside = bounds <= np.partition(bounds, size)[size] + 1e-9 * (abs(priced.bound) + 1)
        if self.found.best is not None:
            inside[priced.choices.locate(*self.found.best)] = True
        return inside

    def _relax(self) -> PricedChoices | None:
        """The choices at the prices of the linear relaxation, or None if that is infeasible."""
        found = self.found

        def sharpened(priced: PricedChoices) -> PricedChoices:
            error = max(found.gap, 1e-5) * max(abs(found.bound), 1) / self.cells
            priced = priced.sharpened(
                *((20 * error, 0.5) if self.large else (0.2 * error, 0.1)), detours=True
            )
            found.prove(priced.bound)
            return priced

        best = priced = sharpened(found.rough)
        for _ in range(_RELAXATIONS):
            if self.over:
                break
            highs = CommitmentMilp(priced.choices).highs(
                relaxed=True, time_limit=self.watcher.left, **self.options
            )
            if (status := solved(highs)) in INFEASIBLE:
                return None
            if status != OPTIMAL:
                break
            prices = np.array(highs.getSolution().row_dual)[: len(found.rules.lower)]
            priced = sharpened(PricedChoices(found.rough.choices, found.rules, prices))
            best = max(priced, best, key=lambda p: p.bound)
        return best

    def _solve(self, model: CommitmentMilp, outside: float) -> deque[_TangentSite] | None:
        """One MILP; None if infeasible. A better schedule beyond its choices costs `outside` or more."""
        found, final = self.found, outside == math.inf
        nodes = found.most_nodes - self.nodes
        proving = len(model.choices) < _FEW or (final and found.best is not None)
        options: dict[str, Any] = self.options | QUICK | (_TO_PROVE if proving else _TO_FIND)
        highs = model.highs(
            time_limit=self.watcher.left,
            mip_rel_gap=(0.3 if final else 1) * found.gap,
            mip_abs_gap=0.3 * found.gap,
            mip_max_nodes=nodes if final else min(nodes, _CORE_NODES),
            **options,
        )
        if found.best is not None and (start := model.values(*found.best)) is not None:
            start_from(highs, np.arange(len(start)), start)
        sites: deque[_TangentSite] = deque(maxlen=_MOST_SITES)

        def take(values: Floats) -> None:
            site = _TangentSite(*model.schedule(values), model.running_cost(values))
            if sites and np.array_equal(sites[-1][:2], site[:2]):
                return
            if (dispatched := found.offer(site.units_on, site.unit_mw)) is not None:
                sites.append(_TangentSite(site.units_on, dispatched))
            sites.append(site)

        def look(event: Any) -> None:
            found.prove(min(event.data_out.mip_dual_bound, outside, found.cost))
            event.interrupt(self.over)

        highs.cbMipImprovingSolution.subscribe(lambda event: take(np.array(event.data_out.mip_solution)))
        highs.cbMipInterrupt.subscribe(look)
        status, info = solved(highs), highs.getInfo()
        self.rounds += 1
        self.nodes += max(info.mip_node_count, 0)
        if has_solution(highs):
            take(np.array(highs.getSolution().col_value))
            found.prove(min(info.mip_dual_bound, outside, found.cost))
        return None if status in INFEASIBLE else sites


def _refined(choices: Choices, site: _TangentSite, error: float) -> Choices:
    """Add tangents where a schedule lies, and cut the choices that tangents alone cannot mend there."""
    taken, mw = choices.locate(site.units_on, site.unit_mw), site.unit_mw.ravel()
    choices = choices.with_knots(taken, mw)
    if site.modelled is None:
        return choices
    wrong = choices.bent[taken] & (choices.cost(taken, mw) - site.modelled > error)
    return choices.cut(taken[wrong], mw[wrong])
