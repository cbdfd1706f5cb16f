import shutil
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from hydrouc_evo import Case, Group, InputError, Plant
from hydrouc_evo._importers.load.with_load import with_load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = Path(__file__).parents[2] / "docs" / "samples"
ONS = Path(__file__).parents[3] / "shared" / "data" / "ons-load-2024.csv"
GROUP = Group(name="G", units=20, min_mw=1, max_mw=100, switch_cost=1, lop_cost=1, lop_surface=[[0, 1, 1]])
CASE = Case(name="c", step_hours=2, load_mw=[1, 2, 3], plants=[Plant(name="P", groups=[GROUP])])
STARTS = ("2024-06-13T23:00:00", "2024-06-13T23:30:00", "2024-06-14T00:00:00")


@pytest.fixture
def load(tmp_path):
    def load(text, case=CASE, **options):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return with_load(case, tmp_path / "load.csv", **options)

    return load


def hourly(day, hours, offset=lambda index: ""):
    return "time,load\n" + "".join(f"{day} {hour:02}:00{offset(i)},10\n" for i, hour in enumerate(hours))


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,load_mw\n2024-06-13T23:00,1050.5\n2024-06-13 23:30:00,7\n2024-06-14,8",
        "Previsão de carga\n\nData/Hora;Carga (MW)\n13/06/2024 23:00;1.050,5\n"
        "13/06/2024 23h30;7\n14/06/2024 0h;8",
        "Data\tHora\tDemanda [kW]\n13.06.24\t23:00\t1050500\n13.06.24\t23:30\t7000\n14.06.24\t0:00\t8000",
        "when,Load forecast\n6/13/2024 11:00 PM,1050.5\n6/13/2024 11:30 PM,7\n6/14/2024 12:00 AM,8",
        "MW;date;hour\n1050,5;13-Jun-2024;23\n7;13 de junho de 2024;23,5\n8;Jun 14, 2024;0",
        "end,start,load\n2024-06-13 23:30,2024-06-13 23:00,1050.5\n2024-06-14 00:00,2024-06-13 23:30,7\n"
        "2024-06-14 00:30,2024-06-14 00:00,8",
    ],
)
def test_a_load_reads_the_same_however_it_was_written(load, text):
    assert load(text) == CASE.replace(load_mw=[1050.5, 7, 8], step_hours=0.5, step_starts=STARTS)


def test_a_workbook_and_a_dataframe_keep_their_own_dates(tmp_path):
    expected = CASE.replace(load_mw=[5, 6, 7], step_hours=0.5, step_starts=STARTS)
    assert with_load(CASE, pd.DataFrame({"load": [5, 6, 7]}, index=pd.to_datetime(STARTS))) == expected
    book = openpyxl.Workbook()
    book.active.append(["Notes on the load"])
    page = book.create_sheet("plan")
    page.append(["Data", "Hora", "Carga"])
    for start, mw in zip(map(datetime.fromisoformat, STARTS), (5, 6, 7), strict=True):
        page.append([start.date(), time(start.hour, start.minute), mw])
    book.save(tmp_path / "load.xlsx")
    assert with_load(CASE, tmp_path / "load.xlsx") == expected


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Load of Monday\nload\n5\n6", [2, 2]),
        ("step,load\n1,5\n2,6", [2, 2]),
        ("load,duration (min)\n5,30\n6,90", [0.5, 1.5]),
        ("hora;carga\n23:45;5\n00:00;6\n02:00;7", [0.25, 2, 2]),
        ("hour,load\n1,5\n2,6", [1, 1]),
    ],
)
def test_step_lengths_without_dates(load, text, hours):
    case = load(text)
    assert (case.hours.tolist(), case.step_starts) == (hours, None)


def test_hours_from_1_to_24_count_the_steps_of_their_day(load):
    case = load("date,hour,load\n" + "".join(f"2024-06-13,{hour},5\n" for hour in range(1, 25)))
    assert case.step_starts[::23] == ("2024-06-13T00:00:00", "2024-06-13T23:00:00")


def test_a_stray_24_00_is_the_next_midnight_with_a_warning(load):
    with pytest.warns(UserWarning, match="24:00 is read as the start.*--stamps"):
        case = load("time,load\n13/06/2024 23:00,1\n13/06/2024 23:30,1\n13/06/2024 24:00,1")
    assert case.step_starts == STARTS


def test_days_of_23_and_25_hours(load):
    short, long = [0, 1, *range(3, 24)], [0, 1, 2, *range(2, 24)]
    for case, steps in [
        (load(hourly("2024-03-31", short), timezone="Europe/Madrid"), 23),
        (load(hourly("2024-10-27", long), timezone="Europe/Madrid", day="2024-10-27"), 25),
        (load(hourly("2024-10-27", long, lambda i: "+02:00" if i < 3 else "+01:00")), 25),
    ]:
        assert case.hours.tolist() == [1] * steps
    assert case.step_starts[2:4] == ("2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00")
    with pytest.warns(UserWarning, match="row 3: this step lasts 2 h.*--timezone"):
        load(hourly("2024-03-31", short))
    with pytest.raises(InputError, match=r"row 5: 2024-10-27 02:00 is already in row 4.*--timezone"):
        load(hourly("2024-10-27", long))
    with pytest.raises(InputError, match=r"row 5: .* clocks of Asia/Tokyo do not repeat"):
        load(hourly("2024-10-27", long), timezone="Asia/Tokyo")
    with pytest.raises(InputError, match=r"row 4: .* does not exist in Europe/Madrid"):
        load(hourly("2024-03-31", range(24)), timezone="Europe/Madrid")


def test_a_day_is_cut_on_the_clock_of_the_timezone(load):
    times = (datetime(2024, 6, 13) + timedelta(hours=hour) for hour in range(48))
    text = "time,load\n" + "".join(f"{start.isoformat()}Z,{index}\n" for index, start in enumerate(times))
    assert load(text, day="2024-06-13", timezone="America/Sao_Paulo").load_mw == tuple(range(3, 27))
    assert load(text, since="2024-06-14T22:00").load_mw == (46, 47)
    assert load(text, until="2024-06-13T00:00-02:00").load_mw == (0, 1)


def test_a_date_that_reads_both_ways_is_never_taken_in_silence(load):
    with pytest.warns(UserWarning, match="row 2: '01/02/2024 00:00' is read as 2024-02-01.*--date-order"):
        load(hourly("01/02/2024", [0, 1]))
    with pytest.warns(UserWarning, match="is read as 2024-01-02"):
        assert load("time,load\n01/02/2024 23:00,1\n01/03/2024 00:00,1").step_hours == 1
    assert load(hourly("01/02/2024", [0, 1]), date_order="mdy").step_starts[0] == "2024-01-02T00:00:00"


def test_options_pick_filter_and_scale(load):
    text = "time,area,load_a,load_b\n00:00,N,1,\n00:00,S,2,20\n01:00,N,3,x\n01:00,S,4,40"
    assert load(text, column="Load B", where={"area": "s"}, scale=0.5).load_mw == (10, 20)
    assert load(text, column="load_a", where={"area": "N"}, peak_mw=90).load_mw == (30, 90)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("load\n1.050\n2", {}, r"row 2: .* could be 1.05 or 1050.*--load-decimal"),
        ("load,demand\n1,2", {}, "'load' and 'demand' could each be load_mw; choose one with --column"),
        ("time,price\n00:00,2", {}, "no column for load_mw.*--column"),
        ("time,load\n00:00,1\n01:00,", {}, "row 3: load_mw is empty"),
        ("time,load\n00:00,1\n,1", {}, "row 3: time is empty"),
        ("time,load\n2024-02-28,1\n2024-02-30,1", {}, r"row 3: time \('2024-02-30'\) is not a date"),
        ("time,load\n12:00,1\n18:00,1", {"day": "2024-06-13"}, "has no dates"),
        ("time,load\n02:00,1\n01:00,1", {}, "row 3: 01:00 is earlier than row 2"),
        ("time,area,load\n00:00,N,1\n00:00,S,1", {}, "row 3: .*--where area=N"),
        ("a,b,load\n00:00,01:00,1", {}, "'a' and 'b' could each be the time.*--time-column"),
        ("time,load\n2024-06-13 00:00Z,1\n2024-06-13 01:00,1", {}, "row 3: some times have an offset"),
        ("step,load\n1,1\n3,1", {}, r"row 3: step \(3\) does not follow 1"),
        ("load\n-5", {}, r"row 2: load_mw \(-5\) must be at least 0"),
        ("load (MWh)\n5", {}, "is an energy"),
        ("area,load\nN,1", {"where": {"area": "X"}}, "no row has area = 'X'; that column holds N"),
        ("area,load\nN,1", {"where": {"zone": "N"}}, "no column is headed 'zone'"),
        ("time,load\n2024-06-13,1", {"day": "2025-01-01"}, "no row starts in the period"),
        ("load\n1", {"day": "Monday"}, "--day"),
        ("load\n1", {"timezone": "Mars/Olympus"}, "timezone"),
        ("load\n1", {"scale": 0}, "above 0"),
        ("load\n1", {"scale": 2, "peak_mw": 5}, "not both"),
        pytest.param("load\n" + "1\n" * 10_001, {}, "10,001 steps.*--day", id="too long"),
    ],
)
def test_doubt_or_damage_names_the_row_and_the_remedy(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_series_and_targets_that_no_longer_fit_are_named(load):
    plant = Plant(name="P", energy_target_mwh=100, groups=[GROUP.replace(available_units=[1, 2, 2])])
    case = CASE.replace(plants=[plant], reserve_mw=[0, 0, 1])
    with pytest.raises(InputError, match=r"has 2 steps, .* 3 values in reserve_mw, available_units of P / G"):
        load("load\n1\n2", case)
    with pytest.warns(UserWarning) as caught:
        load("hour,load\n0,101\n1,1\n2,1", case)
    parts = ("other lengths", "covers 3 h", "above the capacity in 1 of 3", "takes 103.0 MWh")
    assert all(part in str(note.message) for part, note in zip(parts, caught, strict=True))


def test_solve_and_check_take_a_load_and_its_timestamps_reach_the_results(hydrouc):
    Path("my.toml").write_text((SAMPLES / "plant.toml").read_text() + "lop_surface = [[0, 1, 2]]\n")
    load = "--load", SAMPLES / "load.csv", "--where", "area=north", "--day", "2026-03-12", "--scale", "0.1"
    run = hydrouc("solve", "my.toml", *load, "--method", "highs", "--out", "out", "--xlsx", "--no-report")
    assert run.status == 0, run.err
    schedule = pd.read_excel("out/results.xlsx", sheet_name="schedule")
    assert schedule["timestamp"][18] == pd.Timestamp("2026-03-12 18:00")
    assert schedule["units_on"][18] * schedule["unit_mw"][18] == pytest.approx(290)
    assert not Path("out/report.html").exists()
    assert hydrouc("check", "my.toml", "out/schedule.csv", *load).status == 0
    assert hydrouc("check", "my.toml", "out/schedule.csv", *load[:-1], "0.11").status == 1


def test_the_command_line_guards_the_table_and_its_options(hydrouc):
    Path("out").mkdir()
    shutil.copy(SAMPLES / "load.csv", "out/history.csv")
    for arguments, message in [
        (["--load", "out/history.csv", "--where", "area=north", "--out", "out"], "is an input of this run"),
        (["--day", "2026-03-12"], "no --load is given"),
        (["--load", "out/history.csv", "--where", "north"], "HEADER=VALUE"),
    ]:
        run = hydrouc("solve", "hand.toml", *arguments)
        assert (run.status, message in run.err) == (2, True)


@pytest.mark.skipif(not ONS.exists(), reason="needs the operator's load of 2024")
def test_one_day_of_the_south_east():
    case = with_load(CASE, ONS, where={"id_subsistema": "SE"}, day="2024-01-01", scale=0.01)
    assert (case.steps, case.step_hours, case.load_mw[0]) == (24, 1, 349.81614)
