"""Some plants of a river over a window of time, cut out as a program of their own.

In each row that it shares with the rest, a block gets an elastic variable: the rest gives or takes power or
water at the row's present price, and at a quadratic cost beyond that. This is an estimate, so a change
found in a block counts only once the whole has been dispatched again.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._dispatch.blocks import cut_tables
from hydrouc_evo.problems._hydraulic.cholesky import forward
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.program import VARIABLE, Program, assemble
from hydrouc_evo.problems._hydraulic.sqp import Sqp, SqpDispatcher
from hydrouc_evo.problems._hydraulic.state import ANCHOR, Iterate, PhysicalState, Work
from hydrouc_evo.problems._hydraulic.updates import measure, remodel
from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._kernels.records import Records, filled
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.rows import Mask
from hydrouc_evo.problems._model.variables import NONE

from .estimate import factor_response

WHOLE_CELLS = 1500  # a larger case is searched by blocks
_BLOCK_CELLS = 720
_LEAST_STEPS = 24
_SITE_VARIABLES = "spill", "volume", "below", "dry", "pumped", "turbined", "last_volume"
_SITE_ROWS = "outflow_row", "balance_row", "level_row"


def partition(
    physics: PlantPhysics, steps: int, rng: np.random.Generator
) -> Iterator[tuple[Counts, int, int]]:
    """Plants, first steps and ends that cover every cell once, in random order.

    The plants are whole basins, or else stretches of a river, and the windows have a random length.
    """
    plants, window = physics.plants, min(max(_LEAST_STEPS, _BLOCK_CELLS // len(physics.turbines)), steps)
    most_groups, window = _BLOCK_CELLS // window, min(int(window * 2 ** rng.uniform(-0.5, 0.6)), steps)
    window = steps if 1.5 * window > steps else window
    sizes, label = plants["end_group"] - plants["first_group"], np.arange(len(plants))

    def join(a: int, b: int, must: bool = False) -> bool:
        both = (label == label[a]) | (label == label[b])
        if fits := must or sizes[both].sum() <= most_groups:
            label[both] = label[a]
        return fits

    for p in np.flatnonzero(plants["backwater"] != NONE).tolist():
        join(p, plants["backwater"][p], must=True)
    for p in rng.permutation(np.flatnonzero(plants["feeds"] != NONE)):
        join(p, plants["feeds"][p])
    last, *others = rng.permutation(np.unique(label, return_index=True)[1])
    for p in others:
        last = last if join(last, p) else p
    places = [
        (np.flatnonzero(label == own), max(first, 0), min(first + window, steps))
        for own in np.unique(label[sizes > 0])
        for first in range(-int(rng.integers(window)) * (window < steps), steps, window)
    ]
    return (places[k] for k in rng.permutation(len(places)))


class RiverBlock(Sqp):
    """`elasticity` scales the response of the rest. `state` is the whole's part, not yet scored."""

    def __init__(
        self,
        whole: SqpDispatcher,
        state: PhysicalState,
        work: Work,
        plants: Counts,
        first: int,
        end: int,
        elasticity: float,
    ) -> None:
        self._whole, self._whole_state, self._plants = whole, state, plants
        self.mwh_worth, self.unit_worth, self._stop = whole.mwh_worth, whole.unit_worth, whole._stop
        self._groups = np.flatnonzero(np.isin(whole.instance.plant_of, plants))
        self.tables, self._steps, counted = cut_tables(whole.tables, state.units_on, self._groups, first, end)
        self.physics = _cut_physics(whole.physics, plants, self._groups)
        sites = whole.program.sites[self._steps].take(plants, axis=1)
        count_terms = self.tables.count_rows["row"][self.tables.scalars["first_mixed_row"][0] :]
        matrix, rows, free, pinned = self._choose(sites, count_terms)

        self._free = np.flatnonzero(free)
        chosen = np.append(self._free, pinned)
        variables, anchors = whole.program.variables[chosen], state.iterate.anchors[chosen]
        anchors["low"][len(self._free) :] = anchors["high"][len(self._free) :] = anchors["x"][
            len(self._free) :
        ]
        variable_of, row_of = _places(chosen, len(free)), _places(rows, matrix.shape[0])
        for name in _SITE_VARIABLES:
            sites[name] = variable_of[sites[name]]
        for name in _SITE_ROWS:
            sites[name] = row_of[sites[name]]
        count_terms[:] = variable_of[count_terms]
        for name in ("x", "low", "high"):
            anchors[name][count_terms] = counted[len(counted) - len(count_terms) :]
        # A level that bears on a plant outside keeps its present worth to that plant.
        outside = ~np.isin(np.arange(len(chosen)), [sites[name] for name in _SITE_VARIABLES])
        outside &= (np.arange(len(chosen)) >= self.tables.cells.size) & (variables["flow_entry"] != NONE)
        prices = state.prices[whole.program.entry_row[variables["flow_entry"][outside]]]
        variables["cost"][outside] += anchors["slope"][outside] - prices * anchors["flow_slope"][outside]
        anchors["slope"][outside] = anchors["flow_slope"][outside] = 0

        inner = matrix[rows][:, chosen]
        elastic, shared = self._elastic(matrix[rows], rows, free, work, elasticity)
        entries = sparse.csr_array(
            (np.ones(len(shared)), (shared, np.arange(len(shared)))), (len(rows), len(shared))
        )
        self.program, order = assemble(
            np.append(variables, elastic),
            whole.program.rows[rows],
            sites,
            sparse.hstack([inner, entries], format="csr"),
        )
        self._rows = rows[order]
        anchors = np.append(anchors, filled(ANCHOR, len(elastic), low=elastic["low"], high=elastic["high"]))
        points, operations = (
            self.part(state.points),
            state.iterate.operations[self._steps].take(plants, axis=1),
        )
        at, work = (
            Iterate(points, state.prices[self._rows], state.score.copy(), anchors, operations),
            self.work(),
        )
        remodel(self.tables, self.physics, self.program, at, work)
        measure(self.program, at, work)
        self.program.rows["target"] -= work.residual
        self.state = PhysicalState.around(at, sites["spill"])

    def _choose(self, sites: Records, count_terms: Counts) -> tuple[sparse.csr_array, Counts, Mask, Counts]:
        """The whole's matrix; the block's rows and free variables; the outer volumes that set its levels."""
        (step, plant), matrix = self._whole.owners, sparse.csr_array(self._whole.program.matrix)
        free = np.isin(plant, self._plants) & (self._steps.start <= step) & (step < self._steps.stop)
        free[count_terms] = True
        touched = abs(matrix.real) @ free > 0
        free |= (plant == NONE) & (touched @ abs(matrix.real) > 0)  # the rows' own slacks and shortfalls
        levels = sites["volume"][sites["volume"] != NONE]
        return matrix, np.flatnonzero(touched), free, levels[~free[levels]]

    def _elastic(
        self, matrix: sparse.csr_array, rows: Counts, free: Mask, work: Work, elasticity: float
    ) -> tuple[Records, Counts]:
        """The elastic variables, and the places of their rows. The curvatures are those of the rest alone."""
        program, at = self._whole.program, self._whole_state.copy().iterate
        sizes, anchors = abs(matrix.real), at.anchors
        shared = np.flatnonzero(sizes @ ~free > 0)
        scale = (sizes @ (program.variables["scale"] * free))[shared] / (sizes.sign() @ free)[shared]
        anchors["high"][free] = anchors["low"][free] + 1e-6 * program.variables["scale"][free]
        work.factor[:] = 0
        factor_response(program, at, work)
        curvature, worth = np.zeros(len(shared)), program.rows["worth"][rows[shared]]
        inverse_diagonal(program, work, rows[shared], curvature)
        curvature = np.clip(curvature / elasticity, 1e-4 * worth / scale, 1e3 * worth / scale)
        columns = {
            "scale": np.minimum(scale, worth / curvature),
            "worth": worth,
            "low": -100 * scale,
            "high": 100 * scale,
        }
        prices = at.prices[rows[shared]]
        return filled(VARIABLE, len(shared), cost=prices, tie_curvature=curvature, **columns), shared

    def part(self, cells: np.ndarray) -> np.ndarray:
        return cells[..., self._steps, :].take(self._groups, axis=-1)

    def pasted(self, found: PhysicalState, work: Work) -> PhysicalState:
        """The whole with the block's counts, outputs, water and prices. It needs a dispatch."""
        whole, state = self._whole, self._whole_state.copy()
        state.points[self._steps, self._groups] = found.points
        state.iterate.anchors[self._free] = found.iterate.anchors[: len(self._free)]
        state.prices[self._rows] = found.prices
        whole.install(state, work, state.units_on, np.zeros(len(state.points)))
        remodel(whole.tables, whole.physics, whole.program, state.iterate, work)
        return state


def _places(chosen: Counts, size: int) -> Counts:
    """Each index's place among the chosen, or NONE; and a last NONE."""
    places = np.full(size + 1, NONE)
    places[chosen] = np.arange(len(chosen))
    return places


def _cut_physics(physics: PlantPhysics, plants: Counts, groups: Counts) -> PlantPhysics:
    own, turbines, conduits = physics.plants[plants], physics.turbines[groups], physics.conduits.copy()
    plant_of, group_of = _places(plants, len(physics.plants)), _places(groups, len(physics.turbines))
    for name in ("first_group", "end_group"):
        own[name] = np.searchsorted(groups, own[name])
    own["lead"], conduits["group"] = group_of[own["lead"]], group_of[conduits["group"]]
    for table, name in ((own, "backwater"), (own, "feeds"), (turbines, "plant")):
        table[name] = plant_of[table[name]]
    return physics._replace(plants=own, turbines=turbines, conduits=conduits)


@kernel
def inverse_diagonal(program: Program, work: Work, rows: Counts, diagonal: Floats) -> None:
    """These rows' entries on the diagonal of the inverse of the matrix whose factor is in `work`."""
    vector = work.vector
    for k in range(len(rows)):
        for i in range(len(vector)):
            vector[i] = i == rows[k]
        forward(program.pattern, work.factor, vector)
        for i in range(rows[k], len(vector)):
            diagonal[k] += work.factor[program.pattern.column_start[i]] * vector[i] ** 2
