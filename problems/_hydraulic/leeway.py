"""How far rounding may move a plant from a relaxed dispatch before it breaks a limit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._model.presolve import with_bounds
from hydrouc_evo.problems._model.rows import Mask
from hydrouc_evo.problems._model.sizes import mw_per_m3s
from hydrouc_evo.problems._model.variables import (
    COUNTS,
    FOREBAY,
    NONE,
    OUTPUT,
    PUMPED,
    SPILL,
    TURBINED,
    VOLUME,
)

from .state import PhysicalState

_NOISE = 0.01  # of a relaxed dispatch, in MW or m³/s


class Leeway(NamedTuple):
    """The least and most output and turbined flow, (2, T, P), if nothing else moves but the plant's spill."""

    mw: Floats
    m3s: Floats
    needed_mw: Floats  # (T, P): about the least output that these leave, or a ramp too slow for a stop

    def excess_mw(self, p: int, outputs: Floats, flows: Floats, mw_per_m3s: float) -> Floats:
        """For plant p's outputs and flows, (T, options, ways)."""
        mw, m3s = (
            np.abs(values - np.clip(values, *ends[:, :, p, None, None]))
            for values, ends in ((outputs, self.mw), (flows, self.m3s))
        )
        stopped = (self.needed_mw[:, p, None, None] > 0) * (outputs == 0) * outputs.max()
        return np.asarray(mw + m3s * mw_per_m3s + stopped)


def leeway(instance: Instance, state: PhysicalState) -> Leeway:
    """By the hard rows on flows, and the user's on outputs. Plants without storage spill what they leave."""
    model, (steps, plants) = model_of(instance), instance.river.inflow_m3s.shape
    own = model.where(lambda rule: rule.limit) | ~model.has(OUTPUT)
    model = with_bounds(model.take(own & model.hard & ~model.has(*COUNTS, PUMPED, VOLUME, FOREBAY)), SPILL)
    mw, flow, spill = state.points["mw"], state.iterate.operations["flow"], state.spill_m3s
    turbined, spilt = (model.columns(kind) for kind in (TURBINED, SPILL))
    values = np.zeros(model.matrix.shape[1] + 1)
    values[: mw.size], values[turbined], values[spilt] = mw.ravel(), flow, spill
    least_spill, most_spill = (
        np.concatenate([np.zeros(4 * model.cells), ends, [absent]])[spilt]
        for ends, absent in ((model.water.lower, 0), (model.water.upper, np.inf))
    )
    by_spill = np.array([spill - most_spill, spill - least_spill]).reshape(2, -1)

    # Each entry of an output or a turbined flow has a place in (2, T, P).
    sites, place_of = np.arange(steps * plants).reshape(steps, plants), np.full(len(values), NONE)
    place_of[: mw.size], place_of[turbined] = sites[:, instance.plant_of].ravel(), sites + sites.size
    entries = model.matrix.tocoo()
    row, place, factor = (
        part[place_of[entries.col] != NONE] for part in (entries.row, place_of[entries.col], entries.data)
    )
    site = place % sites.size
    with_spill = sparse.hstack([model.matrix, sparse.csr_array((len(model), 1))], format="csr")
    offsets = (
        (place >= sites.size) & (with_spill[row, spilt.ravel()[site]] * factor > 0) if len(row) else False
    )
    limits = np.array([model.lower[row], model.upper[row]])

    def tightest(ends: Floats, wanted: Mask | slice) -> Floats:
        ends = (np.sort(ends / factor, axis=0) + np.where(offsets, by_spill[:, site], 0))[:, wanted]
        low, high = np.full((2, 2 * sites.size), [[-np.inf], [np.inf]])
        np.maximum.at(low, place[wanted], ends[0])
        np.minimum.at(high, place[wanted], ends[1])
        return np.array([low, high]).reshape(2, 2, steps, plants)

    moves = tightest(limits - (model.matrix @ values[:-1])[row], slice(None))
    fixed_volume = (instance.river.min_hm3 >= instance.river.max_hm3).all(axis=0)
    moves[0, 1] = np.where(fixed_volume, np.maximum(moves[0, 1], spill - most_spill), moves[0, 1])
    now = np.array([instance.by_plant(mw), flow])
    ends = now + np.array([np.minimum(moves[0], 0), np.maximum(moves[1], 0)])

    # A ramp is a row that has the same plant in the step before, with the opposite factor.
    by_place = sparse.csr_array((np.sign(factor), (row, place)), (len(model), 2 * sites.size + plants))
    is_ramp = (site >= plants) & (by_place[row, place - plants] * factor < 0) if len(row) else row > 0
    least_mw = np.full(plants, np.inf)
    np.minimum.at(least_mw, instance.plant_of, instance.min_mw)
    unit = np.array([least_mw, 1.1 * least_mw / np.maximum(mw_per_m3s(instance), 1e-9)])[:, None]
    no_stop, no_start = np.asarray((np.abs(tightest(limits, is_ramp)) < unit).any(axis=1))
    runs = now[0] > 1e-3 * least_mw
    for t in range(1, steps):
        runs[t] |= runs[t - 1] & no_stop[t]
    for t in range(steps - 1, 0, -1):
        runs[t - 1] |= runs[t] & no_start[t]
    must_run = runs & (no_stop | np.roll(no_start, -1, axis=0))
    needed_mw = np.maximum(ends[0, 0], ends[0, 1].clip(min=0) * now[0] / np.maximum(flow, _NOISE))
    return Leeway(ends[:, 0], ends[:, 1], np.where(needed_mw > _NOISE, needed_mw, _NOISE * must_run))
