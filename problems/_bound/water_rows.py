"""The river's rules as rows on each plant's outflow, in m³/s, (T, P) flattened."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR


def water_rows(instance: Instance) -> tuple[sparse.csr_array, Floats, Floats]:
    """The matrix and its lower and upper limits. A volume counts in m³/s for an hour.

    Each volume is summed from the last step at which its limits were equal.
    """
    river, (steps, plants) = instance.river, instance.river.inflow_m3s.shape
    lower = [np.where(river.min_outflow_m3s > 0, river.min_outflow_m3s, -np.inf).ravel()]
    upper, every = [river.max_outflow_m3s.ravel()], sparse.eye_array(steps * plants, format="csr")
    matrices = [every]
    for p in np.flatnonzero(river.stores):
        gain = -every[p::plants]
        for above in np.flatnonzero(river.feeds == p):
            gain = gain + river.routing[above] @ every[above::plants]
        low, high = river.min_hm3[:, p], river.max_hm3[:, p]
        since = np.append(0, np.maximum.accumulate(np.where(low == high, np.arange(1, steps + 1), 0))[:-1])
        sums = np.tri(steps) * (np.arange(steps) >= since[:, None]) * instance.hours
        start = np.append(river.initial_hm3[p], low)[since] / HM3_PER_M3S_HOUR + sums @ river.inflow_m3s[:, p]
        matrices.append(sparse.csr_array(sums) @ gain)
        lower.append(low / HM3_PER_M3S_HOUR - start)
        upper.append(high / HM3_PER_M3S_HOUR - start)
    return sparse.vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper)


def most_outflows(instance: Instance) -> Floats:
    """What each plant could let out in a step, (T, P), if all water above it came at once."""
    river, hm3 = instance.river, HM3_PER_M3S_HOUR * instance.hours
    water_hm3 = np.where(river.stores, river.initial_hm3 + hm3 @ river.inflow_m3s.clip(0), np.inf)
    for p in river.order:
        if river.feeds[p] >= 0:
            water_hm3[river.feeds[p]] += water_hm3[p]
    return np.minimum(river.max_outflow_m3s, water_hm3 / hm3[:, None])
