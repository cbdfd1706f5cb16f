"""The physics and the river, one plant and one step at a time. It shares no code with the package."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

K = 0.00981


def by_step(case, value, default):
    return np.broadcast_to(default if value is None else value, case.steps).astype(float)


def _level(table, coefficients, x):
    return (
        np.interp(x, *zip(*table, strict=True))
        if table
        else sum(c * x**i for i, c in enumerate(coefficients))
    )


def forebay(plant, volume):
    return _level(plant.forebay_table, plant.forebay_by_volume or [plant.forebay_m], volume)


@cache
def _turning_flows(table, coefficients):
    if table:
        return [flow for flow, _ in table]
    return np.polynomial.Polynomial(coefficients).deriv().trim().roots().real


def tailrace(plant, turbined, spill):
    table, coefficients = plant.tailrace_table, plant.tailrace_m
    level = _level(table, coefficients, turbined)
    if plant.spill_raises_tailrace is not False and np.any(spill):
        for flow in (*_turning_flows(table, coefficients), np.inf):
            within = np.minimum(np.maximum(flow, turbined), turbined + spill)
            level = np.maximum(level, _level(table, coefficients, within))
    return level


_pchip = cache(PchipInterpolator)


def efficiency(group, h, p, q):
    if group.efficiency_curves is None:
        g, x = (group.efficiency, p) if group.efficiency else (group.efficiency_by_flow, q)
        return g[0] + g[1] * h + g[2] * x + g[3] * h * x + g[4] * h * h + g[5] * x * x
    curves, total = sorted(group.efficiency_curves, key=lambda curve: curve.head_m), 0
    for curve in curves:
        points, x = (curve.mw, p) if curve.mw else (curve.flow_m3s, q)
        weight = np.interp(h, [c.head_m for c in curves], [c is curve for c in curves])
        total += weight * _pchip(points, curve.efficiency)(np.minimum(np.maximum(x, points[0]), points[-1]))
    return total


def best_efficiency(group):
    return group.max_efficiency or max(max(curve.efficiency) for curve in group.efficiency_curves)


def water_cost(plant):
    if plant.water_cost is not None or not plant.groups:
        return plant.water_cost or 0
    head = forebay(plant, plant.initial_volume_hm3 or 0) - tailrace(plant, 0, 0)
    return K / 0.0036 * max(map(best_efficiency, plant.groups)) * head * max(g.lop_cost for g in plant.groups)


def unit_flow(group, p, gross_head):
    """The smallest root, given the gross head as a function of the unit's flow; or NaN."""

    def head(q):
        return gross_head(q) - group.penstock_loss * q * q

    def surplus(q):
        return K * efficiency(group, head(q), p, q) * head(q) * q - p

    if p == 0:
        return 0.0
    flows = np.linspace(0, 5, 500) * p / (K * head(0.0))
    enough = np.flatnonzero((surplus(flows) >= 0) & np.minimum.accumulate(head(flows) > 0))
    if not enough.size:
        return np.nan
    q = brentq(surplus, *flows[enough[0] - 1 : enough[0] + 1], xtol=1e-12)
    return q if efficiency(group, head(q), p, q) <= 1 else np.nan


def plant_flows(plant, n, p, level, spill_at):
    """Each group's unit flow, by raising the plant's flow from nothing until it agrees with its tailrace."""
    turbined = 0.0
    for _ in range(500):
        head = level - tailrace(plant, turbined, spill_at(turbined))
        q = [unit_flow(g, p[k], lambda _, h=head: h) if n[k] else 0.0 for k, g in enumerate(plant.groups)]
        turbined, before = np.dot(n, q), turbined
        if not abs(turbined - before) > 1e-10:
            break
    return np.array(q)


def lop(group, n, p, q, q0, level, tail, tail0):
    h = level - tail - group.penstock_loss * q * q
    eta = efficiency(group, h, p, q)
    lost_head = tail - tail0 + group.penstock_loss * (q * q - q0 * q0)
    return K * n * q * ((best_efficiency(group) - eta) * h + eta * lost_head)


@cache
def surface(plant, group):
    """S(p, n), by plain least squares."""
    level, rows = forebay(plant, plant.initial_volume_hm3 or 0), []
    for n in range(1, group.units + 1):
        outputs = np.linspace(group.min_mw, group.max_mw, 50)
        q = np.array([unit_flow(group, p, lambda q, n=n: level - tailrace(plant, n * q, 0)) for p in outputs])
        tail = tailrace(plant, n * q, 0)
        rows += zip(outputs, [n] * 50, lop(group, n, outputs, q, q[0], level, tail, tail[0]), strict=True)
    p, n, loss = np.array([row for row in rows if not np.isnan(row[2])]).T
    powers = [(i, j) for j in range(min(group.units, 5)) for i in range(5 - j)]
    powers = [(i, j) for i, j in powers if i == 0 or group.min_mw < group.max_mw]

    def terms(p, n):
        return np.stack(
            [(2 * p / group.max_mw - 1) ** i * (n / group.units) ** j for i, j in powers], axis=-1
        )

    weights = np.linalg.lstsq(terms(p, n), loss, rcond=None)[0]
    return lambda p, n: (terms(p, n) @ weights) * (n > 0)


@cache
def arrivals(case, plant):
    """A matrix and a vector: what arrives below in each step is matrix @ outflow + vector."""
    ends = np.cumsum(case.hours)
    past = (
        plant.past_outflow_m3s
        if isinstance(plant.past_outflow_m3s, tuple)
        else [(1, plant.past_outflow_m3s or 0)]
    )
    past_ends = np.cumsum([hours for hours, _ in past]) - sum(hours for hours, _ in past)
    reach = np.array([-np.inf, *past_ends, *ends]) + (plant.travel_hours or 0)
    shares = np.array(
        [
            np.maximum(np.minimum(reach[1:], end) - np.maximum(reach[:-1], end - hours), 0) / hours
            for end, hours in zip(ends, case.hours, strict=True)
        ]
    )
    return shares[:, len(past) :], shares[:, : len(past)] @ [flow for _, flow in past]


def columns(case, plant):
    return [g for g, (owner, _) in enumerate(case.groups) if owner is plant]


def switching_cost(case, units_on):
    before = [
        units_on[0][k] if g.initial_units is None else g.initial_units for k, (_, g) in enumerate(case.groups)
    ]
    return np.abs(np.diff([before, *units_on], axis=0)).sum(axis=0) @ [g.switch_cost for _, g in case.groups]


def simulate(case, units_on, unit_mw, planned=None):
    """Arrays by step and plant (`flow` and `lop` by step and group), and the cost under each objective."""
    n, p, shape = np.array(units_on), np.array(unit_mw, float), (case.steps, len(case.plants))
    planned = np.zeros(shape) if planned is None else np.array(planned, float)
    run = SimpleNamespace(flow=np.zeros(n.shape), lop=np.zeros(n.shape))
    run.inflow, run.turbined, run.spill, run.volume, run.forebay = np.full((5, *shape), np.nan)
    waiting = list(case.plants)
    while waiting:
        plant = next(below for below in waiting if all(above.downstream != below.name for above in waiting))
        waiting.remove(plant)
        _run_plant(case, plant, n, p, planned, run)
    water_costs, lop_costs = (
        [water_cost(plant) for plant in case.plants],
        [g.lop_cost for _, g in case.groups],
    )
    common = switching_cost(case, n) + 0.0036 * case.hours @ run.spill @ water_costs

    def cost(objective):
        if objective == "water":
            return common + 0.0036 * case.hours @ run.turbined @ water_costs
        if objective == "physics":
            return common + case.hours @ run.lop @ lop_costs
        fitted = [case.hours @ surface(*pair)(p[:, g], n[:, g]) for g, pair in enumerate(case.groups)]
        return common + np.dot(fitted, lop_costs)

    run.cost = cost
    return run


def _run_plant(case, plant, units_on, unit_mw, planned, run):
    k, own, volume = case.plants.index(plant), columns(case, plant), plant.initial_volume_hm3
    inflow = by_step(case, plant.inflow_m3s, 0)
    for j, above in enumerate(case.plants):
        if above.downstream == plant.name:
            shares, earlier = arrivals(case, above)
            inflow += shares @ (run.turbined[:, j] + run.spill[:, j]) + earlier
    full = by_step(case, plant.max_volume_hm3, np.inf)
    for t, hours in enumerate(case.hours):
        least = by_step(case, plant.min_outflow_m3s, 0)[t]
        if volume is not None:
            least = max(least, inflow[t] + (volume - full[t]) / (0.0036 * hours))

        def spill_at(turbined, t=t, least=least):
            return np.maximum(planned[t, k], least - turbined)

        n, p, turbined = units_on[t, own], unit_mw[t, own], 0.0
        if plant.groups:
            level = run.forebay[t, k] = forebay(plant, volume or 0)
            q = run.flow[t, own] = plant_flows(plant, n, p, level, spill_at)
            spill = spill_at(turbined := n @ q)
            q0 = plant_flows(plant, n, [g.min_mw for g in plant.groups], level, lambda _, s=spill: s)
            tails = tailrace(plant, turbined, spill), tailrace(plant, n @ q0, spill)
            run.lop[t, own] = [
                lop(g, n[i], p[i], q[i], q0[i], level, *tails) for i, g in enumerate(plant.groups)
            ]
        run.turbined[t, k], run.spill[t, k] = turbined, spill_at(turbined)
        if volume is not None:
            volume += 0.0036 * hours * (inflow[t] - turbined - run.spill[t, k])
            run.inflow[t, k], run.volume[t, k] = inflow[t], volume
