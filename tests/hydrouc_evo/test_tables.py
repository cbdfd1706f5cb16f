import math

import openpyxl
import pandas as pd
import pytest

from hydrouc_evo import InputError
from hydrouc_evo._tables import sheets as _sheets
from hydrouc_evo._tables.headers import Column
from hydrouc_evo._tables.reader import POWER_UNITS, read_table

COLUMNS = [Column("plant", ("usina",), numeric=False), Column("power", ("potência",), units=POWER_UNITS)]
EXPECTED = {"plant": ["Água", "NA"], "power": [1050.5, 7.0]}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", columns=COLUMNS, **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv", columns, **options).columns

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "plant,power\nÁgua,1050.5\nNA,7",
        'plant,power\r\nÁgua,"1,050.50"\r\nNA,7\r\n',
        'plant, power\rÁgua, "1050,5"\rNA, 7\r',
        "sep=;\nPlano, do dia;\n\n USINA ;Potência (MW);\nÁgua;1.050,5;\n;;\nNA;7,000;\n",
        "note\tPOTENCIA_MW\tPlant\nx, y\t1 050,5\tÁgua\n\t7e0\tNA\n",
        "plant;power [kW]\nÁgua;1.050.500\nNA;7.000\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text, encoding) == EXPECTED


def test_a_lone_column_may_have_decimal_commas(read):
    assert read("power\n12,5\n13\n", columns=COLUMNS[1:]) == {"power": [12.5, 13]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plant;power\nA;7\n\nB;1.050", r"t\.csv: row 4: power \('1.050'\) could be 1.05 or 1050.*--decimal"),
        ("plant;power\nA;1.5\nB;2,5", r"row 3: power \('2,5'\) does not have the decimal mark '\.'"),
        ("plant;power\nA;1,5\nB;abc", r"row 3: power \('abc'\) is not a number"),
        ("plant,power\nA,nan", "row 2: .* not a number"),
        ("plant,power\nA,1e999", "row 2: .* not a number"),
        ("plant,power\nA,1\nB,", "row 3: power is empty"),
        ("plant,power\nA", "row 2: power is empty"),
        ("plant,power\nA,12,5", "row 2: '5' stands under no header"),
        ("plant,Power,Potência\nA,1,2", "row 1: columns 'Power' and 'Potência' could each be power"),
        ("title\nplant,output\nA,1", "no column for power; .* row 2, has 'plant, output'"),
        ("plant,power\n", "no rows"),
        ("\n", "empty"),
    ],
)
def test_doubt_or_damage_is_an_error_that_names_the_row(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_settles_a_doubtful_number(read):
    text = "plant;power\nA;1.050\n"
    assert read(text, decimal=".")["power"] == [1.05]
    assert read(text, decimal=",")["power"] == [1050]
    assert read(text + "B;0.000")["power"] == [1.05, 0]
    assert read(text + "B;2,5")["power"] == [1050, 2.5]
    assert read(text, columns=[Column("power", absurd=1000)])["power"] == [1.05]
    with pytest.raises(InputError, match="must be"):
        read(text, decimal="dot")


def test_the_exact_name_settles_two_candidate_columns(read):
    assert read("plant,Potência,power\nA,1,2")["power"] == [2]


def test_a_workbook_is_searched_for_the_sheet_with_the_columns(tmp_path):
    rows = [["Plan"], [], [None, "Usina", "Potência"], [None, "Água", 1050.5], [], [None, "NA", "7,0"]]
    table = read_table(workbook(tmp_path / "t.xlsx", notes=[["hello"]], plan=rows), COLUMNS)
    assert (table.columns, table.rows) == (EXPECTED, [4, 6])


def test_two_sheets_that_fit_need_a_choice(tmp_path):
    header = ["plant", "power"]
    path = workbook(tmp_path / "t.xlsx", one=[header, ["A", 1]], two=[header, ["A", 2]])
    assert read_table(path, COLUMNS, sheet="two").columns["power"] == [2]
    with pytest.raises(InputError, match=r"'one', 'two'.*--sheet"):
        read_table(path, COLUMNS)
    with pytest.raises(InputError, match=r"no sheet 'three'.*one, two"):
        read_table(path, COLUMNS, sheet="three")


def test_files_that_are_no_tables_are_refused(tmp_path, read, monkeypatch):
    path = workbook(tmp_path / "t.xlsx")
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="not readable as an xlsx"):
        read_table(path, COLUMNS)
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / "absent.csv", COLUMNS)
    monkeypatch.setattr(_sheets, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="the limit for a table"):
        read("plant,power\nA,1\n")


def test_a_dataframe_may_hold_columns_in_its_index_and_missing_values():
    frame = pd.DataFrame({"plant": ["A", "B"], "power": [1.5, None]}).set_index("plant")
    columns = read_table(frame, [COLUMNS[0], Column("power", may_be_empty=True)]).columns
    assert columns["plant"] == ["A", "B"]
    assert columns["power"][0] == 1.5
    assert math.isnan(columns["power"][1])
