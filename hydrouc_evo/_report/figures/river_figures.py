"""The figures of a river over time: volumes between their limits, outflows and the value of water."""

import numpy as np
import pandas as pd

from hydrouc_evo._report.colours import ACCENT, INK, MAIN, MUTED, OTHERS, SERIES, plant_colours, shade
from hydrouc_evo._report.style import Spec, axis, blank, figure, label, numbers, scatter, text
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .timeline import bars, edges, stack, stairs, time_axis

MOST_SMALL_CHARTS = 16  # more reservoirs than this get a column each
_NEAR = 4  # a limit is in view if it is within this many times the span of what it limits
_LIMIT = {"color": MUTED, "width": 1.3, "dash": "dash"}
_NO_RESERVOIR = "This plant has no reservoir."
_COLUMNS = ("inflow_m3s", "turbined_m3s", "spill_m3s", "volume_hm3", "forebay_m")


class RiverArrays:
    """A schedule's river as arrays of shape (steps, plants), with what its figures share."""

    def __init__(self, case: Case, table: pd.DataFrame, prices: pd.DataFrame | None = None) -> None:
        self.case, self.colours = case, plant_colours(case)
        self._index = {plant.name: p for p, plant in enumerate(case.plants)}
        self.inflow_m3s, self.turbined_m3s, self.spill_m3s, ends_hm3, self.forebay_m = (
            table[column].to_numpy().reshape(-1, case.steps).T for column in _COLUMNS
        )
        pumped = table["pumped_m3s"].to_numpy() if "pumped_m3s" in table else np.zeros(len(table))
        self.pumped_m3s = pumped.reshape(-1, case.steps).T
        initial_hm3 = np.array([plant.initial_volume_hm3 for plant in case.plants], float)
        self.volume_hm3 = np.vstack([initial_hm3, ends_hm3])  # at each edge between steps
        self.turbined_hm3, self.spill_hm3 = (
            HM3_PER_M3S_HOUR * case.hours @ flow for flow in (self.turbined_m3s, self.spill_m3s)
        )
        self.min_hm3 = np.column_stack([case.per_step(p.min_volume_hm3, 0.0) for p in case.plants])
        self.max_hm3 = np.column_stack([case.per_step(p.max_volume_hm3, np.inf) for p in case.plants])
        stores = ~np.isnan(initial_hm3) & (self.max_hm3.max(axis=0) > self.min_hm3.min(axis=0))
        self.storing = np.flatnonzero(stores).tolist()
        self.value = np.full(ends_hm3.shape, np.nan)  # of 1 hm³
        if prices is not None:
            rows = prices[prices["kind"] == "water"]
            places = [self._index[name] for name in rows["plant"]]
            self.value[rows["step"].to_numpy(int) - 1, places] = rows["price"]

    def place(self, plant: str | None) -> int:
        """That of a plant, or of the largest."""
        name = next(iter(self.colours)) if plant is None else plant
        if name not in self._index:
            raise InputError(f"plant ({plant!r}) is not one of {self.case.name}")
        return self._index[name]


def volume(river: RiverArrays, plant: str | None = None) -> Spec:
    p = river.place(plant)
    if river.case.plants[p].initial_volume_hm3 is None:
        return blank(_NO_RESERVOIR)
    traces, span = _between_limits(river, p)
    y = axis("Volume (hm³)", range=span)
    return figure(traces, time_axis(river.case), y, showlegend=True, hovermode="x unified")


def volumes(river: RiverArrays) -> Spec:
    """Every reservoir that can store."""
    if not river.storing:
        return blank("No plant stores water.")
    if len(river.storing) == 1:
        return volume(river, river.case.plants[river.storing[0]].name)
    return _small_charts(river) if len(river.storing) <= MOST_SMALL_CHARTS else _columns(river)


def outflow(river: RiverArrays, plant: str | None = None) -> Spec:
    case, p = river.case, river.place(plant)
    own, total = case.plants[p], river.turbined_m3s[:, p] + river.spill_m3s[:, p]
    traces = [
        bars(case, river.turbined_m3s[:, p], "Turbined", shade(MAIN, 0.35), "m³/s"),
        bars(case, river.spill_m3s[:, p], "Spill", ACCENT, "m³/s"),
    ]
    if any(group.pump for group in own.groups):
        traces.append(bars(case, -river.pumped_m3s[:, p], "Pumped", SERIES[2], "m³/s"))
    if own.initial_volume_hm3 is not None:
        traces.append(stairs(case, river.inflow_m3s[:, p], "Inflow", {"color": INK, "width": 2}, "m³/s"))
    for name, limit, dash in (("Least", own.min_outflow_m3s, "dash"), ("Most", own.max_outflow_m3s, "dot")):
        flow = case.per_step(limit, 0.0)
        if flow.any() and (name == "Least" or flow.min() <= 2 * total.max()):
            shown = np.where((flow <= 2 * total.max()) | (name == "Least"), flow, np.nan)
            traces.append(stairs(case, shown, f"{name} outflow", _LIMIT | {"dash": dash}, "m³/s"))
    return stack(case, traces, axis("Flow (m³/s)", rangemode="tozero"))


def forebay(river: RiverArrays, plant: str | None = None) -> Spec:
    level = river.forebay_m[:, river.place(plant)]
    if np.isnan(level).all():
        return blank("This plant has no levels.")
    line = stairs(river.case, level, "Forebay", {"color": MAIN, "width": 2}, "m", 8)
    y = axis("Forebay (m)", autorangeoptions={"include": [level[0] - 0.05, level[0] + 0.05]})
    return figure([line], time_axis(river.case), y, hovermode="x unified")


def water_values(river: RiverArrays, plant: str | None = None) -> Spec:
    """Of one plant, or of those that have a colour of their own."""
    coloured = {name: colour for name, colour in river.colours.items() if colour != OTHERS}
    traces = [
        stairs(river.case, value, label(name), {"color": colour, "width": 2}, "per hm³")
        for name, colour in (coloured if plant is None else {plant: MAIN}).items()
        if not np.isnan(value := river.value[:, river.place(name)]).all()
    ]
    if not traces:
        unlimited = plant and river.case.plants[river.place(plant)].initial_volume_hm3 is None
        return blank(_NO_RESERVOIR if unlimited else "With these units running, the water has no price.")
    y = axis("Value of water (cost per hm³)", rangemode="tozero", autorangeoptions={"include": 1})
    return figure(traces, time_axis(river.case), y, hovermode="x unified", showlegend=plant is None)


def _between_limits(river: RiverArrays, p: int) -> tuple[list[Spec], list[float]]:
    """A volume and its limits, and the range that shows how it moves. A limit beyond it is still named."""
    hours, own = numbers(edges(river.case), 9), river.volume_hm3[:, p]
    hover = {"hovertemplate": "%{y:,.3~f} hm³"}
    traces = [scatter("lines", "Volume", hours, numbers(own, 8), line={"color": MAIN, "width": 2.2}, **hover)]
    seen = [np.nanmin(own), np.nanmax(own)]
    reach = _NEAR * max(seen[1] - seen[0], 0.01)
    near = seen[0] - reach, seen[1] + reach
    for name, limit, dash in (("Least", river.min_hm3[:, p], "dash"), ("Most", river.max_hm3[:, p], "dot")):
        if np.isfinite(limit).all():
            level = np.ptp(limit) == 0
            x, y = ([0, hours[-1]], limit[[0, 0]]) if level else (hours, np.append(limit[0], limit))
            named = name + f", {limit[0]:,.6g}" * bool(level)
            traces.append(scatter("lines", named, x, numbers(y, 8), line=_LIMIT | {"dash": dash}, **hover))
            seen += limit[(limit >= near[0]) & (limit <= near[1])].tolist()
    if (final := river.case.plants[p].final_volume_hm3) is not None:
        marker = {"symbol": "triangle-up", "size": 10, "color": ACCENT}
        traces.append(scatter("markers", "Least at the end", hours[-1:], [final], marker=marker, **hover))
        traces[-1]["cliponaxis"] = bool(final < near[0])
        seen += [final] * bool(final >= near[0])
    room = 0.08 * max(np.ptp(seen), 0.1)
    return traces, [float(min(seen) - room), float(max(seen) + room)]


def _small_charts(river: RiverArrays) -> Spec:
    count = len(river.storing)
    across = min(count, 3 if count in (3, 5, 6, 9) else 4)
    down, traces, titles = -(-count // across), [], []
    axes: Spec = {}
    named: set[str] = set()
    for k, p in enumerate(river.storing):
        (own, span), suffix = _between_limits(river, p), str(k + 1) if k else ""
        for trace in own:
            name = trace["name"].partition(",")[0]
            keys = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "name": name, "legendgroup": name}
            traces.append(trace | keys | {"showlegend": name not in named})
            named.add(name)
        row, column = divmod(k, across)
        left, top = column / across, 1 - (row + 0.2) / down
        x = time_axis(river.case) | axis("Time (h)")
        x |= {"domain": [left, left + 1 / across - 0.05], "anchor": f"y{suffix}"}
        y = axis("Volume (hm³)", range=span, nticks=5, domain=[top - 0.62 / down, top], anchor=f"x{suffix}")
        if k + across < count:
            del x["title"]
        if column:
            del y["title"]
        axes |= {f"xaxis{suffix}": x, f"yaxis{suffix}": y | {"automargin": not column}}
        low, high = river.min_hm3[:, p].min(), river.max_hm3[:, p].max()
        limits = f"{low:,.5g} to {high:,.5g}" if np.isfinite(high) else f"at least {low:,.5g}"
        title = f"{label(river.case.plants[p].name, 20)}<span style='color:{MUTED}'>, {limits}</span>"
        where = {"xref": "paper", "yref": "paper", "x": left, "y": top}
        anchors = {"xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": title, "showarrow": False, "font": {"size": 11}} | where | anchors)
    layout = {"annotations": titles, "height": 210 * down + 60, "showlegend": True}
    return {"data": traces, "layout": axes | layout | {"meta": {"minWidth": 230 * across}}}


def _columns(river: RiverArrays) -> Spec:
    """What each volume passes through, as a share of the span of its limits."""
    places = river.storing
    own, low, high = river.volume_hm3[:, places], river.min_hm3.min(axis=0), river.max_hm3.max(axis=0)
    top = np.where(np.isfinite(high[places]), high[places], np.nanmax(own, axis=0))
    share: Floats = 100 * (own - low[places]) / np.maximum(top - low[places], 1e-9)
    x, names = list(range(len(places))), [river.case.plants[p].name for p in places]
    hover = [
        f"{text(name)}<br>{first:,.2f} to {last:,.2f} hm³<br>limits {low[p]:,.6g} and {high[p]:,.6g}"
        for name, p, first, last in zip(names, places, own[0], own[-1], strict=True)
    ]
    least, most = np.nanmin(share, axis=0), np.nanmax(share, axis=0)
    passed: Spec = {"type": "bar", "name": "Passed through", "x": x, "base": numbers(least)}
    passed |= {"y": numbers(most - least), "marker": {"color": shade(MAIN, 0.55)}, "hoverinfo": "skip"}
    start = {"symbol": "line-ew", "size": 7, "line": {"color": INK, "width": 1.5}}
    told = {"hovertext": hover, "hoverinfo": "text"}
    traces = [
        passed,
        scatter("markers", "At the end", x, numbers(share[-1]), marker={"color": MAIN, "size": 7}, **told),
        scatter("markers", "At the start", x, numbers(share[0]), marker=start, **told),
    ]
    ticks = {"tickvals": x, "ticktext": [label(name, 18) for name in names], "tickangle": -90}
    ticks |= {"tickfont": {"size": 9}, "showgrid": True, "zeroline": False, "range": [-1, len(x)]}
    y = axis("Volume between its limits (%)", autorangeoptions={"include": [-3, 103]})
    return figure(traces, ticks, y, height=440, showlegend=True, meta={"minWidth": 11 * len(x)})
