"""What an exact method has found on the surfaces, and the dispatch of the counts that it finds."""

import numpy as np

from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._dispatch.slsqp import Slsqp
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Counts, Floats

from .choices import Choices
from .commitment import CommitmentMilp
from .findings import Findings
from .pricing import PricedChoices, merit_order_prices
from .status import OPTIMAL, solved
from .watch import Watcher

_SLSQP_CELLS = 200
_NODE_CHOICES = 3e7  # with no deadline, the nodes of a run times the choices of its case
_FEWEST_NODES = 500


class Incumbent(Findings):
    """Findings on the surfaces. It begins with a rough bound, and with the task's start."""

    def __init__(self, task: Task, watcher: Watcher) -> None:
        super().__init__(task, watcher)
        instance = task.instance
        self.choices = Choices.of(instance, *instance.count_limits)
        endless = task.options.seconds is None
        self.most_nodes = max(int(_NODE_CHOICES / len(self.choices)), _FEWEST_NODES) if endless else 2**31 - 1
        self._slsqp = Slsqp(instance) if instance.available.size <= _SLSQP_CELLS else None
        coarse = self.choices.evenly(3)
        self.rough = PricedChoices(
            coarse, self.rules, merit_order_prices(coarse.evenly(5), self.rules, watcher.left)
        )
        self.prove(
            self.rough.sharpened(1e-3 * (abs(self.rough.bound) + 1) / instance.available.size, 0.5).bound
        )
        if task.start is not None and self.offer(*task.start) is None:
            self.set_start_aside()

    def offer(self, units_on: Counts, unit_mw: Floats) -> Floats | None:
        """Dispatch these counts from this start, and keep what is best. Returns a dispatch that is valid."""
        fewest, most = self._instance.count_limits
        if ((units_on < fewest) | (units_on > most)).any():
            return None
        taken, (low, high) = self.choices.locate(units_on, unit_mw), self.choices.ends
        unit_mw = np.clip(unit_mw.ravel(), low[taken], high[taken]).reshape(unit_mw.shape)
        valid = unit_mw if self._keep(units_on, unit_mw) else None
        better = self._slsqp(units_on, unit_mw) if self._slsqp else None
        if better is None:
            better = self._by_tangents(taken)
        return better if better is not None and self._keep(units_on, better) else valid

    def _by_tangents(self, taken: Counts) -> Floats | None:
        """The dispatch where SLSQP is too slow, or fails: linear programs, refined at their own prices."""
        fixed = self.choices.only(np.isin(np.arange(len(self.choices)), taken)).evenly(5)
        choices, unit_mw = fixed, None
        for precision in (0.1, 0.01, None):
            model = CommitmentMilp(choices)
            highs = model.highs(relaxed=True, time_limit=self._watcher.left)
            if solved(highs) != OPTIMAL:
                break
            solution = highs.getSolution()
            unit_mw = model.schedule(np.array(solution.col_value))[1]
            if precision is not None:
                error = precision * 1e-4 * max(abs(highs.getObjectiveValue()), 1) / len(taken)
                prices = np.array(solution.row_dual)[: len(self.rules.lower)]
                choices = PricedChoices(fixed, self.rules, prices).sharpened(error, 0.1).choices
        return unit_mw

    def _keep(self, units_on: Counts, unit_mw: Floats) -> bool:
        if not self.meets_rows(units_on, unit_mw):
            return False
        return cost_of(self._instance, units_on, unit_mw) >= self.cost or self.keep(units_on, unit_mw)
