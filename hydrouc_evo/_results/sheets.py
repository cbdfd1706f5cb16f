"""A result's tables as an operator reads them in a workbook: rounded, with all orders and daily totals."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from hydrouc_evo._tables.workbook import SHOWN_DECIMALS
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS

# By a word of the column's name. Any other has one decimal, as MW, MWh and m³/s do.
_DECIMALS = {
    **dict.fromkeys(("m", "hour", "spill", "cost", "bound", "price"), 2),
    **dict.fromkeys(("hm3", "seconds", "value", "wanted", "got", "miss", "mismatch"), 3),
}
_LEAST_DIGITS = 3  # of a column's largest value, so that a small unit does not read 0.0
# `check` and `--start` read these back, so they are only shown rounded.
_KEPT_WHOLE = {"schedule": "unit_mw", "river": "spill_m3s"}


def summary_sheet(summary: dict[str, Any]) -> pd.DataFrame:
    """The summary's single values and its warnings, one a row."""
    rows = [(key, value) for key, value in summary.items() if not isinstance(value, list | dict)]
    for key, pattern in (("cost_parts", "cost_of_{}"), ("costs", "cost_under_{}")):
        rows += [(pattern.format(name), value) for name, value in (summary[key] or {}).items()]
    rows = [(key, _short(value) if isinstance(value, float) else value) for key, value in rows]
    return pd.DataFrame(rows + [("warning", text) for text in summary["warnings"]], columns=["key", "value"])


def operator_sheets(case: Case, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """`tables` are by the names of their files."""
    sheets = {}
    for name, table in tables.items():
        if name == "starts_and_stops":
            sheets[name] = with_spill_orders(table, tables.get("spill_orders"))
            sheets["daily_totals"] = _daily_totals(case, tables)
        elif name != "spill_orders":
            sheets[name] = table
    return {name: _rounded(table, _KEPT_WHOLE.get(name)) for name, table in sheets.items()}


def with_spill_orders(switched: pd.DataFrame, spill_orders: pd.DataFrame | None) -> pd.DataFrame:
    """The starts and stops, and after those of each step its orders to spill."""
    if spill_orders is None or spill_orders.empty:
        return switched
    orders = spill_orders.assign(action="spill").reindex(columns=[*switched, "spill_m3s"])
    both = pd.concat([switched.astype(object), orders.astype(object)], ignore_index=True)
    return both.infer_objects().astype({"unit": "Int64"}).sort_values("step", kind="stable")


def _daily_totals(case: Case, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each day and plant, and one for all plants. A step counts in the day in which it begins."""
    operation, switched = tables["operation"], tables["starts_and_stops"]
    hours = case.hours[operation["step"] - 1]
    pumps = np.repeat([bool(group.pump) for _, group in case.groups], case.steps)
    mwh, hm3 = hours * operation["units_on"] * operation["unit_mw"], HM3_PER_M3S_HOUR * hours
    parts = {"energy_mwh": (operation, mwh.where(~pumps, 0.0))}
    if pumps.any():
        parts["pumped_mwh"] = operation, mwh.where(pumps, 0.0)
    parts["turbined_hm3"] = operation, (hm3 * operation["flow_m3s"]).where(~pumps, 0.0)
    if (river := tables.get("river")) is not None:
        parts["spill_hm3"] = river, HM3_PER_M3S_HOUR * case.hours[river["step"] - 1] * river["spill_m3s"]
    parts |= {f"{action}s": (switched, switched["action"] == action) for action in ("start", "stop")}

    day, days = pd.factorize(_days(case))
    plants = pd.Index([plant.name for plant in case.plants])
    table = pd.DataFrame({"day": days.repeat(len(plants) + 1), "plant": [*plants, "All plants"] * len(days)})
    for name, (rows, values) in parts.items():
        totals = np.zeros((len(days), len(plants)))
        np.add.at(
            totals,
            (day[rows["step"] - 1], plants.get_indexer(pd.Index(rows["plant"]))),
            values.to_numpy(float),
        )
        table[name] = np.column_stack([totals, totals.sum(axis=1)]).ravel()
    return table


def _days(case: Case) -> pd.Index:
    """The date of each step, or else its day from 1."""
    if case.step_starts is not None:
        return pd.Index([datetime.fromisoformat(start).date().isoformat() for start in case.step_starts])
    return pd.Index((np.cumsum(case.hours) - case.hours + TIME_TOLERANCE_HOURS) // 24 + 1, dtype=int)


def _short(value: float) -> float:
    return round(value, 2) if abs(value) >= 10 else float(f"{value:.4g}")


def _rounded(table: pd.DataFrame, kept_whole: str | None) -> pd.DataFrame:
    decimals = {str(name): _decimals(str(name), own) for name, own in table.select_dtypes(float).items()}
    rounded = table.round({name: places for name, places in decimals.items() if name != kept_whole})
    rounded.attrs[SHOWN_DECIMALS] = {name: places for name, places in decimals.items() if name == kept_whole}
    return rounded


def _decimals(name: str, values: pd.Series) -> int:
    usual = max(_DECIMALS.get(word, 1) for word in name.split("_"))
    largest = np.abs(values[np.isfinite(values)]).max()
    return max(usual, _LEAST_DIGITS - 1 - int(np.floor(np.log10(largest)))) if largest > 1e-3 else usual
