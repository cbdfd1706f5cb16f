"""Proven under- and overestimators of a plant's flow and cost, by its counts, its head and its output.

Heads are cut into slices and a unit's outputs into cells, and each such box counts with the extremes of its
efficiency. A flow is nearly inverse to the head, so the tables hold flow times head, which changes little
within a slice. For the units of a combination together, the boxes' convex hulls are added up.
"""

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.envelope.efficiency import flow_limits
from hydrouc_evo.problems._model.envelope.plant import PlantEnvelope
from hydrouc_evo.problems._model.envelope.unit import UnitEnvelope
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import max_efficiency
from hydrouc_evo.problems._physics.surface import Surface

from .lattice import FAR, Lattice

MOST_M3S = 1e7  # stands for a flow without a limit; it is fifty times the Amazon's
# Underestimators of: flow times head; minus that; the cost per hour; that less `waste_cost` for each unit of
# flow times head; and these two once the tailrace has risen by `rise_m`, which adds to a physical loss.
FLOW, MINUS_FLOW, COST, NET_COST, RISEN_COST, RISEN_NET_COST = range(6)
# At any head from a slice on: the most flow of the lattice's units, and of the plant's others; and with all
# at `min_mw`, the plant's most flow, the most penstock loss, and the most of that beyond what COST counts
# with.
OWN_FLOW, OTHER_FLOW, IDLE_FLOW, IDLE_LOSS, MORE_IDLE_LOSS = range(5)
_TO_BERNSTEIN = np.linalg.inv(
    [[c * x**k * (1 - x) ** (4 - k) for k, c in enumerate((1, 4, 6, 4, 1))] for x in np.linspace(0, 1, 5)]
)


class Underestimators(NamedTuple):
    """Of C combinations, in J slices of head. The first reaches down without end, and has no most flow."""

    heads: Floats  # (J + 1,) forebay less tailrace and the loss in conduits that all turbines share
    mw: Floats  # (C, M + 1)
    values: Floats  # (C, J, 6, M + 1) linear between the outputs
    reach: Floats  # (C, J, 2) the least and the most MW
    extremes: Floats  # (C, J, 5)
    waste_cost: float
    rise_m: float


def underestimators(
    lattice: Lattice, plant: PlantEnvelope | None, heads: Floats, cells: int, segments: int
) -> Underestimators:
    """With that many cells to a unit's range and segments to a combination's. Without `plant`, flows are
    unknown."""
    instance, counts, first = lattice.instance, lattice.counts, lattice.groups.start
    low, high = (counts @ limit[lattice.groups] for limit in (instance.min_mw, instance.top_mw))
    mw = np.ascontiguousarray(np.linspace(low, high, segments + 1).T)
    waste_cost, rise_m = 0.0, 1e-6
    if plant and instance.objective.is_a_loss:  # that of the energy that the water could give
        waste_cost = K * max_efficiency(instance.case.groups[first][1]) * instance.lop_cost[first]
        full_m3s = plant.rated_m3s
        rise_m += float(plant.highest_tailrace_m(full_m3s) - plant.lowest_tailrace_m(0.15 * full_m3s))
        rise_m += plant.shared_loss * full_m3s**2

    extremes, rows, row_of = (
        np.zeros((len(counts), len(heads) - 1, 5)),
        list[Floats](),
        np.full(counts.shape, -1),
    )
    for g in np.flatnonzero(instance.plant_of == lattice.plant).tolist():
        if first <= g < lattice.groups.stop:
            unit = _UnitBoxes(lattice, g, plant, heads, cells)
            for n in np.setdiff1d(counts[:, g - first], 0).tolist():
                running, own = counts[:, g - first] == n, unit.extremes(n)
                row_of[running, g - first] = len(rows)
                rows.append(unit.corners(n, waste_cost, rise_m))
                extremes[running, :, :IDLE_LOSS] += n * own[:, :IDLE_LOSS]
                extremes[running, :, IDLE_LOSS:] = np.maximum(
                    extremes[running, :, IDLE_LOSS:], own[:, IDLE_LOSS:]
                )
        elif instance.generates[[first, g]].all():
            own = _UnitBoxes(lattice, g, plant, heads, cells).extremes(int(instance.units[g]))
            extremes[..., [OTHER_FLOW, IDLE_FLOW]] += instance.units[g] * own[:, [OWN_FLOW, IDLE_FLOW]]

    corners = np.full((len(rows), len(heads) - 1, 7, max((row.shape[-1] for row in rows), default=1)), FAR)
    for padded, row in zip(corners, rows, strict=True):
        padded[..., : row.shape[-1]] = row
    values, reach = np.zeros((*extremes.shape[:2], 6, segments + 1)), np.zeros((*extremes.shape[:2], 2))
    kinds = 6 if instance.objective.physical_loss else 4 if instance.objective.surface_loss else 2
    hulls, places = np.empty((len(rows), corners.shape[-1], 2)), np.empty((len(rows), 2), np.int64)
    add_hulls(corners, row_of, mw, kinds, hulls, places, values, reach)
    return Underestimators(heads, mw, values, reach, extremes, waste_cost, rise_m)


@by_reference
class _Grid(NamedTuple):
    """As in `UnitEnvelope`, and the best efficiency up to each slice."""

    heads: Floats
    x: Floats
    worst: Floats
    best: Floats
    best_below: Floats


class _UnitBoxes:
    """A unit of group g, in boxes: (J, I) slices of head by cells of output."""

    def __init__(
        self, lattice: Lattice, g: int, flows: PlantEnvelope | None, heads: Floats, cells: int
    ) -> None:
        self._instance, self._g, self._flows, self._heads = lattice.instance, g, flows, heads
        plant, group = self._plant, self._group = self._instance.case.groups[g]
        allowed = np.array(group.allowed_intervals)
        self._found: dict[float, Floats] = {}
        self._own_loss, self._uncertain = 0.0, False
        if flows is None:
            edges = np.append(np.linspace(allowed[0, 0], allowed[-1, 1], cells + 1), allowed)
            edges.sort()
        else:
            self._envelope = UnitEnvelope(plant, group, flows.top_m * (1.3 if group.pump else 1), cells)
            edges, alike = (
                self._envelope.mw,
                {o.name for o in plant.groups if bool(o.pump) == bool(group.pump)},
            )
            in_common = lattice.is_whole_plant
            for conduit in flows.other_conduits if in_common else plant.conduits or ():
                if group.name in (users := alike.intersection(conduit.groups or alike)):
                    self._own_loss += conduit.loss
                    self._uncertain |= len(users) > 1  # the others' flows add to the loss
        # Cells within a forbidden zone shrink to their ends, where those are allowed.
        usable = ((allowed[:, 0] <= edges[:, None]) & (edges[:, None] <= allowed[:, 1])).any(axis=1)
        inside = ((allowed[:, 0] <= edges[:-1, None]) & (edges[1:, None] <= allowed[:, 1])).any(axis=1)
        lone = np.flatnonzero(usable & ~np.append(inside, False) & ~np.append(False, inside))
        self._cell = np.append(np.flatnonzero(inside), np.minimum(lone, len(edges) - 2))
        self._mw = np.vstack(
            [np.column_stack([edges[:-1], edges[1:]])[inside], edges[lone, None].repeat(2, 1)]
        )

    def _enough(self, envelope: UnitEnvelope, n: int) -> Floats:
        """Flows that give each output at any head from each slice on, so that the least root is no larger."""
        assert self._flows is not None
        flows = envelope.most_flows(self._heads[:-1] - self._flows.regain_m, n**2 * self._own_loss)[1]
        if self._uncertain:
            flows[:] = np.inf
        return np.minimum(flows, MOST_M3S)

    def _boxes(self, n: int) -> Floats:
        """The least and the most flow and efficiency, and the flow that is enough, (5, J, I)."""
        group, (least, most) = self._group, flow_limits(self._group)
        if (loss := (group.penstock_loss or 0.0) + n**2 * self._own_loss) not in self._found:
            boxes = self._found[loss] = np.zeros((5, len(self._heads) - 1, len(self._mw)))
            boxes[0], boxes[[1, 4]], boxes[3] = least, min(most, MOST_M3S), 1
            if self._flows:
                unit = self._envelope
                if not group.pump:
                    boxes[[1, 4]] = np.minimum(self._enough(unit, n)[:, self._cell], most)
                arrays = unit.heads, unit.x, unit.worst, unit.best, np.maximum.accumulate(unit.best)
                grid, pump = _Grid._make(map(np.ascontiguousarray, arrays)), bool(group.pump)
                narrow_boxes(grid, unit.by_flow, self._heads, self._mw, loss, pump, self._uncertain, boxes)
        return self._found[loss]

    def _idle(self, n: int) -> tuple[Floats, Floats, float]:
        """At `min_mw`: the most flow and penstock loss from each slice on, and the loss that COST counts."""
        flow, group = np.zeros(len(self._heads) - 1), self._group
        if self._flows and self._instance.objective.physical_loss and group.min_mw > 0:
            if not hasattr(self, "_at_least"):
                free = {"forbidden_mw": None, "min_flow_m3s": None, "max_flow_m3s": None}
                least = group.replace(max_mw=group.min_mw, **free)
                self._at_least = UnitEnvelope(self._plant, least, self._flows.top_m, 192)
            flow = self._enough(self._at_least, n)[:, 0]
        lost_m = ((group.penstock_loss or 0.0) + n**2 * self._own_loss) * flow**2 + self._uncertain * MOST_M3S
        return flow, lost_m, min(lost_m[-1], self._heads[1])

    def extremes(self, n: int) -> Floats:
        """Those of one unit of n, (J, 5)."""
        flow, lost_m, counted_m = self._idle(n)
        each = np.column_stack([self._boxes(n)[4].max(axis=1), 0 * flow, flow, lost_m, lost_m - counted_m])
        return np.maximum.accumulate(each[::-1])[::-1]

    def corners(self, n: int, waste_cost: float, rise_m: float) -> Floats:
        """For n units at both ends of each cell, (J, 7, 2 I): the six values, and the MW or else FAR."""
        instance, group, mw = self._instance, self._group, self._mw
        least, most, worst, best, _ = self._boxes(n)[..., None]
        loss = (group.penstock_loss or 0.0) + n**2 * self._own_loss
        low_m, high_m = self._heads[:-1, None, None], self._heads[1:, None, None]
        values = np.zeros((7, len(low_m), *mw.shape))
        with np.errstate(all="ignore"):
            if group.pump:
                under = worst / K * low_m / (low_m + loss * most**2) * (not self._uncertain)
                over = best / K * high_m / (high_m + loss * least**2)
            else:
                under = 1 / (K * best * (1 - loss * least**2 / high_m))
                over = 1 / (K * worst * (1 - loss * most**2 / low_m).clip(0) * (not self._uncertain))
            values[FLOW] = np.nan_to_num(under, posinf=0).clip(0) * mw * bool(self._flows)
            values[MINUS_FLOW] = -np.where(over * mw[:, :1] <= most * high_m, over * mw, most * high_m)
            if instance.objective.surface_loss:
                values[COST] = _under_surface(instance.surfaces[self._g], n, mw) / n
            elif instance.objective.physical_loss:
                # Each MW loses  max_efficiency / η + h0 / h − 2,  where h0 is the net head at `min_mw`.
                counted_m, lost_m = self._idle(n)[2], loss * least**2
                low, high = ((head_m - counted_m) / (head_m - lost_m) for head_m in (low_m, high_m))
                rate = (
                    max_efficiency(group) / best + np.where(low_m > lost_m, np.minimum(low, high), high) - 2
                )
                rates = np.array([rate, rate + rise_m / (high_m - lost_m)])
                values[[COST, RISEN_COST]] = np.nan_to_num(rates, posinf=0, neginf=0) * mw
        values[[COST, RISEN_COST]] *= instance.lop_cost[self._g]
        values[[NET_COST, RISEN_NET_COST]] = values[[COST, RISEN_COST]] + waste_cost * values[MINUS_FLOW]
        values[-1] = np.where(least <= most * (1 + 1e-9), mw, FAR)
        order = np.argsort(mw.ravel(), kind="stable")
        return n * values.reshape(7, len(low_m), -1)[..., order].transpose(1, 0, 2)


def _under_surface(surface: Surface, n: int, mw: Floats) -> Floats:
    """The ends of a line under the quartic in each cell, (I, 2), by its Bernstein coefficients."""
    coefficients = _TO_BERNSTEIN @ surface(np.linspace(mw[:, 0], mw[:, 1], 5), n)
    ends = coefficients[[0, -1]]
    return (ends - (np.linspace(ends[0], ends[1], 5) - coefficients).max(axis=0)).T


@inner
def slice_of(edges: Floats, x: float) -> int:
    """The last interval that begins at or under x, or else the first."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= x else (low, middle)
    return low


@inner
def _efficiency(grid: _Grid, low_m: float, high_m: float, first: float, last: float) -> tuple[float, float]:
    """The least and the most in a box."""
    if high_m > grid.heads[-1] * (1 + 1e-9) or last > grid.x[-1]:
        return 0.0, 1.0
    bottom, top, begin = slice_of(grid.heads, low_m), slice_of(grid.heads, high_m), slice_of(grid.x, first)
    low, high = 1.0, 0.0
    for b in range(begin, max(slice_of(grid.x, last * (1 - 1e-14)), begin) + 1):
        if bottom == 0:
            low, high = 0.0, max(high, grid.best_below[top, b])
        for a in range(bottom, top + 1 if bottom else 0):
            low, high = min(low, grid.worst[a, b]), max(high, grid.best[a, b])
    return low, high


@kernel
def narrow_boxes(
    grid: _Grid,
    by_flow: bool,
    heads: Floats,
    mw: Floats,
    loss: float,
    pump: bool,
    uncertain: bool,
    boxes: Floats,
) -> None:
    """A range of flow gives ranges of net head and of efficiency, and those a narrower range of flow.

    Where the loss is `uncertain`, it may be any higher.
    """
    for j in range(len(heads) - 1):
        for i in range(len(mw)):
            least, most = boxes[0, j, i], boxes[1, j, i]
            if not pump and loss > 0:
                most = min(most, np.sqrt(heads[j + 1] / loss))
            for _ in range(8 if by_flow else 4):
                if pump:
                    low_m = heads[j] + loss * least**2 if j else 0.0
                    high_m = np.inf if uncertain else heads[j + 1] + loss * most**2
                else:
                    low_m = 0.0 if uncertain else max(heads[j] - loss * most**2, 0.0)
                    high_m = heads[j + 1] - loss * least**2
                first, last = (least, most) if by_flow else (mw[i, 0], mw[i, 1])
                low, high = _efficiency(grid, low_m, high_m, first, last)
                boxes[2, j, i], boxes[3, j, i] = low, high
                weak, strong = (1 / max(high, 1e-30), 1 / max(low, 1e-30)) if pump else (low, high)
                width = most - least
                least = max(least, mw[i, 0] / (K * max(strong * high_m, 1e-30)))
                most = min(most, max(mw[i, 1], 1e-9) / (K * max(weak * low_m, 1e-30)))
                if least > most * (1 + 1e-9) or most - least == width:
                    break
            boxes[0, j, i], boxes[1, j, i] = least, most


@inner
def _lower_hull(x: Floats, y: Floats, hull: Floats) -> int:
    size = 0
    for k in range(len(x)):
        if x[k] < FAR:
            value = y[k]
            if size and x[k] <= hull[size - 1, 0] + 1e-9:
                size, value = size - 1, min(value, hull[size - 1, 1])
            while size > 1 and (value - hull[size - 2, 1]) * (hull[size - 1, 0] - hull[size - 2, 0]) <= (
                hull[size - 1, 1] - hull[size - 2, 1]
            ) * (x[k] - hull[size - 2, 0]):
                size -= 1
            hull[size, 0], hull[size, 1] = x[k], value
            size += 1
    return size


@inner
def _flattest(hulls: Floats, places: Counts, rows: Counts) -> tuple[int, float, float]:
    """The hull whose next edge is the flattest, or -1; and that edge's width and slope."""
    flattest, width, least = -1, 0.0, FAR
    for r in rows:
        if r >= 0 and places[r, 1] + 1 < places[r, 0]:
            k = places[r, 1]
            run, rise = hulls[r, k + 1, 0] - hulls[r, k, 0], hulls[r, k + 1, 1] - hulls[r, k, 1]
            if rise < least * run:
                flattest, width, least = r, run, rise / run
    return flattest, width, least


@inner
def _add_up(hulls: Floats, places: Counts, rows: Counts, mw: Floats, values: Floats, reach: Floats) -> None:
    """Walk along the edges of these hulls, the flattest first. Each segment takes the line at its middle,
    and each output the lower of its two segments. `places` holds each hull's size and current vertex."""
    at, value, slope = 0.0, 0.0, 0.0
    reach[0], reach[1] = 0.0, 0.0
    for r in rows:
        if r >= 0:
            if places[r, 0] == 0:
                reach[0] = FAR
                return
            places[r, 1], at, value = 0, at + hulls[r, 0, 0], value + hulls[r, 0, 1]
            reach[0], reach[1] = at, reach[1] + hulls[r, places[r, 0] - 1, 0]
    values[0] = FAR
    for m in range(len(mw) - 1):
        row, width, rise = _flattest(hulls, places, rows)
        while row >= 0 and at + width < 0.5 * (mw[m] + mw[m + 1]):
            at, value, slope, places[row, 1] = at + width, value + rise * width, rise, places[row, 1] + 1
            row, width, rise = _flattest(hulls, places, rows)
        slope = rise if row >= 0 else slope
        values[m] = min(values[m], value + slope * (mw[m] - at))
        values[m + 1] = value + slope * (mw[m + 1] - at)


@kernel
def add_hulls(
    corners: Floats,
    row_of: Counts,
    mw: Floats,
    kinds: int,
    hulls: Floats,
    places: Counts,
    values: Floats,
    reach: Floats,
) -> None:
    """Each combination's values, from the rows of `corners` that its groups have, or -1 if they are off."""
    for j in range(values.shape[1]):
        for kind in range(kinds):
            for r in range(len(corners)):
                places[r, 0] = _lower_hull(corners[r, j, -1], corners[r, j, kind], hulls[r])
            for c in range(len(row_of)):
                _add_up(hulls, places, row_of[c], mw[c], values[c, j, kind], reach[c, j])
