import numpy as np
import pytest
from tiny_operation import OPERATION_EDGES, operation_case
from tiny_river import RIVER_EDGES, random_schedule

from hydrouc_evo import read_case
from hydrouc_evo.problems._bound.choice import bound_for
from hydrouc_evo.problems._bound.farkas import proven_misses
from hydrouc_evo.problems._bound.node_envelopes import is_above_backwater
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.envelope.tightening import tighten_bounds
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

PLANT_RULES = "min_mw max_mw ramp_mw_per_hour initial_mw energy_target_mwh final_volume_hm3 max_spill_m3s"
GROUP_RULES = "min_up_hours min_down_hours available_units must_run_units"


def with_few_rules(case):
    """So that many random schedules are feasible."""

    def freed(part, keys, **more):
        return part.replace(
            **{key: None for key in keys.split() if key != "final_volume_hm3" or part.groups}, **more
        )

    plants = [
        freed(p, PLANT_RULES, groups=[g.replace(**dict.fromkeys(GROUP_RULES.split())) for g in p.groups])
        for p in case.plants
    ]
    markets = [{"name": "spot", "sell_price": 1, "buy_price": 2}]
    return case.replace(plants=plants, limits=None, reserve_mw=None, markets=markets)


def operating_point(instance, lattice, plant, n, p, run):
    """A lattice's MW, flow, spill, level and cost per hour, (T, 5)."""
    own, k = lattice.groups, lattice.plant
    level = run.forebay_m[:, k] if plant else np.ones(len(n))
    if plant and is_above_backwater(plant):
        level = level - run.forebay_m[:, plant.below]
    loss = np.nan_to_num(run.lop_efficiency_mw + run.lop_tailrace_mw + run.lop_penstock_mw)
    loss *= instance.objective.physical_loss
    if instance.objective.surface_loss:
        loss = np.transpose([surface(p[:, g], n[:, g]) for g, surface in enumerate(instance.surfaces)])
    mw, flow, cost = (part[:, own].sum(axis=1) for part in (n * p, run.flow_m3s, loss * instance.lop_cost))
    return np.column_stack([mw, flow, run.spill_m3s[:, k], level, cost])


def excesses(seed, features, schedules=12):
    """By how much each node's value passes that of a feasible point in it, at random prices."""
    case, rng = with_few_rules(operation_case(seed, *features)), np.random.default_rng(seed)
    instance = Instance.of(case, fit_surfaces(case))
    dual = bound_for(instance, Dispatcher(instance).tables)
    dual.refine(stages=1)
    plants = tighten_bounds(instance, np.array([bool(plant.groups) for plant in case.plants])).plants
    for draw in range(schedules):
        n, p, spill = random_schedule(case, draw)
        verdict = check_arrays(case, n, p, spill_m3s=spill)
        for k, lattice in enumerate(dual._master._lattices if verdict.feasible else ()):
            plant = plants.get(lattice.plant) if len(dual._master._nodes[k].heads) > 2 else None
            point = operating_point(instance, lattice, plant, n, p, verdict._operation)
            # Limits that pin the output, the level and the outflow leave the envelope nowhere to hide.
            steps, nodes = dual._master._rows.steps[k], (np.arange(len(n)), lattice.index(n))
            before = steps.copy(), lattice.low_mw.copy(), lattice.high_mw.copy()
            pinned = {"level": point[:, 3], "spill": point[:, 2]} if draw % 2 else {}
            for name, value in pinned.items():
                steps[name] = np.clip(value[:, None], *steps[name].T[..., None])
            lattice.low_mw[nodes] = lattice.high_mw[nodes] = point[:, 0]
            for sign in (1, -1):
                costs = rng.normal(size=point.shape) * [1, 1, 1, 10, 0.1]
                costs[:, 1], costs[:, 4] = sign * abs(costs[:, 1]), abs(costs[:, 4])
                yield from dual._master._cheapest(k, costs)[0][nodes] - np.vecdot(costs, point)
            steps[:], lattice.low_mw[:], lattice.high_mw[:] = before


@pytest.mark.parametrize("features", [("values",), ("waterways",), ("waterways", "pumps")], ids="+".join)
def test_the_nodes_hold_every_feasible_point_closely(features):
    found = np.array([excess for seed in range(5) for excess in excesses(seed, features)])
    assert len(found) > 50
    assert found.max() < 1e-5
    assert np.quantile(found, 0.7) > -0.5


@pytest.mark.parametrize("path", RIVER_EDGES + OPERATION_EDGES, ids=lambda path: path.stem)
def test_prices_prove_a_shortage_only_where_there_is_one(path):
    case = read_case(path)
    found = proven_misses(Instance.of(case, fit_surfaces(case)), bool)
    if "infeasible" not in path.read_text().splitlines()[0]:
        assert found is None
    elif path.stem == "ramp-too-slow":
        _, misses = found
        assert min(amount for _, _, amount in misses) > 0
