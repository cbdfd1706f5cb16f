import tomllib
from pathlib import Path

import numpy as np
import pytest

import hydrouc_evo as huc
from hydrouc_evo._generator.case import checksum, with_witness
from hydrouc_evo.problems._checker.verdict import check_arrays

SUITE = tomllib.loads((Path(__file__).parents[2] / "experiments/suite.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("river", [False, True])
@pytest.mark.parametrize("rules", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_witness_meets_every_rule_even_at_the_tightest(seed, rules, river):
    plants, steps = [1, 2, 5][seed % 3], [1, 30][seed % 2]
    case, witness = with_witness(plants, steps, seed, 1.0, rules, river)
    assert (len(case.plants), case.steps) == (plants, steps)
    assert check_arrays(case, witness.units_on, witness.unit_mw).violations == ()


@pytest.mark.parametrize(("river", "pumps"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("seed", range(6))
def test_the_witness_earns_money_in_a_market(seed, river, pumps):
    case, witness = with_witness(
        [1, 2, 9][seed % 3], [1, 30][seed % 2], seed, 1.0, seed > 1, river, True, pumps
    )
    verdict = check_arrays(case, witness.units_on, witness.unit_mw)
    assert (verdict.violations, case.objective, any(case.load_mw)) == ((), "profit", False)
    assert verdict.cost < 0
    assert any(group.pump for _, group in case.groups) == pumps


def test_a_market_changes_no_plant():
    assert huc.generate(4, 24, river=True, market=True).plants == huc.generate(4, 24, river=True).plants


def test_generated_pumps_run_when_the_price_is_low():
    case = huc.generate(2, 24, seed=1, pumps=True)
    pumping = huc.solve(case, generations=1).schedule.query("group == 'Pumps' and units_on > 0")
    prices = np.array(case.markets[0].buy_price)
    assert len(pumping) and prices[pumping.step - 1].max() < prices.mean()


def test_tightness_is_the_energy_to_spare_and_changes_nothing_else():
    loose, tight = (huc.generate(3, 24, seed=1, tightness=value) for value in (0, 1))
    spare = [sum(p.energy_target_mwh for p in case.plants) / sum(case.load_mw) for case in (loose, tight)]
    assert spare == pytest.approx([1.2, 1], abs=1e-4)
    assert (loose.load_mw, loose.plants[0].groups) == (tight.load_mw, tight.plants[0].groups)


def test_the_plants_are_like_real_ones():
    case = huc.generate(6, 24, seed=2)
    running = huc.solve(case, generations=1).operation.query("units_on > 0")
    assert running.efficiency.between(0.8, 0.95).all()
    assert running.net_head_m.between(20, 150).all()
    assert 1.2 < max(case.load_mw) / min(case.load_mw) < 2
    assert np.argmax(case.load_mw) in range(17, 22)


def test_the_options_bring_their_keys():
    case = huc.generate(20, 24, rules=True, river=True)
    keys = {key for pair in case.groups for table in pair for key, value in table if value is not None}
    assert keys >= {"min_up_hours", "forbidden_mw", "available_units", "must_run_units", "ramp_mw_per_hour"}
    assert keys >= {"downstream", "travel_hours", "final_volume_hm3", "forebay_by_volume", "min_outflow_m3s"}
    assert any(plant.min_volume_hm3 == plant.max_volume_hm3 for plant in case.plants)
    assert min(case.reserve_mw) > 0


@pytest.mark.parametrize("entry", SUITE["cases"], ids=lambda entry: entry["name"])
def test_the_suite_is_what_it_was(entry):
    """If this fails, results on the suite no longer compare. Put the change behind a new argument."""
    arguments = [entry.get(key, False) for key in ("plants", "steps", "seed", "tightness", "rules", "river")]
    assert checksum(with_witness(*arguments)[0]) == entry["checksum"]


def test_a_study_generates_its_cases_and_holds_them_to_their_checksums(tmp_path):
    entry, known = SUITE["cases"][0], {"small-1": {"cost": 2.0, "bound": 1.0}}
    runs = huc.batch({"cases": [entry], "reference": known}, out=tmp_path, dry_run=True).runs
    assert runs[["case", "best"]].to_numpy().tolist() == [["small-1", 2.0]]
    with pytest.raises(huc.InputError, match="small-1: checksum"):
        huc.batch({"cases": [entry | {"tightness": 0.51}]}, out=tmp_path, dry_run=True)
    with pytest.raises(huc.InputError, match=r"small-1: bound \(3\) must be at most 2"):
        huc.batch(
            {"cases": [entry], "reference": {"small-1": {"cost": 2, "bound": 3}}}, out=tmp_path, dry_run=True
        )


@pytest.mark.parametrize(
    "bad",
    [{"plants": 0}, {"steps": 2.5}, {"seed": -1}, {"tightness": np.nan}, {"rules": "yes"}, {"steps": 10**9}],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(huc.InputError, match=next(iter(bad))):
        huc.generate(**{"plants": 2, "steps": 4} | bad)


def test_the_command_writes_the_case_and_replaces_only_its_own(hydrouc):
    for seed in (1, 2):
        assert (
            hydrouc(
                "generate", "--plants", 2, "--steps", 6, "--seed", seed, "--river", "--out", "g.toml"
            ).status
            == 0
        )
    assert huc.read_case("g.toml") == huc.generate(2, 6, seed=2, river=True)
    run = hydrouc("generate", "--plants", 2, "--steps", 6, "--out", "hand.toml")
    assert (run.status, "already exists" in run.err) == (2, True)
