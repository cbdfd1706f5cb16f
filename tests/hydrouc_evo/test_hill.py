import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrouc_evo import InputError, check, read_case
from hydrouc_evo._importers.hill.fit import fit_hill
from hydrouc_evo.problems._physics.operation import operation, range_warnings

SAMPLES = Path(__file__).parents[2] / "docs" / "samples"
REAL = Path(__file__).parents[3] / "shared" / "data"
HEAD, POWER = (axis.ravel() for axis in np.meshgrid([40.0, 50, 60], [60.0, 80, 100, 120]))
EFFICIENCY = 0.94 - 1e-4 * (HEAD - 55) ** 2 - 2e-5 * (POWER - 90) ** 2
EXPANDED = [0.4755, 0.011, 0.0036, 0, -1e-4, -2e-5]
POINTS = pd.DataFrame({"head": HEAD, "power": POWER, "efficiency": EFFICIENCY})
FLOW = POWER / (0.00981 * EFFICIENCY * HEAD)


@pytest.mark.parametrize(
    "columns",
    [
        POINTS,
        {"Queda líquida (m)": HEAD, "Potência (kW)": POWER * 1000, "Rendimento (%)": EFFICIENCY * 100},
        {
            "Net head [ft]": HEAD / 0.3048,
            "Flow (m³/s)": FLOW,
            "eta": [f"{100 * e:.6f} %" for e in EFFICIENCY],
        },
        {"hl": HEAD, "pot": POWER, "vaz": FLOW * 2, "rend": EFFICIENCY},
    ],
)
def test_an_exact_quadratic_is_recovered_with_its_peak_between_the_points(columns):
    fit = fit_hill(pd.DataFrame(columns))
    assert fit.efficiency == pytest.approx(EXPANDED, abs=1e-9)
    assert (fit.max_efficiency, fit.hill_head_m, fit.hill_power_mw) == (0.94, (40, 60), (60, 120))
    assert fit.max_error < 1e-8


def test_the_errors_are_those_of_the_points():
    twice = pd.concat([POINTS.assign(efficiency=EFFICIENCY + shift) for shift in (0.01, 0, -0.01)])
    fit = fit_hill(twice)
    assert (fit.points, fit.rms_error, fit.max_error) == pytest.approx((36, 0.01 * (2 / 3) ** 0.5, 0.01))


def test_contour_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Rend 1", "Rend 2"])
    for name in ("one", "two"):
        page = book.create_sheet(name)
        for place, (level, count) in enumerate([(90, 5), (92.5, 8)]):
            page.cell(1, 3 * place + 1, f"REND_{level}%")
            for row, angle in enumerate(np.linspace(0, 5, count), 3):
                drop = 0.94 - level / 100
                page.cell(row, 3 * place + 1, 55 + (drop / 1e-4) ** 0.5 * np.cos(angle))
                page.cell(row, 3 * place + 2, 90 + (drop / 2e-5) ** 0.5 * np.sin(angle))
    book["two"]["E4"] = None
    book.save(tmp_path / "hill.xlsx")
    fit = fit_hill(tmp_path / "hill.xlsx", sheet="one")
    assert (fit.points, fit.efficiency) == (13, pytest.approx(EXPANDED, abs=1e-9))
    with pytest.raises(InputError, match=r"sheets 'one', 'two' all hold contours.*--sheet"):
        fit_hill(tmp_path / "hill.xlsx")
    with pytest.raises(InputError, match="'two': row 4: power_mw is empty"):
        fit_hill(tmp_path / "hill.xlsx", sheet="two")


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (POINTS[HEAD < 60], "8 points, with 2 heads"),
        (POINTS.assign(efficiency=0.9), "do not settle a curve"),
        (POINTS.assign(efficiency=[93, *EFFICIENCY[1:]]), r"row 1: efficiency \(93\) must be a fraction"),
        (POINTS.assign(efficiency=[0.9, *EFFICIENCY[1:] * 100]), "row 1: .* must be in percent"),
        (POINTS.assign(head=-HEAD), r"row 1: head_m \(-40\) must be above 0"),
        (POINTS.assign(power=POWER * 1000), "another unit"),
        (POINTS.drop(columns="power"), "no column is headed 'power_mw'"),
        (POINTS.assign(gross_head=HEAD + 1), "choose one with --head-column"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(InputError, match=message):
        fit_hill(points)


def test_named_columns_settle_a_doubt():
    points = POINTS.assign(gross_head=HEAD + 1, power=1.0, turbined=FLOW)
    fit = fit_hill(points, head_column="head", flow_column="turbined")
    assert fit.efficiency == pytest.approx(EXPANDED, abs=1e-9)


def test_the_printed_keys_complete_a_group_which_is_warned_outside_their_range(hydrouc):
    run = hydrouc("fit-hill", SAMPLES / "hill.csv")
    assert tomllib.loads(run.out)["max_efficiency"] == pytest.approx(0.935, abs=0.003)
    plant = (SAMPLES / "plant.toml").read_text().replace("forebay_m = 360.0", "forebay_m = 370.0")
    Path("my.toml").write_text(plant + run.out)
    case = read_case("my.toml")
    schedule = {"plant": ["Riverbend"], "group": "G1", "step": 1, "units_on": 2, "unit_mw": 100}
    assert not check(case, pd.DataFrame(schedule)).violations
    [warning] = range_warnings(case, [[2]], operation(case, [[2]], [[100]]))
    assert "outside hill_head_m (52 to 64 m)" in warning


@pytest.mark.skipif(not REAL.exists(), reason="needs the published hill charts")
def test_the_published_charts():
    assert round(fit_hill(REAL / "hill-chart.csv").rms_error, 4) == 0.0059
    fit = fit_hill(REAL / "hill-charts-contours.xlsx", sheet="Colina Original(2)")
    assert (fit.points, fit.rms_error < 0.01) == (3399, True)
