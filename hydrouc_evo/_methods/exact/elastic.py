"""The rules of a case with no costs, and with a slack on each, so that any of them can be let give."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.linear import NONE
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .flow_lines import relaxed_river
from .milp import Milp, Term
from .river import mw_on_the_way_down
from .status import INFEASIBLE, OPTIMAL, accepted, has_solution, set_options, solved
from .watch import Watcher

_CLEAR = 1e-7
_IN_MWH = ("load", "plant limits")  # rows in MWh that a planner knows in MW
IN_WATER = ("water", "outflow limits", "spill limits")
IN_UNITS = ("minimum up", "minimum down", "maintenance", "must-run")


class Violation(NamedTuple):
    """`amount` is in MWh for energy, switchings for their limit, hm³ for water, m³/s for limits on
    outflow and spill, and otherwise MW (of units, for counts)."""

    rule: str
    step: int
    plant: int
    group: int
    under: bool  # the rule's lower limit is missed, not its upper one
    amount: float


class Remedy(NamedTuple):
    violations: list[Violation]
    size_mwh: float
    smallest: bool  # proven


class Undecided(Exception):
    """HiGHS stopped with no answer."""


class SlackModel:
    """Unit limits alone never give. With every unit off and every other rule let go, there is a solution.

    Flows are relaxed, and so are counts unless they are `whole`. Then only the lack of a solution is a proof.
    """

    def __init__(self, instance: Instance, watcher: Watcher, whole: bool = True) -> None:
        self._watcher = watcher
        self._model = model = Milp(instance, whole_counts=True)
        rules = model.rules
        self._labels = [(np.arange(len(rules.rule)), rules.rule, rules.step, rules.plant, rules.group)]
        self._limit_counts()
        self._limit_outputs()
        self._limit_water()
        row, rule, step, plant, group = (np.concatenate(part) for part in zip(*self._labels, strict=True))
        arrays = model.arrays()
        under, over = (
            np.flatnonzero(np.isfinite(side[row])) for side in (arrays.row_lower, arrays.row_upper)
        )
        each = np.concatenate([under, over])
        self._under = np.arange(len(each)) < len(under)
        self._rule, self._step, self._plant, self._group = rule[each], step[each], plant[each], group[each]

        hours = np.where(self._step == NONE, 1.0, instance.hours[self._step])
        per_slack = np.where(np.isin(self._rule, _IN_MWH), hours, 1.0)
        per_slack /= np.where(np.isin(self._rule, IN_UNITS), instance.max_mw[self._group], 1.0)
        # A switching has no size in MWh: it is weighed as an hour of the largest unit.
        self._weight = np.where(self._rule == "max switchings", instance.max_mw.max(), hours)
        if (wet := np.isin(self._rule, IN_WATER)).any():
            made = self._rule == "water"
            per_slack[made] = 1 / HM3_PER_M3S_HOUR
            # Water is weighed by what it gives on its way down. A shortage shows as late as it can.
            mwh = (mw_on_the_way_down(instance)[self._plant] * np.where(made, per_slack, hours))[wet]
            self._weight[wet] = mwh * (1.01 - 0.01 * self._step[wet] / instance.shape[0])
        self._slack = model.columns("slack", {"s": each + 1})
        model.enter(row[each], self._slack, np.where(self._under, per_slack, -per_slack))
        self._highs = model.highs(relaxed=not whole, mip_rel_gap=1e-6, parallel="off")
        self.rules: list[str] = list(dict.fromkeys(rule.tolist()))

    def _add(
        self, rule: str, cell: Counts, lower: Floats | float, upper: Floats | float, *terms: Term
    ) -> None:
        rows = self._model.rows(rule, self._model.keys(cell), lower, upper, *terms)
        step, group = np.divmod(cell, self._model.instance.shape[1])
        self._labels.append((rows, np.full(len(rows), rule), step, np.full(len(rows), NONE), group))

    def _limit_counts(self) -> None:
        instance, units_on = self._model.instance, self._model.units_on
        cell = np.flatnonzero(instance.available < instance.units)
        most = instance.available.ravel()[cell].astype(float)
        self._add("maintenance", cell, -np.inf, most, (np.arange(len(cell)), units_on[cell], 1))
        cell = np.flatnonzero(instance.must_run)
        fewest = instance.must_run.ravel()[cell].astype(float)
        self._add("must-run", cell, fewest, np.inf, (np.arange(len(cell)), units_on[cell], 1))

    def _limit_water(self) -> None:
        river = relaxed_river(self._model)
        for rule, (rows, sites) in river.limits.items():
            self._labels.append(
                (
                    rows,
                    np.full(len(rows), rule),
                    river.step[sites],
                    river.plant[sites],
                    np.full(len(rows), NONE),
                )
            )

    def _limit_outputs(self) -> None:
        model, (steps, groups) = self._model, self._model.instance.shape
        row = np.arange(steps)
        for g, (_, group) in enumerate(model.instance.case.groups):
            cell = row * groups + g
            keys, output, units_on = model.keys(cell), (row, model.output[cell], 1), model.units_on[cell]
            model.rows("min_mw", keys, 0, np.inf, output, (row, units_on, -group.min_mw))
            model.rows("max_mw", keys, -np.inf, 0, output, (row, units_on, -group.max_mw))
            if not group.forbidden_mw:
                continue
            # All the running units lie in one interval between zones.
            allowed = group.allowed_intervals
            inside = [model.columns("inside", keys, upper=group.units, whole=True) for _ in allowed]
            used = [model.columns("used", keys, upper=1, whole=True) for _ in allowed]
            for count, flag in zip(inside, used, strict=True):
                model.rows("used", keys, -np.inf, 0, (row, count, 1), (row, flag, -group.units))
            model.rows("one", keys, 0, 1, *((row, flag, 1) for flag in used))
            model.rows("inside", keys, 0, 0, (row, units_on, -1), *((row, count, 1) for count in inside))
            low, high = (
                [(row, n, -ends[k]) for n, ends in zip(inside, allowed, strict=True)] for k in (0, 1)
            )
            self._add("forbidden zones", cell, 0, np.inf, output, *low)
            self._add("forbidden zones", cell, -np.inf, 0, output, *high)

    def _solve(self, free: np.ndarray, cost: Floats) -> bool:
        """Whether there is a solution when only the `free` slacks may be used."""
        highs, width, slack = self._highs, self._model.width, self._slack.astype(np.int32)
        if self._watcher.expired():
            raise Undecided
        costs = np.zeros(width)
        costs[slack] = cost
        highs.clearSolver()
        accepted(highs.changeColsCost(width, np.arange(width, dtype=np.int32), costs), "the costs")
        room = np.where(free, np.inf, 0.0)
        accepted(highs.changeColsBounds(len(slack), slack, np.zeros(len(slack)), room), "the slacks")
        set_options(highs, time_limit=highs.getRunTime() + self._watcher.left)
        if solved(highs) in INFEASIBLE:
            return False
        if not has_solution(highs):
            raise Undecided
        return True

    def can_hold(self, rules: Collection[str], steps: float = np.inf) -> bool:
        """Whether these rules can all be met in the first `steps` steps."""
        return self._solve(~np.isin(self._rule, list(rules)) | (self._step >= steps), 0 * self._weight)

    def any_schedule(self) -> tuple[Counts, Floats] | None:
        """(units_on, unit_mw) that meet every rule, at whatever cost; None if there are none."""
        if not self.can_hold(self.rules):
            return None
        values, model = np.array(self._highs.getSolution().col_value), self._model
        units_on = np.rint(values[model.units_on]).astype(np.int64).reshape(model.instance.shape)
        return units_on, values[model.output].reshape(units_on.shape) / np.maximum(units_on, 1)

    def remedy(self, rules: Collection[str]) -> Remedy | None:
        """The least that these rules must give, in MWh, for all the others to hold; None if nothing does."""
        if not self._solve(np.isin(self._rule, list(rules)), self._weight):
            return None
        amount = np.array(self._highs.getSolution().col_value)[self._slack]
        fields = (self._rule, self._step, self._plant, self._group, self._under, amount)
        used = np.flatnonzero(amount > max(_CLEAR, 1e-6 * amount.max()))
        violations = [Violation(*(field[k].item() for field in fields)) for k in used]
        violations.sort(key=lambda violation: (violation.step, -violation.amount))
        return Remedy(violations, float(amount @ self._weight), self._highs.getModelStatus() == OPTIMAL)
