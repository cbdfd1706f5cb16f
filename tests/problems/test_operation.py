"""The checker on limits, markets, water values, waterways and pumps: by hand, and against a scalar twin."""

import json

import numpy as np
import pandas as pd
import pytest
import scalar_operation
import scalar_physics
from pytest import approx
from tiny import edge_answer
from tiny_operation import OPERATION_EDGES, operation_case
from tiny_river import random_schedule

from hydrouc_evo import read_case, read_result
from hydrouc_evo._cli.console import schedule_fields
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._results.result import build_result
from hydrouc_evo.problems._checker.limits import allowance, readings
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._physics.levels import water_costs
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._physics.surface import fit_surfaces

EDGE = {path.stem: path for path in OPERATION_EDGES}
# Each group's MW by step, on as few units as give it. All these units take 1 m³/s for each MW.
BEST = {
    "a-start-costs-and-a-stop-is-free": [[100, 20, 100, 0]],
    "backwater-at-the-end-of-the-step": [[100, 100]],
    "buys-in-merit-order": [[150, 200]],
    "limit-on-a-weighted-sum": [[140, 100], [60, 20]],
    "mean-over-a-window": [[70] * 4, [30] * 4],
    "never-pumps-and-generates-at-once": [[0, 100], [0, 0]],
    "one-start-a-day": [[0, 0, 0, 100, 0]],
    "outflow-ramp": [[60, 100, 130], [90, 50, 20]],
    "pumps-at-night": [[0, 0, 64], [100, 0, 0]],
    "shared-conduits": [[150]],
    "soft-limit-is-paid": [[150, 90], [0, 0]],
    "spills-at-a-negative-price": [[100, 0, 100]],
    "water-on-its-way-has-value": [[200, 0]],
    "water-value-in-steps": [[0.5 / 0.0036, 0]],
}


def edge(name, plant=None, **keys):
    case = read_case(EDGE[name])
    return case.replace(plants=[case.plants[0].replace(**plant or {}), *case.plants[1:]], **keys)


def schedule(mw):
    mw = np.transpose(mw)
    n = np.ceil(mw / 100).astype(int)
    return n, mw / np.maximum(n, 1)


def judged(case, *mw, spill=None):
    return check_arrays(case, *schedule(mw), spill_m3s=spill)


def found(verdict):
    return [(v.rule, v.step, approx(v.amount, abs=1e-4)) for v in verdict.violations]


def limited(*limits, **keys):
    """A plant with two units, in steps of uneven length, that may sell anything."""
    limits = [{"name": "x", "quantity": "mw"} | limit for limit in limits]
    return edge("sells-at-the-peak", {"initial_volume_hm3": 9, "max_volume_hm3": 9}, limits=limits).replace(
        step_hours=[0.5, 2, 1, 0.5], **keys
    )


@pytest.mark.parametrize("name", BEST)
def test_the_best_schedule_of_an_edge_costs_its_answer(name):
    n, p = schedule(BEST[name])
    if name in ("outflow-ramp", "limit-on-a-weighted-sum", "soft-limit-is-paid"):  # to save a switching
        n[:, 0], p[:, 0] = 2, np.array(BEST[name][0]) / 2
    verdict = check_arrays(edge(name), n, p)
    assert verdict.feasible and verdict.cost == approx(edge_answer(EDGE[name]), abs=0.006)


@pytest.mark.parametrize(
    ("limit", "broken"),
    [
        ({"max": [50, np.inf, 119.9995, 30]}, [(1, 10), (4, 10)]),
        ({"min": 100, "window_hours": 2}, [(3, 20 / 3)]),  # the second step begins in the first window
        ({"min": [0, -np.inf, 130, 70], "window_hours": 2}, [(3, 50 / 3)]),
        ({"max_rise_per_hour": 40}, [(2, 10)]),
        ({"max_rise_per_hour": 50, "max_fall_per_hour": 100, "initial": 20}, [(1, 15), (4, 30)]),
        ({"quantity": "spare_mw", "min": 55}, [(1, 15), (2, 5)]),
        ({"quantity": "units_on", "factor": -2, "min": -3}, [(2, 1), (3, 1)]),
        ({"quantity": "stops", "min": 2, "window_hours": 9}, [(1, 1)]),
        ({"quantity": "turbined_m3s", "plant": "P", "max": [59.992, 149.98, 200, 200]}, [(2, 0.02)]),
        ({"quantity": "volume_hm3", "plant": "P", "min": 7.35}, [(4, 0.042)]),
    ],
)
def test_a_hard_limit_is_broken_under_its_own_name(limit, broken):
    assert found(judged(limited(limit), [60, 150, 120, 40])) == [("x", *each) for each in broken]


@pytest.mark.parametrize(
    ("limit", "paid"),
    [
        ({"max": 100, "max_rise_per_hour": 40}, 2 * (50 + 10) + 20),
        ({"max": 149.9995}, 2 * 0.0005),
        ({"min": 100, "window_hours": 2}, 1.5 * 20 / 3),
        ({"quantity": "starts", "max": 0}, 1),
    ],
)
def test_a_soft_limit_is_paid_by_the_hour_but_for_starts(limit, paid):
    verdict = judged(limited(limit | {"penalty": 3}), [60, 150, 120, 40])
    assert verdict.feasible and verdict.cost_parts["penalties"] == approx(3 * paid)


def test_readings_cover_each_finite_side():
    case = limited({"max": [np.inf, 9, 9, 6], "window_hours": 2}, {"name": "y", "max_fall_per_hour": 4})
    checked = judged(case, [60, 150, 120, 30])._schedule
    assert readings(checked, case.limits[0]) == [("max", slice(2, 4), 8, 90)]
    assert [reading[2:] for reading in readings(checked, case.limits[1])] == [(8, -90), (4, 30), (2, 90)]
    terms = [{"quantity": "mw", "factor": -2}, {"quantity": "spill_m3s", "plant": "P"}]
    assert allowance(limited({"quantity": None, "terms": terms, "max": 1}).limits[0]) == approx(0.012)


def test_a_ramp_by_step_and_the_reserve_beside_a_market():
    case = edge("sells-at-the-peak", {"ramp_mw_per_hour": [0, 50, 5, 99]}, reserve_mw=[0, 35, 0, 0])
    assert found(judged(case, [20, 70, 60, 20])) == [("reserve", 2, 5), ("ramp", 3, 5)]


def test_what_the_markets_cannot_take_breaks_the_load():
    markets = [
        {"name": "low", "sell_price": -2, "max_sell_mw": 50},
        {"name": "high", "sell_price": 9, "buy_price": 11, "max_sell_mw": 30, "max_buy_mw": 5},
    ]
    verdict = judged(edge("sells-at-the-peak", markets=markets, load_mw=[0, 0, 8, 0]), [40, 100, 0, 0])
    assert found(verdict) == [("load", 2, 20), ("load", 3, 3)]
    assert verdict.cost_parts["market"] == approx(-(270 - 20) - (270 - 100) + 55)


def test_a_plant_may_not_pump_and_generate_at_once():
    verdict = judged(edge("never-pumps-and-generates-at-once"), [80, 0], [100, 0])
    assert found(verdict) == [("pumping", 1, 1)]


def test_pumping_is_no_generation_and_overflows_a_full_reservoir():
    keys = {"energy_target_mwh": 0, "max_mw": 0, "ramp_mw_per_hour": 0, "tailrace_m": [100, 0.1]}
    verdict = judged(edge("never-pumps-and-generates-at-once", keys), [0, 0], [100, 0])
    physics, lifted = verdict._operation, min(np.roots([-0.1, 127.421, -80 / 0.00981]))
    assert verdict.feasible and (verdict.water_hm3, verdict.lop_mwh, verdict.physical_lop_mwh) == (0, 0, 0)
    assert (physics.pumped_m3s[0, 0], physics.spill_m3s[0, 0]) == approx((lifted, lifted))
    assert verdict.costs["water"] is None


def test_the_default_water_cost_takes_the_backwater_and_is_nothing_under_profit():
    case = edge("backwater-at-the-end-of-the-step", {"water_cost": None, "tailrace_m": [90]})
    assert water_costs(case)[0] == approx(0.00981 / 0.0036 * 0.8 * (227.421 - 95))
    assert water_costs(case, "profit")[0] == 0


def rising_pond(inflow_m3s):
    """100 MW needs a head of 71.4 m, which the pond has only once it has filled."""
    group = edge("shared-conduits").plants[0].groups[0].replace(penstock_loss=3.33e-4, max_flow_m3s=400)
    keys = {
        "forebay_m": None,
        "forebay_table": [[0, 150], [1, 200]],
        "initial_volume_hm3": 0,
        "conduits": None,
    }
    keys |= {"groups": [group], "inflow_m3s": inflow_m3s}
    return edge("shared-conduits", keys, load_mw=[100] * len(inflow_m3s), head_at="end")


def test_an_output_with_no_root_at_the_start_of_a_step_may_have_one_at_its_end():
    case = rising_pond([900])
    assert found(judged(case.replace(head_at="start"), [100])) == [("no root", 1, 100)]
    verdict = judged(case, [100])
    (q,), (level,) = verdict._operation.flow_m3s[0], verdict._operation.forebay_m[0]
    assert verdict.feasible and (level, 0.00981 * 0.8 * (100 - 3.33e-4 * q * q) * q) == approx((200, 100))


def test_only_the_step_that_has_no_root_is_given_up():
    verdict = judged(rising_pond([450, 150, 150, -300, 900]), [100] * 5)
    assert found(verdict) == [("no root", 4, 100)] and "nan" not in str(verdict.violations[0])
    assert np.isnan(verdict._operation.volume_hm3[:, 0]).tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize("seed", range(40))
def test_random_schedules_agree_with_the_scalar_twin(seed):
    case = operation_case(seed)
    n, p, spill = random_schedule(case, seed)
    verdict, run = check_arrays(case, n, p, spill_m3s=spill), scalar_physics.simulate(case, n, p, spill)
    physics = verdict._operation
    if np.isnan(run.flow).any():
        assert physics.rootless.any()
        return
    for ours, theirs in zip(
        ("unit_flow_m3s", "pumped_m3s", "spill_m3s", "inflow_m3s", "volume_hm3", "forebay_m"),
        (run.flow, run.pumped, run.spill, run.inflow, run.volume, run.forebay),
        strict=True,
    ):
        assert getattr(physics, ours) == approx(theirs, abs=1e-6, nan_ok=True)
    has_pump = any(group.pump for _, group in case.groups)
    for objective in {"profit"} if has_pump else {"profit", "physics", "water", case.objective}:
        assert verdict.costs[objective] == approx(scalar_operation.cost(case, run, objective), abs=1e-3)
    missed = [("load", t + 1, abs(mw)) for t, mw in enumerate(scalar_operation.trade(case, run)[1])]
    for limit in (limit for limit in case.limits or () if limit.penalty is None):
        missed += [(limit.name, t + 1, -m) for t, m, _ in scalar_operation.margins(case, run, limit)]
    ours = [(v.rule, v.step, v.amount) for v in verdict.violations if v.rule in ("load", *"xyz")]
    expected = [(*place, approx(by)) for *place, by in sorted(missed) if by > 0.015]
    assert [each for each in sorted(ours) if each[2] > 0.015] == expected


@pytest.mark.parametrize("seed", range(10))
def test_water_is_conserved_with_pumps(seed):
    case = operation_case(seed, "pumps", "waterways")
    stores = {"travel_hours": None, "max_volume_hm3": 10.1, "min_volume_hm3": 0, "initial_volume_hm3": 10}
    case = case.replace(plants=[plant.replace(**stores) for plant in case.plants])
    physics = operation(case, *random_schedule(case, seed))
    mouth = [plant.downstream for plant in case.plants].index(None)
    gained = sum(case.per_step(plant.inflow_m3s, 0) for plant in case.plants)
    gained += (physics.pumped_m3s - physics.turbined_m3s - physics.spill_m3s)[:, mouth]
    assert (physics.volume_hm3 - 10).sum(axis=1) == approx(0.0036 * np.cumsum(case.hours * gained), abs=1e-9)


def test_a_result_has_the_trade_the_limits_and_the_pumping(tmp_path):
    limits = [
        {"name": "lift", "quantity": "pumped_m3s", "plant": "Up", "max": 30, "window_hours": 2, "penalty": 4}
    ]
    case, (n, p) = edge("pumps-at-night", limits=limits), schedule(BEST["pumps-at-night"])
    outcome = Outcome(units_on=n, unit_mw=p, stop_reason="given")
    result = build_result(case, fit_surfaces(case), outcome, method="ga", seed=0, gap=0, seconds=0)
    result._write(tmp_path, report=False, xlsx=False, without=["prices"])
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert [summary[key] for key in ("income", "water_gain", "penalties")] == approx([2200, 0, 16], abs=1e-4)
    assert summary["plants"][0]["energy_mwh"] == 64
    market, limit, river = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("market", "limits", "river"))
    assert market.to_numpy().tolist() == [["spot", 1, 0, 100], ["spot", 2, 0, 0], ["spot", 3, 64, 0]]
    assert limit[["step", "value", "miss"]].to_numpy() == approx(np.array([[1, 32, 2], [3, 0, 0]]), abs=1e-5)
    assert river["pumped_m3s"].tolist() == approx([64, 0, 0, 0, 0, 0]) and not river["inflow_m3s"][0]
    assert read_result(tmp_path).limits.equals(result.limits)
    assert {("profit", "2084.00"), ("income", "2200.00")} < set(schedule_fields(case, result))
