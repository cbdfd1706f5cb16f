"""The control room's part of a page: the sheet of outputs, and the orders to start, stop and spill."""

from collections.abc import Callable
from datetime import datetime
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from hydrouc_evo._report.figures.timeline import edges
from hydrouc_evo._report.formats import counted, shown
from hydrouc_evo._report.page import Columns, PageSection, PageTable
from hydrouc_evo.problems._case.case import Case


def _amount(pattern: str) -> Callable[[float | None], str]:
    return lambda value: "" if value is None else shown(value, pattern)


_MOST_CELLS = 12_000
_MOST_ORDERS = 500
_ORDERS: Columns = {
    "time": ("Time", str),
    "plant": ("Plant", str),
    "group": ("Group", str),
    "action": ("Order", str.capitalize),
    "units": ("Units", str),
    "unit_mw": ("Each to (MW)", _amount(",.1f")),
}


def control_room_section(
    case: Case, sheet: pd.DataFrame, switched: pd.DataFrame, spilt: pd.DataFrame | None
) -> PageSection:
    times = clock(case)
    orders = _orders(switched, [] if spilt is None else spilt.to_dict("records"), times)
    return PageSection("For the control room", tables=[_sheet(case, sheet, times), orders])


def clock(case: Case) -> list[str]:
    """When each step begins: the time of day, with the date if there are several, or else since the start."""
    if case.step_starts is None:
        return [f"{minutes // 60:02}:{minutes % 60:02}" for minutes in np.rint(60 * edges(case)).astype(int)]
    starts = [datetime.fromisoformat(stamp) for stamp in case.step_starts]
    pattern = "%H:%M" if starts[0].date() == starts[-1].date() else "%Y-%m-%d\u00a0%H:%M"
    return [start.strftime(pattern) for start in starts]


def _sheet(case: Case, sheet: pd.DataFrame, times: list[str]) -> PageTable:
    """By unit if that fits a page, and else by plant, for as many steps as fit."""
    sizes = [group.units for _, group in case.groups]
    signs = np.repeat([-1 if group.pump else 1 for _, group in case.groups], sizes)
    mw = signs * sheet.iloc[:, -sum(sizes) :].to_numpy()
    caption = "MW of each unit from that time on; a dot is a unit at rest."
    caption += " What a pump draws is negative." * bool(signs.min() < 0)
    headings = [str(unit + 1) for size in sizes for unit in range(size)]
    spans = [
        (plant.name if len(plant.groups) == 1 else f"{plant.name} / {group.name}", group.units)
        for plant, group in case.groups
    ]
    if mw.size > _MOST_CELLS:
        plants = [plant for plant in case.plants if plant.groups]
        firsts = np.cumsum([0, *(sum(group.units for group in plant.groups) for plant in plants)])[:-1]
        mw, headings, spans = np.add.reduceat(mw, firsts, axis=1), [plant.name for plant in plants], []
        mw = mw[: max(_MOST_CELLS // len(plants), 1)]
        cut = f", for the first {counted(len(mw), 'step')}" * (len(mw) < case.steps)
        caption = f"MW of each plant from that time on{cut}. control_room.csv has every unit and step."
    columns: Columns = {"time": ("Time", str), "load": ("Load", _mw)}
    columns |= {place: (heading, _mw) for place, heading in enumerate(headings)}
    rows = [
        {"time": time, "load": load} | dict(enumerate(values))
        for time, load, values in zip(times, case.load_mw, mw.tolist(), strict=False)
    ]
    return PageTable("Outputs", rows, columns, 1, caption, [("", 2), *spans] if spans else (), dense=True)


def _mw(value: float) -> str:
    return shown(value, ",.1f") if value else "·"


def _orders(switched: pd.DataFrame, spills: list[dict[Any, Any]], times: list[str]) -> PageTable:
    """The units of a group that start, or stop, at one time share a row."""
    keys = ["step", "plant", "group", "action", "unit_mw"]
    events = groupby(switched[[*keys, "unit"]].itertuples(index=False, name=None), key=lambda row: row[:-1])
    orders: list[dict[str, Any]] = [
        dict(zip(keys, key, strict=True), units=", ".join(str(r[-1]) for r in same), spill_m3s=None)
        for key, same in islice(events, _MOST_ORDERS + 1)
    ]
    orders += [row | {"group": "", "action": "spill", "units": "", "unit_mw": None} for row in spills]
    orders.sort(key=lambda row: row["step"])
    rows = [row | {"time": times[row["step"] - 1]} for row in orders[:_MOST_ORDERS]]
    caption = "In order of time." if rows else "No unit starts or stops."
    if len(orders) > _MOST_ORDERS:
        files = "starts_and_stops.csv and spill_orders.csv have" if spills else "starts_and_stops.csv has"
        caption = f"The first {_MOST_ORDERS} orders. {files} them all."
    if not spills:
        return PageTable("Starts and stops", rows, _ORDERS, 5, caption)
    columns = _ORDERS | {"spill_m3s": ("Spill to (m³/s)", _amount(",.2f"))}
    caption += " A spill holds until that plant's next order."
    return PageTable("Starts, stops and spill", rows, columns, 5, caption)
