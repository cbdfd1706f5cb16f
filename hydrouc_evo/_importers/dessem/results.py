"""The operator's own results for the first day, from pdo_sumaoper.dat, which no library reads."""

from __future__ import annotations

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from hydrouc_evo.problems._input.errors import InputError

from .files import lines

_REPORT = re.compile(r"RELATORIO FINAL DE OPERACAO NO DIA\s+\d+\s*:\s*(\d+)/\s*(\d+)/\s*(\d+)")
_TABLE = re.compile(r"\s*\d+ - (\D.*)")
_ROW = re.compile(r"\s*(\d+) ")
_NAME_ENDS = 18


class DayResult(NamedTuple):
    """A plant's means over the day."""

    turbined_m3s: float
    output_mw: float


def read_results(path: Path, start: datetime) -> dict[int, DayResult]:
    """The table of hydro generation in the report of the deck's first day, by plant."""
    results = {}
    on_day = in_table = False
    for line in lines(path):
        if report := _REPORT.search(line.text):
            on_day = tuple(map(int, report.groups())) == (start.day, start.month, start.year)
            in_table = False
        elif table := _TABLE.match(line.text):
            in_table = table[1].startswith("GERACAO HIDROELETRICA")
        elif on_day and in_table and (row := _ROW.match(line.text)):
            # After the name come the subsystem, VAZ.TURB and GHID; a reservoir without units has dashes.
            cells = line.text[_NAME_ENDS:].split()[1:3]
            if len(cells) == 2 and all(re.fullmatch(r"\d+\.\d*", cell) for cell in cells):
                results[int(row[1])] = DayResult(*map(float, cells))
            elif cells != ["-", "-"]:
                raise line.error("VAZ.TURB and GHID must be numbers")
    if not results:
        raise InputError(
            f"{path}: has no hydro generation for the deck's first day, {start:%d/%m/%Y}; "
            "without this file, the deck imports with no targets"
        )
    return results
