"""The river's variables and rows, which are linear once the turbined flows are variables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.linear import NONE
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, first_forebay_m, tailrace_m

from .choices import Mask
from .milp import Milp, Term


class Limits(NamedTuple):
    rows: Counts
    sites: Counts


def mw_on_the_way_down(instance: Instance) -> Floats:
    """About what 1 m³/s gives at each plant and all below it, (P,). Never zero."""
    heads = [first_forebay_m(plant) - float(tailrace_m(plant, 0.0)) for plant in instance.case.plants]
    mw, feeds = K * np.fmax(heads, 1.0), instance.river.feeds
    for p in reversed(instance.river.order):
        mw[p] += mw[feeds[p]] * (feeds[p] >= 0)
    return mw


class RiverRows:
    """Adds the river to a model, whose own rows must then tie `turbined` to the outputs.

    A site is a plant in a step, for the plants whose outflow bears on a rule and those in `also`.
    Volumes are in m³/s times hours, from the initial one. A slack on `limits["water"]` makes water.
    """

    def __init__(self, model: Milp, also: Mask | bool = False) -> None:
        instance, river = model.instance, model.instance.river
        wanted = np.broadcast_to(river.ruled | also, river.min_hm3.shape)
        self.step, self.plant = step, plant = np.nonzero(wanted)
        site = np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, NONE)
        self.site_of_cell: Counts = site[:, instance.plant_of].ravel()
        self.keys = {"t": step + instance.first_step + 1, "p": plant + 1}
        self.turbined = model.columns("turbined_m3s", self.keys, lower=-np.inf)
        self.spill = model.columns("spill_m3s", self.keys)
        self.limits: dict[str, Limits] = {}

        def limit(
            rule: str, sites: Counts, lower: Floats | float, upper: Floats | float, *terms: Term
        ) -> None:
            self.limits[rule] = Limits(model.rows(rule, {"s": sites + 1}, lower, upper, *terms), sites)

        least, most = river.min_outflow_m3s[wanted], river.max_outflow_m3s[wanted]
        at = np.flatnonzero((least > 0) | np.isfinite(most))
        outflow = [(np.arange(len(at)), part[at], 1) for part in (self.turbined, self.spill)]
        limit("outflow limits", at, np.where(least > 0, least, -np.inf)[at], most[at], *outflow)
        at = np.flatnonzero(np.isfinite(most := river.max_spill_m3s[wanted]))
        limit("spill limits", at, -np.inf, most[at], (np.arange(len(at)), self.spill[at], 1))

        at = np.flatnonzero(river.stores[plant])
        low, high = (
            ((hm3 - river.initial_hm3) / HM3_PER_M3S_HOUR)[wanted][at]
            for hm3 in (river.min_hm3, river.max_hm3)
        )
        volume = model.columns("volume", {"s": at + 1}, lower=np.minimum(low, high), upper=high)
        row, hours = np.arange(len(at)), instance.hours[step[at]]
        later = row[step[at] > 0]
        self.volume_before = np.full(len(step), NONE)
        self.volume_before[at[later]] = volume[later - river.stores.sum()]
        terms: list[Term] = [(row, volume, 1), (later, self.volume_before[at[later]], -1)]
        terms += [(row, part[at], hours) for part in (self.turbined, self.spill)]
        for p in np.flatnonzero(river.feeds >= 0):
            shares = river.routing[p].tocoo()
            below, weight = (
                np.searchsorted(at, site[shares.row, river.feeds[p]]),
                -instance.hours[shares.row] * shares.data,
            )
            terms += [(below, part[site[shares.col, p]], weight) for part in (self.turbined, self.spill)]
        local = hours * river.inflow_m3s[wanted][at]
        limit("water", at, local, local, *terms)
