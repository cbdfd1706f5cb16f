"""The scip method, which solves the MILP globally, with each choice's quartic as a non-linear constraint.

The corners give SCIP a tight linear relaxation from the start. An `excess` for each choice makes up the
difference to the quartic, so the objective is the true cost, and SCIP's own branching closes the gap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.polynomial import Polynomial

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.refusals import refuse_beyond_surfaces
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._input.errors import MissingExtraError
from hydrouc_evo.problems._model.instance import Counts, Floats

from .commitment import CommitmentMilp
from .findings import gather
from .incumbent import Incumbent
from .status import SolverFailed
from .watch import Watcher

try:
    import pyscipopt
    from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE, quicksum
except ImportError:
    raise MissingExtraError("the method scip needs PySCIPOpt: pip install 'hydrouc-evo[exact]'") from None

_TANGENTS = 16
_MOST_CORNERS = 200_000  # large cases get fewer tangents
# By default SCIP spends most of its time at the root, on cuts and heuristics that gain little here.
_SETTINGS = {
    "constraints/components/maxprerounds": 0,
    "constraints/nonlinear/tightenlpfeastol": False,  # or the LP solver prints warnings
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "separating/maxroundsroot": 10,
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
}
_REASONS = {"infeasible": "infeasible", "inforunbd": "infeasible", "totalnodelimit": "nodes"}
_REASONS |= dict.fromkeys(("optimal", "gaplimit", "timelimit", "userinterrupt"), "stalled")


def prepare(task: Task) -> None:
    refuse_beyond_surfaces(task.instance, "the method scip")


def run(task: Task) -> Outcome:
    return gather(_work, task)


def _work(task: Task, watcher: Watcher) -> None:
    found = Incumbent(task, watcher)
    tangents = int(np.clip(_MOST_CORNERS // len(found.choices), 3, _TANGENTS))
    model = _Minlp(found, tangents)
    scip = model.scip
    scip.setParams(
        {
            **_SETTINGS,
            "limits/time": min(watcher.left, 1e20),
            "limits/totalnodes": found.most_nodes,
            "limits/gap": 0.3 * found.gap,
            "limits/absgap": 0.3 * found.gap,
            "lp/threads": min(effective_n_jobs(task.options.jobs), 64),
            "misc/catchctrlc": False,
            "randomization/randomseedshift": task.options.seed % 2**31,
        }
    )
    if found.best is not None:
        model.start_from(*found.best)

    def look(event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            found.offer(*model.schedule())
        elif scip.getStage() == SCIP_STAGE.SOLVING:
            model.report_bound()
            if found.closed or watcher.expired():
                scip.interruptSolve()

    listener = _Listener(look)
    scip.includeEventhdlr(listener, "incumbent", "sends schedules and bounds on")
    scip.optimizeNogil()
    if listener.fault is not None:
        raise listener.fault
    if scip.getNSols():
        found.offer(*model.schedule())
    if scip.getStatus() not in _REASONS:
        raise SolverFailed(f"SCIP failed, with the status {scip.getStatus()!r}")
    model.report_bound()
    found.end(_REASONS[scip.getStatus()], nodes=scip.getNTotalNodes())
    scip.freeProb()


class _Listener(pyscipopt.Eventhdlr):
    def __init__(self, look: Callable[[Any], None]) -> None:
        self._look = look
        self.fault: BaseException | None = None

    def eventinit(self) -> None:
        # Not DUALBOUNDIMPROVED: it also fires while SCIP clears its tree, when the "bound" is the best cost.
        for kind in ("BESTSOLFOUND", "NODEFOCUSED", "FIRSTLPSOLVED", "LPSOLVED", "ROWADDEDSEPA"):
            self.model.catchEvent(getattr(SCIP_EVENTTYPE, kind), self)

    def eventexec(self, event: Any) -> None:
        try:
            self._look(event)
        except BaseException as fault:  # SCIP would swallow it, even a second Ctrl-C
            self.fault = fault
            self.model.interruptSolve()


class _Minlp:
    def __init__(self, found: Incumbent, tangents: int) -> None:
        self._found = found
        self._linear = linear = CommitmentMilp(found.choices.by_stretch().evenly(tangents))
        choices, corners = linear.choices, linear.choices.corners
        low, high = choices.ends
        # For a choice that is taken, x is the output's place in its range, from 0 to 1, and the cost is
        # cost(low) + curve(x). For any other, both are 0.
        self._curved = curved = np.flatnonzero(high > low)
        row, own = np.arange(len(curved)), np.flatnonzero((high > low)[corners.choice])
        owner, keys = corners.choice[own], {"k": curved + 1}
        self._x = linear.columns("x", keys, upper=1)
        self._curve = linear.columns("curve", keys, lower=-np.inf)
        self._excess = linear.columns("excess", keys, cost=1)
        self._rows = linear.height
        place = (corners.mw[own] - low[owner]) / (high - low)[owner]
        above = corners.cost[own] - choices.cost(owner, low[owner])
        rows, weight = np.searchsorted(curved, owner), linear.weight[own]
        linear.rows("x", keys, 0, 0, (rows, weight, place), (row, self._x, -1))
        linear.rows(
            "curve", keys, 0, 0, (rows, weight, above), (row, self._excess, 1), (row, self._curve, -1)
        )

        self._arrays = a = linear.arrays()
        self.scip = scip = pyscipopt.Model()
        scip.hideOutput()
        self._variables = v = [
            scip.addVar(vtype="I" if whole else "C", lb=_side(lower), ub=_side(upper), obj=cost)
            for whole, lower, upper, cost in zip(a.whole, a.lower, a.upper, a.cost, strict=True)
        ]
        scip.addObjoffset(linear.instance.past_cost)
        columns, values = a.matrix.indices.tolist(), a.matrix.data.tolist()
        for r, (lower, upper) in enumerate(zip(a.row_lower, a.row_upper, strict=True)):
            terms = quicksum(values[j] * v[columns[j]] for j in range(*a.matrix.indptr[r : r + 2]))
            scip.addCons(pyscipopt.ExprCons(terms, _side(lower), _side(upper)))
        c, mid, half = choices.curves
        self._powers = np.zeros((len(curved), 5))
        for k, x, curve, powers in zip(curved, self._x, self._curve, self._powers, strict=True):
            shifted = Polynomial(c[:, k])(Polynomial([low[k] - mid[k], high[k] - low[k]]) / half[k]).coef
            powers[1 : len(shifted)] = shifted[1:]
            scip.addCons(quicksum(p * v[x] ** i for i, p in enumerate(powers.tolist()) if p) - v[curve] <= 0)

    def start_from(self, units_on: Counts, unit_mw: Floats) -> None:
        values = self._linear.values(units_on, unit_mw)
        assert values is not None  # the model has every choice
        x, lines = (self._arrays.matrix[self._rows :] @ values).reshape(2, -1)
        excess = np.maximum((self._powers * x[:, None] ** np.arange(5)).sum(axis=1) - lines, 0)
        values[self._x], values[self._curve], values[self._excess] = x, lines + excess, excess
        solution = self.scip.createSol()
        for column in np.flatnonzero(values):
            self.scip.setSolVal(solution, self._variables[column], values[column])
        self.scip.addSol(solution)

    def schedule(self) -> tuple[Counts, Floats]:
        linear, best = self._linear, self.scip.getBestSol()
        values = np.zeros(linear.width)
        for columns in (linear.output, linear.at_least):
            values[columns] = [self.scip.getSolVal(best, self._variables[column]) for column in columns]
        return linear.schedule(values)

    def report_bound(self) -> None:
        bound = self.scip.getDualbound()
        if not self.scip.isInfinity(abs(bound)):
            self._found.prove(bound)


def _side(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
