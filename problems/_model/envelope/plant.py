"""Linear envelopes of a plant's output against its flow, valid at every head within the tightened bounds."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import first_forebay_m, forebay_m, tailrace_m

from .efficiency import flow_limits
from .unit import UnitEnvelope

# The slopes of the lines, as shares of the most MW that a flow can give.
_SLOPES = np.array([0, 0.3, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9, 0.94, 0.97, 1, 1.04, 1.1, 1.18, 1.3, 1.6])
_BANDS = 24  # of the plant's flow, each with its own tailrace
_FAR = 1e12  # stands for no limit on a flow or a volume


class _Level:
    """A level's extremes over ranges of flow or volume."""

    def __init__(
        self,
        at: Callable[[Floats], Floats],
        table: tuple[tuple[float, float], ...] | None,
        coefficients: tuple[float, ...] | None,
    ) -> None:
        self._at = at
        turns = Polynomial(coefficients or (0.0,)).deriv().trim().roots().real
        self.turns = np.array(table)[:, 0] if table else turns

    def between(self, low: Floats | float, high: Floats | float) -> tuple[Floats, Floats]:
        low, high = (np.minimum(end, _FAR)[..., None] for end in (low, np.maximum(low, high)))
        levels = self._at(np.clip(np.append(self.turns, [-_FAR, _FAR]), low, high))
        return levels.min(axis=-1), levels.max(axis=-1)


class PlantEnvelope:
    """Plant p, whose volume at each step's start lies between two limits. Lines read

        output <= slope * flow + intercept.

    Where the head has no limit that can be proven, the plant has no `units`, and no lines.
    """

    def __init__(self, instance: Instance, p: int, low_hm3: Floats, high_hm3: Floats) -> None:
        self._instance, self._p, plant = instance, p, instance.case.plants[p]
        self.groups = np.flatnonzero(instance.plant_of == p)
        self.spill_raises = plant.spill_raises_tailrace is not False
        self._tailrace = _Level(partial(tailrace_m, plant), plant.tailrace_table, plant.tailrace_m)
        self._forebay = _Level(partial(forebay_m, plant), plant.forebay_table, plant.forebay_by_volume)
        self.tighten(low_hm3, high_hm3)
        head_m = max(first_forebay_m(plant) - float(tailrace_m(plant, 0.0)), 1e-6)
        self.rated_m3s = float((instance.units * instance.top_mw)[self.groups].sum()) / (K * 0.85 * head_m)
        limit_m3s = sum(group.units * flow_limits(group)[1] for group in plant.groups)
        self._limit_m3s = min(limit_m3s, instance.river.max_outflow_m3s[:, p].max())
        # A fitted tailrace may plunge beyond its range, so it matters how far the flow can go. If a flow is
        # enough at every level up to it and at every crest, the least solution lies under it, or else spill
        # has taken the tailrace higher than all of those.
        for flow in (*(self.rated_m3s * np.array([1.2, 1.6, 2.5])), np.inf):
            self._far_m3s = min(flow, self._limit_m3s)
            top_m = float(self.forebay_m[1].max() - self.lowest_tailrace_m(0.0))
            self.units = [UnitEnvelope(plant, g, top_m) for g in plant.groups if 0 < top_m < 3 * head_m]
            crest_m = self.highest_tailrace_m(np.max(self._tailrace.turns, initial=self._far_m3s))
            least_m = self.forebay_m[0].min() - crest_m
            if not self.units or flow >= self._limit_m3s or self._most_flow(least_m) <= flow:
                break

    def tighten(self, low_hm3: Floats, high_hm3: Floats) -> None:
        """Take bounds on the volume that lie within the earlier ones."""
        self.forebay_m = self._forebay.between(np.nan_to_num(low_hm3), np.nan_to_num(high_hm3))

    def lowest_tailrace_m(self, outflow_m3s: Floats | float) -> Floats:
        """From this outflow on."""
        return self._tailrace.between(np.minimum(outflow_m3s, self._far_m3s), self._far_m3s)[0]

    def highest_tailrace_m(self, outflow_m3s: Floats | float) -> Floats:
        """Up to this outflow."""
        return self._tailrace.between(0.0, outflow_m3s)[1]

    def _most_flow(self, gross_m: Floats) -> Floats:
        each = [unit.most_flows(np.asarray(gross_m))[1].max(axis=-1) for unit in self.units]
        return self._instance.units[self.groups] @ np.array(each)

    def unit_lines(self, flow_m3s: Floats, shared: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """Each group's slopes and intercepts for one unit, (T, lines), from this flow of the plant on."""
        released = np.maximum(flow_m3s, self._instance.river.min_outflow_m3s[:, self._p] * self.spill_raises)
        gross_m = self.forebay_m[1] - self.lowest_tailrace_m(released)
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
        edges = [*np.linspace(flow_m3s, np.maximum(flow_m3s, self.rated_m3s), _BANDS), 0 * flow_m3s + _FAR]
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
        gross_m = self.forebay_m[0] - self.highest_tailrace_m(outflow)
        proven = (self._far_m3s >= self._limit_m3s) | (self._most_flow(gross_m) <= self._far_m3s)
        return [unit.most_flows(np.where(proven, gross_m, 0.0)) for unit in self.units]
