"""The best schedule of a tiny case by its physics: every commitment, dispatched by SLSQP.

Outputs, flows and spills are all unknowns, tied by the power equation, so that nothing is solved inside
the search. What it finds counts only once the scalar simulation agrees. So an answer is always a true
schedule, and a cost below it means that the starts missed a valley.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import scalar_physics as physics
from scalar_physics import K, by_step
from scipy.optimize import minimize
from tiny import counts_allowed

_SLACK = 1e-7


class _Spent(Exception):
    """Ends SLSQP from its callback, which heeds StopIteration only from SciPy 1.17."""


class Best(NamedTuple):
    cost: float
    units_on: np.ndarray
    unit_mw: np.ndarray
    spill_m3s: np.ndarray


@cache
def brute_force(case):
    """The cheapest schedule under the case's objective, or None if none was found."""
    rng = np.random.default_rng(0)
    dispatches = [_Dispatch(case, *commitment) for commitment in _commitments(case)]
    found = [(*dispatch.solve(0.5, 12), dispatch) for dispatch in dispatches]
    # Longer runs, and further starts, go to the commitments that came closest.
    ranked = sorted(found, key=lambda entry: (max(entry[0], 1e-3), entry[1]))
    for rank, (*_, dispatch) in enumerate(ranked[:5]):
        starts = (0.5, 0.02, 0.98, rng.random(dispatch.n.shape))
        found += [(*dispatch.solve(share, 60), dispatch) for share in starts[: 4 if rank < 3 else 1]]
    for violation, cost, x, dispatch in sorted(found, key=lambda entry: entry[:2]):
        if violation:
            break
        p, q, _, spill = (part[0] for part in dispatch.unpack(x[None]))
        run = physics.simulate(case, dispatch.n, p, spill)
        if np.allclose(run.flow, q, atol=1e-4, rtol=0):
            true_cost = run.cost(case.objective or "surfaces")
            assert abs(true_cost - cost) < 1e-4 * max(abs(cost), 1), "the two forms of the physics disagree"
            return Best(float(true_cost), dispatch.n, p, spill)
    return None


def optimum(case):
    """The least cost, or None if the case has no schedule."""
    best = brute_force(case)
    return None if best is None else best.cost


def _commitments(case):
    """Counts, each with the ends of one allowed interval of output, all of shape (steps, groups)."""
    groups = [group for _, group in case.groups]
    options = [
        [(0, 0, 0), *((n + 1, *ends) for n in range(g.units) for ends in _intervals(g))] for g in groups
    ]
    steps = [
        [
            choice
            for choice in product(*options)
            if sum(n * low for n, low, _ in choice) <= load <= sum(n * high for n, _, high in choice)
            and sum(n * g.max_mw for (n, _, _), g in zip(choice, groups, strict=True)) >= load + reserve
        ]
        for load, reserve in zip(case.load_mw, by_step(case, case.reserve_mw, 0), strict=True)
    ]
    for choices in product(*steps):
        n, low, high = np.moveaxis(np.array(choices, float), -1, 0)
        if all(counts_allowed(case, group, n[:, g]) for g, group in enumerate(groups)):
            yield n.astype(int), low, high


def _intervals(group):
    ends = [group.min_mw, *np.ravel(sorted(group.forbidden_mw or ())), group.max_mw]
    return zip(ends[::2], ends[1::2], strict=True)


class _Dispatch:
    """One commitment. The unknowns, in hundreds: outputs, flows, flows at min_mw and spills."""

    def __init__(self, case, n, low, high):
        self.case, self.n, self.low, self.high, self.on = case, n, low, high, n > 0
        self.needs_least = case.objective == "physics"
        self.groups = [group for _, group in case.groups]
        self.own = [physics.columns(case, plant) for plant in case.plants]
        self.water_costs = [physics.water_cost(plant) for plant in case.plants]
        self.routes = [physics.arrivals(case, plant) for plant in case.plants]
        self.surfaces = [
            physics.surface(*pair) for pair in case.groups if case.objective in (None, "surfaces")
        ]
        self.switching = physics.switching_cost(case, n)

    def unpack(self, x):
        running, parts = self.on.sum(), np.zeros((3, len(x), *self.n.shape))
        for k in range(2 + self.needs_least):
            parts[k][:, self.on] = 100 * x[:, k * running : (k + 1) * running]
        return *parts, 100 * x[:, (2 + self.needs_least) * running :].reshape(len(x), len(self.n), -1)

    def solve(self, share, evaluations):
        """By how much the rules are broken (0 within rounding), the cost, and the unknowns."""
        case, on = self.case, self.on
        heads = [
            physics.forebay(p, p.initial_volume_hm3 or 0) - physics.tailrace(p, 0, 0) for p, _ in case.groups
        ]
        flow_per_mw, p = 1 / (K * 0.87 * np.array(heads)), self.low + share * (self.high - self.low)
        q_low, q_high = np.array([(g.min_flow_m3s or 0, g.max_flow_m3s or np.inf) for g in self.groups]).T
        q_high, least = np.minimum(q_high, 2 * self.high * flow_per_mw), self.low * flow_per_mw
        most_spill = np.column_stack(
            [by_step(case, plant.max_spill_m3s, 1e4) for plant in case.plants]
        ).ravel()
        blocks = [(p, self.low, self.high), (p * flow_per_mw, np.minimum(q_low, q_high), q_high)]
        blocks += [(least, 0 * least, 2 * least)] * self.needs_least
        spills = [0 * most_spill, 0 * most_spill, most_spill]
        start, low, high = np.hstack([*(np.array(block)[:, on] for block in blocks), spills]) / 100
        steps = np.vstack([0 * start, 1e-7 * np.eye(len(start))])

        @cache
        def at(key):
            return [(v[0], (v[1:] - v[0]).T / 1e-7) for v in self._evaluate(np.frombuffer(key) + steps)]

        def part(k, order):
            return lambda x: np.ascontiguousarray(at(x.tobytes())[k][order])

        def stop_when_spent(x):
            if at.cache_info().currsize > evaluations:
                raise _Spent(x)

        scale = max(np.abs(part(0, 1)(start)).max(), 1)
        try:
            x = minimize(
                lambda x: at(x.tobytes())[0][0] / scale,
                np.clip(start, low, high),
                jac=lambda x: part(0, 1)(x) / scale,
                method="SLSQP",
                bounds=list(zip(low, high, strict=True)),
                constraints=[
                    {"type": kind, "fun": part(k, 0), "jac": part(k, 1)}
                    for k, kind in ((1, "eq"), (2, "ineq"))
                ],
                options={"ftol": 1e-10},
                callback=stop_when_spent,
            ).x
        except _Spent as spent:
            (x,) = spent.args
        (cost, _), (equal, _), (above, _) = at(x.tobytes())
        violation = max(np.abs(equal).max(initial=0), -above.min(), ((q_low - q_high)[on]).max(initial=0))
        return violation if violation > _SLACK else 0, cost, np.clip(x, low, high)

    def _evaluate(self, x):
        """For each row of x: the cost, what must be zero, and what must not be negative."""
        case, n, hours = self.case, self.n, self.case.hours
        p, q, q0, spill = self.unpack(x)
        turbined = np.stack([(n * q)[..., own].sum(axis=-1) for own in self.own], axis=-1)
        paid = spill + turbined * (case.objective == "water")
        cost = self.switching + 0.0036 * (paid @ self.water_costs) @ hours
        for g, surface in enumerate(self.surfaces):
            cost += self.groups[g].lop_cost * surface(p[..., g], n[:, g]) @ hours
        equal, above = [((n * p).sum(axis=-1) - case.load_mw)[:, self.on.any(axis=1)]], [1 + 0 * x[:, :1]]
        for k, (plant, own) in enumerate(zip(case.plants, self.own, strict=True)):
            before = self._water_rules(k, turbined + spill, above)
            self._output_rules(plant, (n * p)[..., own].sum(axis=-1), above)
            if not own:
                continue
            level, tail = (
                physics.forebay(plant, before),
                physics.tailrace(plant, turbined[..., k], spill[..., k]),
            )
            states = [(p, q, tail)]
            if self.needs_least:
                tail0 = physics.tailrace(plant, (n * q0)[..., own].sum(axis=-1), spill[..., k])
                states.append((0 * p + [group.min_mw for group in self.groups], q0, tail0))
            for g, group in zip(own, plant.groups, strict=True):
                for mw, flow, below in states:
                    h = level - below - group.penstock_loss * flow[..., g] ** 2
                    power = K * physics.efficiency(group, h, mw[..., g], flow[..., g]) * h * flow[..., g]
                    equal.append((power - mw[..., g])[:, self.on[:, g]])
                if self.needs_least:
                    lop = physics.lop(group, n[:, g], p[..., g], q[..., g], q0[..., g], level, tail, tail0)
                    cost += group.lop_cost * lop @ hours
        return cost, np.hstack(equal) / 100, np.hstack(above) / 100 + _SLACK / 10

    def _water_rules(self, k, outflows, above):
        """Add plant k's margins, in m³/s, and return its volume at the start of each step."""
        case, plant, outflow = self.case, self.case.plants[k], outflows[..., k]
        _within(outflow, plant.min_outflow_m3s, plant.max_outflow_m3s, above)
        if plant.initial_volume_hm3 is None:
            return 0 * outflow
        net = np.subtract(plant.inflow_m3s or 0, outflow)
        for j, (shares, earlier) in enumerate(self.routes):
            if case.plants[j].downstream == plant.name:
                net += outflows[..., j] @ shares.T + earlier
        gain = 0.0036 * case.hours * net
        volume = plant.initial_volume_hm3 + np.cumsum(gain, axis=1)
        _within(volume, plant.min_volume_hm3 or 0, plant.max_volume_hm3, above, 1 / 0.0036)
        _within(volume[:, -1:], plant.final_volume_hm3, None, above, 1 / 0.0036)
        return volume - gain

    def _output_rules(self, plant, mw, above):
        _within(mw, plant.min_mw, plant.max_mw, above)
        _within(mw @ self.case.hours[:, None], None, plant.energy_target_mwh, above)
        if (ramp := plant.ramp_mw_per_hour) is not None:
            first = mw[:, :1] if plant.initial_mw is None else plant.initial_mw
            _within(np.diff(mw, prepend=first) / self.case.hours, -ramp, ramp, above)


def _within(values, low, high, margins, scale=1):
    margins += [sign * scale * (values - end) for sign, end in ((1, low), (-1, high)) if end is not None]
