from pathlib import Path

import pytest
from pytest import approx

from hydrouc_evo import InputError, hill_curves, read_case, with_inflows, with_load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILES = Path(__file__).parents[1] / "inputs"
LAKE = read_case(FILES / "inflow" / "lake.toml")
CFS, ACRE_FOOT = 0.028316846592, 1233.48183754752


@pytest.fixture
def daily(tmp_path):
    def daily(head, values=(100, 100, 100), beside=""):
        rows = [f"2024-06-{day};{value}{beside}" for day, value in enumerate(values, 11)]
        (tmp_path / "table.csv").write_text("\n".join([head, *rows]), encoding="utf-8")
        return tmp_path / "table.csv"

    return daily


def inflow(table):
    return with_inflows(LAKE, table).plants[0].inflow_m3s


@pytest.mark.parametrize(
    ("name", "m3s"),
    [
        ("unit-in-a-column.csv", 101.94),
        ("unit-in-the-title.csv", 113.27),
        ("unit-in-words.csv", 113.27),
        ("unknown-unit.csv", 1.4276),
        ("unit-with-a-factor.csv", 2831.7),
        ("gauge-daily.rdb", 113.27),
        ("duration-code.csv", 113.27),
    ],
)
def test_the_files_of_gauges_give_their_flows(name, m3s):
    assert inflow(FILES / "inflow" / name) == approx(m3s, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing-as-minus-999.txt", "row 40: the inflow of Lake is missing"),
        ("a-month-to-a-row.csv", "a month to a row"),
    ],
)
def test_a_file_that_gives_no_flow_says_why(name, message):
    with pytest.raises(InputError, match=message):
        inflow(FILES / "inflow" / name)


def test_a_minute_to_midnight_ends_the_day():
    folder = FILES / "inflow"
    with pytest.warns(UserWarning, match="counts twice"):
        case = with_inflows(
            folder / "two.toml", folder / "hour-ends-with-2359.csv", column="val_vazaoafluente"
        )
    assert case.plants[0].inflow_m3s == tuple(range(101, 125))


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("date;Lake (m³ s⁻¹)", 1),
        ("date;Lake (daily mean)", 1),
        ("date;Lake [L/s]", 1e-3),
        ("date;lake_cfs", CFS),
        ("date;Lake, thousands of cubic feet per second", 1e3 * CFS),
        ("date;Lake (cfs x 1,000)", 1e3 * CFS),
        ("date;Lake ('000 cusecs)", 1e3 * CFS),
        ("date;Lake (10³ m³/day)", 1e3 / 86_400),
        ("date;Lake (10^6 m3)", 1e6 / 86_400),
        ("date;Lake (million cubic metres per day)", 1e6 / 86_400),
        ("date;Lake (0.1 m3/s)", 0.1),
        ("date;Lake (x1000)", 1e3),
        ("date;Lake (ML/d)", 1e3 / 86_400),
        ("date;Lake (mgd)", 0.0438126),
        ("date;Inflow (AF)", ACRE_FOOT / 86_400),
        ("date;Lake\n;1000 acre-ft/day", 1e3 * ACRE_FOOT / 86_400),
        ("Inflows in 1000 cfs\ndate;Lake", 1e3 * CFS),
        ("Inflows in cfs\n(in thousands)\ndate;Lake", 1e3 * CFS),
        ("Vazões em litros por segundo\ndate;Lake", 1e-3),
        ("Inflows in cfs\ndate;Lake (m3/s)", 1),
        ("Lake of 1000 hm3 and 160 MW, spillway for 5000 cfs\ndate;Lake", 1),
    ],
)
def test_a_flow_s_unit_counts_wherever_it_stands(daily, head, factor):
    assert inflow(daily(head)) == approx(100 * factor, rel=1e-5)


@pytest.mark.parametrize(
    ("head", "beside", "named"),
    [
        ("date;Lake (sverdrups)", "", "sverdrups"),
        ("date;Lake (l/s/km2)", "", "l/s/km2"),
        ("date;Lake (hm3/month)", "", "hm3/month"),
        ("date;Lake (25 cfs)", "", "25 cfs"),
        ("date;Inflow in barrels per day", "", "barrels per day"),
        ("date;Lake;unit", ";quinaria", "quinaria"),
        ("date;Lake (m3/s);unit", ";cfs", "'m3/s', 'cfs'"),
        ("Unit: quinaria\ndate;Lake", "", "quinaria"),
        ("Runoff in mm/day\ndate;Lake", "", "mm/day"),
        ("Inflow (GWh)\ndate;Lake", "", "gwh"),
        ("Flows in cfs or in l/s\ndate;Lake", "", "'cfs', 'l/s'"),
    ],
)
def test_a_unit_that_is_unknown_or_in_doubt_is_refused_by_name(daily, head, beside, named):
    with pytest.raises(InputError, match=named):
        inflow(daily(head, beside=beside))


def test_the_unit_counts_before_a_size_settles_the_decimal_mark(daily):
    with pytest.raises(InputError, match="--inflows-decimal"):
        inflow(daily("date;Lake (m3/day)", ["350,000"] * 3))
    assert inflow(daily("date;Lake", ["4.000E+01"] * 3)) == 40


@pytest.mark.parametrize("mark", [-99, -999, "-999,9", -9999, 9999, 99999, -32768, "1e20"])
def test_a_mark_for_a_missing_value_is_no_flow_and_no_load(daily, mark):
    with pytest.raises(InputError, match="row 3: the inflow of Lake is missing"):
        inflow(daily("date;Lake (cfs)", [100, mark, 120]))
    with pytest.raises(InputError, match="row 3: load_mw is missing"):
        with_load(LAKE, daily("date;load (kW)", [100, mark, 120]))


def test_a_net_inflow_may_be_negative_unless_a_title_makes_that_a_mark(daily):
    assert inflow(daily("date;Lake", [-999, -12, 5])) == -12
    assert inflow(daily("date;Lake", [-80, -99, 5])) == -99
    assert inflow(daily("date;Lake", [9000, 9999, 5])) == 9999
    with pytest.raises(InputError, match="is missing"):
        inflow(daily("Missing values: -1\ndate;Lake", [3, -1, 5]))


@pytest.mark.parametrize(
    ("head", "beside", "mw"),
    [
        ("date;Load (1000 kW)", "", 100),
        ("date;Load in kilowatts", "", 0.1),
        ("date;Load (MWh/day)", "", 100 / 24),
        ("date;Load (North);unit", ";G1", 100),
        ("date;Load;unit_of_measure", ";W", 1e-4),
        ("Demand in thousands of kW\ndate;Load", "", 100),
    ],
)
def test_a_load_s_unit_counts_wherever_it_stands(daily, head, beside, mw):
    assert with_load(LAKE, daily(head, beside=beside)).load_mw == approx([mw] * 3)


def test_a_load_in_a_foreign_unit_is_refused(daily):
    with pytest.raises(InputError, match=r"Load \(GJ\)"):
        with_load(LAKE, daily("date;Load (GJ)"))


def test_zeros_in_a_matrix_are_empty_cells():
    corner = FILES / "hill" / "matrix-zero-corner.csv"
    with pytest.raises(InputError, match="--across"):
        hill_curves(corner)
    with pytest.warns(UserWarning, match="heads by powers"):
        curves = hill_curves(corner, across="head").efficiency_curves
    assert [(c["head_m"], list(c["mw"])) for c in curves] == [(h, [20, 30, 40, 50]) for h in (60, 70, 80)]
    with pytest.warns(UserWarning, match="3 of the matrix's cells hold 0"):
        curves = hill_curves(FILES / "hill" / "matrix-zero-cells.csv").efficiency_curves
    assert [curve["mw"][-1] for curve in curves] == [40, 50, 60]


@pytest.mark.parametrize(
    "text",
    [
        "head,flow (1000 cfs),efficiency\n60,1,0.8\n60,2,0.9",
        "Flows in thousands of cfs\nhead,flow,efficiency\n60,1,0.8\n60,2,0.9",
        "Flow (1000 cfs) \\ Head (m),60,70\n1,0.8,0.8\n2,0.9,0.9",
    ],
)
def test_a_hill_chart_s_flows_take_the_same_units(tmp_path, text):
    (tmp_path / "hill.csv").write_text(text, encoding="utf-8")
    curve = hill_curves(tmp_path / "hill.csv", by="flow").efficiency_curves[0]
    assert curve["flow_m3s"] == approx([1e3 * CFS, 2e3 * CFS], rel=1e-4)
