from dataclasses import replace

import numpy as np
import pytest

import hydrouc_evo as huc
from hydrouc_evo.problems._dispatch.marginal import price_table
from hydrouc_evo.problems._dispatch.slsqp import Slsqp
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.replan import remaining
from hydrouc_evo.problems._physics.surface import fit_surfaces

NAN = np.nan
SIDES = ["price_low", "price_high"]


def two_plants(load_mw, cheap=None, dear=None, hours=1.0, **group):
    """One unit each, from 10 to 100 MW, with marginal costs of 0.02·p and 0.04·p."""

    def plant(name, c, rules):
        keys = {"units": 1, "min_mw": 10, "max_mw": 100, "switch_cost": 0, "lop_cost": 1} | group
        return huc.Plant(name=name, groups=[huc.Group(name="G", lop_surface=[[2, 0, c]], **keys)], **rules)

    plants = [plant("A", 0.01, cheap or {}), plant("B", 0.02, dear or {})]
    return instance_of(huc.Case(name="two", load_mw=load_mw, step_hours=hours, plants=plants))


def instance_of(case):
    return Instance.of(case, fit_surfaces(case))


def prices(instance, unit_mw):
    unit_mw = np.array(unit_mw, dtype=float)
    return price_table(instance, (unit_mw > 0).astype(int), unit_mw)


@pytest.mark.parametrize(
    ("instance", "unit_mw", "sides"),
    [
        (two_plants([90, 60], hours=[0.5, 2]), [[60, 30], [40, 20]], [[1.2, 1.2], [0.8, 0.8]]),
        (two_plants([90], {"energy_target_mwh": 50}), [[50, 40]], [[1.6, 1.6], [0.6, 0.6]]),
        (two_plants([90], {"energy_target_mwh": 70}), [[60, 30]], [[1.2, 1.2], [0, 0]]),
        (two_plants([200, 20, 0]), [[100, 100], [10, 10], [0, 0]], [[4, NAN], [NAN, 0.2], [NAN, NAN]]),
        (two_plants([90], {"max_mw": 30}, {"min_mw": 60}), [[30, 60]], [[0.6, 2.4]]),
        (two_plants([90], forbidden_mw=[[50, 80]]), [[50, 40]], [[1.6, 1.6]]),
        (
            two_plants([90], {"energy_target_mwh": 50}, {"energy_target_mwh": 40}),
            [[50, 40]],
            [[1.6, NAN], [0.6, NAN], [0, NAN]],
        ),
    ],
    ids=["free", "target", "slack target", "unit limits", "kink", "zone", "targets sum to the load"],
)
def test_prices_worked_by_hand(instance, unit_mw, sides):
    table = prices(instance, unit_mw)
    np.testing.assert_allclose(table[SIDES], sides, atol=1e-6)
    np.testing.assert_allclose(table.price, [high if np.isnan(low) else low for low, high in sides])
    assert table.mismatch.max() == 0


def test_a_dispatch_that_is_not_optimal_says_so():
    table = prices(two_plants([90, 90]), [[45, 45], [60, 30]])
    assert table.mismatch.tolist() == pytest.approx([1.8 - 0.9, 0])
    assert 0.9 <= table.price[0] <= 1.8


def test_steps_that_ran_have_no_price_and_use_up_the_target():
    whole = two_plants([90, 90], {"energy_target_mwh": 110})
    table = prices(remaining(whole, np.array([[1, 1]]), np.array([[60.0, 30]])), [[50, 40]])
    assert table.to_csv(index=False).splitlines()[1:] == [
        "load,2,,1.6,1.6,1.6,0.0",
        "target,,A,0.6,0.6,0.6,0.0",
    ]


def random_rules(seed):
    rng = np.random.default_rng(seed)
    load, hours = rng.uniform(70, 130, 5), rng.choice([0.5, 1, 2], 5)
    cheap = {"energy_target_mwh": rng.uniform(0.5, 0.7) * hours @ load, "ramp_mw_per_hour": 8, "max_mw": 72}
    dear = {"ramp_mw_per_hour": 90, "min_mw": 30}
    return two_plants(load.tolist(), cheap, dear, hours.tolist()), np.ones((5, 2), dtype=int)


@pytest.mark.parametrize(
    ("instance", "units_on"),
    [
        *map(random_rules, range(6)),
        # Both ramps bind, so that neither step's price is unique and the two move against each other.
        (
            two_plants([60, 90], {"ramp_mw_per_hour": 15}, {"ramp_mw_per_hour": 15}),
            np.ones((2, 2), dtype=int),
        ),
        (instance_of(huc.read_case("paper-small")), np.array([[0, 1], [1, 1], [3, 1], [3, 2]])),
    ],
)
def test_prices_are_the_finite_differences_of_the_dispatch_cost(instance, units_on):
    unit_mw = Slsqp(instance)(units_on, np.tile(instance.min_mw + instance.max_mw, (len(units_on), 1)) / 2)
    table = price_table(instance, units_on, unit_mw)

    def slope(key, place, mwh):
        values = getattr(instance, key).copy()
        values[place] += mwh / instance.hours[place] if key == "load_mw" else mwh
        moved = Slsqp(replace(instance, **{key: values}))(units_on, unit_mw)
        return NAN if moved is None else (cost_of(instance, units_on, moved) - cost) / mwh

    cost, steps = cost_of(instance, units_on, unit_mw), range(len(units_on))
    expected = [[slope("load_mw", t, mwh) for mwh in (-0.01, 0.01)] for t in steps] + [
        [-slope("target_mwh", p, mwh) for mwh in (0.01, -0.01)]
        for p in np.flatnonzero(np.isfinite(instance.target_mwh))
    ]
    np.testing.assert_allclose(table[SIDES], expected, atol=2e-3, rtol=2e-3)
    assert table.mismatch.max() < 1e-3
