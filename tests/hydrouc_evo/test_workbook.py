import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrouc_evo import InputError
from hydrouc_evo._tables.workbook import workbook


def test_numbers_stay_numbers_and_gaps_are_empty():
    table = pd.DataFrame({"plant": ["007", None], "step": np.array([1, 2]), "mw": [1.5, np.nan]})
    book = openpyxl.load_workbook(io.BytesIO(workbook({"schedule": table, "more": table[:0]})))
    assert book.sheetnames == ["schedule", "more"]
    assert list(book["schedule"].values) == [("plant", "step", "mw"), ("007", 1, 1.5), (None, 2, None)]


def test_no_text_becomes_a_formula_or_an_error():
    texts = ["=1+1", "+1", "@SUM(A1)", "#N/A", "bell\a"]
    content = workbook({"summary": pd.DataFrame({"=A2": texts})})
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(content))["summary"]]
    assert [cell.value for cell in cells] == ["=A2", *texts[:-1], "bell\ufffd"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")


def test_a_table_too_long_for_a_sheet_is_refused():
    with pytest.raises(InputError, match="1,048,576 rows"):
        workbook({"units": pd.DataFrame({"on": np.zeros(2**20)})})
