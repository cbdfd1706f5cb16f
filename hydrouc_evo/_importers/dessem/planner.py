"""Flows that keep a case's rules, by linear programs over the model's rows without the load.

Each group's output is taken as a line in its plant's turbined flow. Where the rules cannot all hold, a plan
misses them by the least water, in the order of the prices below.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import milp
from scipy.sparse.csgraph import connected_components

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.build import stated_model
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.levels import linearised_levels
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import COUNTS, SPILL, TURBINED, VOLUME
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

# Prices of the same volume of a miss, from the first goal to be given up to the last. Water that is moved
# passes many plants, so each rule's price is far above the one before.
_SPILT, _SHARE, _EVEN, _NEAR, _FAR, _UNDER_CREST = 0.1, 0.3, 0.4, 1.0, 3.0, 5.0
_FINAL, _CREST, _FLOOD, _LIMIT, _WITHDRAWAL = 50.0, 4e2, 2e3, 1e4, 3e5
_NEAR_SHARE = 0.25  # of the wanted mean


class Plan(NamedTuple):
    """By step and plant, or one plant's by step."""

    turbined_m3s: Floats
    spill_m3s: Floats
    volume_hm3: Floats
    lacking_m3s: Floats  # of withdrawals and evaporation, which there is no water for

    @property
    def outflow_m3s(self) -> Floats:
        return self.turbined_m3s + self.spill_m3s

    def of(self, p: int) -> "Plan":
        return Plan(*(values[:, p] for values in self))


class Turbines(NamedTuple):
    """Output = `base_mw` + `mw_per_m3s` × turbined flow, by step and group; that flow's range, by plant."""

    base_mw: Floats
    mw_per_m3s: Floats
    least_m3s: Floats
    most_m3s: Floats


class _Goal(NamedTuple):
    """Rows of  lower <= matrix @ flows + slacks <= upper.  A slack has its columns, price and upper limit."""

    matrix: Any
    lower: Floats
    upper: Floats
    slacks: list[tuple[Any, ArrayLike, ArrayLike]]


class Planner:
    """Its variables are the turbined flows, the spills and the volumes, each by step and then by plant."""

    def __init__(self, case: Case, full_hm3: Sequence[float], crests: Collection[str] = ()) -> None:
        """Every plant has a reservoir, which never passes `full_hm3`. `crests` are names of limits."""
        self.instance, self._crests = Instance.of(case, ()), crests
        self._shape = case.steps, len(case.plants)
        self._hours = np.repeat(case.hours, len(case.plants))
        self._one = sparse.eye_array(len(self._hours), format="csr")
        self._turbined, self._spill = (
            sparse.eye_array(len(self._hours), 3 * len(self._hours), k=k * len(self._hours)) for k in (0, 1)
        )
        self._initial = np.broadcast_to(self.instance.river.initial_hm3, self._shape)
        least = np.array([plant.min_volume_hm3 for plant in case.plants])
        self._empty, self._full = (
            ((hm3 - self._initial) / HM3_PER_M3S_HOUR).ravel() for hm3 in (least, np.array(full_hm3))
        )
        self._withdrawn = np.column_stack([-case.per_step(p.inflow_m3s, 0) for p in case.plants]).clip(min=0)

    def near_outflows(
        self, turbines: Turbines, wanted_m3s: Floats, turbined_share: Floats, under_crest: ArrayLike
    ) -> Plan:
        """Each plant's outflow stays near the one wanted, or a multiple, and it turbines about its share.

        A plant that is `under_crest` spills as little and as late as it can.
        """
        (steps, plants), one, outflow = self._shape, self._one, self._turbined + self._spill
        wanted, near = wanted_m3s.ravel(), _NEAR_SHARE * np.tile(wanted_m3s.mean(axis=0), steps)
        stores = (self._full > self._empty) * self._hours  # without storage, a plant cannot choose
        shape = sparse.diags_array(wanted) @ sparse.vstack([sparse.eye_array(plants)] * steps)
        pieces = (
            (one, _NEAR * stores, near),
            (one, _FAR * stores, np.inf),
            (shape, _EVEN * (shape.T @ stores), np.inf),
        )
        following = _Goal(
            outflow, wanted, wanted, [(sign * m, *rest) for m, *rest in pieces for sign in (1, -1)]
        )
        over_share = self._turbined - sparse.diags_array(np.tile(turbined_share, steps)) @ outflow
        sharing = _Goal(
            over_share, np.full(len(wanted), -np.inf), 0 * wanted, [(-one, _SHARE * self._hours, np.inf)]
        )
        sooner = np.linspace(1.5, 1, steps)[:, None]
        spill_price = np.where(under_crest, _UNDER_CREST * sooner, _SPILT) * (
            turbines.most_m3s.max(axis=0) > 0
        )
        return self._solve(turbines, self._initial, [following, sharing], spill_price.ravel() * self._hours)

    def near_plan(self, turbines: Turbines, plan: Plan) -> Plan:
        """Flows that differ least from those of `plan`."""
        goals = [
            _Goal(
                matrix,
                flows.ravel(),
                flows.ravel(),
                [(sign * self._one, price * self._hours, np.inf) for sign in (1, -1)],
            )
            for matrix, flows, price in (
                (self._turbined, plan.turbined_m3s, _NEAR),
                (self._spill, plan.spill_m3s, _EVEN),
            )
        ]
        return self._solve(turbines, plan.volume_hm3, goals, 0 * self._hours)

    def flow_limits(self, turbines: Turbines) -> tuple[Floats, Floats, Floats]:
        """The least and most turbined flow and the most spill, by the rows that have no other variable."""
        rules = self._rules(turbines, self._initial)[0]
        alone = np.flatnonzero(np.diff(rules.matrix.indptr) == 1)
        entries = rules.matrix[alone]
        ends = np.sort(np.array([rules.lower[alone], rules.upper[alone]]) / entries.data, axis=0)
        least, most = np.zeros(entries.shape[1]), np.full(entries.shape[1], np.inf)
        np.maximum.at(least, entries.indices, ends[0])
        np.minimum.at(most, entries.indices, ends[1])
        least, most = least.reshape(3, *self._shape), most.reshape(3, *self._shape)
        return least[0], most[0], most[1]

    def _rules(self, turbines: Turbines, volume_hm3: Floats) -> tuple[_Goal, Floats]:
        """The model's rows in our variables, and the row of each step's and plant's water balance."""
        model = stated_model(self.instance)
        model = model.take(~model.has_structure(Structure.POWER_BALANCE) & ~model.has(*COUNTS))
        model = linearised_levels(self.instance, model, volume_hm3)
        sites = np.arange(len(self._hours)).reshape(self._shape)
        columns = np.concatenate(
            [np.arange(model.cells), *(model.columns(kind).ravel() for kind in (TURBINED, SPILL, VOLUME))]
        )
        ours = np.append(sites[:, self.instance.plant_of], np.arange(3 * sites.size))
        factors = np.append(turbines.mw_per_m3s, np.ones(3 * sites.size))
        matrix = model.matrix @ sparse.csr_array(
            (factors, (columns, ours)), (model.matrix.shape[1], 3 * sites.size)
        )
        matrix.eliminate_zeros()
        base = model.matrix[:, : model.cells] @ turbines.base_mw.ravel()

        # Each row is scaled, so that it takes 1 m³/s for an hour to move it by 1.
        per_water = abs(matrix) @ sparse.diags_array(
            1 / np.concatenate([self._hours, self._hours, np.ones(sites.size)])
        )
        scale = per_water.max(axis=1).toarray()
        scale[scale == 0] = 1
        storage, balance = (
            model.has_structure(kind) for kind in (Structure.STORAGE, Structure.WATER_BALANCE)
        )
        price = np.where(model.where(lambda rule: rule.limit in self._crests), _CREST, _LIMIT)
        under = np.select([storage, balance], [_FINAL, _WITHDRAWAL], price)
        over = np.select([storage, balance], [_FLOOD, _WITHDRAWAL], price)
        most = np.where(balance, 0, np.inf)
        lack, places = most.copy(), np.flatnonzero(balance)
        lack[places] = self._withdrawn.ravel() * self._hours / scale[places]
        one = sparse.eye_array(len(model), format="csr")
        slacks: list[tuple[Any, ArrayLike, ArrayLike]] = [
            (-one, over + 0.0, np.where(balance, lack, most)),
            (one, under, most),
        ]
        rules = _Goal(
            sparse.diags_array(1 / scale) @ matrix,
            (model.lower - base) / scale,
            (model.upper - base) / scale,
            slacks,
        )
        return rules, sparse.diags_array(scale[places] / self._hours) @ one[places]

    def _solve(self, turbines: Turbines, volume_hm3: Floats, goals: list[_Goal], spill_cost: Floats) -> Plan:
        rules, to_lacking = self._rules(turbines, volume_hm3)
        goals, none = [rules, *goals], 0 * self._hours
        slacks = [slack for goal in goals for slack in goal.slacks]
        prices, tops = ([np.broadcast_to(slack[k], slack[0].shape[1]) for slack in slacks] for k in (1, 2))
        own_slacks = sparse.block_diag([sparse.hstack([slack[0] for slack in goal.slacks]) for goal in goals])
        x = _by_basin(
            np.concatenate([none, spill_cost, none, *prices]),
            np.concatenate([turbines.least_m3s.ravel(), none, self._empty, np.zeros(own_slacks.shape[1])]),
            np.concatenate([turbines.most_m3s.ravel(), none + np.inf, self._full, *tops]),
            sparse.hstack([sparse.vstack([goal.matrix for goal in goals]), own_slacks], format="csr"),
            np.concatenate([goal.lower for goal in goals]),
            np.concatenate([goal.upper for goal in goals]),
        )
        turbined, spill, risen = x[: 3 * len(none)].reshape(3, *self._shape)
        lacking = (to_lacking @ x[3 * len(none) :][: len(rules.lower)]).reshape(self._shape)
        return Plan(turbined, spill, self._initial + HM3_PER_M3S_HOUR * risen, lacking)


def _by_basin(cost: Floats, least: Floats, most: Floats, matrix: Any, lower: Floats, upper: Floats) -> Floats:
    """Solve a linear program in the parts that share no variable, which is much quicker."""
    graph = sparse.block_array([[None, matrix], [matrix.T, None]])
    part_of_row, part = np.split(connected_components(graph, directed=False)[1], [len(lower)])
    # Tiny parts go together, as each call has its overhead.
    small = np.bincount(np.append(part, part_of_row)) < 50
    part_of_row, part = (np.where(small[each], -1, each) for each in (part_of_row, part))
    x = np.zeros(len(cost))
    for k in np.unique(part):
        rows, own = np.flatnonzero(part_of_row == k), np.flatnonzero(part == k)
        rules = (matrix[rows][:, own], lower[rows], upper[rows]) if rows.size else None
        solved = milp(cost[own], bounds=(least[own], most[own]), constraints=rules)
        if not solved.success:
            raise RuntimeError(f"no flows fit the river: {solved.message}")
        x[own] = solved.x
    return x.clip(least, most)
