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
    return stack(plan.case, by_group(plan, flow_m3s, plant, "m³/s"), axis("Turbined flow (m³/s)"))


def head(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    return _lines(plan, plan.column("net_head_m"), plant, "Net head", "m")


def efficiency(plan: ScheduleArrays, plant: str | None = None) -> Spec:
    return _lines(plan, 100 * plan.column("efficiency"), plant, "Efficiency", "%")


def _lines(plan: ScheduleArrays, values: Floats, plant: str | None, what: str, unit: str) -> Spec:
    """One for each group or, of many, for each plant with a colour, in which a group weighs as its output."""
    columns = plan.columns(plant)
    lines = {plan.group_name(g): (values[:, g], plan.group_colour(g)) for g in columns}
    if plant is None and len(columns) > MOST_GROUPS:
        output_mw, lines = plan.units_on * plan.unit_mw, {}
        for name in (name for name in plan.plants if plan.colours[name] != OTHERS):
            own = plan.columns(name)
            total = np.where(output_mw[:, own] > 0, output_mw[:, own] * values[:, own], 0).sum(axis=1)
            weight = output_mw[:, own].sum(axis=1)
            lines[name] = total / np.where(weight > 0, weight, np.nan), plan.colours[name]
    traces = [
        stairs(plan.case, own, label(name), {"color": colour, "width": 2}, unit)
        for name, (own, colour) in lines.items()
        if not np.isnan(own).all()
    ]
    if not traces:
        return blank("No unit with physics runs.")
    y = axis(f"{what} ({unit})")
    return figure(traces, time_axis(plan.case), y, hovermode="x unified", showlegend=True)
