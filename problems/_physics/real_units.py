"""Operating points of units with any form of efficiency, and of pumps, in any waterway."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._schema.group import EfficiencyCurve, Group
from hydrouc_evo.problems._schema.plant import Plant

from .flow import Floats, K, Points, hill_efficiency, tailrace_level
from .piecewise import ZERO, Stack, linear, pchip
from .roots import Index, first_root


class Shapes:
    """The tables and curves of a list of groups, each read by a group's place in that list."""

    def __init__(self, pairs: Sequence[tuple[Plant, Group]]) -> None:
        tables = [plant.tailrace_table for plant, _ in pairs]
        self.tables = (
            Stack([linear(*np.transpose(t)) if t else ZERO for t in tables]) if any(tables) else None
        )
        crests = [_crests(plant.tailrace_table, plant.tailrace_m) for plant, _ in pairs]
        self.crests = np.full((2, max(map(len, crests)), len(pairs)), np.nan)  # flows, then levels
        for g, found in enumerate(crests):
            self.crests[:, : len(found), g] = np.reshape(found, (-1, 2)).T
        self.has_pumps = any(group.pump for _, group in pairs)
        self.has_curves = any(group.efficiency_curves for _, group in pairs)
        if not self.has_curves:
            return
        curves, places = [ZERO], []
        for _, group in pairs:
            own = curves_by_head(group)
            heads = [curve.head_m for curve in own]
            places.append(linear(heads, len(curves) + np.arange(len(own))) if own else ZERO)
            curves += [pchip(curve.mw or curve.flow_m3s, curve.efficiency) for curve in own]
        # A head gives a place in the list of curves, which between two heads is a fraction.
        self._places, self._curves = Stack(places), Stack([*curves, ZERO])

    def efficiency(self, group: Index, head: Floats, x: Floats) -> Floats:
        """η by the curves, at an output or a flow; 0 for a group without curves."""
        place = self._places(group, head)
        below = np.fmax(place, 0).astype(np.intp)
        lower = self._curves(below, x)
        return lower + (place - below) * (self._curves(below + 1, x) - lower)


@dataclass(frozen=True)
class RealPoints(Points):
    """Each of η and r is a polynomial plus a curve, and one of the two is zero."""

    group: Index
    by_flow: NDArray[np.bool_]
    # The tailrace is the highest level from Q to the larger of Q + spill_m3s and least_outflow_m3s.
    spill_m3s: Floats
    least_outflow_m3s: Floats
    backwater_m: Floats  # the tailrace is never below this
    pump: NDArray[np.bool_]
    # A row for each of a plant's conduits.
    conduit_loss: Floats  # 0 for a group that is not in it
    conduit_flow_m3s: Floats  # of the other groups
    shapes: Shapes

    @classmethod
    def of(
        cls, pairs: Sequence[tuple[Plant, Group]], plain: Points, backwater_m: Mapping[str, float]
    ) -> Self:
        """One point for each group, from what its polynomials in output alone say."""
        hill, tailrace = plain.hill.copy(), plain.tailrace.copy()
        loss = np.zeros((max(len(plant.conduits or ()) for plant, _ in pairs), len(pairs)))
        for g, (plant, group) in enumerate(pairs):
            for c, conduit in enumerate(plant.conduits or ()):
                loss[c, g] = conduit.loss * (conduit.groups is None or group.name in conduit.groups)
            if group.efficiency_by_flow or group.efficiency_curves:
                hill[:, g] = group.efficiency_by_flow or 0
            if plant.tailrace_table:
                tailrace[:, g] = 0
        return cls(
            **vars(plain) | {"hill": hill, "tailrace": tailrace},
            group=np.arange(len(pairs)),
            by_flow=np.array([is_by_flow(group) for _, group in pairs]),
            spill_m3s=np.zeros(len(pairs)),
            least_outflow_m3s=np.zeros(len(pairs)),
            backwater_m=np.array([backwater_m.get(plant.name, -np.inf) for plant, _ in pairs]),
            pump=np.array([bool(group.pump) for _, group in pairs]),
            conduit_loss=loss,
            conduit_flow_m3s=np.zeros_like(loss),
            shapes=Shapes(pairs),
        )

    @property
    def waterways(self) -> NDArray[np.bool_]:
        return np.vstack([~self.pump, self.conduit_loss > 0])

    def beside(self, others_m3s: Floats) -> Self:
        return replace(self, other_flow_m3s=others_m3s[0], conduit_flow_m3s=others_m3s[1:])

    def tailrace_m(self, flow: Floats) -> Floats:
        return super().tailrace_m(np.where(self.pump, 0.0, flow) if self.shapes.has_pumps else flow)

    def head_loss_m(self, flow: Floats) -> Floats:
        """Negative for a pump, which must overcome its losses."""
        lost = super().head_loss_m(flow)
        for loss, others_m3s in zip(self.conduit_loss, self.conduit_flow_m3s, strict=True):
            lost = lost + loss * (self.units_on * flow + others_m3s) ** 2
        return np.where(self.pump, -lost, lost) if self.shapes.has_pumps else lost

    def level_m(self, turbined_m3s: Floats) -> Floats:
        level = np.maximum(self._rating_m(turbined_m3s), self.backwater_m)
        if not (self.spill_m3s.any() or self.least_outflow_m3s.any()):
            return level
        outflow = np.maximum(turbined_m3s + self.spill_m3s, self.least_outflow_m3s)
        level = np.maximum(level, self._rating_m(outflow))
        for flows, levels in zip(*self.shapes.crests, strict=True):
            passed = (turbined_m3s < flows[self.group]) & (flows[self.group] < outflow)
            level = np.where(passed, np.maximum(level, levels[self.group]), level)
        return level

    def efficiency(self, head: Floats, flow: Floats) -> Floats:
        x = np.where(self.by_flow, flow, self.unit_mw)
        by_curves = self.shapes.efficiency(self.group, head, x) if self.shapes.has_curves else 0.0
        return hill_efficiency(self.hill, head, x) + by_curves

    def flow_m3s(self) -> Floats:
        def surplus_of(index: Index) -> Callable[[Floats], Floats]:
            return (self if len(index) == len(self.group) else self.take(index))._surplus

        with np.errstate(all="ignore"):
            gross_head = self.net_head_m(np.zeros_like(self.unit_mw))
            flow = first_root(surplus_of, self.unit_mw / (K * np.maximum(gross_head, 0)))
            efficiency = self.efficiency(self.net_head_m(flow), flow)
            valid = (efficiency > 1e-9) & (efficiency <= 1 + 1e-12)
        return np.where(self.unit_mw == 0, 0.0, np.where(valid, flow, np.nan))

    def _rating_m(self, flow: Floats) -> Floats:
        level, tables = tailrace_level(self.tailrace, flow), self.shapes.tables
        return level if tables is None else level + tables(self.group, flow)

    def _surplus(self, flow: Floats) -> Floats:
        head = self.net_head_m(flow)
        efficiency, of_water = self.efficiency(head, flow), K * head * flow / self.unit_mw
        surplus = efficiency * of_water - 1
        if self.shapes.has_pumps:
            surplus = np.where(self.pump, of_water - efficiency, surplus)
        return np.where(head > 0, surplus, np.nan)


def curves_by_head(group: Group) -> list[EfficiencyCurve]:
    return sorted(group.efficiency_curves or (), key=lambda curve: curve.head_m)


def is_by_flow(group: Group) -> bool:
    """Whether the efficiency is given against the flow, and not the output."""
    curves = group.efficiency_curves
    return curves[0].mw is None if curves else group.efficiency_by_flow is not None


@lru_cache(maxsize=8192)
def _crests(
    table: tuple[tuple[float, float], ...] | None, coefficients: tuple[float, ...] | None
) -> list[tuple[float, float]]:
    """The flows at which the tailrace turns down, each with its level."""
    if table:
        return [b for a, b, c in zip(table, table[1:], table[2:], strict=False) if a[1] <= b[1] > c[1]]
    k = np.array(coefficients or [])
    if (k[1:] >= 0).all():
        return []
    slope = np.polyder(k[::-1])
    # A pair of complex roots adds its real part, which is harmless: it is a point of the curve too.
    return [(flow, float(np.polyval(k[::-1], flow))) for flow in np.roots(slope).real if flow > 0]
