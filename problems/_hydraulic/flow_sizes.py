"""How large each plant's flows and volume can get, and what they are worth: the scaling of the program."""

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Mask
from hydrouc_evo.problems._model.sizes import mw_per_m3s, variable_mwh, volume_per_metre
from hydrouc_evo.problems._model.variables import FOREBAY, NONE, SPILL, TURBINED, VOLUME
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR


class Reached(NamedTuple):
    """The bounds, (T, P), that some counts could force a dispatch past."""

    most_outflow: Mask
    most_spill: Mask
    least_volume: Mask
    most_volume: Mask


class FlowSizes:
    """Of a model by outflow and with bounds. `low`, `high` and `scale`, a typical move, have one for each
    water variable, and `worth`, a typical price, one for each column."""

    def __init__(self, instance: Instance, model: Model, mwh_worth: float) -> None:
        self._instance, self._model = instance, model
        river, hours, water, productivity = instance.river, instance.hours, model.water, mw_per_m3s(instance)
        self._rated = instance.by_plant(instance.units * instance.max_mw) / np.maximum(productivity, 1e-3)
        self._least = np.fmax(self._bounds(TURBINED)[0], self._bounds(SPILL)[0])
        # No useful flow comes near `most_m3s`: all that the plants can turbine, are given, and must let out
        # or hold back.
        low, high = self._bounds(VOLUME)
        forced = np.fmax(np.fmax(low, -high), 0).max(axis=0) / hours.min()
        flows = self._rated + np.abs(river.inflow_m3s).max(axis=0) + self._least.max(axis=0) + forced
        flows = flows[model.has_flows]
        self.most_m3s = float(2 * flows.sum() * max(hours.max() / hours.min(), 2) + 1)

        span = np.where(water.kind == VOLUME, hours.sum(), 1)
        far = np.where(water.kind == FOREBAY, 1e5, self.most_m3s * span * (1 + (water.kind == TURBINED)))
        span = np.where(water.kind == FOREBAY, hours.sum() / volume_per_metre(instance)[water.plant], span)
        self.low, self.high = (
            np.maximum(np.minimum(water.lower, water.upper), -far),
            np.minimum(water.upper, far),
        )
        usual = np.where(self._rated > 0, self._rated, flows.sum() / max(len(flows), 1))
        self.scale = np.maximum(usual / 4, 1e-3)[water.plant] * span
        flow_mw = np.maximum(productivity, river.water_cost * HM3_PER_M3S_HOUR / mwh_worth) + 1e-3
        self.worth = mwh_worth * variable_mwh(instance, model, flow_mw)

    def _bounds(self, kind: int) -> tuple[Floats, Floats]:
        """A variable's, (T, P); NaN where it does not exist."""
        columns, water = self._model.columns(kind), self._model.water
        at = np.where(columns == NONE, NONE, columns - 4 * self._model.cells)
        return np.append(water.lower, np.nan)[at], np.append(water.upper, np.nan)[at]

    def reached(self) -> Reached:
        river, hours, rated = self._instance.river, self._instance.hours[:, None], self._rated
        (low, high), (least_spill, most_spill) = self._bounds(VOLUME), self._bounds(SPILL)
        most_outflow, least = self._bounds(TURBINED)[1], np.nan_to_num(self._least)
        taken = 1.5 * np.maximum(rated + least_spill, least)
        for p in np.flatnonzero(self._instance.pumps & (river.feeds >= 0)).tolist():
            taken[:, river.feeds[p]] += 1.5 * rated[p]
        drawn = np.cumsum(hours * (taken - np.minimum(river.inflow_m3s, 0)), axis=0)
        flood = np.abs(river.inflow_m3s).max(axis=0) + np.fmax(-high, 0).max(axis=0) / hours.min()
        for p in river.order:  # the most that a plant could be made to let out
            flood[p] = max(flood[p], rated[p], least[:, p].max())
            flood[river.feeds[p]] += flood[p] * (river.feeds[p] >= 0)
        return Reached(
            most_outflow <= 1.5 * rated + least_spill,
            np.isfinite(most_spill),
            np.minimum.accumulate(np.minimum(high, 0)) - drawn < low,
            (np.cumsum(hours)[:, None] * flood > high) & (most_outflow < 1.5 * flood),
        )
