"""The dual of a case with a river, or with the objective `physics` or `water`.

Each plant is a shortest path through the combinations of its counts, whose nodes are envelopes that lie under
its true cost. The rows on water put a price on its flow.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._model.envelope.tightening import tighten_bounds
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.needs import has_waterways
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import OUTPUT
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.plant import missing_physics

from .conjugates import Conjugates
from .continuous import ContinuousVariables
from .dual import ASCENTS, COMBINATIONS, ROUGH, LagrangianDual, Stop
from .lattice import FAR, SLACK_MW, Lattice, plant_lattices
from .multipliers import Multipliers
from .node_envelopes import COST, LEAST_FLOW, MOST_FLOW, MW, NodeEnvelope, node_envelope
from .paths import soft_min
from .soft_paths import soft_path

_WORK = 7e6  # combinations times groups times cells squared
_ASCENT_POINTS = 17
_MOST_CELLS = 60_000  # steps times groups; a larger case gets no bound


class PhysicalDual(LagrangianDual):
    """All its work is in `refine`. Without a proof, the bound stays at minus infinity."""

    def _begin(self, stop: Stop) -> None:
        if self._instance.available.size <= _MOST_CELLS and not has_waterways(self._instance):
            self._stages = [self._draw_envelopes]

    def _draw_envelopes(self, stop: Stop) -> bool:
        instance, objective, rows = self._instance, self._instance.objective, self._rows
        known = [
            bool(p.groups) and not any(missing_physics(p, g) for g in p.groups) for p in instance.case.plants
        ]
        within = tighten_bounds(instance, np.array(known) & (rows.has_flows | (not objective.surface_loss)))
        lattices = plant_lattices(instance, 8 * COMBINATIONS if objective.physical_loss else COMBINATIONS)
        size = sum(lattice.counts.size for lattice in lattices)
        cells = int(np.clip(np.sqrt(_WORK / size), 24, 192 if objective.physical_loss else 96))
        self._envelopes: dict[Lattice, NodeEnvelope] = {}
        for lattice in lattices:
            if stop():
                return True
            if (
                found := node_envelope(lattice, self._tables, within.plants.get(lattice.plant), cells)
            ) is None:
                return False
            self._envelopes[_within(lattice, found)] = found
        self._water_cost = HM3_PER_M3S_HOUR * instance.river.water_cost * objective.turbined_water
        self._continuous = None
        if rows.has_flows.any() or not rows.has_plain_slacks:
            self._continuous = ContinuousVariables(instance, rows, self._envelopes, self._typical)
            self._rows, self._multipliers = self._continuous.rows, self._continuous.multipliers(self._tables)
            self._stages += [partial(self._ascend, *ascent) for ascent in ASCENTS[:-1]]
        else:
            self._multipliers = Multipliers.of(instance, self._tables, self._rows)
            stronger = self._stronger_stages()
            ascents = ASCENTS[: ROUGH + 1] if stronger else ASCENTS[:-1]
            self._stages += [*(partial(self._ascend, *ascent) for ascent in ascents), *stronger]
        self._start_at_water_cost()
        return False

    def _start_at_water_cost(self) -> None:
        """Under `water` a MWh costs far more than the ascent's first steps: start from its middle cost."""
        costs = [
            self._water_cost[lattice.plant]
            * own.points[-1, :, LEAST_FLOW].max()
            / max(own.points[-1, -1, MW], 1e-9)
            for lattice, own in self._envelopes.items()
        ]
        self._multipliers.start_at(
            np.flatnonzero(self._rows.has_structure(Structure.POWER_BALANCE)), float(np.median(costs))
        )

    def _paths(self, prices: Floats, temperatures: Floats) -> tuple[float, Floats]:
        instance, mean, total = self._instance, np.zeros(prices.shape), 0.0
        hours, size = instance.hours.copy(), 4 * instance.available.size
        earned, flows = np.zeros((2, *instance.river.inflow_m3s.shape))
        if self._continuous:
            total, mean[size:] = self._continuous.least(prices[size:], temperatures[0])
            plants = self._continuous.plants
            turbined = slice(size, size + len(hours) * len(plants))
            earned[:, plants] = prices[turbined].reshape(len(hours), -1)
        on_counts, counted = (z.ravel()[:size].reshape(4, *instance.shape) for z in (prices, mean))
        for lattice, own in self._envelopes.items():
            g, p = lattice.groups.start, lattice.plant
            temperature = float(temperatures[lattice.groups].mean())
            points = self._few_points[lattice] if temperature else own.points
            per_hour = np.array([on_counts[OUTPUT, :, g] / hours, self._water_cost[p] - earned[:, p] / hours])
            nodes = np.empty((3, *lattice.allowed.shape))
            price_points(points, lattice.allowed, per_hour, hours, temperature, nodes)
            value, visits = soft_path(lattice, nodes[0], on_counts, temperature, counted)
            counted[OUTPUT, :, g], flow = (visits * nodes[1:]).sum(axis=-1)
            flows[:, p] += flow
            total += value
        if self._continuous:
            mean[turbined] += flows[:, plants].ravel()
        return total, mean

    @cached_property
    def _few_points(self) -> dict[Lattice, Floats]:
        """Enough of each envelope for the ascent: points spread over those that are not barred."""
        few = {}
        for lattice, own in self._envelopes.items():
            usable = own.points[..., COST] < FAR
            places = np.rint(np.outer(usable.sum(axis=1).clip(1) - 1, np.linspace(0, 1, _ASCENT_POINTS)))
            chosen = np.take_along_axis(np.argsort(~usable, kind="stable"), places.astype(np.int64), 1)
            few[lattice] = np.take_along_axis(own.points, chosen[..., None], 1)
        return few

    @cached_property
    def _plants(self) -> tuple[list[Lattice], Conjugates]:
        def sample(lattice: Lattice, size: int) -> tuple[Floats, Floats]:
            return self._envelopes[lattice].samples(self._water_cost[lattice.plant], size)

        return list(self._envelopes), Conjugates.of(list(self._envelopes), sample)


def _within(lattice: Lattice, own: NodeEnvelope) -> Lattice:
    """The lattice, less the outputs that its envelope bars."""
    mw, usable = own.points[..., MW], own.points[..., COST] < FAR
    low = np.maximum(lattice.low_mw, mw.min(axis=1, where=usable, initial=FAR))
    high = np.minimum(lattice.high_mw, mw.max(axis=1, where=usable, initial=0.0))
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
    """Each node's value, MW and flow, (3, T, C), where a MWh earns prices[0] and 1 m³/s costs prices[1]."""
    for t in range(len(hours)):
        side = LEAST_FLOW if prices[1, t] >= 0 else MOST_FLOW
        for c in range(len(points)):
            least, mw, flow = FAR, 0.0, 0.0
            for k in range(points.shape[1] if allowed[t, c] else 0):
                point = points[c, k]
                value = hours[t] * (point[COST] - prices[0, t] * point[MW] + prices[1, t] * point[side])
                least, share = soft_min(value, least, temperature)
                mw, flow = mw + share * (point[MW] - mw), flow + share * (point[side] - flow)
            nodes[0, t, c], nodes[1, t, c], nodes[2, t, c] = least, mw, flow
