"""The rules of a case with no costs, and with a slack on each, so that any of them can be let give."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._model.build import stated_model
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.levels import relaxed_levels
from hydrouc_evo.problems._model.rows import Labels, Rule, Structure
from hydrouc_evo.problems._model.sizes import variable_mwh
from hydrouc_evo.problems._model.variables import NONE, WATER

from .flow_lines import relaxed_river
from .milp import Milp
from .status import INFEASIBLE, OPTIMAL, accepted, has_solution, set_options, solved
from .watch import Watcher

_CLEAR = 1e-7
_INTO_A_ZONE = "let {who} run {amount} into a forbidden zone{when}"
_ZONES = Rule("forbidden zones", ("forbidden_mw",) * 2, "MW", advice=(_INTO_A_ZONE,) * 2)


class RowViolation(NamedTuple):
    rule: Rule
    step: int
    plant: int
    group: int
    under: bool  # the rule's lower limit is missed, not its upper one
    amount: float  # in the rule's unit


class Remedy(NamedTuple):
    violations: list[RowViolation]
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
        rules = relaxed_levels(instance, stated_model(instance))
        self._model = model = Milp(instance, rules, whole_counts=True)
        zones, cell = model.limit_outputs()
        relaxed_river(model)

        gives = np.flatnonzero(rules.hard & ~rules.has_structure(Structure.STORAGE))
        step, group = np.divmod(cell, instance.shape[1])
        of_zones = Labels(step, np.full(len(cell), NONE), group, np.ones(len(cell)))
        labels = Labels(
            *(np.append(own[gives], more) for own, more in zip(rules.labels, of_zones, strict=True))
        )
        mwh = np.append(rules.row_sizes(variable_mwh(instance, rules))[gives], instance.hours[step])
        place, self._under, self._slack = model.add_misses(np.append(gives, zones), 0 * mwh)
        self._labels = Labels._make(own[place] for own in labels)
        self._all_rules = (*rules.rules, _ZONES)
        self._rule = np.append(rules.rule[gives], np.full(len(cell), len(rules.rules)))[place]
        self.rules = list(dict.fromkeys(self._all_rules[k] for k in np.unique(self._rule)))
        self.on_water = [rule for rule in self.rules if (rules.where(rule.__eq__) & rules.has(*WATER)).any()]
        # A shortage of water shows as late as it can.
        early = 1 - self._labels.step / instance.shape[0]
        self._weight = mwh[place] * (1 + 0.01 * early * self._of(self.on_water))
        self._highs = model.highs(relaxed=not whole, mip_rel_gap=1e-6, parallel="off")

    def _of(self, rules: Collection[Rule]) -> np.ndarray:
        """The slacks of these rules."""
        return np.array([rule in rules for rule in self._all_rules])[self._rule]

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

    def can_hold(self, rules: Collection[Rule], steps: float = np.inf) -> bool:
        """Whether these rules can all be met in the first `steps` steps."""
        return self._solve(~self._of(rules) | (self._labels.step >= steps), 0 * self._weight)

    def any_schedule(self) -> tuple[Counts, Floats] | None:
        """(units_on, unit_mw) that meet every rule, at whatever cost; None if there are none."""
        if not self.can_hold(self.rules):
            return None
        values, model = np.array(self._highs.getSolution().col_value), self._model
        units_on = np.rint(values[model.units_on]).astype(np.int64).reshape(model.instance.shape)
        return units_on, values[model.output].reshape(units_on.shape) / np.maximum(units_on, 1)

    def remedy(self, rules: Collection[Rule]) -> Remedy | None:
        """The least that these rules must give, in MWh, for all the others to hold; None if nothing does."""
        if not self._solve(self._of(rules), self._weight):
            return None
        amount = np.array(self._highs.getSolution().col_value)[self._slack]
        fields = (*self._labels[:3], self._under, amount / self._labels.per_unit)
        used = np.flatnonzero(amount > max(_CLEAR, 1e-6 * amount.max()))
        violations = [
            RowViolation(self._all_rules[self._rule[k]], *(field[k].item() for field in fields)) for k in used
        ]
        violations.sort(key=lambda violation: (violation.step, -violation.amount))
        return Remedy(violations, float(amount @ self._weight), self._highs.getModelStatus() == OPTIMAL)
