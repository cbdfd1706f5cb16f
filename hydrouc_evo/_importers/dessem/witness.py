"""A plant's schedule within a given outflow. What its units do not take is spilt.

With the outflow given, so are the volumes, the forebay and the water that arrives below: each plant can be
scheduled alone, and the schedules of all make one that the river allows.
"""

from typing import NamedTuple

import numpy as np

from hydrouc_evo._importers.hill.fit import terms
from hydrouc_evo._importers.outputs import available_units
from hydrouc_evo.problems._case.case import Plant
from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._physics.levels import forebay_m, tailrace_m
from hydrouc_evo.problems._physics.real_units import Shapes

from .releases import PlannedRelease

SPARE = 0.02  # of the water, and of the units' outputs, which a poorer schedule may use up
_SWITCH_HOURS = 0.02  # a start or stop must gain this many hours of the plant's mean flow
_ROUNDS = 40
_SHARES = np.linspace(0, 1, 21)  # of the way from min_mw to max_mw, which all running units go together


class Witness(NamedTuple):
    units_on: Floats  # (steps, groups)
    unit_mw: Floats
    spill_m3s: Floats  # (steps,)


def schedule_plant(
    plant: Plant, release: PlannedRelease, turbined_share: float, max_spill_m3s: Floats, hours: Floats
) -> Witness:
    """Steady counts that turbine nearly `turbined_share` of the outflow, or more where spill is limited."""
    outflow, steps = release.outflow_m3s, np.arange(len(hours))
    if not plant.groups:
        return Witness(np.zeros((len(hours), 0)), np.zeros((len(hours), 0)), outflow)
    needed = np.maximum(outflow - (1 - SPARE) * max_spill_m3s, 0)
    target = np.maximum((1 - SPARE) * turbined_share * outflow, needed)
    allowed = np.maximum((1 - SPARE) * outflow, needed)
    forebay = forebay_m(plant, np.append(plant.initial_volume_hm3 or 0, release.volume_hm3[:-1]))
    raised = plant.spill_raises_tailrace is not False
    gross_m = forebay - tailrace_m(plant, outflow if raised else target)
    least, most = np.array([(group.min_mw, group.max_mw) for group in plant.groups]).T
    outputs = least + _SHARES[:, None] * (most - least)

    # By step, choice of counts and share of the way. A flood may leave a unit no head.
    options, shapes = _options(plant, len(hours)), Shapes([(plant, group) for group in plant.groups])
    unit_m3s = _unit_flows(plant, shapes, gross_m[:, None], outputs[None])
    flows = np.einsum("tog,tsg->tos", options, np.nan_to_num(unit_m3s, nan=1e12))
    below_top = flows[:, :, -2]
    top = np.where(needed[:, None] > below_top, flows[:, :, -1], below_top)
    taken = np.clip(target[:, None], flows[:, :, 0], top)
    deviation = np.abs(taken - target[:, None]) + 100 * np.maximum(needed[:, None] - taken, 0)
    deviation[(flows[:, :, 0] > allowed[:, None]) | (flows[:, :, -1] >= 1e12)] = np.inf
    chosen = _shortest_path(hours[:, None] * deviation, options, _SWITCH_HOURS * target.mean() + 1e-6)
    counts, turbined = options[steps, chosen], taken[steps, chosen]

    # The turbined flow sets the tailrace, and so the outputs. Units that cannot keep to it stay off.
    for _ in range(_ROUNDS):
        gross_m = forebay - tailrace_m(plant, outflow if raised else turbined)
        table = np.einsum(
            "tg,tsg->ts",
            counts,
            np.nan_to_num(_unit_flows(plant, shapes, gross_m[:, None], outputs[None]), nan=1e12),
        )
        turbined, before = np.minimum(turbined, table[:, -1]), turbined
        if np.allclose(turbined, before, rtol=1e-9):
            break
    asked = turbined.copy()
    for _ in range(_ROUNDS):
        share = np.array([np.interp(flow, row, _SHARES) for flow, row in zip(asked, table, strict=True)])
        unit_mw = np.where(counts > 0, least + share[:, None] * (most - least), 0)
        flow = (counts * np.nan_to_num(_unit_flows(plant, shapes, gross_m, unit_mw))).sum(axis=1)
        asked += turbined - flow
        if (exact := np.abs(turbined - flow) < 1e-6).all():
            break
    return Witness(counts * exact[:, None], unit_mw * exact[:, None], np.maximum(outflow - exact * flow, 0))


def _options(plant: Plant, steps: int) -> Floats:
    """Counts to choose from, (steps, options, groups): the first so many units, by rising or falling size."""
    units = np.array([group.units for group in plant.groups])
    rising = np.argsort([group.max_mw for group in plant.groups], kind="stable")
    rows = [np.zeros((1, len(units)))]
    rows += [
        np.eye(len(units))[np.repeat(order, units[order])].cumsum(axis=0) for order in (rising, rising[::-1])
    ]
    rows.append(np.eye(len(units)))
    return np.minimum(np.unique(np.vstack(rows), axis=0), available_units(plant, steps)[:, None])


def _shortest_path(costs: Floats, options: Floats, switch_cost: float) -> list[int]:
    """The option of each step on the cheapest path."""
    totals, choices = costs[0], []
    for step in range(1, len(costs)):
        through = totals + switch_cost * np.abs(options[step][:, None] - options[step - 1]).sum(axis=2)
        choices.append(through.argmin(axis=1))
        totals = costs[step] + through.min(axis=1)
    path = [int(totals.argmin())]
    for before in reversed(choices):
        path.append(int(before[path[-1]]))
    return path[::-1]


def _unit_flows(plant: Plant, shapes: Shapes, gross_m: Floats, unit_mw: Floats) -> Floats:
    """The flows at known levels, with the groups along the last axis; NaN where the head is too low."""
    gross_m, unit_mw, group = np.broadcast_arrays(gross_m[..., None], unit_mw, np.arange(len(plant.groups)))
    loss = np.array([each.penstock_loss for each in plant.groups])
    hills = np.array([each.efficiency or (0,) * 6 for each in plant.groups])
    # A deck's groups all have one curve by output, which holds at any head, or all have a quadratic.
    efficiency = shapes.efficiency(group, gross_m, unit_mw) if shapes.has_curves else None
    flow = np.zeros(unit_mw.shape)
    for _ in range(60):
        head = gross_m - loss * flow**2
        eta = (terms(head, unit_mw) * hills).sum(axis=-1) if efficiency is None else efficiency
        valid = (head > 0) & (eta > 0) & (eta <= 1)
        flow, before = unit_mw / np.where(valid, K * eta * head, np.nan), flow
        if not (unconverged := np.abs(flow - before) > 1e-9 * flow).any():
            break
    return np.where(unconverged, np.nan, flow)
