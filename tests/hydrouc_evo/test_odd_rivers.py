from pathlib import Path

from pytest import approx, mark

from hydrouc_evo import read_case, solve

CASES = Path(__file__).parents[1] / "inputs" / "cases"


def solved(name):
    return solve(read_case(CASES / f"{name}.toml"), seed=1)


def test_a_lake_without_units_has_a_bound_that_says_something():
    result = solved("lake-without-units")
    assert result.cost == approx(576, rel=1e-4)
    assert 0 <= result.bound <= result.cost


def test_an_inflow_without_a_reservoir_is_said_to_be_ignored():
    [warning] = solved("dry-river-makes-power").warnings
    assert warning.startswith("Weir has no reservoir, so its inflow_m3s is ignored")


def test_a_final_volume_above_the_maximum_is_named_as_the_cause():
    summary = solved("final-above-max").summary
    assert summary["status"] == "infeasible"
    assert "final_volume_hm3 of 10.5 is above its max_volume_hm3 of 10" in summary["cause"]


@mark.parametrize("name", ["counts-and-outputs-pinned", "one-commitment-and-a-flood"])
def test_a_river_with_no_leeway_gets_its_schedule(name):
    assert solve(read_case(CASES / f"{name}.toml"), seed=1, generations=3, gap=1).cost is not None
