"""The edges of operation by two methods; and a user's limit in every method, a re-plan and the prices."""

from pathlib import Path

import highspy
import pytest
from tiny_operation import OPERATION_EDGES

import hydrouc_evo as huc
from hydrouc_evo.problems._case.file import case_to_toml

EDGES = {path.stem: path for path in OPERATION_EDGES}


@pytest.mark.parametrize("method", ["ga", "highs"])
@pytest.mark.parametrize("name", EDGES)
def test_an_edge_gives_its_answer(name, method):
    answer, result = (
        EDGES[name].read_text(encoding="utf-8").split()[2:4],
        huc.solve(EDGES[name], method=method),
    )
    if answer[0] == "cost":
        assert result.cost == pytest.approx(float(answer[1].rstrip(".")), rel=1e-5, abs=0.011)
    else:
        assert result.status == "infeasible"
        assert result.case.limits[0].name in result.cause


def test_free_spill_is_not_planned_without_a_need():
    assert huc.solve(EDGES["pumps-at-night"]).summary["spill_hm3"] == 0


def two_plants(**keys):
    """A MWh loses 0.02 at Cheap and 0.05 at Dear, and a line takes at most 60 MW from Cheap."""
    group = {"name": "G", "units": 1, "min_mw": 10, "max_mw": 100, "switch_cost": 0, "lop_cost": 100}
    plants = [
        {"name": name, "groups": [group | {"lop_surface": [[1, 1, loss]]}]}
        for name, loss in (("Cheap", 0.02), ("Dear", 0.05))
    ]
    line = huc.Limit(**{"name": "line", "plant": "Cheap", "quantity": "mw", "max": 60} | keys)
    return huc.Case(name="two", load_mw=[50, 90], plants=plants, limits=[line])


@pytest.mark.parametrize("method", ["ga", "highs", "scip", "enumerate"])
@pytest.mark.parametrize(("keys", "cost"), [({}, 370), ({"penalty": 1}, 310), ({"penalty": 9}, 370)])
def test_a_limit_holds_or_is_paid_for_in_every_method(method, keys, cost):
    if method == "scip":
        pytest.importorskip("pyscipopt")
    assert huc.solve(two_plants(**keys), method=method).cost == pytest.approx(cost, rel=1e-6)


def test_a_limit_is_in_the_export(hydrouc):
    Path("two.toml").write_text(case_to_toml(two_plants()), encoding="utf-8")
    assert hydrouc("export", "two.toml", "--out", "two.mps").status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("two.mps")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(370)


def test_a_binding_limit_has_its_price():
    prices = huc.solve(two_plants()).prices.query("kind == 'limit'")
    assert prices[["limit", "step"]].to_numpy().tolist() == [["line", 2]]
    assert prices["price"].item() == pytest.approx(3, rel=1e-3)


def test_a_re_plan_counts_what_a_window_has_used():
    case = two_plants(max=55, window_hours=2)
    result = huc.solve(case, start=huc.solve(two_plants()), from_step=2)
    assert result.limits["value"].item() == pytest.approx(55)
    assert result.cost == pytest.approx(370)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"plant": "Chaep"}, "'Chaep'.* is no plant.*Cheap"),
        ({"group": "H"}, "no group of Cheap"),
        ({"quantity": "power"}, "quantity"),
        ({"quantity": "volume_hm3"}, "needs a reservoir"),
        ({"max": None}, "limits nothing"),
        ({"min": 70}, "min"),
        ({"max": [1, 2, 3]}, "max"),
        ({"terms": [{"quantity": "mw"}]}, "beside terms"),
        ({"window_hours": 2, "max_rise_per_hour": 5}, "window_hours"),
    ],
)
def test_a_wrong_limit_is_refused_by_name(keys, words):
    with pytest.raises(huc.InputError, match=f"line.*{words}"):
        two_plants(**keys)
