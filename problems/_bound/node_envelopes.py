"""Envelopes of a plant's cost and flow, for each combination of its counts, within the tightened bounds.

A spill raises the tailrace, which can change the loss and raise the flow. Each envelope holds as it stands
for small spills, and says what share of a larger one's cost or water makes up for the difference.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.envelope.plant import PlantEnvelope
from hydrouc_evo.problems._model.envelope.unit import UnitEnvelope
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .conjugates import price_grid, surface_samples
from .lattice import FAR, Lattice
from .underestimators import Sweep, underestimate

MW, COST, LEAST_FLOW, MOST_FLOW = range(4)
_LEVELS = 8192  # of flow, for the tailrace
_FOREBAYS = 4
_SPILLS = np.array([0, *np.geomspace(1e-4, 0.1, 8), *np.geomspace(0.12, 30, 50), 1e9])  # in rated flows


class NodeEnvelope(NamedTuple):
    # (C, points, 4). A combination's output is a convex combination of its points, which costs no less per
    # hour and takes between their least and most flow. Turbined water is not in the cost. FAR bars a point.
    points: Floats
    spill_share: float = 0.0  # of a spill's cost, that it may save in loss
    extra_flow: float = 0.0  # for each m³/s of spill, that the units may take beyond their most

    def samples(self, water_cost: float, size: int) -> tuple[Floats, Floats]:
        """Prices and the table at them, for `Conjugates`. `water_cost` is that of 1 m³/s for an hour."""
        mw, cost = self.points[..., MW], self.points[..., COST] + water_cost * self.points[..., LEAST_FLOW]
        few = max(mw.shape[1] // 16, 1)
        run, rise = mw[:, few:] - mw[:, :-few], cost[:, few:] - cost[:, :-few]
        known = (run > 0) & (np.maximum(cost[:, few:], cost[:, :-few]) < FAR)
        slopes = rise[known] / run[known] if known.any() else np.zeros(1)
        prices = price_grid(slopes.min(), slopes.max(), size)
        rows = zip(cost, mw, strict=True)
        table = np.array([(own[:, None] - np.outer(at, prices)).min(axis=0) for own, at in rows])
        return prices, np.where(table < 0.1 * FAR, table, 0.0)


def node_envelope(
    lattice: Lattice, tables: Tables, flows: PlantEnvelope | None, cells: int
) -> NodeEnvelope | None:
    """With that many cells to a unit's range. `flows` is None where no head is known: the flow may then be
    anything, and the physical loss has no envelope."""
    instance, counts = lattice.instance, lattice.counts
    low_mw, high_mw = (counts @ limit[lattice.groups] for limit in (instance.min_mw, instance.top_mw))
    points = (2 if instance.objective.physical_loss else 1) * cells + 1
    mw = np.ascontiguousarray(np.linspace(low_mw, high_mw, points).T)
    cost = _under(*surface_samples(tables, lattice, 256), mw) if instance.objective.surface_loss else 0 * mw
    if flows is None:
        unknown = NodeEnvelope(np.stack([mw, cost, 0 * mw, 0 * mw], -1), 0.0, np.inf)
        return None if instance.objective.physical_loss else unknown
    plant = _Heads(lattice, flows, cells)
    most, extra = plant.most_flows(mw) if model_of(instance).has_flows[lattice.plant] else (0 * mw, np.inf)
    share, parts = 0.0, []
    for low_m, high_m in pairwise(plant.forebays_m):
        h0_m, own = plant.idle_heads(low_m) if plant.cap else (np.zeros(counts.shape), 0.0)
        gross_m, least = high_m - plant.lowest_m, np.full((2, *mw.shape), FAR)
        underestimate(plant.sweep, counts, mw, gross_m, plant.spacing_m3s, h0_m, plant.cap, least)
        barred, share = least[0] >= FAR, max(share, own)
        flow, cost = np.where(barred, 0, least[0]), least[1] if plant.cap else cost
        parts.append(np.stack([mw, np.where(barred, FAR, cost), flow, np.maximum(most, flow)], -1))
    return NodeEnvelope(np.hstack(parts), share, extra)


def _under(slopes: Floats, intercepts: Floats, mw: Floats) -> Floats:
    """A piecewise linear underestimator at `mw`, (C, M), of each combination's highest line.

    Each segment takes the line that is highest at its middle, and each point the lower of its two segments.
    """
    middle = (mw[:, 1:] + mw[:, :-1]) / 2
    lines = zip(intercepts, middle, strict=True)
    best = np.array([(own + np.outer(at, slopes)).argmax(axis=1) for own, at in lines])
    first, last = np.take_along_axis(intercepts, best, 1) + slopes[best] * np.array([mw[:, :-1], mw[:, 1:]])
    return np.minimum(np.hstack([first, last[:, -1:]]), np.hstack([first[:, :1], last]))


class _Heads:
    """The levels of one lattice's plant."""

    def __init__(self, lattice: Lattice, flows: PlantEnvelope, cells: int) -> None:
        instance, p = lattice.instance, lattice.plant
        self._lattice, self._flows, self._cells, self._plant = lattice, flows, cells, instance.case.plants[p]
        self._own = slice(lattice.groups.start - flows.groups[0], lattice.groups.stop - flows.groups[0])
        # The plant's other groups, where they have a lattice of their own, may all run.
        self._most: Counts = np.tile(instance.units[flows.groups], (len(lattice.counts), 1))
        self._most[:, self._own] = lattice.counts
        low_m, high_m = float(flows.forebay_m[0].min()), float(flows.forebay_m[1].max())
        self._most_outflow = float(instance.river.max_outflow_m3s[:, p].max())
        self._most_spill = min(float(instance.river.max_spill_m3s[:, p].max()), self._most_outflow)

        self.spacing_m3s = max(1.5 * flows.rated_m3s, 1e-6) / _LEVELS
        released = instance.river.min_outflow_m3s[:, p].min() * flows.spill_raises
        self.lowest_m = flows.lowest_tailrace_m(np.maximum(np.arange(_LEVELS) * self.spacing_m3s, released))
        groups, top_m = self._plant.groups[self._own], high_m - self.lowest_m[0]
        lost_m = max((g.penstock_loss or 0) * (g.max_mw / (0.008 * top_m)) ** 2 for g in groups)
        usual_m, top_m = low_m - flows.highest_tailrace_m(flows.rated_m3s) - lost_m, max(top_m, 1e-3)
        self.sweep = Sweep.of(self._plant, groups, top_m, np.clip(usual_m, 0.5 * top_m, 0.999 * top_m), cells)
        # A cap just above what a MW loses at the top head leaves a spill little to save.
        eta = self.sweep.efficiency[:, -1]
        worst = eta.min(axis=1, where=eta > 0.3, initial=1.0)
        cap = max((self.sweep.max_efficiency / worst).max() - 0.95, 0.2)
        self.cap = float(cap) if instance.objective.physical_loss else 0.0
        # The loss depends on two heads under one forebay, so for it their range is cut up.
        self.forebays_m = np.linspace(low_m, high_m, 1 + (_FOREBAYS if self.cap and high_m > low_m else 1))

    def idle_heads(self, forebay_m: float) -> tuple[Floats, float]:
        """The h0 to count the loss from, (C, g), and the share of a spill's cost that pays for a lower one.

        Lowering h0 by a share x saves at most x·(cap + 2 − max_efficiency) for each MW.
        """
        lattice, instance, flows = self._lattice, self._lattice.instance, self._flows
        top_m = float(self.forebays_m[-1] - flows.lowest_tailrace_m(0.0))
        gross_m = top_m * (1 - np.linspace(1, 0, 2 * self._cells) ** 3)
        free = {"forbidden_mw": None, "min_flow_m3s": None, "max_flow_m3s": None}
        each = np.zeros((len(gross_m), len(self._plant.groups)))
        for g, group in enumerate(self._plant.groups):
            if group.min_mw > 0:
                idle = UnitEnvelope(self._plant, group.replace(max_mw=group.min_mw, **free), top_m)
                each[:, g] = np.minimum(idle.most_flows(gross_m)[1].max(axis=-1), 1e9)
        each = np.maximum.accumulate(each[::-1])[::-1]
        each[0] = 1e9
        spills = np.minimum(_SPILLS * flows.rated_m3s, self._most_spill) * flows.spill_raises
        totals, level = self._most @ each.T, np.full((len(self._most), len(spills) - 1), len(gross_m) - 1)
        while True:  # down to heads that the flows at those heads leave, which the least solution is above
            left_m = forebay_m - flows.highest_tailrace_m(np.take_along_axis(totals, level, 1) + spills[1:])
            lower = np.clip(np.searchsorted(gross_m, left_m, "right") - 1, 0, level)
            if (lower == level).all():
                break
            level = lower
        net_m = left_m[..., None] - self.sweep.penstock_loss * each[level][..., self._own] ** 2
        h0_m = net_m.clip(0) * (level > 0)[..., None]
        full_cost = (instance.top_mw * instance.lop_cost)[lattice.groups]
        most_saved = lattice.counts @ (full_cost * (self.cap + 2 - self.sweep.max_efficiency))
        price = HM3_PER_M3S_HOUR * instance.river.water_cost[lattice.plant]
        price *= lattice.counts.shape[1] / len(self._plant.groups)
        for share in (0.0, 0.1, 0.3, 1.0):
            kept = (1 - share * price * spills[:-1] / np.maximum(most_saved, 1e-30)[:, None])[..., None]
            counted_m = np.where(kept > 0, h0_m / np.maximum(kept, 1e-30), np.inf).min(axis=1)
            if (counted_m >= (1 - 1e-4) * h0_m[:, 0])[lattice.counts > 0].all():
                break
        return counted_m, share

    def most_flows(self, mw: Floats) -> tuple[Floats, float]:
        """An overestimator of the flow at these outputs, (C, M), and the `extra_flow` of a spill."""
        counts, rated = self._lattice.counts, self._flows.rated_m3s
        outflows = np.minimum(rated * np.append(np.geomspace(0.02, 30, 60), 1e9), self._most_outflow)
        gross_m = self.forebays_m[0] - self._flows.highest_tailrace_m(outflows)
        found = [unit.most_flows(gross_m) for unit in self._flows.units]
        each = [np.maximum.accumulate(np.minimum(flows, 1e12)) for _, flows in found]  # (outflows, cells)
        total = self._most @ np.array([flows.max(axis=1) for flows in each])
        # The envelope holds up to the first outflow that is well above the flow. Beyond that, some is spill.
        above = outflows >= np.minimum(1.3 * total, self._most_outflow)
        level = above.argmax(axis=1)
        if (np.take_along_axis(total, level[:, None], 1) >= 1e12).any() or not above.any(axis=1).all():
            return 0 * mw, np.inf
        top_mw = self._lattice.instance.top_mw[self._flows.groups].dot(self._most.max(axis=0) + 1e-9)
        slopes = rated / top_mw * np.linspace(0.4, 1.6, 13)
        more, intercepts = np.zeros(total.shape), np.zeros((len(counts), len(slopes)))
        for n, (outputs, _), flows in zip(counts.T, found[self._own], each[self._own], strict=True):
            more += n[:, None] * (flows - flows[:, None]).max(axis=-1)[level]
            intercepts += n[:, None] * (flows[:, None] - np.outer(slopes, outputs)).max(axis=-1)[level]
        later = np.arange(1, len(outflows)) > level[:, None]
        spill = np.maximum(outflows[:-1] - total[:, 1:], 1e-30)
        possible = later & (spill <= self._most_spill) & self._flows.spill_raises
        extra = float(np.where(possible, more[:, 1:] / spill, 0).max())
        return -_under(-slopes, -intercepts, mw), extra if extra < 100 else np.inf
