"""Linear envelopes of a plant's output against its flow, valid at every head within the tightened bounds."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import first_forebay_m, tailrace_m

from .efficiency import flow_limits
from .heads import ENDLESS, Level, backwater_plant, step_levels
from .unit import UnitEnvelope

# The slopes of the lines, as shares of the most MW that a flow can give.
_SLOPES = np.array([0, 0.3, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9, 0.94, 0.97, 1, 1.04, 1.1, 1.18, 1.3, 1.6])
_BANDS = 24  # of the plant's flow, each with its own tailrace


class PlantEnvelope:
    """The turbines of plant p, within limits on the volumes that are those of `head_volumes`. Lines read

        output <= slope * flow + intercept.

    Where the head has no limit that can be proven, the plant is not `known`, and has no `units` and no lines.
    """

    def __init__(self, instance: Instance, p: int, volume_hm3: Floats) -> None:
        self._instance, self._p, plant = instance, p, instance.case.plants[p]
        self.groups = np.flatnonzero((instance.plant_of == p) & instance.generates)
        self.spill_raises = plant.spill_raises_tailrace is not False
        self._tailrace, self.below = Level.tailrace(plant), backwater_plant(instance, p)
        turbines, conduits = [group for group in plant.groups if not group.pump], plant.conduits or ()
        shared = [c for c in conduits if all(g.name in (c.groups or [g.name]) for g in turbines)]
        self.shared_loss = sum(c.loss for c in shared)  # of the conduits that all turbines use
        self.other_conduits = [c for c in conduits if c not in shared]
        self._all_loss = sum(c.loss for c in conduits)
        self.tighten(volume_hm3)
        below_m = -np.inf if self.below is None else first_forebay_m(instance.case.plants[self.below])
        head_m = max(first_forebay_m(plant) - max(float(tailrace_m(plant, 0.0)), below_m), 1e-6)
        self.rated_m3s = float((instance.units * instance.top_mw)[self.groups].sum()) / (K * 0.85 * head_m)
        limit_m3s = sum(group.units * flow_limits(group)[1] for group in turbines)
        self._limit_m3s = min(limit_m3s, instance.river.max_outflow_m3s[:, p].max())
        # A fitted tailrace may plunge beyond its range, so it matters how far the flow can go. If a flow is
        # enough at every level up to it and at every crest, the least solution lies under it, or else spill
        # has taken the tailrace higher than all of those.
        for flow in (*(self.rated_m3s * np.array([1.2, 1.6, 2.5])), ENDLESS):
            self._far_m3s = min(flow, self._limit_m3s)
            self.top_m = float(self._highest_heads(0.0).max())
            self.known = 0 < self.top_m < 3 * head_m
            self.units = [UnitEnvelope(plant, g, self.top_m) for g in turbines if self.known]
            least_m = self._lowest_heads(np.max(self._tailrace.turns, initial=self._far_m3s)).min()
            if not self.units or flow >= self._limit_m3s or self._most_flow(least_m) <= flow:
                break

    def tighten(self, volume_hm3: Floats) -> None:
        """Take limits on the volumes that lie within the earlier ones."""
        self.volume_hm3 = volume_hm3
        self.forebay_m, self.backwater_m = step_levels(self._instance, self._p, volume_hm3)

    def _highest_heads(self, outflow_m3s: Floats | float) -> Floats:
        """In each step, from this outflow on."""
        return self.forebay_m[1] - np.maximum(self.lowest_tailrace_m(outflow_m3s), self.backwater_m[0])

    def _lowest_heads(self, outflow_m3s: Floats | float) -> Floats:
        """In each step, up to this outflow, and less all that conduits can lose."""
        tailrace = np.maximum(self.highest_tailrace_m(outflow_m3s), self.backwater_m[1])
        return self.forebay_m[0] - tailrace - self._all_loss * self._far_m3s**2

    @property
    def regain_m(self) -> float:
        """The most head that the plant can gain by taking more water, where a level runs the wrong way."""
        plants, regain_m = self._instance.case.plants, self._tailrace.fall(0.0, self._far_m3s)
        for p in (self._p, self.below):
            if p is not None and self._instance.case.head_at in ("middle", "end"):
                volumes = self.volume_hm3[..., p]
                regain_m += Level.forebay(plants[p]).fall(volumes.min(), volumes.max())
        return regain_m

    def lowest_tailrace_m(self, outflow_m3s: Floats | float) -> Floats:
        """From this outflow on."""
        far_m3s = self._far_m3s
        lowest_m = self._tailrace.between(np.minimum(outflow_m3s, far_m3s), far_m3s)[0]
        if not self.spill_raises:
            return lowest_m
        return np.where(outflow_m3s > far_m3s, self._tailrace.between(far_m3s, outflow_m3s)[1], lowest_m)

    def highest_tailrace_m(self, outflow_m3s: Floats | float) -> Floats:
        """Up to this outflow."""
        return self._tailrace.between(0.0, outflow_m3s)[1]

    def _most_flow(self, gross_m: Floats) -> Floats:
        each = [unit.most_flows(np.asarray(gross_m))[1].max(axis=-1) for unit in self.units]
        return self._instance.units[self.groups] @ np.array(each)

    def unit_lines(self, flow_m3s: Floats, shared: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """Each group's slopes and intercepts for one unit, (T, lines), from this flow of the plant on."""
        released = np.maximum(flow_m3s, self._instance.river.min_outflow_m3s[:, self._p] * self.spill_raises)
        gross_m = self._highest_heads(released) - self.shared_loss * flow_m3s**2
        points = [unit.least_flows(gross_m) for unit in self.units]
        best = [np.nan_to_num(mw / np.maximum(flow, 1e-30)).max(axis=-1) for mw, flow in points]
        for (mw, flow), own in zip(points, best, strict=True):
            slopes = (np.max(best, axis=0) if shared else own)[..., None] * _SLOPES
            # A unit that can do nothing at this head is barred by an output under zero.
            mw, flow = np.where(np.isnan(mw), -1.0, mw), np.where(np.isnan(mw), 1e6, flow)
            yield slopes, np.stack([(mw - slope[:, None] * flow).max(axis=-1) for slope in slopes.T], -1)

    def lines_at(self, flow_m3s: Floats) -> tuple[Floats, Floats]:
        """The whole plant's slopes and intercepts, (T, lines), when it turbines at least this."""
        lines = list(self.unit_lines(flow_m3s, shared=True))
        most = self._instance.available[:, self.groups].T[:, :, None]
        return lines[0][0], (most * np.maximum([intercepts for _, intercepts in lines], 0)).sum(axis=0)

    def lines(self, flow_m3s: Floats) -> tuple[Floats, Floats]:
        """As `lines_at`, and tighter, since a larger flow raises the tailrace."""
        edges = [*np.linspace(flow_m3s, np.maximum(flow_m3s, self.rated_m3s), _BANDS), 0 * flow_m3s + ENDLESS]
        slopes = self.lines_at(flow_m3s)[0]
        intercepts = np.zeros_like(slopes)
        for low, high in pairwise(edges):
            own_slopes, own = (part[:, :, None] for part in self.lines_at(low))
            steeper = own_slopes - slopes[:, None]
            worst_m3s = np.where(steeper > 0, high[:, None, None], low[:, None, None])
            intercepts = np.maximum(intercepts, (own + steeper * worst_m3s).min(axis=1))
        return slopes, intercepts

    def least_flow(self, output_mw: Floats) -> tuple[Floats, Floats]:
        """The least flow for these outputs, (T,), and the most that the plant can give once it takes that."""
        flow = np.zeros(len(output_mw))
        for _ in range(4):
            slopes, intercepts = self.lines_at(flow)
            excess_mw = np.minimum(output_mw, intercepts[:, 0])[:, None] - intercepts
            flow = np.maximum(flow, (excess_mw / np.where(slopes > 0, slopes, np.inf)).max(axis=1))
        return flow, intercepts[:, 0]

    def most_flows(self) -> list[tuple[Floats, Floats]]:
        """Each group's `UnitEnvelope.most_flows` in each step, at the least head that a spill can leave."""
        river, p = self._instance.river, self._p
        spill = river.max_spill_m3s[:, p] if self.spill_raises else 0.0
        outflow = np.minimum(self._far_m3s + spill, river.max_outflow_m3s[:, p])
        gross_m = self._lowest_heads(outflow)
        proven = (self._far_m3s >= self._limit_m3s) | (self._most_flow(gross_m) <= self._far_m3s)
        return [unit.most_flows(np.where(proven, gross_m, 0.0)) for unit in self.units]
