"""The search of a large river by blocks."""

import numpy as np
import pytest

import hydrouc_evo as huc
from hydrouc_evo.operators._hydraulic import blocks, search
from hydrouc_evo.operators._hydraulic.blocks import RiverBlock, partition
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


def seeded(case):
    dispatcher, rng = PhysicalDispatcher(Instance.of(case, fit_surfaces(case))), np.random.default_rng(0)
    counts = repaired(dispatcher.tables, dispatcher.plant_steps, dispatcher.seed(0.0, rng), rng)
    return dispatcher, dispatcher.by_prices(counts, dispatcher.blank())


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(search, "WHOLE_CELLS", 0)
    monkeypatch.setattr(blocks, "_LEAST_STEPS", 8)
    monkeypatch.setattr(blocks, "_BLOCK_CELLS", 24)


@pytest.mark.parametrize("name", ["grande-river", "hydroenergy3", "valley-day", "pumped-week"])
def test_blocks_cover_each_cell_once_and_leave_an_optimal_dispatch_alone(name, small_blocks):
    dispatcher, state = seeded(huc.read_case(name))
    covered = np.zeros(state.points.shape, int)
    for plants, first, end in partition(dispatcher.physics, len(covered), np.random.default_rng(1)):
        covered[first:end, np.isin(dispatcher.instance.plant_of, plants)] += 1
        block = RiverBlock(dispatcher, state, dispatcher.work(), plants, first, end, 1.0)
        block.solve(block.state, block.work(), block.unit_worth, rounds=0)
        before = block.state.merit
        block.solve(block.state, block.work(), block.unit_worth)
        assert block.state.merit == pytest.approx(before, abs=0.02 * block.unit_worth)
    assert (covered == 1).all()


def test_a_child_takes_better_blocks_from_a_mate(small_blocks, monkeypatch):
    dispatcher, state = seeded(huc.read_case("grande-river"))

    def improved(mates):
        common = dispatcher.tables, mates, np.array(list(MOVES.values())), np.random.default_rng(0), bool
        return search.PhysicalSearch(*common, dispatcher=dispatcher).improve(state, state.units_on)

    monkeypatch.setattr(blocks, "_BLOCK_CELLS", state.points.size)
    mate = improved(state.units_on[None])
    monkeypatch.setattr(search, "_WORK", 0)  # no moves
    assert improved(state.units_on[None]).cost == pytest.approx(state.cost)
    assert improved(mate.units_on[None]).cost == pytest.approx(mate.cost, rel=1e-3)
    assert mate.cost < 0.99 * state.cost


def test_jobs_do_not_change_a_search_by_blocks(small_blocks):
    case = huc.generate(4, 24, seed=3, rules=True, river=True)
    one, two = (huc.solve(case, generations=2, population=2, gap=0, jobs=jobs) for jobs in (1, 2))
    assert one.summary["operators"]["block"]["successes"] > 0
    assert one.schedule.equals(two.schedule)
