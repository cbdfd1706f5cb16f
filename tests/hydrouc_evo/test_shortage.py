"""Rivers and limits on flow that leave no schedule: the proofs are true, and close."""

import re

import numpy as np
import pytest
from tiny_river import RIVER_EDGES, random_schedule, real_case, river_case

import hydrouc_evo as huc
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.exact.elastic import SlackModel
from hydrouc_evo._methods.exact.feasibility import diagnose
from hydrouc_evo._methods.exact.watch import Watcher
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._model.infeasibility import evident_cause
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._physics.surface import fit_surfaces

EDGE = {path.stem: path for path in RIVER_EDGES}


def instance_of(case):
    return Instance.of(case, fit_surfaces(case))


def diagnosed(case):
    return diagnose(Task(instance_of(case), Options(), Clock()), Outcome("stalled"))


def fitted_around(case, seed):
    """A case that a random schedule only just meets, or None if that schedule has no flows."""
    n, p, spill = random_schedule(case, seed)
    run, plants, flows = operation(case, n, p, spill), [], iter(range(n.shape[1]))
    if np.isnan(run.flow_m3s).any() or (run.volume_hm3 < 0).any():
        return None
    for k, plant in enumerate(case.plants):
        groups, own = [], [next(flows) for _ in plant.groups]
        for g, group in zip(own, plant.groups, strict=True):
            q = run.unit_flow_m3s[n[:, g] > 0, g]
            limits = {"min_flow_m3s": q.min(), "max_flow_m3s": q.max()} if seed % 2 and q.size else {}
            groups.append(group.replace(**{"min_flow_m3s": 0, "max_flow_m3s": 1e4} | limits))
        output, spilt = (n * p)[:, own].sum(axis=1), np.nan_to_num(run.spill_m3s[:, k])
        keys = {"groups": groups, "max_spill_m3s": spilt, "max_outflow_m3s": None}
        if seed % 3 == 0:
            keys["max_outflow_m3s"] = run.turbined_m3s[:, k] + spilt + 1e-9
        if plant.initial_volume_hm3 is not None:
            volume = run.volume_hm3[:, k]
            keys |= {"min_volume_hm3": volume, "max_volume_hm3": volume, "final_volume_hm3": volume[-1]}
        plants.append(plant.replace(**keys, min_mw=output if groups and seed % 4 < 2 else None))
    return case.replace(plants=plants, load_mw=(n * p).sum(axis=1))


@pytest.mark.parametrize("make", [real_case, river_case])
def test_no_proof_bars_a_schedule_that_sits_on_every_limit(make):
    cases = [fitted_around(make(seed, rules=False), seed) for seed in range(12)]
    assert sum(case is not None for case in cases) > 8
    for case in filter(None, cases):
        instance = instance_of(case)
        model = SlackModel(instance, Watcher(print, Clock()), whole=False)
        assert evident_cause(instance) is None, case.name
        assert model.can_hold(model.rules), case.name


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("final-volume-out-of-reach", r"step 2: .*P .* 0\.22 hm³ short"),
        ("water-arrives-too-late", r"step 1: .*Down .* 0\.072 hm³ short"),
    ],
)
def test_the_cause_names_the_plant_the_step_and_the_water(name, words, hydrouc):
    run = hydrouc("solve", EDGE[name])
    assert run.status == 3
    assert re.search(words, " ".join((run.out + run.err).split()))
    assert re.match(words, diagnosed(huc.read_case(EDGE[name])).cause)


def with_water(hm3):
    """The six-unit plant, whose best known day takes 110.63 hm³, with only so much."""
    case = huc.read_case("six-unit-plant")
    return case.replace(plants=[case.plants[0].replace(final_volume_hm3=1083.7 + 0.0036 * 24 * 1380 - hm3)])


def test_a_plant_that_is_two_percent_short_is_proven_so_by_arithmetic():
    assert evident_cause(instance_of(with_water(110.64))) is None
    assert "hm³ short" in evident_cause(instance_of(with_water(0.98 * 110.63)))


def twins(spare_hm3, **keys):
    """Either plant could carry the load of 0.72 hm³ alone, so only a model can tell what both lack."""
    case = huc.read_case(EDGE["final-volume-out-of-reach"])
    plant = case.plants[0].replace(final_volume_hm3=10 - spare_hm3 / 2)
    plant = plant.replace(groups=[plant.groups[0].replace(**keys)])
    return case.replace(plants=[plant, plant.replace(name="Q")])


@pytest.mark.parametrize("method", ["ga", "highs"])
def test_plants_that_are_one_percent_short_together(method):
    assert evident_cause(instance_of(twins(0.7128))) is None
    result = huc.solve(twins(0.7128), method=method)
    assert result.status == "infeasible"
    assert re.search(r"[PQ] is 0\.007\d* hm³ short from step 2 on", result.cause)


def test_a_relaxation_never_calls_a_river_feasible():
    outcome = diagnosed(twins(0.73))
    assert not outcome.infeasible
    assert "no proof" in outcome.cause


def test_limits_on_flow_count():
    assert "(load, unit limits, unit flows)" in diagnosed(twins(2, max_flow_m3s=24.7)).cause
    assert not diagnosed(twins(2, max_flow_m3s=25.1)).infeasible
    assert diagnosed(twins(2, min_flow_m3s=90).replace(load_mw=[85.0, 100.0])).infeasible
    alone = twins(2, max_flow_m3s=49)
    assert "2 MW short" in evident_cause(instance_of(alone.replace(plants=alone.plants[:1])))


def test_too_much_water():
    case = huc.read_case(EDGE["full-reservoir-spills"])

    def limited(**keys):
        return case.replace(plants=[case.plants[0].replace(**keys)])

    # 60 m³/s more than the load takes is 0.216 hm³ an hour, and there is room for 0.1.
    assert "0.116 hm³ over" in evident_cause(instance_of(limited(max_outflow_m3s=[50.001, 200, 200])))
    assert re.search(r"P is .* over", diagnosed(limited(max_spill_m3s=10)).cause)
