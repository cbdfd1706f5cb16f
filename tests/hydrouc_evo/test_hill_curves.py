import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrouc_evo import InputError, fit_hill, hill_curves, read_case

FILES = Path(__file__).parents[1] / "inputs" / "hill"
SAMPLES = Path(__file__).parents[2] / "docs" / "samples"
REAL = Path(__file__).parents[3] / "shared" / "data"
MW, ETA = [25, 30, 36, 42, 48, 54, 60], [0.84, 0.875, 0.905, 0.926, 0.938, 0.939, 0.925]
TWO_HEADS = (
    {"head_m": 80, "mw": [20, 40, 60], "efficiency": [0.8, 0.92, 0.9]},
    {"head_m": 90, "mw": [40, 60], "efficiency": [0.91, 0.935]},
)


@pytest.fixture
def curves(tmp_path):
    def curves(text, **options):
        (tmp_path / "hill.csv").write_text(text, encoding="utf-8")
        return hill_curves(tmp_path / "hill.csv", **options).efficiency_curves

    return curves


def printed(run):
    assert run.status == 0, run.err
    return tomllib.loads(run.out)["plants"]["groups"]["efficiency_curves"]


def test_one_head_gives_one_curve_which_completes_a_group(hydrouc):
    run = hydrouc("fit-hill", FILES / "one-head.csv")
    assert printed(run) == [{"head_m": 85, "mw": MW, "efficiency": ETA}]
    Path("my.toml").write_text((SAMPLES / "plant.toml").read_text() + run.out)
    assert read_case("my.toml").plants[0].groups[0].efficiency_curves[0].mw == tuple(MW)
    [by_flow] = printed(hydrouc("fit-hill", FILES / "one-head.csv", "--by", "flow"))
    assert by_flow["flow_m3s"][0] == pytest.approx(25 / (0.00981 * 0.84 * 85), rel=1e-5)


def test_power_in_percent_asks_for_the_rating(hydrouc):
    run = hydrouc("fit-hill", FILES / "power-in-percent.csv")
    assert (run.status, "--rated-mw" in run.err) == (2, True)
    assert (
        printed(hydrouc("fit-hill", FILES / "power-in-percent.csv", "--rated-mw", 60, "--curves"))[0]["mw"]
        == MW
    )
    assert fit_hill(FILES / "power-in-percent.csv", rated_mw=60).hill_power_mw == (25, 60)


def test_gross_heads_need_the_loss_that_makes_them_net():
    with pytest.raises(InputError, match=r"net head is needed.*--penstock-loss"):
        fit_hill(FILES / "gross-head.csv")
    net = fit_hill(FILES / "gross-head.csv", penstock_loss=2e-4).hill_head_m[0]
    assert net == pytest.approx(80 - 2e-4 * (60 / (0.00981 * 0.925 * net)) ** 2, abs=1e-3)


def test_a_flat_kaplan_gets_curves_through_its_points_or_a_warning(hydrouc):
    run = hydrouc("fit-hill", FILES / "flat-kaplan.csv")
    assert "peaks at 94.5% where the data have 93.3%" in run.err
    run = hydrouc("fit-hill", FILES / "flat-kaplan.csv", "--curves")
    points = [
        (c["head_m"], *point) for c in printed(run) for point in zip(c["mw"], c["efficiency"], strict=True)
    ]
    assert np.allclose(points, pd.read_csv(FILES / "flat-kaplan.csv").to_numpy() / [1, 1, 100])
    assert run.err == ""


def test_a_row_of_units_is_part_of_the_header(curves):
    assert fit_hill(FILES / "units-row.csv") == fit_hill(SAMPLES / "hill.csv")
    assert curves("head,power,eta\nft,kW,%\n100,500,80\n100,900,90") == (
        {"head_m": 30.48, "mw": [0.5, 0.9], "efficiency": [0.8, 0.9]},
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Head (m) \\ Power (MW),20,40,60\n80,80,92,90\n90,,91,93.5", {}),
        ("Rendimento (%)\n;Potência (kW)\nQueda (m);20000;40000;60000\n80;80;92;90\n90;-;91;93,5", {}),
        ("Power / Head,80,90\n20,0.8,\n40,0.92,0.91\n60,0.9,0.935", {}),
        ("MW,H = 80 m,H = 90 m\n20,80%,\n40,92%,91%\n60,90%,93.5%", {}),
        ("Power (MW),eta 80 m,eta 90 m\n20,80,\n40,92,91\n60,90,93.5", {}),
        ("Net head,20%,40%,60%\n80,80,92,90\n90,,91,93.5", {"rated_mw": 100, "across": "power"}),
        (",20,40,60\n80,80,92,90\n90,,91,93.5", {"across": "power"}),
        ("gross head,net head,MW,eta\n82,80,60,90\n81,80,20,80\n82,80,40,92\n91,90,40,91\n92,90,60,93.5", {}),
    ],
)
def test_a_matrix_reads_the_same_whichever_way_it_lies(curves, text, options):
    assert curves(text, **options) == TWO_HEADS


def test_a_chart_by_flow_and_without_heads(curves):
    text = "Flow (m³/s),Efficiency\n10,0.8\n20,0.9"
    assert curves(text, head_m=50) == ({"head_m": 50, "flow_m3s": [10, 20], "efficiency": [0.8, 0.9]},)
    assert curves(text, head_m=50, by="mw")[0]["mw"] == [3.924, 8.829]
    assert curves("Head (m) \\ Flow (m3/s),10,20\n50,80,90")[0]["flow_m3s"] == [10, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power,eta\n1,80\n2,90", "--head-m"),
        ("head,power,eta\n50,40%,80\n50,80%,90", "--rated-mw"),
        ("head,flow (p.u.),eta\n50,0.4,80\n50,0.8,90", "--rated-m3s"),
        ("Gross head (m) \\ MW,20,40\n80,80,92", "net head is needed"),
        (",20,40\n80,80,92", "--across"),
        ("head,power,eta\n50,1,80", "a curve takes 2"),
        ("head,power,eta\n50,1,80\n60,2,85\n70,3,90", "along one line"),
    ],
)
def test_a_chart_that_leaves_something_open_is_refused(curves, text, message):
    with pytest.raises(InputError, match=message):
        curves(text)


def test_scattered_points_are_interpolated():
    head, power = np.random.default_rng(0).uniform([40, 60], [60, 120], (400, 2)).T
    chart = pd.DataFrame(
        {"head": head, "power": power, "eta": 0.94 - 1e-4 * (head - 55) ** 2 - 2e-5 * (power - 90) ** 2}
    )
    result = hill_curves(chart)
    middle = result.efficiency_curves[len(result.efficiency_curves) // 2]
    truth = 0.94 - 1e-4 * (middle["head_m"] - 55) ** 2 - 2e-5 * (np.array(middle["mw"]) - 90) ** 2
    assert middle["efficiency"][1:-1] == pytest.approx(truth[1:-1], abs=1e-3)
    assert result.rms_error < 1e-3


@pytest.mark.skipif(not REAL.exists(), reason="needs the published hill charts")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_curves_follow_the_published_charts_better_than_a_quadratic():
    for name, sheet in (("hill-chart.csv", None), ("hill-charts-contours.xlsx", "Colina Original(2)")):
        errors = [way(REAL / name, sheet=sheet).rms_error for way in (hill_curves, fit_hill)]
        assert errors[0] < errors[1] / 2
