"""A case's reservoirs and the ways between them, as the arrays that every method works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import water_costs
from hydrouc_evo.problems._schema.keys import source_to_mouth


@dataclass(frozen=True, eq=False)
class River:
    """Every case has one. A limit that is absent is infinite or zero."""

    order: tuple[int, ...]  # the plants from source to mouth
    feeds: NDArray[np.int64]  # (P,) the reservoir that each plant's outflow reaches, or -1
    # For each plant, (T, T): entry [t, s] is the share of step t in which step s's outflow arrives below.
    routing: tuple[sparse.csr_array, ...]
    initial_hm3: Floats  # (P,) NaN without a reservoir
    min_hm3: Floats  # (T, P) at each step's end; the last includes the final volume
    max_hm3: Floats  # (T, P)
    inflow_m3s: Floats  # (T, P) local, plus what was released before the first step
    min_outflow_m3s: Floats  # (T, P)
    max_outflow_m3s: Floats  # (T, P)
    max_spill_m3s: Floats  # (T, P)
    water_cost: Floats  # (P,) of 1 hm³

    @classmethod
    def of(cls, case: Case) -> River:
        def by_step(key: str, default: float) -> Floats:
            return np.column_stack([case.per_step(getattr(plant, key), default) for plant in case.plants])

        reservoirs = {p.name: k for k, p in enumerate(case.plants) if p.initial_volume_hm3 is not None}
        feeds = np.array([reservoirs.get(plant.downstream or "", -1) for plant in case.plants])
        edges = np.append(0.0, np.cumsum(case.hours))
        inflow_m3s, min_hm3 = by_step("inflow_m3s", 0.0), by_step("min_volume_hm3", 0.0)
        for plant, below in zip(case.plants, feeds, strict=True):
            if below >= 0 and plant.travel_hours:
                inflow_m3s[:, below] += _arrivals_from_before(plant, edges)
        min_hm3[-1] = np.maximum(min_hm3[-1], [plant.final_volume_hm3 or 0.0 for plant in case.plants])
        delays = [plant.travel_hours or 0.0 for plant in case.plants]
        routing = {delay: _overlaps(edges, edges + delay) for delay in set(delays)}
        return cls(
            order=tuple(source_to_mouth(case)),
            feeds=feeds,
            routing=tuple(routing[delay] for delay in delays),
            initial_hm3=np.array([plant.initial_volume_hm3 for plant in case.plants], float),
            min_hm3=min_hm3,
            max_hm3=by_step("max_volume_hm3", np.inf),
            inflow_m3s=inflow_m3s,
            min_outflow_m3s=by_step("min_outflow_m3s", 0.0),
            max_outflow_m3s=by_step("max_outflow_m3s", np.inf),
            max_spill_m3s=by_step("max_spill_m3s", np.inf),
            water_cost=water_costs(case),
        )

    @property
    def stores(self) -> NDArray[np.bool_]:
        """Which plants have a reservoir, (P,)."""
        return ~np.isnan(self.initial_hm3)

    @property
    def arrivals(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        """Where water arrives, where it was let out, and which share. Places are in (T, P), flattened."""
        plants, parts = len(self.feeds), [(*np.zeros((2, 0), np.int64), np.zeros(0))]
        for p in np.flatnonzero(self.feeds >= 0):
            shares = self.routing[p].tocoo()
            parts.append((shares.row * plants + self.feeds[p], shares.col * plants + p, shares.data))
        into, source, share = map(np.concatenate, zip(*parts, strict=True))
        return into, source, share

    def after(self, volume_hm3: Floats, outflow_m3s: Floats) -> River:
        """What is left once the first steps have let out `outflow_m3s`, (k, P), and left these volumes."""
        k = len(outflow_m3s)
        inflow_m3s = self.inflow_m3s[k:].copy()
        for p in np.flatnonzero(self.feeds >= 0):
            inflow_m3s[:, self.feeds[p]] += self.routing[p][k:, :k] @ outflow_m3s[:, p]
        limits = ("min_hm3", "max_hm3", "min_outflow_m3s", "max_outflow_m3s", "max_spill_m3s")
        return replace(
            self,
            routing=tuple(shares[k:, k:] for shares in self.routing),
            initial_hm3=np.where(self.stores, volume_hm3, np.nan),
            inflow_m3s=inflow_m3s,
            **{name: getattr(self, name)[k:] for name in limits},
        )


def _overlaps(edges: Floats, others: Floats) -> sparse.csr_array:
    """Entry [t, s]: the share of the span from edges[t] that lies in the span from others[s]."""
    cuts = np.union1d(edges, np.clip(others, edges[0], edges[-1]))
    middle, length = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    t, s = (np.searchsorted(ends, middle) - 1 for ends in (edges, others))
    kept = (s >= 0) & (s < len(others) - 1) & (length > 1e-11)
    shares = length[kept] / np.diff(edges)[t[kept]]
    return sparse.csr_array((shares, (t[kept], s[kept])), shape=(len(edges) - 1, len(others) - 1))


def _arrivals_from_before(plant: Plant, edges: Floats) -> Floats:
    past = plant.past_outflow_m3s
    hours, flow_m3s = np.transpose(past if isinstance(past, tuple) else [(1.0, past or 0.0)])
    ends = np.append(-np.inf, np.cumsum(hours) - hours.sum())
    return _overlaps(edges, ends + (plant.travel_hours or 0.0)) @ flow_m3s
