"""Repair for water: from source to mouth, stop the units whose least flow could not be there."""

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.sizes import mw_per_m3s
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR


class Supply:
    """An optimistic relaxation: upstream plants release all they can, and efficiencies are overestimated."""

    def __init__(self, instance: Instance) -> None:
        river, hours = instance.river, instance.hours[:, None]
        self._instance = instance
        self._least_m3s = (
            instance.generates
            * instance.min_mw
            * 0.85
            / np.maximum(mw_per_m3s(instance)[instance.plant_of], 1e-9)
        )
        self._low, self._high = (
            (limit - river.initial_hm3) / HM3_PER_M3S_HOUR for limit in (river.min_hm3, river.max_hm3)
        )
        # The most that each plant can let out in one step, and in all steps up to each; and what can arrive.
        pumps_mw = instance.by_plant(instance.units * instance.max_mw * ~instance.generates)
        inflow_m3s = river.inflow_m3s + pumps_mw / np.maximum(mw_per_m3s(instance), 1e-9)
        self._in_step, so_far = hours * inflow_m3s, np.cumsum(hours * inflow_m3s, axis=0)
        for p in river.order:
            if (below := river.feeds[p]) >= 0:
                before = np.append(0.0, self._high[:-1, p])
                own = np.nan_to_num(
                    np.minimum(before + self._in_step[:, p], so_far[:, p]) - self._low[:, p], nan=1e12
                )
                total = np.nan_to_num(so_far[:, p] - self._low[:, p], nan=1e12)
                self._in_step[:, below] += instance.hours * (
                    river.routing[p] @ np.maximum(own / instance.hours, 0)
                )
                arrived = instance.hours * (river.routing[p] @ np.ones(len(total)))
                so_far[:, below] += np.maximum(total.max(), 0) * (arrived > 0)
        self._so_far = so_far
        stored = np.vstack([np.zeros(len(river.feeds)), self._high[:-1]])
        most = np.minimum(stored + self._in_step, so_far) - self._low
        self.most_m3s = np.nan_to_num(most / hours, nan=np.inf, posinf=np.inf)  # (T, P)
        least = instance.by_plant(self._least_m3s) / np.maximum(
            instance.by_plant(np.ones(instance.shape[1])), 1
        )
        self.unit_m3s = np.maximum(2 * least, 1e-6)  # (P,) a typical unit's flow

    def without_dry_units(
        self, units_on: Counts, dry: Floats, factor: float, rng: np.random.Generator, kept_mw: Floats
    ) -> Counts:
        """Stop units, preferably at the ends of runs, where a dispatch lacked `dry` (T, P) m³/s·h of water.

        `factor` scales how many. Negative counts are left as they are, and a plant keeps the units that
        give `kept_mw`, (T, P).
        """
        instance, counts = self._instance, units_on.copy()
        fewest = instance.count_limits[0]
        for p in np.flatnonzero(dry.sum(axis=0) > 1e-3).tolist():
            own, lacking = (
                np.flatnonzero((instance.plant_of == p) & instance.generates),
                factor * dry[:, p].sum(),
            )
            dry_steps = dry[:, p] > 1e-3 * dry[:, p].max()
            # Water saved earlier helps only where it can be stored.
            helps = (
                dry_steps
                if (self._low[:, p] >= self._high[:, p]).all()
                else np.maximum.accumulate(dry_steps[::-1])[::-1]
            )
            stopped = np.zeros(len(counts))
            while lacking > 0:
                left_mw = (counts[:, own] @ instance.top_mw[own])[:, None] - instance.top_mw[own]
                able = (counts[:, own] > fewest[:, own]) & helps[:, None] & (left_mw >= kept_mw[:, p, None])
                if not able.any():
                    break
                padded = np.pad(counts[:, own], ((1, 1), (0, 0)), "edge")
                lower = np.sign(padded[1:-1] - padded[:-2]).clip(0) + np.sign(padded[1:-1] - padded[2:]).clip(
                    0
                )
                lower[[0, -1]] += 1
                per_hour = dry[:, p] / instance.hours
                score = (
                    lower + (per_hour / per_hour.max() - 4 * stopped)[:, None] + 0.1 * rng.random(able.shape)
                )
                t, k = np.unravel_index(np.where(able, score, -np.inf).argmax(), able.shape)
                counts[t, own[k]] -= 1
                stopped[t] += 1
                saved = 1.2 * self._least_m3s[own[k]] - instance.river.min_outflow_m3s[t, p] * (
                    counts[t, own].sum() == 0
                )
                lacking -= instance.hours[t] * max(saved, 0.2 * self._least_m3s[own[k]])
        return counts

    def repaired(self, units_on: Counts) -> Counts:
        instance, counts = self._instance, units_on.copy()
        fewest, stores = instance.count_limits[0], instance.river.stores
        volume, used = np.zeros((2, len(stores)))
        for t, hours in enumerate(instance.hours if stores.any() else ()):
            there = np.minimum(volume + self._in_step[t], self._so_far[t] - used) - self._low[t]
            while True:
                needed = hours * instance.by_plant(counts[t] * self._least_m3s)
                spare = np.flatnonzero(
                    (needed > there)[instance.plant_of] & instance.generates & (counts[t] > fewest[t])
                )
                if not len(spare):
                    break
                counts[t, spare[np.unique(instance.plant_of[spare], return_index=True)[1]]] -= 1
            volume, used = np.minimum(volume + self._in_step[t] - needed, self._high[t]), used + needed
        return counts
