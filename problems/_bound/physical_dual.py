"""The dual of a case with a river or a market, or with an objective other than `surfaces`.

Each plant is a shortest path through the combinations of its counts, whose nodes are envelopes that lie under
its true cost. Where the rows bear on water or have a market, a linear program finds their prices. Otherwise a
node's cost depends on its output alone, and the dual goes on as it does on the surfaces.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._model.envelope.tightening import tighten_bounds
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.sizes import mw_per_m3s
from hydrouc_evo.problems._model.variables import OUTPUT
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.plant import missing_physics

from .conjugates import Conjugates, price_grid
from .dual import ASCENTS, COMBINATIONS, ROUGH, LagrangianDual, Stop
from .lattice import FAR, SLACK_MW, Lattice, plant_lattices
from .master import Master
from .multipliers import Multipliers
from .node_envelopes import NodeEnvelope, Resolution
from .node_prices import least_costs
from .paths import soft_min
from .river_rows import river_rows
from .soft_paths import soft_path

_SEGMENTS = 30_000  # of all combinations, where each is priced once
_NODE_SEGMENTS = 400_000  # and of all nodes, in all slices of level, where they are priced in every round
_ASCENT_POINTS = 17
_STAGE_ROWS = 200_000  # of the linear program, over the rounds of one stage
_MW, _COST = range(2)


class PhysicalDual(LagrangianDual):
    """All its work is in `refine`. Without a proof, the bound stays at minus infinity."""

    def _begin(self, stop: Stop) -> None:
        self._stages = [self._draw_envelopes]

    def _draw_envelopes(self, stop: Stop) -> bool:
        instance, objective, rows = self._instance, self._instance.objective, self._rows
        known = [
            bool(p.groups) and not any(missing_physics(p, g) for g in p.groups) for p in instance.case.plants
        ]
        wanted = np.array(known) & (rows.has_flows | objective.physical_loss | objective.turbined_water)
        within = tighten_bounds(instance, wanted)
        if objective.physical_loss and len(within.plants) < wanted.sum():
            return False
        lattices = plant_lattices(instance, 8 * COMBINATIONS if objective.physical_loss else COMBINATIONS)
        by_program = bool(rows.has_flows.any()) or not rows.has_plain_slacks
        size, nodes = self._resolution(lattices, by_program), []
        for lattice in lattices:
            if stop():
                return True
            most_m3s = within.volumes.most_outflow[:, lattice.plant].max()
            nodes.append(NodeEnvelope.of(lattice, within.plants.get(lattice.plant), most_m3s, size))
        self._water_cost = HM3_PER_M3S_HOUR * instance.river.water_cost
        if by_program:
            by_water = self._water_cost / np.where((mw := mw_per_m3s(instance)) > 0, mw, np.inf)
            worth = max(
                by_water.max(), instance.lop_cost.max(), (instance.switch_cost / instance.max_mw).max()
            )
            self._master = Master(lattices, nodes, river_rows(lattices, within), worth or 1.0)
            self._stages.append(self._generate_columns)
            return False

        self._envelopes: dict[Lattice, Floats] = {}
        for lattice, own in zip(lattices, nodes, strict=True):
            share = lattice.counts.shape[1] / len(instance.case.plants[lattice.plant].groups)
            water_cost, costs = self._water_cost[lattice.plant], np.full(own.mw.shape, FAR)
            for polytopes in own.polytopes():
                if stop():
                    return True
                least_costs(polytopes, water_cost * objective.turbined_water, share * water_cost, costs)
            self._envelopes[_within(lattice, own.mw, costs)] = np.stack([own.mw, costs], -1)
        self._multipliers = Multipliers.of(instance, self._tables, self._rows)
        stronger = self._stronger_stages()
        ascents = ASCENTS[: ROUGH + 1] if stronger else ASCENTS[:-1]
        self._stages += [*(partial(self._ascend, *ascent) for ascent in ascents), *stronger]
        self._start_at_water_cost()
        return False

    def _resolution(self, lattices: list[Lattice], by_program: bool) -> Resolution:
        physical = self._instance.objective.physical_loss
        if not by_program:
            affordable = _SEGMENTS * (1 + physical) // sum(len(one.counts) for one in lattices)
            segments = int(np.clip(affordable, 24, 384 if physical else 192))
            finer = 2 if affordable > 4 * segments else 1  # a small case can have them at little cost
            return Resolution(min(segments, 288), finer * segments, 1)
        each = _NODE_SEGMENTS / sum(one.allowed.sum() for one in lattices)
        segments = int(np.clip(4 * np.sqrt(each), 12, 480 if physical else 128))
        return Resolution(
            int(np.clip(4 * segments, 64, 192)) + 96 * (segments > 400),
            segments,
            int(np.clip(each / segments, 2, 24)),
        )

    def _generate_columns(self, stop: Stop) -> bool:
        """The first stage ends with the bound without prices, and each later one after so much work."""
        master = self._master
        for _ in range(max(_STAGE_ROWS // master.height, 1) if master.rounds else 1):
            if not master.done and not stop():
                self._take(master.round(stop))
        return not master.done

    def _start_at_water_cost(self) -> None:
        """Under `water` a MWh costs far more than the ascent's first steps: start from its middle cost."""
        mw = mw_per_m3s(self._instance)
        if self._instance.objective.turbined_water and mw.any():
            loads = np.flatnonzero(self._rows.has_structure(Structure.POWER_BALANCE))
            self._multipliers.start_at(loads, float(np.median(self._water_cost[mw > 0] / mw[mw > 0])))

    def _paths(self, prices: Floats, temperatures: Floats) -> tuple[float, Floats]:
        mean, total, hours = np.zeros(prices.shape), 0.0, self._instance.hours.copy()
        for lattice, own in self._envelopes.items():
            g, temperature = lattice.groups.start, float(temperatures[lattice.groups].mean())
            points, nodes = (
                self._few_points[lattice] if temperature else own,
                np.empty((2, *lattice.allowed.shape)),
            )
            price_points(points, lattice.allowed, prices[OUTPUT, :, g] / hours, hours, temperature, nodes)
            value, visits = soft_path(lattice, nodes[_COST], prices, temperature, mean)
            mean[OUTPUT, :, g] = (visits * nodes[_MW]).sum(axis=-1)
            total += value
        return total, mean

    @cached_property
    def _few_points(self) -> dict[Lattice, Floats]:
        """Enough of each envelope for the ascent: points spread over those that are not barred."""
        few = {}
        for lattice, own in self._envelopes.items():
            usable = own[..., _COST] < FAR
            places = np.rint(np.outer(usable.sum(axis=1).clip(1) - 1, np.linspace(0, 1, _ASCENT_POINTS)))
            chosen = np.take_along_axis(np.argsort(~usable, kind="stable"), places.astype(np.int64), 1)
            few[lattice] = np.take_along_axis(own, chosen[..., None], 1)
        return few

    @cached_property
    def _plants(self) -> tuple[list[Lattice], Conjugates]:
        return list(self._envelopes), Conjugates.of(list(self._envelopes), self._samples)

    def _samples(self, lattice: Lattice, size: int) -> tuple[Floats, Floats]:
        """Prices and the table at them, for `Conjugates`."""
        mw, cost = np.moveaxis(self._envelopes[lattice], -1, 0)
        few = max(mw.shape[1] // 16, 1)
        run, rise = mw[:, few:] - mw[:, :-few], cost[:, few:] - cost[:, :-few]
        known = (run > 0) & (np.maximum(cost[:, few:], cost[:, :-few]) < FAR)
        slopes = rise[known] / run[known] if known.any() else np.zeros(1)
        prices = price_grid(slopes.min(), slopes.max(), size)
        rows = zip(cost, mw, strict=True)
        table = np.array([(own[:, None] - np.outer(at, prices)).min(axis=0) for own, at in rows])
        return prices, np.where(table < 0.1 * FAR, table, 0.0)


def _within(lattice: Lattice, mw: Floats, costs: Floats) -> Lattice:
    """The lattice, less the outputs that its envelope bars."""
    low = np.maximum(lattice.low_mw, mw.min(axis=1, where=costs < FAR, initial=FAR))
    high = np.minimum(lattice.high_mw, mw.max(axis=1, where=costs < FAR, initial=0.0))
    allowed = lattice.allowed & (low <= high + SLACK_MW)
    return replace(lattice, low_mw=np.minimum(low, high), high_mw=high, allowed=allowed)


@kernel
def price_points(
    points: Floats,
    allowed: NDArray[np.bool_],
    prices: Floats,
    hours: Floats,
    temperature: float,
    nodes: Floats,
) -> None:
    """Each node's MW and value, (2, T, C), where a MWh earns `prices`."""
    for t in range(len(hours)):
        for c in range(len(points)):
            least, mw = FAR, 0.0
            for k in range(points.shape[1] if allowed[t, c] else 0):
                point = points[c, k]
                least, share = soft_min(
                    hours[t] * (point[_COST] - prices[t] * point[_MW]), least, temperature
                )
                mw += share * (point[_MW] - mw)
            nodes[_MW, t, c], nodes[_COST, t, c] = mw, least
