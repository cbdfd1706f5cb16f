"""The variables of the Lagrangian that belong to no plant's path: spills, and slacks that have a limit.

Each lies in a range and has a linear cost, so at given prices it sits at one end. A softplus smooths that.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._model.levels import relaxed_levels
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.presolve import singletons, with_bounds, without_volumes
from hydrouc_evo.problems._model.variables import OUTPUT, SPILL, WATER
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .lattice import Lattice
from .multipliers import Multipliers, responses
from .node_envelopes import LEAST_FLOW, MW, NodeEnvelope

_MOST_RIVER = 2e7  # steps squared times reservoirs; a longer river's rows are left out


class ContinuousVariables:
    """After the cells, the Lagrangian has the turbined flows of `plants`, their spills, and the slacks.

    `typical` is each group's typical cost.
    """

    def __init__(
        self, instance: Instance, model: Model, envelopes: dict[Lattice, NodeEnvelope], typical: Floats
    ) -> None:
        river, hours = instance.river, instance.hours
        if len(hours) ** 2 * river.stores.sum() > _MOST_RIVER:
            model = model.take(~model.has(*WATER))
        self._instance, self._typical, self.plants = instance, typical, np.flatnonzero(model.has_flows)
        model = relaxed_levels(instance, model)
        bounds = with_bounds(model, SPILL).water
        model = without_volumes(model)
        capped, _, least, _ = singletons(model, (SPILL,))
        capped[capped] = least <= 0
        self.rows = model.take(~capped)

        share, extra, rated = np.zeros((3, len(river.stores)))
        self._m3s_per_mw = np.zeros(len(instance.units))
        for lattice, own in envelopes.items():
            p, top = lattice.plant, own.points[-1, :, LEAST_FLOW].max()
            share[p], extra[p], rated[p] = (
                max(share[p], own.spill_share),
                extra[p] + own.extra_flow,
                rated[p] + top,
            )
            self._m3s_per_mw[lattice.groups] = top / max(own.points[-1, -1, MW], 1e-9)
        usual = rated + river.min_outflow_m3s.max(axis=0) + river.inflow_m3s.clip(0).max(axis=0) + 1e-3
        for p in river.order:
            if river.feeds[p] >= 0:
                usual[river.feeds[p]] = max(usual[river.feeds[p]], usual[p])
        # A spill lowers the head, so the units may take `extra` flow beyond their envelopes along with it.
        most: Floats = np.zeros(model.sites)
        most[:, self.plants] = bounds.upper[bounds.kind == SPILL].reshape(len(hours), -1)
        most = np.where(np.isfinite(extra), most * (1 + extra.clip(0, 1e9)), np.inf)
        most = np.minimum(most, _most_outflows(instance))
        # Soft spills that are too small to feed the plant below would drive the prices to their caps.
        alone = np.minimum(most.max(axis=0), 3 * usual)
        soft = alone.copy()
        for p in reversed(river.order):
            if (below := river.feeds[p]) >= 0 and 3 * alone[river.feeds == below].sum() < soft[below]:
                soft[p] = soft[below]
        share, extra, usual, soft = (np.tile(x[self.plants], len(hours)) for x in (share, extra, usual, soft))
        full_cost, most = bounds.cost[bounds.kind == SPILL], most[:, self.plants].ravel()
        self._turbined_share = 1 - 1 / (1 + extra)
        self._turbined_cost = full_cost * instance.objective.turbined_water

        slacks = self.rows.slacks
        self._limited = limited = np.isfinite(slacks.most)
        self._cost = np.append(full_cost * (1 - share), slacks.cost[limited])
        self._most = np.append(most, slacks.most[limited])
        size = np.append(np.maximum(usual, soft / 3), slacks.most[limited] / 3 + 1e-9)
        self._usual = np.minimum(self._most, np.append(soft, slacks.most[limited]))
        self._price = np.maximum(
            np.abs(np.append(full_cost, slacks.cost[limited])), 0.01 * typical.mean() / size
        )
        self._response = 0.01 * size / self._price

    def multipliers(self, tables: Tables) -> Multipliers:
        instance, rows, response = self._instance, self.rows, responses(self._instance, self._typical)
        row, sign = rows.slacks.row[self._limited], rows.slacks.sign[self._limited]
        slacks = sparse.csr_array((sign, (row, np.arange(len(row)))), (len(rows), len(row)))
        turbined = instance.by_plant(response[OUTPUT] * self._m3s_per_mw**2)[:, self.plants]
        return Multipliers(
            rows,
            sparse.hstack([rows.matrix, slacks], format="csr"),
            np.concatenate([response.ravel(), turbined.ravel(), self._response]),
            100 * max(tables.scalars["top_price"][0], self._price.max(initial=0)),
        )

    def least(self, prices: Floats, temperature: float) -> tuple[float, Floats]:
        """The least of their cost less earnings, and the variables after the cells that give it."""
        sites = len(self._turbined_cost)
        gain = prices[sites:] - self._cost
        turbined_gain = prices[:sites] - self._turbined_cost
        share = self._turbined_share * (turbined_gain > gain[:sites])
        gain[:sites] += share * (turbined_gain - gain[:sites])
        if not temperature:
            return -float(gain[gain > 0] @ self._most[gain > 0]), 0 * prices
        width = 0.3 * temperature * self._price / self._typical[0]
        values = self._usual * expit(gain / width)
        turbined = share * values[:sites]
        values[:sites] -= turbined
        return -float((self._usual * width) @ np.logaddexp(0, gain / width)), np.append(turbined, values)


def _most_outflows(instance: Instance) -> Floats:
    """What each plant could let out in a step, (T, P), if all water above it came at once."""
    river, hm3 = instance.river, HM3_PER_M3S_HOUR * instance.hours
    water_hm3 = np.where(river.stores, river.initial_hm3 + hm3 @ river.inflow_m3s.clip(0), np.inf)
    for p in river.order:
        if river.feeds[p] >= 0:
            water_hm3[river.feeds[p]] += water_hm3[p]
    return np.minimum(river.max_outflow_m3s, water_hm3 / hm3[:, None])
