"""The points of a hill chart, at net heads and in MW and m³/s."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hydrouc_evo._tables.cells import words
from hydrouc_evo._tables.headers import Column, candidates
from hydrouc_evo._tables.reader import Source, Table, find_table, open_sheets
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats, K

from .columns import EFFICIENCY, FLOW, HEAD, POWER, UNITS
from .layouts import AXES, find_contours, find_matrix

_GROSS = re.compile(r"\b(gross|brut|static|hb\b|hbruta|hgross)")
_NET = re.compile(r"\b(net|liq|hl\b|hn\b|hliq|hnet)")
_RELATIVE = re.compile(
    r"(?i)%|\b(pct|percent|per ?cent|p\.?u|per unit|relative|relativa)\b|_(pct|percent|pu)$"
)


@dataclass(frozen=True, kw_only=True)
class ChartOptions:
    """`fit_hill` describes these."""

    head_column: str | None = None
    power_column: str | None = None
    flow_column: str | None = None
    efficiency_column: str | None = None
    across: str | None = None
    head_m: float | None = None
    rated_mw: float | None = None
    rated_m3s: float | None = None
    penstock_loss: float | None = None
    sheet: str | None = None
    decimal: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> ChartOptions:
        """From the arguments of a function that has a parameter for each field."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        if self.power_column and self.flow_column:
            raise InputError("give --power-column or --flow-column, not both")
        if self.across not in (None, *AXES):
            raise InputError(f"across ({self.across!r}) must be head, power or flow")
        for name, column in (("head_m", HEAD), ("rated_mw", POWER), ("rated_m3s", FLOW)):
            if (value := getattr(self, name)) is not None and not 0 < value < column.absurd:
                raise InputError(f"{name} ({value:g}) must be above 0 and below {column.absurd:g}")
        if self.penstock_loss is not None and not 0 <= self.penstock_loss < math.inf:
            raise InputError(f"penstock_loss ({self.penstock_loss:g}) must be a number of at least 0")


@dataclass(frozen=True)
class ChartPoints:
    """Arrays of shape (points,). Of the power and the flow, one was read and the other follows from it."""

    source: str
    head_m: Floats
    power_mw: Floats
    flow_m3s: Floats
    efficiency: Floats
    by_flow: bool
    notes: tuple[str, ...]


def read_points(source: Source, options: ChartOptions) -> ChartPoints:
    table, head, output, efficiency = _find_columns(source, options)
    by_flow = output.name == FLOW.name
    title = str(table.header[table.place(output) or 0])
    relative = bool(_RELATIVE.search(title)) or any("%" in str(c) for c in table.at(table.place(output) or 0))
    if relative:
        output = replace(output, units={})
    elif (unit := table.unit(table.place(output) or 0, UNITS[output.name])).amount:
        raise InputError(
            f"{table.source}: row {table.header_row}: {title!r} is in {unit.name}, which is no rate"
        )
    else:
        output = replace(output, factor=unit.factor)
    table = replace(table, cells=[tuple(map(_without_percent, row)) for row in table.cells])
    table = table.read([head, output, efficiency], options.decimal)
    outputs = _measured(table, output) * _rating(table, output, title, relative, options)
    fractions = _fractions(table, table.columns[efficiency.name])
    heads = _net_heads(table, head, outputs, fractions, by_flow, options)
    mw_per_m3s = K * fractions * heads
    power, flow = (outputs * mw_per_m3s, outputs) if by_flow else (outputs, outputs / mw_per_m3s)
    return ChartPoints(table.source, heads, power, flow, fractions, by_flow, table.notes)


def _find_columns(source: Source, options: ChartOptions) -> tuple[Table, Column, Column, Column]:
    label, sheets = open_sheets(source, options.sheet)
    head = replace(HEAD, optional=True).headed(options.head_column)
    power, flow = POWER.headed(options.power_column), FLOW.headed(options.flow_column)
    efficiency = EFFICIENCY.headed(options.efficiency_column)
    table = None
    if not efficiency.chosen:
        table = find_contours(label, sheets) or find_matrix(label, sheets, options.across)
    if table is None:
        table = find_table(label, sheets, [head, power, flow, efficiency], tidy=True)
    if head.chosen is None:
        heads = candidates(table.header, head)
        heads = [p for p in heads if not {"loss", "perda"} & {*words(table.header[p])}] or heads
        net = [place for place in heads if _NET.search(" ".join(words(table.header[place])))]
        if len(net or heads) == 1:
            head = head.headed(str(table.header[(net or heads)[0]]))
    if power.chosen is None and len(powers := candidates(table.header, power)) > 1:
        absolute = [p for p in powers if not _RELATIVE.search(str(table.header[p]))]
        power = power.headed(str(table.header[absolute[0]])) if len(absolute) == 1 else power
    has_power = not flow.chosen and candidates(table.header, power)
    output = flow if not has_power and candidates(table.header, flow) else replace(power, optional=False)
    return table, head, output, efficiency


def _rating(table: Table, output: Column, title: str, relative: bool, options: ChartOptions) -> float:
    """The factor for outputs that are shares of a rating; 1 for any others."""
    by_flow = output.name == FLOW.name
    rated, option = (options.rated_m3s, "--rated-m3s") if by_flow else (options.rated_mw, "--rated-mw")
    where = f"{table.source}: row {table.header_row}: {title!r}"
    if not relative:
        if options.rated_mw or options.rated_m3s:
            raise InputError(
                f"{where} is not in percent or per unit, so it takes no rating; if it is, head it so"
            )
        return 1.0
    if rated is None:
        unit = "flow in m3/s" if by_flow else "power in MW"
        raise InputError(f"{where} is a share of the unit's rating; give its rated {unit} with {option}")
    return rated / (100 if max(table.columns[output.name]) > 2 else 1)


def _net_heads(
    table: Table, head: Column, outputs: Floats, fractions: Floats, by_flow: bool, options: ChartOptions
) -> Floats:
    where, place, loss = f"{table.source}: row {table.header_row}", table.place(head), options.penstock_loss
    if place is None:
        if options.head_m is None:
            raise InputError(
                f"{where}: no column for head_m; name its header with --head-column, "
                "or give the one net head of all the points with --head-m"
            )
        title, heads = "--head-m", np.full(len(outputs), float(options.head_m))
    else:
        title, heads = str(table.header[place]), _measured(table, head)
        if options.head_m is not None:
            raise InputError(f"{where}: {title!r} gives the heads, so --head-m has no use")
        if _RELATIVE.search(title):
            raise InputError(f"{where}: {title!r} is a share of a rating; give the net heads in m")
    said = " ".join(words(title))
    if loss is None and _GROSS.search(said):
        raise InputError(
            f"{where}: {title!r} is a gross head, and the net head is needed: the gross less penstock_loss x "
            "flow^2; give a column of net heads, or the group's penstock_loss with --penstock-loss "
            "(0 if the efficiencies include that loss, and then 0 in the case too)"
        )
    if loss and _NET.search(said):
        raise InputError(f"{where}: {title!r} is net already, so --penstock-loss has no use")
    net = heads
    for _ in range(200 if loss else 0):
        net = heads - (loss or 0) * (outputs if by_flow else outputs / (K * fractions * net)) ** 2
        for index in np.flatnonzero(net < heads / 2):
            raise table.error(int(index), f"penstock_loss ({loss:g}) would take over half of the head")
    return net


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
