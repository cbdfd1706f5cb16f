import numpy as np
import pytest

from hydrouc_evo import Case, Group, Limit, Plant
from hydrouc_evo.problems._hydraulic.dispatcher import PhysicalDispatcher
from hydrouc_evo.problems._hydraulic.leeway import leeway
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


def two_plants(*limits, **small):
    def plant(name, efficiency, max_mw, **keys):
        curve = {"efficiency": (efficiency, 0, 0, 0, 0, 0), "max_efficiency": 0.9, "penstock_loss": 0}
        group = Group(name="G", units=1, min_mw=10, max_mw=max_mw, switch_cost=1, lop_cost=30, **curve)
        keys = {"forebay_m": 100, "tailrace_m": (0,), "initial_volume_hm3": 100} | keys
        return Plant(name=name, groups=(group,), **keys)

    plants = plant("Small", 0.6, 30, **small), plant("Large", 0.9, 200)
    return Case(name="two", objective="water", load_mw=(100,) * 4, plants=plants, limits=limits or None)


def small_plants(case):
    dispatcher = PhysicalDispatcher(Instance.of(case, fit_surfaces(case)))
    seed = dispatcher.seed(0.0, np.random.default_rng(0))
    return leeway(dispatcher.instance, dispatcher.blank()), seed[:, 0].tolist()


def test_a_seed_runs_a_unit_for_a_least_outflow_that_cannot_all_be_spilt():
    allowed, counts = small_plants(two_plants(min_outflow_m3s=5, max_spill_m3s=2))
    assert allowed.m3s[0, :, 0] == pytest.approx(3, abs=0.01)
    assert counts == [1] * 4


def test_a_seed_keeps_a_unit_on_where_a_ramp_is_too_slow_to_stop_it():
    ramp = Limit(name="ramp", plant="Small", quantity="mw", max_fall_per_hour=6, initial=14)
    allowed, counts = small_plants(two_plants(ramp))
    assert (allowed.needed_mw[:, 0].all(), counts) == (True, [1] * 4)
