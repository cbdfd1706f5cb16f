from pathlib import Path

import pytest

from hydrouc_evo import Case, Group, InputError, Plant, with_inflows, with_load
from hydrouc_evo._batch.study import read_study
from hydrouc_evo.problems._case.file import case_to_toml, parse_case

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GROUP = Group(
    name="G",
    units=2,
    min_mw=10,
    max_mw=50,
    switch_cost=1,
    lop_cost=1,
    penstock_loss=0,
    efficiency_curves=[{"head_m": 100, "mw": [10, 50], "efficiency": [0.8, 0.9]}],
)
LAKE = Plant(name="Água Alta", initial_volume_hm3=9, water_cost=1, inflow_m3s=[1, 2, 3], downstream="Low")
LOW = Plant(name="Low", initial_volume_hm3=5, forebay_m=100, tailrace_m=[0], groups=[GROUP])
UNDATED = Case(name="c", step_hours=2, load_mw=[20, 30, 40], plants=[LAKE, LOW])
CASE = UNDATED.replace(step_starts=[f"2024-01-13T0{hour}:00:00" for hour in (0, 2, 4)])
BY_COLUMN = "time,Água Alta,Low\n2024-01-13 00:00,10,1\n2024-01-13 02:00,20,-2\n2024-01-13 04:00,30,3\n"
LOAD = "time,load\n2024-01-13 02:00,20\n2024-01-13 02:30,20\n2024-01-13 03:00,20\n2024-01-13 03:30,20\n"


@pytest.fixture
def table(tmp_path):
    def table(text, name="inflows.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return table


def flows(case):
    return [plant.inflow_m3s for plant in case.plants]


@pytest.mark.parametrize(
    "text",
    [
        BY_COLUMN,
        "Vazões\nstep;AGUA ALTA;Inflow Low\n;m³/s;l/s\n1;10;1000\n2;20;-2000\n3;30,0;3000",
        "Date,Hour Ending,agua_alta_m3s,Low (hm3)\n"
        + "".join(
            f"2024-01-13,{h + 1},{10 * (h // 2 + 1) + h % 2 * 2 - 1},{0.0036 * (1, -2, 3, 0)[h // 2]}\n"
            for h in range(8)
        ),
        "plant,time,inflow_m3s\n"
        + "".join(
            f"Low,2024-01-13 0{2 * t}:00,{q}\nÁgua Alta,2024-01-13 0{2 * t}:00,{10 * t + 10}\n"
            for t, q in enumerate((1, -2, 3))
        ),
        "usina;passo;vazão\nLow;1;1\nLow;2;-2\nLow;3;3\nUHE Água Alta;1;10\nUHE Água Alta;2;20\nUHE "
        "Água Alta;3;30",
    ],
)
def test_inflows_read_the_same_however_they_are_laid_out(table, text):
    assert flows(with_inflows(CASE, table(text))) == [(10, 20, 30), (1, -2, 3)]


def test_daily_inflows_are_found_by_the_dates_of_the_steps(table):
    days = table("date,Água Alta,Low\n2024-01-12,,\n2024-01-13,10,1\n2024-01-14,40,1\n2024-01-15,,")
    assert flows(with_inflows(CASE, days)) == [10, 1]
    night = CASE.replace(step_starts=["2024-01-13T21:00", "2024-01-13T23:00", "2024-01-14T01:00"])
    assert flows(with_inflows(night, days)) == [(10, 25, 40), 1]
    assert flows(with_inflows(UNDATED, days, day="2024-01-14")) == [40, 1]
    with pytest.raises(InputError, match="have no date; say where they begin with --day or --from"):
        with_inflows(UNDATED, days)


def test_inflows_in_utc_meet_steps_on_a_local_clock(table):
    text = "time,Água Alta,Low\n" + "".join(f"2024-01-13T{hour:02}:00Z,{hour},0\n" for hour in range(12))
    local = CASE.replace(step_starts=[start + "-03:00" for start in CASE.step_starts])
    assert flows(with_inflows(local, table(text)))[0] == (3.5, 5.5, 7.5)
    assert flows(with_inflows(CASE, table(text), timezone="America/Sao_Paulo"))[0] == (3.5, 5.5, 7.5)


def test_a_plant_that_is_missing_or_unknown_is_named(table):
    with pytest.warns(UserWarning) as caught:
        case = with_inflows(CASE, table(BY_COLUMN.replace("Água Alta", "Agua Alto")))
    assert flows(case) == [(1, 2, 3), (1, -2, 3)]
    notes = " ".join(str(note.message) for note in caught)
    assert ("left out 'Agua Alto'" in notes, "no inflow for Água Alta" in notes) == (True, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_COLUMN.replace("04:00", "03:00"), "cover 4 h from 2024-01-13 00:00:00, but the case needs 6 h"),
        (BY_COLUMN.replace("01-13", "02-13"), "no row starts in the period"),
        (BY_COLUMN.replace("-2", ""), "row 3: the inflow of Low is empty"),
        ("Low\n1\n2", "has 2 inflows and no times.*--inflows-row-minutes"),
        ("Low (MW)\n1", "is no flow"),
        ("Low,low (m3/s)\n1,2", "could each be the inflow of Low"),
        ("plant,inflow\nLwo,1", "names no plant.*did you mean Low"),
        ("Low;Água Alta\n1.250;2", "--inflows-decimal"),
    ],
)
def test_inflows_that_do_not_fit_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        with_inflows(CASE, table(text))


def test_a_load_names_the_river_s_series_unless_inflows_replace_them(table):
    load = table(LOAD, "load.csv")
    with pytest.raises(InputError, match=r"3 values in inflow_m3s of Água Alta.*--inflows"):
        with_load(CASE, load)
    assert flows(with_load(CASE, load, inflows=table(BY_COLUMN))) == [20, -2]
    with pytest.raises(InputError, match="inflow_m3s of Água Alta"):
        with_load(CASE, load, inflows=table("Low\n1"))
    limited = CASE.replace(plants=[LAKE.replace(inflow_m3s=1), LOW.replace(max_spill_m3s=[0, 0, 9])])
    with pytest.raises(InputError, match="max_spill_m3s of Low"):
        with_load(limited, load)
    with pytest.warns(UserWarning, match="covers 2 h, but the final_volume_hm3 of Low was set for 6 h"):
        with_load(CASE.replace(plants=[LOW.replace(final_volume_hm3=4)]), load)


def test_the_command_line_takes_inflows_beside_a_load_and_guards_their_table(hydrouc, table):
    Path("c.toml").write_text(case_to_toml(CASE), encoding="utf-8")
    tables = "--load", table(LOAD, "load.csv"), "--inflows", table(BY_COLUMN, "plants.html")
    run = hydrouc("inspect", "c.toml", *tables, "--out", ".")
    assert "inflows from 'Água Alta', 'Low'; times from 'time'" in run.err
    assert (run.status, "is an input" in run.err) == (2, True)
    assert "no --inflows" in hydrouc("inspect", "c.toml", "--inflows-stamps", "end").err


def test_a_study_takes_inflows_and_the_options_of_both_tables(table):
    load = {"table": table(LOAD, "load.csv"), "step_minutes": 60, "stamps": "end"}
    configs = {
        "a": {"inflows": table(BY_COLUMN)},
        "b": {"load": load, "inflows": {"table": table(BY_COLUMN)}},
    }
    runs = read_study({"cases": [CASE], "configs": configs}, local=True).runs
    one, two = (parse_case(run.job.inputs.case, "case") for run in runs)
    assert (flows(one), flows(two)) == ([(10, 20, 30), (1, -2, 3)], [(15, 20), (-0.5, -2)])


def test_a_study_keeps_the_identity_of_a_run_whose_load_was_read_rightly(table):
    load = table("date,hour,load\n" + "".join(f"2024-06-13,{hour},{300 + hour}\n" for hour in range(1, 25)))
    [run] = read_study({"cases": ["paper-small"], "configs": {"a": {"load": load}}}, local=True).runs
    assert run.job.key == "2838897461875c53550d"


def test_a_number_names_no_plant_and_a_natural_flow_is_queried(table):
    case = CASE.replace(
        plants=[LAKE.replace(name="Plant 1", downstream="Plant 2"), LOW.replace(name="Plant 2")]
    )
    with pytest.warns(UserWarning, match="local inflow of Plant 2; .* counts twice"):
        case = with_inflows(case, table("plant,step,natural flow\nPlant 1,1,2\nPlant 2,1,1"))
    assert flows(case) == [2, 1]
