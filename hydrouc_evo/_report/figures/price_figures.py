"""The figures of a result's energy targets and marginal costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydrouc_evo._report.colours import ACCENT, INK, MAIN, MUTED, capacity_mw, plant_colours
from hydrouc_evo._report.style import (
    WHITE_EDGE,
    Spec,
    axis,
    blank,
    figure,
    label,
    names_axis,
    numbers,
    scatter,
    text,
)
from hydrouc_evo.problems._case.case import Case

from .timeline import stairs, time_axis

_MOST_BARS = 20  # more plants than this are drawn as dots against their capacity
_AROUND_PX = 100  # what the legend and the axis take of a figure's height
_COST_PARTS = {
    "lop": "Loss of performance",
    "water": "Turbined water",
    "switching": "Switchings",
    "spill": "Spill",
    "market": "Purchases less sales",
    "stored_water": "Stored water used",
    "penalties": "Penalties",
}
_PROFIT_PARTS = _COST_PARTS | {
    "sales": "Sales",
    "purchases": "Purchases",
    "stored_water": "Gain in stored water",
    "profit": "Profit",
}


def cost_parts(parts: Mapping[str, float]) -> Spec:
    """Shares are given only where no part is a gain."""
    total = sum(parts.values()) if min(parts.values()) >= 0 else 0
    colours = {key: {"switching": MUTED, "spill": ACCENT}.get(key, MAIN) for key in parts}
    return _parts(parts, _COST_PARTS, colours, "Cost", total)


def profit_parts(parts: Mapping[str, float]) -> Spec:
    """`parts` are what each adds to the profit."""
    colours = {key: MAIN if value >= 0 else ACCENT for key, value in parts.items()} | {"profit": INK}
    return _parts({**parts, "profit": sum(parts.values())}, _PROFIT_PARTS, colours, "Profit", 0)


def _parts(
    parts: Mapping[str, float], names: Mapping[str, str], colours: Mapping[str, str], what: str, total: float
) -> Spec:
    shown = {key: value for key, value in parts.items() if key not in ("spill", "purchases") or value}
    title, values = f"{what} (currency of the case)", list(shown.values())
    spec = _horizontal_bars(values, [names[key] for key in shown], [colours[key] for key in shown], title, "")
    texts = [
        f"{value:z,.2f}".replace("-", "−") + (f" ({value / total:.1%})" if total else "") for value in values
    ]
    spec["data"][0] |= {"text": texts, "textposition": "auto", "cliponaxis": False}
    if min(values) < 0:  # a figure beside a bar to the left would run into the names
        column = {"xref": "paper", "x": 1, "xanchor": "right", "xshift": 100, "showarrow": False}
        spec["data"][0]["textposition"] = "none"
        spec["layout"]["annotations"] = [column | {"y": row, "text": own} for row, own in enumerate(texts)]
        spec["layout"]["margin"] = {"r": 140}
    return spec


def against_reference(case: Case, ours: Mapping[str, float], theirs: Mapping[str, float]) -> Spec:
    """The MWh of the plants that differ most from another schedule."""
    names = sorted(ours, key=lambda name: -abs(ours[name] - theirs[name]))[:_MOST_BARS]
    ours, theirs = ({name: side[name] for name in names} for side in (ours, theirs))
    return _bars_with_ticks(case, ours, theirs, "The operator's")


def energy(case: Case, schedule: pd.DataFrame) -> Spec:
    step_mwh = schedule["units_on"] * schedule["unit_mw"] * case.hours[schedule["step"].to_numpy() - 1]
    step_mwh = step_mwh.where(np.repeat([not group.pump for _, group in case.groups], case.steps), 0.0)
    used = {str(name): mwh for name, mwh in step_mwh.groupby(schedule["plant"], sort=False).sum().items()}
    targets = {p.name: p.energy_target_mwh for p in case.plants if p.energy_target_mwh is not None}
    targets = {name: mwh for name, mwh in targets.items() if name in used}
    if len(used) > _MOST_BARS:
        shares = {name: 100 * used[name] / mwh for name, mwh in targets.items() if mwh}
        return _dots(case, shares, "Target used", "%") if shares else _dots(case, used, "Energy", "MWh")
    return _bars_with_ticks(case, used, targets, "Target")


def _bars_with_ticks(case: Case, used: Mapping[str, float], targets: Mapping[str, float], what: str) -> Spec:
    spec = _bars(case, used, "Energy", "MWh")
    x, y = numbers(list(targets.values()), 9), [label(name) for name in targets]
    row_px = (spec["layout"]["height"] - _AROUND_PX) / len(used)
    tick = {"symbol": "line-ns", "size": min(34, 0.5 * row_px), "line": {"width": 3, "color": INK}}
    hover = what + ": %{x:,.1f} MWh<extra></extra>"
    spec["data"].append(scatter("markers", what, x, y, marker=tick, hovertemplate=hover, showlegend=True))
    return spec


def target_prices(case: Case, prices: pd.DataFrame) -> Spec:
    rows = prices[prices["kind"] == "target"]
    if rows.empty:
        return blank("No plant has an energy target.")
    values = dict(zip(rows["plant"], rows["price"], strict=True))
    if len(values) > _MOST_BARS:
        return _dots(case, values, "Saving", "cost per MWh")
    spec = _bars(case, values, "Saving", "cost per MWh")
    spec["data"][0] |= {"texttemplate": "%{x:,.2f}", "textposition": "outside", "cliponaxis": False}
    spec["layout"]["margin"] = {"r": 76}
    return spec


def load_prices(case: Case, prices: pd.DataFrame) -> Spec:
    rows = prices[prices["kind"] == "load"].set_index("step").reindex(range(1, case.steps + 1))
    if rows["price"].isna().all():
        return blank("With these counts, no step's load could change.")
    traces = [stairs(case, rows["price"], "Marginal cost", {"color": MAIN, "width": 2}, "per MWh")]
    kinks = rows["price_high"].where(rows["price_high"] > rows["price"] + 1e-4)
    if kinks.notna().any():
        line = {"color": MUTED, "width": 2, "dash": "dot"}
        traces.append(stairs(case, kinks, "Next MWh, where dearer", line, "per MWh"))
    return figure(traces, time_axis(case), axis("Marginal cost (cost per MWh)"), hovermode="x unified")


def _bars(case: Case, values: Mapping[str, float], what: str, unit: str) -> Spec:
    """A bar for each plant, the largest plant first."""
    colours = {name: colour for name, colour in plant_colours(case).items() if name in values}
    lengths, names = [values[name] for name in colours], [label(name) for name in colours]
    spec = _horizontal_bars(lengths, names, list(colours.values()), f"{what} ({unit})", f" {unit}")
    spec["data"][0]["showlegend"] = False
    spec["layout"]["height"] = int(np.clip(26 * len(names) + _AROUND_PX, 280, 600))
    return spec


def _horizontal_bars(x: list[float], names: list[str], colours: list[str], title: str, unit: str) -> Spec:
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(x, 9),
        "y": names,
        "width": 0.5,
        "marker": {"color": colours},
        "hovertemplate": f"%{{y}}: %{{x:,.2f}}{unit}<extra></extra>",
    }
    return figure([trace], axis(title, showgrid=True, rangemode="tozero"), names_axis(autorange="reversed"))


def _dots(case: Case, values: Mapping[str, float], what: str, unit: str) -> Spec:
    colours = plant_colours(case)
    plants = [plant for plant in case.plants if plant.name in values]
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": [capacity_mw(plant) for plant in plants],
        "y": numbers([values[plant.name] for plant in plants], 9),
        "cliponaxis": False,
        "text": [text(plant.name) for plant in plants],
        "marker": {"color": [colours[p.name] for p in plants], "size": 9, "line": WHITE_EDGE},
        "hovertemplate": f"%{{text}}: %{{y:,.2f}} {unit}<extra></extra>",
    }
    x = axis("Capacity of the plant (MW)", type="log", dtick=1)
    return figure([trace], x, axis(f"{what} ({unit})", rangemode="tozero"))
