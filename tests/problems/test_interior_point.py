"""The interior-point method against HiGHS's active-set method, on quadratic programs of the SQP dispatch."""

from typing import NamedTuple

import highspy
import numpy as np
import pytest
from scipy import sparse
from tiny_river import real_case, river_case

from hydrouc_evo import read_case
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.interior import solve_qp
from hydrouc_evo.problems._hydraulic.updates import measure
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


class Qp(NamedTuple):
    """The least of slope·d + ½·curvature·d², with matrix·d = target and low ≤ d ≤ high."""

    slope: np.ndarray
    curvature: np.ndarray
    matrix: sparse.csc_array
    target: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def cost(self, d):
        return d @ (self.slope + 0.5 * self.curvature * d)

    def dual_value(self, prices):
        reduced = self.slope - self.matrix.T @ prices
        d = np.clip(-reduced / self.curvature, self.low, self.high)
        return self.cost(d) + prices @ (self.target - self.matrix @ d)


def qp_of(program, at, residual):
    variables, anchors = program.variables, at.anchors
    flowing, entries = variables["flow_entry"] >= 0, program.coefficients.copy()
    flow_entries = variables["flow_entry"][flowing]
    entries[flow_entries] += anchors["flow_slope"][flowing]
    curvature = anchors["curvature"].copy()  # the Lagrangian's, at the first prices
    curvature[flowing] -= at.prices[program.entry_row[flow_entries]] * anchors["flow_curvature"][flowing]
    starts = np.append(variables["first_entry"], len(entries)).astype(int)
    return Qp(
        variables["cost"] + anchors["slope"],
        np.maximum(curvature, variables["least_curvature"]),
        sparse.csc_array((entries, program.entry_row.astype(int), starts), (len(residual), len(variables))),
        residual.copy(),
        anchors["low"] - anchors["x"],
        anchors["high"] - anchors["x"],
    )


def least_by_highs(qp):
    """HiGHS fails on some of these as they stand, so its variables start at 0 and have a curvature of 1."""
    highs, size, unit = highspy.Highs(), len(qp.slope), qp.curvature**-0.5
    matrix, target = sparse.csc_array(qp.matrix * unit), qp.target - qp.matrix @ qp.low
    slope, limits = (qp.slope + qp.curvature * qp.low) * unit, (np.zeros(size), (qp.high - qp.low) / unit)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", 100_000)
    highs.addRows(len(target), target, target, 0, [], [], [])
    highs.addCols(size, slope, *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    identity = np.arange(size + 1), np.arange(size), np.ones(size)
    highs.passHessian(size, size, highspy.HessianFormat.kTriangular, *identity)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return qp.cost(qp.low + unit * highs.getSolution().col_value)


def seeded(make, seed):
    """The first program of a dispatch of random counts, with noise on its slopes and its first prices.

    Many such counts cannot meet every row, so shortfalls take part too.
    """
    case, rng = make(seed), np.random.default_rng(seed)
    dispatcher = PhysicalDispatcher(Instance.of(case, fit_surfaces(case)))
    state, work, (fewest, most) = (
        dispatcher.blank().copy(),
        dispatcher.work(),
        dispatcher.instance.count_limits,
    )
    counts = np.clip(dispatcher.seed(0.0, rng) + rng.choice([-1, 0, 0, 0, 1], most.shape), fewest, most)
    dispatcher.install(state, work, counts, np.zeros(len(counts)))
    at, program = state.iterate, dispatcher.program
    at.anchors["slope"] += rng.normal(0, 0.1, len(at.anchors)) * program.variables["worth"]
    at.prices[:] *= rng.uniform(0.5, 1.5, len(at.prices))
    measure(program, at, work)
    return dispatcher, at, work, qp_of(program, at, work.residual)


def six_units(seed):
    return read_case("six-unit-plant")


programs = pytest.mark.parametrize(
    ("make", "seed"),
    [
        (make, seed)
        for make, seeds in ((river_case, 12), (real_case, 6), (six_units, 2))
        for seed in range(seeds)
    ],
)


@programs
def test_the_move_and_its_prices_are_optimal(make, seed):
    dispatcher, at, work, qp = seeded(make, seed)
    least, before, tolerance = least_by_highs(qp), at.anchors["x"].copy(), dispatcher.tolerance
    reported = solve_qp(dispatcher.program, at, work, 30 * dispatcher.unit_worth, tolerance, np.inf)
    move = at.anchors["x"] - before
    missed = qp.target - qp.matrix @ move
    assert abs(missed) @ dispatcher.program.rows["worth"] < tolerance
    assert reported == pytest.approx(qp.cost(move), abs=0.01 * tolerance)
    # At a shortfall's price, even so small a miss saves more than the tolerance.
    assert reported + at.prices @ missed == pytest.approx(least, abs=3 * tolerance)
    assert qp.dual_value(at.prices) == pytest.approx(least, abs=3 * tolerance)


@programs
@pytest.mark.parametrize("margin", [-10, 10])
def test_it_gives_up_only_at_a_cutoff_under_the_optimum(make, seed, margin):
    dispatcher, at, work, qp = seeded(make, seed)
    least, tolerance = least_by_highs(qp), dispatcher.tolerance
    cutoff = least + margin * tolerance
    reported = solve_qp(dispatcher.program, at, work, 30 * dispatcher.unit_worth, tolerance, cutoff)
    assert (reported > cutoff) == (margin < 0)
    assert reported <= least + 3 * tolerance
