import pytest
from hand_case import CASE, OTHER, OTHER_COST, PLANT

import hydrouc_evo as huc
from hydrouc_evo.problems._schedule.frames import schedule_table


@pytest.fixture
def table():
    return schedule_table(CASE, *OTHER).astype(object)


def test_a_schedule_is_priced_in_any_order_and_from_any_source(table, tmp_path):
    table.to_csv(tmp_path / "s.csv")
    table.to_excel(tmp_path / "s.xlsx", startrow=2)
    for source in (table[::-1], tmp_path / "s.csv", str(tmp_path / "s.xlsx")):
        verdict = huc.check(CASE, source)
        assert (verdict.feasible, verdict.cost) == (True, pytest.approx(OTHER_COST))


def test_a_planners_own_spreadsheet(tmp_path):
    rows = ["NA;1;1;80,000", "na;2;2;75,000", "7;1;0;", "7;2;0;"]
    lines = ["Programa do dia", "Usina;Conjunto;Período;Unidades;Potência unitária (MW)"]
    text = "\r\n".join([*lines, *(f"{PLANT.upper()};{row}" for row in rows)])
    (tmp_path / "s.csv").write_bytes(text.encode("cp1252"))
    verdict = huc.check(CASE, tmp_path / "s.csv")
    assert (verdict.feasible, verdict.cost) == (True, 105)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("plant", "Furnas", "the case has no plant 'Furnas'"),
        ("group", "NAA", "has no group 'NAA'; did you mean 'NA'"),
        ("group", None, "group is empty"),
        ("step", 1, "NA, step 1 is already in row 1"),
        ("step", 0, r"step \(0\) is outside the case's steps, 1 to 2"),
        ("step", 3, r"step \(3\) is outside"),
        ("units_on", 1.5, r"units_on \(1.5\) must be a whole number"),
        ("units_on", -1, r"units_on \(-1\) must be a whole number"),
        ("units_on", 1e30, "must be a whole number"),
        ("unit_mw", None, "unit_mw is empty, yet units_on is 1"),
        ("unit_mw", float("inf"), "is not a number"),
    ],
)
def test_a_bad_row_is_named(table, column, value, message):
    table.loc[1, column] = value
    with pytest.raises(huc.InputError, match=f"row 2: .*{message}"):
        huc.check(CASE, table)


def test_a_missing_row_is_named(table):
    with pytest.raises(huc.InputError, match=r"no row for .* / 007, step 1 \(nor for 1 more\)"):
        huc.check(CASE, table[:2])


def test_too_many_units_is_a_violation_not_bad_input(table):
    table.loc[3, ["units_on", "unit_mw"]] = 2, 25.0
    assert [(v.group, v.step, v.amount) for v in huc.check(CASE, table).violations] == [("007", 2, 1)]
