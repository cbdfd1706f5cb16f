"""The best schedule of a tiny case by its physics: every commitment, dispatched by SLSQP.

Outputs, flows and spills are all unknowns, tied by the power equation, so that nothing is solved inside
the search. So are trades, misses of soft limits and gains in the water's worth, which keeps it smooth. What
it finds counts only once the scalar simulation agrees. So an answer is always a true schedule, and a cost
below it means that the starts missed a valley.
"""

from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import scalar_operation as operation
import scalar_physics as physics
from scalar_physics import K, by_step
from scipy.optimize import minimize
from tiny import counts_allowed

_SLACK = 1e-7
_WORTH = 30  # about that of a MWh, which scales a gain like an output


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
            true_cost = operation.cost(case, run)
            # A search that was cut short may not have its trades in merit order yet.
            apart = true_cost - cost if dispatch.extra.size else abs(true_cost - cost)
            assert apart < 1e-4 * max(abs(cost), 1), "the two forms of the physics disagree"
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
    sign = np.array([-1 if group.pump else 1 for group in groups])
    reserve = by_step(case, case.reserve_mw, 0)

    def fits(t, choice):
        n, low, high = np.transpose(choice)
        if any(len({*sign[own][n[own] > 0]}) > 1 for own in (physics.columns(case, p) for p in case.plants)):
            return False
        bought, sold = (sum(o[1] for o in operation.offers(case, t) if o[2] == side) for side in (1, -1))
        least, most = np.sort([sign * n * low, sign * n * high], axis=0).sum(axis=1)
        spare = (n * (sign > 0)) @ [g.max_mw for g in groups] - max(case.load_mw[t] - bought, 0)
        return least - sold <= case.load_mw[t] <= most + bought and spare >= reserve[t]

    steps = [[choice for choice in product(*options) if fits(t, choice)] for t in range(case.steps)]
    for choices in product(*steps):
        n, low, high = np.moveaxis(np.array(choices, float), -1, 0)
        if all(counts_allowed(case, group, n[:, g]) for g, group in enumerate(groups)):
            yield n.astype(int), low, high


def _intervals(group):
    ends = [group.min_mw, *np.ravel(sorted(group.forbidden_mw or ())), group.max_mw]
    return zip(ends[::2], ends[1::2], strict=True)


class _Dispatch:
    """One commitment. The unknowns, in hundreds: outputs, flows, flows at min_mw, spills and the rest."""

    def __init__(self, case, n, low, high):
        self.case, self.n, self.low, self.high, self.on = case, n, low, high, n > 0
        self.needs_least = case.objective == "physics"
        self.groups = [group for _, group in case.groups]
        self.own = [physics.columns(case, plant) for plant in case.plants]
        self.water_costs = [physics.water_cost(case, plant, case.objective) for plant in case.plants]
        self.routes = [physics.arrivals(case, plant) for plant in case.plants]
        self.surfaces = physics.surfaces(case) if case.objective in (None, "surfaces") else []
        self.switching = physics.switching_cost(case, n)
        self.pump = np.array([bool(group.pump) for group in self.groups])
        self.valued = [plant for plant in case.plants if plant.water_value is not None]
        self.offers = [(t, *offer) for t in range(case.steps) for offer in operation.offers(case, t)]
        idle = self._run(
            np.zeros((1, *n.shape)), np.zeros((1, *n.shape)), np.zeros((1, len(n), len(self.own)))
        )
        soft = [limit for limit in case.limits or () if limit.penalty is not None]
        misses = [(0, 1e6) for limit in soft for _ in operation.margins(case, idle, limit)]
        trades = [(0, min(most, 1e4)) for _, _, most, _ in self.offers]
        self.extra = np.reshape(trades + misses + [(-1e6, 1e6)] * len(self.valued), (-1, 2)).T

    def unpack(self, x):
        running, parts = self.on.sum(), np.zeros((3, len(x), *self.n.shape))
        for k in range(2 + self.needs_least):
            parts[k][:, self.on] = 100 * x[:, k * running : (k + 1) * running]
        spill = x[:, (2 + self.needs_least) * running : x.shape[1] - self.extra.shape[1]]
        return *parts, 100 * spill.reshape(len(x), len(self.n), -1)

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
        extra = [0 * self.extra[0], *self.extra]
        start, low, high = np.hstack([*(np.array(block)[:, on] for block in blocks), spills, extra]) / 100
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

    def _run(self, p, q, spill):
        case = self.case
        turbined, pumped = (
            np.stack([(self.n * q * kind)[..., own].sum(axis=-1) for own in self.own], axis=-1)
            for kind in (~self.pump, self.pump)
        )
        net = (
            pumped
            - turbined
            - spill
            + np.transpose([by_step(case, own.inflow_m3s, 0) for own in case.plants])
        )
        for j, (plant, (shares, earlier)) in enumerate(zip(case.plants, self.routes, strict=True)):
            if plant.downstream:
                arrived = (turbined + spill)[..., j] @ shares.T + earlier
                net[..., physics.below(case, plant)] += arrived - pumped[..., j]
        gain = 0.0036 * case.hours[:, None] * net
        volume = [plant.initial_volume_hm3 or 0 for plant in case.plants] + np.cumsum(gain, axis=1)
        flows = {"turbined": turbined, "pumped": pumped, "spill": spill}
        at_head = physics.head_volume(case, volume - gain, volume)
        return SimpleNamespace(units_on=self.n, unit_mw=p, volume=volume, at_head=at_head, **flows)

    def _evaluate(self, x):
        """For each row of x: the cost, what must be zero, and what must not be negative."""
        case, n, hours = self.case, self.n, self.case.hours
        p, q, q0, spill = self.unpack(x)
        run, equal, above = self._run(p, q, spill), [], [1 + 0 * x[:, :1]]
        paid = spill + run.turbined * (case.objective == "water")
        cost = self.switching + 0.0036 * (paid @ self.water_costs) @ hours
        cost += self._operation(run, iter(100 * x[:, x.shape[1] - self.extra.shape[1] :].T), equal, above)
        for g, surface in enumerate(self.surfaces):
            cost += self.groups[g].lop_cost * surface(p[..., g], n[:, g]) @ hours
        for k, (plant, own) in enumerate(zip(case.plants, self.own, strict=True)):
            self._water_rules(plant, (run.turbined + spill)[..., k], run.volume[..., k], above)
            self._output_rules(plant, (n * p * ~self.pump)[..., own].sum(axis=-1), above)
            if not own:
                continue
            level, backwater = physics.forebay(plant, run.at_head[..., k]), -np.inf
            if plant.backwater:
                j = physics.below(case, plant)
                backwater = physics.forebay(case.plants[j], run.at_head[..., j])
            states = [(p, q), (0 * p + [group.min_mw for group in self.groups], q0)][: 1 + self.needs_least]
            for g, group in zip(own, plant.groups, strict=True):
                sign, tails = -1 if group.pump else 1, []
                for mw, flow in states:
                    flows = (n * flow)[..., own]
                    tail = physics.tailrace(
                        plant, physics.turbined_flow(plant, flows), spill[..., k], backwater
                    )
                    tails.append(tail + sign * physics.conduit_loss(plant, group, flows))
                    h = level - tails[-1] - sign * group.penstock_loss * flow[..., g] ** 2
                    power = physics.power(group, h, mw[..., g], flow[..., g])
                    equal.append((power - mw[..., g])[:, self.on[:, g]])
                if self.needs_least:
                    lop = physics.lop(group, n[:, g], p[..., g], q[..., g], q0[..., g], level, *tails)
                    cost += group.lop_cost * lop @ hours
        return cost, np.hstack(equal) / 100, np.hstack(above) / 100 + _SLACK / 10

    def _operation(self, run, extra, equal, above):
        """Add the load, the reserve and the limits. Returns the cost of trade, misses and stored water."""
        case, cost = self.case, 0
        surplus = operation.quantity(case, run, "mw") - case.load_mw
        for t, price, _, sign in self.offers:
            surplus[:, t] += sign * (mw := next(extra))
            cost += case.hours[t] * price * mw
        equal.append(surplus[:, self.on.any(axis=1) | bool(case.markets)])
        if case.markets:
            _within(operation.quantity(case, run, "spare_mw"), case.reserve_mw, None, above)
        for limit in case.limits or ():
            scale = 1 / 0.0036 if limit.quantity in ("volume_hm3", "forebay_m") else 1
            for _, margin, weight in operation.margins(case, run, limit):
                miss = 0 if limit.penalty is None else next(extra) / scale
                above.append(scale * (margin + miss)[:, None])
                cost += (limit.penalty or 0) * weight * miss
        for plant in self.valued:
            above.append((operation.gains(case, run, plant) / _WORTH - (gain := next(extra))).T)
            cost -= _WORTH * gain
        return cost

    def _water_rules(self, plant, outflow, volume, above):
        """Add a plant's margins, in m³/s."""
        _within(outflow, plant.min_outflow_m3s, plant.max_outflow_m3s, above)
        if plant.initial_volume_hm3 is not None:
            _within(volume, plant.min_volume_hm3 or 0, plant.max_volume_hm3, above, 1 / 0.0036)
            _within(volume[:, -1:], plant.final_volume_hm3, None, above, 1 / 0.0036)

    def _output_rules(self, plant, mw, above):
        _within(mw, plant.min_mw, plant.max_mw, above)
        _within(mw @ self.case.hours[:, None], None, plant.energy_target_mwh, above)
        if (ramp := plant.ramp_mw_per_hour) is not None:
            first, ramp = mw[:, :1] if plant.initial_mw is None else plant.initial_mw, np.array(ramp)
            _within(np.diff(mw, prepend=first) / self.case.hours, -ramp, ramp, above)


def _within(values, low, high, margins, scale=1):
    margins += [sign * scale * (values - end) for sign, end in ((1, low), (-1, high)) if end is not None]
