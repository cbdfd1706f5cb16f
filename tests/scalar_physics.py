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


def tailrace(plant, turbined, spill, backwater=-np.inf):
    table, coefficients = plant.tailrace_table, plant.tailrace_m
    level = _level(table, coefficients, turbined)
    if plant.spill_raises_tailrace is not False and np.any(spill):
        for flow in (*_turning_flows(table, coefficients), np.inf):
            within = np.minimum(np.maximum(flow, turbined), turbined + spill)
            level = np.maximum(level, _level(table, coefficients, within))
    return np.maximum(level, backwater)


def below(case, plant):
    return [other.name for other in case.plants].index(plant.downstream)


def first_backwater(case, plant):
    if not plant.backwater:
        return -np.inf
    lower = case.plants[below(case, plant)]
    return forebay(lower, lower.initial_volume_hm3 or 0)


def head_volume(case, start, end):
    return {"middle": (start + end) / 2, "end": end}.get(case.head_at, start)


def conduit_loss(plant, group, flows):
    """`flows` are those of the plant's groups, along the last axis."""
    total = 0
    for conduit in plant.conduits or ():
        names = conduit.groups or [own.name for own in plant.groups]
        if group.name in names:
            total += conduit.loss * (flows @ [own.name in names for own in plant.groups]) ** 2
    return total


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


def water_cost(case, plant, objective):
    if plant.water_cost is not None or not plant.groups or objective == "profit":
        return plant.water_cost or 0
    head = forebay(plant, plant.initial_volume_hm3 or 0) - tailrace(plant, 0, 0, first_backwater(case, plant))
    return K / 0.0036 * max(map(best_efficiency, plant.groups)) * head * max(g.lop_cost for g in plant.groups)


def power(group, h, p, q):
    return K * h * q * efficiency(group, h, p, q) ** (-1 if group.pump else 1)


def unit_flow(group, p, gross_head):
    """The smallest root, given the head but for the unit's own loss, as a function of its flow; or NaN."""

    def head(q):
        return gross_head(q) + (1 if group.pump else -1) * group.penstock_loss * q * q

    def surplus(q):
        return power(group, head(q), p, q) - p

    if p == 0:
        return 0.0
    flows = np.linspace(0, 5, 500) * p / (K * head(0.0))
    enough = np.flatnonzero((surplus(flows) >= 0) & np.minimum.accumulate(head(flows) > 0))
    if not enough.size:
        return np.nan
    q = brentq(surplus, *flows[enough[0] - 1 : enough[0] + 1], xtol=1e-12)
    return q if efficiency(group, head(q), p, q) <= 1 else np.nan


def turbined_flow(plant, flows):
    return flows @ np.array([not group.pump for group in plant.groups], float)


def plant_flows(plant, n, p, level, spill_at, backwater):
    """Each group's unit flow, by raising all from nothing until they agree with the tailrace and conduits."""
    q = np.zeros(len(n))
    for _ in range(500):
        turbined, before = turbined_flow(plant, n * q), q.copy()
        gross = level - tailrace(plant, turbined, spill_at(turbined), backwater)
        for k, g in enumerate(plant.groups):
            head = gross + (1 if g.pump else -1) * conduit_loss(plant, g, n * before)
            q[k] = unit_flow(g, p[k], lambda _, h=head: h) if n[k] else 0.0
        if not np.abs(q - before).max() > 1e-10:
            break
    return q


def lop(group, n, p, q, q0, level, tail, tail0):
    """`tail` and `tail0` have the conduits' losses added, since both count alike."""
    h = level - tail - group.penstock_loss * q * q
    eta = efficiency(group, h, p, q)
    lost_head = tail - tail0 + group.penstock_loss * (q * q - q0 * q0)
    return K * n * q * ((best_efficiency(group) - eta) * h + eta * lost_head) * (not group.pump)


@cache
def surface(plant, group, backwater=-np.inf):
    """S(p, n), by plain least squares."""
    level, rows = forebay(plant, plant.initial_volume_hm3 or 0), []

    def foot(flow):
        alone = np.multiply.outer(flow, [own.name == group.name for own in plant.groups])
        return tailrace(plant, flow, 0, backwater) + conduit_loss(plant, group, alone)

    for n in range(1, group.units + 1):
        outputs = np.linspace(group.min_mw, group.max_mw, 50)
        q = np.array([unit_flow(group, p, lambda q, n=n: level - foot(n * q)) for p in outputs])
        tail = foot(n * q)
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
    return arriving(plant, case.hours)


def arriving(plant, step_hours):
    ends = np.cumsum(step_hours)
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
            for end, hours in zip(ends, step_hours, strict=True)
        ]
    )
    return shares[:, len(past) :], shares[:, : len(past)] @ [flow for _, flow in past]


def columns(case, plant):
    return [g for g, (owner, _) in enumerate(case.groups) if owner is plant]


def changes(case, units_on):
    before = [
        units_on[0][k] if g.initial_units is None else g.initial_units for k, (_, g) in enumerate(case.groups)
    ]
    return np.diff([before, *units_on], axis=0)


def switching_cost(case, units_on):
    total = 0.0
    for (_, group), moves in zip(case.groups, changes(case, units_on).T, strict=True):
        for move in moves:
            own = group.start_cost if move > 0 else group.stop_cost
            total += abs(move) * (group.switch_cost if own is None else own)
    return total


def surfaces(case):
    return [surface(plant, group, first_backwater(case, plant)) for plant, group in case.groups]


def simulate(case, units_on, unit_mw, planned=None):
    """Arrays by step and plant (`flow` and `lop` by step and group), and the cost under each objective.

    That cost is without markets, water values and penalties, which `scalar_operation` adds.
    """
    n, p, shape = np.array(units_on), np.array(unit_mw, float), (case.steps, len(case.plants))
    planned = np.zeros(shape) if planned is None else np.array(planned, float)
    run = SimpleNamespace(units_on=n, unit_mw=p, flow=np.zeros(n.shape), lop=np.zeros(n.shape))
    run.turbined, run.pumped, run.spill = np.zeros((3, *shape))
    run.inflow, run.volume, run.forebay = np.full((3, *shape), np.nan)
    waiting, order = list(case.plants), []
    while waiting:
        order.append(next(low for low in waiting if all(above.downstream != low.name for above in waiting)))
        waiting.remove(order[-1])
    repeats = case.head_at in ("middle", "end") or any(group.pump for _, group in case.groups)
    start = np.array([plant.initial_volume_hm3 for plant in case.plants], float)
    for t in range(case.steps):
        run.volume[t] = start
        for _ in range(500 if repeats else 1):
            before = np.concatenate([run.volume[t] / 0.0036, run.flow[t]])
            for k, plant in enumerate(case.plants):
                if plant.forebay_m is not None or plant.forebay_table or plant.forebay_by_volume:
                    volume = head_volume(case, start[k], run.volume[t, k])
                    run.forebay[t, k] = forebay(plant, volume) if plant.forebay_m is None else plant.forebay_m
            for plant in order:
                _run_plant(case, plant, t, start, planned[t], run)
            if not (abs(np.concatenate([run.volume[t] / 0.0036, run.flow[t]]) - before) > 1e-8).any():
                break
        start = run.volume[t]

    def cost(objective):
        water_costs = [water_cost(case, plant, objective) for plant in case.plants]
        lop_costs = [g.lop_cost for _, g in case.groups]
        common = switching_cost(case, n) + 0.0036 * case.hours @ run.spill @ water_costs
        if objective == "profit":
            return common
        if objective == "water":
            return common + 0.0036 * case.hours @ run.turbined @ water_costs
        if objective == "physics":
            return common + case.hours @ run.lop @ lop_costs
        fitted = [case.hours @ fit(p[:, g], n[:, g]) for g, fit in enumerate(surfaces(case))]
        return common + np.dot(fitted, lop_costs)

    run.cost = cost
    return run


def _run_plant(case, plant, t, start, planned, run):
    k, own, hours = case.plants.index(plant), columns(case, plant), case.hours[t]
    inflow, lifted = by_step(case, plant.inflow_m3s, 0)[t], 0.0
    for j, above in enumerate(case.plants):
        if above.downstream == plant.name:
            shares, earlier = arrivals(case, above)
            inflow += shares[t] @ (run.turbined[:, j] + run.spill[:, j]) + earlier[t]
            lifted += run.pumped[t, j]
    least, stores = by_step(case, plant.min_outflow_m3s, 0)[t], plant.initial_volume_hm3 is not None
    room = (by_step(case, plant.max_volume_hm3, np.inf)[t] - start[k]) / (0.0036 * hours)

    def spill_at(turbined):
        overflow = inflow + run.pumped[t, k] - lifted - room if stores else 0
        return np.maximum(planned[k], max(least, overflow) - turbined)

    if plant.groups:
        n, p, level = run.units_on[t, own], run.unit_mw[t, own], run.forebay[t, k]
        backwater = run.forebay[t, below(case, plant)] if plant.backwater else -np.inf
        q = run.flow[t, own] = plant_flows(plant, n, p, level, spill_at, backwater)
        run.turbined[t, k] = turbined_flow(plant, n * q)
        run.pumped[t, k] = (n * q)[[bool(g.pump) for g in plant.groups]].sum()
        spill = spill_at(run.turbined[t, k])
        q0 = plant_flows(plant, n, [g.min_mw for g in plant.groups], level, lambda _: spill, backwater)
        for i, g in enumerate(plant.groups):
            tails = (
                tailrace(plant, turbined_flow(plant, n * x), spill, backwater) + conduit_loss(plant, g, n * x)
                for x in (q, q0)
            )
            run.lop[t, own[i]] = lop(g, n[i], p[i], q[i], q0[i], level, *tails)
    run.spill[t, k] = spill_at(run.turbined[t, k])
    if stores:
        net = inflow + run.pumped[t, k] - lifted - run.turbined[t, k] - run.spill[t, k]
        run.inflow[t, k], run.volume[t, k] = inflow, start[k] + 0.0036 * hours * net
