"""The operator's own results for the first day, from pdo_sumaoper.dat, which no library reads."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from hydrouc_evo.problems._input.errors import InputError

from .files import DeckFile
from .records import Line, lines

_REPORT = re.compile(r"RELATORIO FINAL DE OPERACAO NO DIA\s+\d+\s*:\s*(\d+)/\s*(\d+)/\s*(\d+)")
_TABLE = re.compile(r"\s*\d+ - (\D.*)")
_ROW = re.compile(r"\s*(\d+) ")
_NAME_ENDS = 18


class DayResult(NamedTuple):
    """A plant's means over the day."""

    turbined_m3s: float
    output_mw: float


class DayBalance(NamedTuple):
    """A plant's water over the day, in the order of the report. Volumes count from the least one."""

    initial_percent: float
    initial_hm3: float
    inflow_hm3: float
    turbined_hm3: float
    spilt_hm3: float
    diverted_hm3: float
    discharged_hm3: float  # through bottom outlets
    evaporated_hm3: float
    withdrawn_hm3: float
    pumped_hm3: float  # in, less out
    final_percent: float
    final_hm3: float

    @property
    def outflow_hm3(self) -> float:
        return self.turbined_hm3 + self.spilt_hm3 + self.discharged_hm3


def read_results(file: DeckFile, start: datetime) -> dict[int, DayResult]:
    """The table of hydro generation, by plant."""
    results = {}
    for code, line in _rows(file, start, "GERACAO HIDROELETRICA"):
        # After the name come the subsystem, VAZ.TURB and GHID; a reservoir without units has dashes.
        cells = line.text[_NAME_ENDS:].split()[1:3]
        if len(cells) == 2 and all(re.fullmatch(r"\d+\.\d*", cell) for cell in cells):
            results[code] = DayResult(*map(float, cells))
        elif cells != ["-", "-"]:
            raise line.error("VAZ.TURB and GHID must be numbers")
    if not results:
        raise InputError(
            f"{file.label}: has no hydro generation for the deck's first day, {start:%d/%m/%Y}; "
            "without this file, the deck imports with no targets"
        )
    return results


def read_balances(file: DeckFile | None, start: datetime) -> dict[int, DayBalance]:
    """The table of the water balance, by plant; empty without one."""
    balances = {}
    for code, line in _rows(file, start, "BALANCO HIDRICO") if file else ():
        cells = line.text[_NAME_ENDS:].split()
        if len(cells) != len(DayBalance._fields) or not all(re.fullmatch(r"-|-?\d+\.\d*", c) for c in cells):
            raise line.error(f"a water balance has {len(DayBalance._fields)} numbers or dashes")
        balances[code] = DayBalance(*(0.0 if cell == "-" else float(cell) for cell in cells))
    return balances


def _rows(file: DeckFile, start: datetime, title: str) -> Iterator[tuple[int, Line]]:
    """The plants' rows in one table of the report of the deck's first day."""
    on_day = in_table = False
    for line in lines(file):
        if report := _REPORT.search(line.text):
            on_day = tuple(map(int, report.groups())) == (start.day, start.month, start.year)
            in_table = False
        elif table := _TABLE.match(line.text):
            in_table = table[1].startswith(title)
        elif on_day and in_table and (row := _ROW.match(line.text)):
            yield int(row[1]), line
