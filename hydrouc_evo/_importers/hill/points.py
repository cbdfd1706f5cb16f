"""The points of a hill chart, from a table of points or a sheet of contours."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from hydrouc_evo._tables.cells import MARKS, number
from hydrouc_evo._tables.headers import Column, candidates
from hydrouc_evo._tables.reader import POWER_UNITS, Source, Table, find_table, open_sheets
from hydrouc_evo._tables.sheets import Sheet
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats, K

# No turbine has 3,000 m of head, gives 2,000 MW or takes 3,000 m³/s.
_HEAD = Column(
    "head_m",
    ("h", "hl", "hliq", "hn", "altura"),
    keywords=("head", "queda"),
    units={"m": 1.0, "ft": 0.3048},
    absurd=3000,
    option="--head-column",
)
_POWER = Column(
    "power_mw",
    ("p", "pot", "output", "unit_mw"),
    keywords=("power", "potencia"),
    units=POWER_UNITS,
    absurd=2000,
    optional=True,
    option="--power-column",
)
_FLOW = Column(
    "flow_m3s",
    ("q", "vaz"),
    keywords=("flow", "discharge", "vazao", "caudal"),
    units={"m3s": 1.0, "cfs": 0.3048**3, "ft3": 0.3048**3, "l": 1e-3},
    absurd=3000,
    optional=True,
    option="--flow-column",
)
_EFFICIENCY = Column(
    "efficiency",
    ("eta", "η", "eff", "rend"),
    keywords=("efficiency", "rendimento", "eficiencia"),
    units={"pct": 1.0, "percent": 1.0, "pu": 1.0},
    absurd=101,
    option="--efficiency-column",
)
_CONTOUR = re.compile(r"(?i)(?:rend|ef|eta|η)[^\W\d]*[\s_=.]*(\d\d(?:[.,]\d+)?|0[.,]\d+)\s*%?")


def read_points(
    source: Source, headers: tuple[str | None, ...], sheet: str | None, decimal: str | None
) -> tuple[str, Floats]:
    """The source's name, and heads (m), powers (MW) and efficiencies (fractions) of shape (3, points).

    `headers` are those that the user named for the head, the power, the flow and the efficiency.
    """
    label, sheets = open_sheets(source, sheet)
    if contours := _find_contours(label, sheets):
        return contours.source, _contour_points(contours, decimal)
    head, power, flow, efficiency = (
        column.headed(header)
        for column, header in zip((_HEAD, _POWER, _FLOW, _EFFICIENCY), headers, strict=True)
    )
    if power.chosen and flow.chosen:
        raise InputError("give --power-column or --flow-column, not both")
    table = find_table(label, sheets, [head, power, flow, efficiency])
    has_power = not flow.chosen and candidates(table.header, power)
    output = flow if not has_power and candidates(table.header, flow) else replace(power, optional=False)
    table = replace(table, cells=[tuple(map(_without_percent, row)) for row in table.cells])
    table = table.read([head, output, efficiency], decimal)
    heads, outputs = _measured(table, head), _measured(table, output)
    fractions = _fractions(table, table.columns[efficiency.name])
    powers = K * fractions * heads * outputs if output is flow else outputs
    return table.source, np.array([heads, powers, fractions])


def _without_percent(cell: object) -> object:
    return cell.removesuffix("%").strip() if isinstance(cell, str) else cell


def _measured(table: Table, column: Column) -> Floats:
    values = np.array(table.columns[column.name])
    for index in np.flatnonzero((values <= 0) | (values >= column.absurd)):
        raise table.error(
            int(index),
            f"{column.name} ({values[index]:g}) must be above 0 and below {column.absurd:g}; "
            "if it is in another unit, state that in the header, as in 'power (kW)'",
        )
    return values


def _fractions(table: Table, values: list[float]) -> Floats:
    percent = np.median(values) > 1
    for index, value in enumerate(values):
        if not (1 < value <= 100 if percent else 0 < value <= 1):
            rule = "in percent, above 1 and at most 100" if percent else "a fraction, above 0 and at most 1"
            raise table.error(index, f"efficiency ({value:g}) must be {rule}, like the rest")
    return np.array(values) / (100 if percent else 1)


def _find_contours(label: str, sheets: list[Sheet]) -> Table | None:
    """The rows under a row of headings such as REND_85%, in the one sheet that has such a row."""
    found = []
    for sheet in sheets:
        for index, (row, cells) in enumerate(sheet.rows):
            if sum(bool(_CONTOUR.fullmatch(str(cell))) for cell in cells) > 1:
                name = label if sheet.name is None else f"{label}, sheet {sheet.name!r}"
                body = sheet.rows[index + 1 :]
                if body and all(
                    number(cell, mark) is None for cell in body[0][1] if cell != "" for mark in MARKS
                ):
                    body = body[1:]  # a row of "head, power" under the headings
                found.append(
                    (sheet.name, Table(name, "--", row, cells, [n for n, _ in body], [c for _, c in body]))
                )
                break
    if len(found) > 1:
        names = ", ".join(repr(name) for name, _ in found)
        raise InputError(f"{label}: sheets {names} all hold contours; choose one with --sheet")
    return found[0][1] if found else None


def _contour_points(table: Table, decimal: str | None) -> Floats:
    rows, cells = [], []
    levels = {place: _CONTOUR.fullmatch(str(cell)) for place, cell in enumerate(table.header)}
    for place, level in levels.items():
        if level is None:
            continue
        if levels.get(place + 1):
            raise InputError(
                f"{table.source}: row {table.header_row}: {level[0]} needs two columns: heads and powers"
            )
        for row, head, power in zip(table.rows, table.at(place), table.at(place + 1), strict=True):
            if head != "" or power != "":
                rows.append(row)
                cells.append((head, power, float(level[1].replace(",", "."))))
    if not rows:
        raise InputError(f"{table.source}: there are no rows under the header")
    columns = _HEAD, _POWER, _EFFICIENCY
    stacked = replace(table, header=tuple(column.name for column in columns), rows=rows, cells=list(cells))
    stacked = stacked.read(columns, decimal)
    fractions = _fractions(stacked, stacked.columns[_EFFICIENCY.name])
    return np.array([_measured(stacked, _HEAD), _measured(stacked, _POWER), fractions])
