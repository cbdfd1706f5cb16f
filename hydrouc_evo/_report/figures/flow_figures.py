"""The figures of a schedule's physics over time: flows, net heads and efficiencies."""

import numpy as np

from hydrouc_evo._report.colours import OTHERS
from hydrouc_evo._report.style import Spec, axis, blank, figure, label
from hydrouc_evo.problems._model.instance import Floats

from .schedule_figures import MOST_GROUPS, ScheduleArrays, by_group
from .timeline import stack, stairs, time_axis


def flow(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    flow_m3s = plan.column("flow_m3s")
    if np.isnan(flow_m3s[:, plan.columns(plant)]).any():
        return blank("The flow is unknown without every group's physics.")
    title = "Turbined, and below 0 pumped (m³/s)" if plan.is_pump.any() else "Turbined flow (m³/s)"
    layers = by_group(plan, np.where(plan.is_pump, -flow_m3s, flow_m3s), plant, "m³/s")
    return stack(plan.case, layers, axis(title))


def head(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    return _lines(plan, plan.column("net_head_m"), plant, "Net head", "m")


def efficiency(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    return _lines(plan, 100 * plan.column("efficiency"), plant, "Efficiency", "%")


def _lines(plan: ScheduleArrays, values: Floats, plant: str | None, what: str, unit: str) -> Spec:
    """One for each group or, of many, for each plant with a colour, in which a group weighs as its output."""
    columns, colours, plants = plan.columns(plant), plan.colours_of(plant), plan.plants_of(plant)
    lines = {plan.group_name(g): (values[:, g], plan.group_colour(g, colours)) for g in columns}
    if plants != [plant] and len(columns) > MOST_GROUPS:
        output_mw, lines = plan.units_on * plan.unit_mw, {}
        for name in (name for name in plants if colours[name] != OTHERS):
            own = plan.columns(name)
            total = np.where(output_mw[:, own] > 0, output_mw[:, own] * values[:, own], 0).sum(axis=1)
            weight = output_mw[:, own].sum(axis=1)
            lines[name] = total / np.where(weight > 0, weight, np.nan), colours[name]
    traces = [
        stairs(plan.case, own, label(name), {"color": colour, "width": 2}, unit)
        for name, (own, colour) in lines.items()
        if not np.isnan(own).all()
    ]
    if not traces:
        return blank("No unit with physics runs.")
    y = axis(f"{what} ({unit})")
    return figure(traces, time_axis(plan.case), y, hovermode="x unified", showlegend=True)
