"""Limits, markets and the value of water, read straight from the model. It shares no code with the package.

A `run` has `units_on` and `unit_mw` by step and group, and `turbined`, `pumped`, `spill` and `volume` by step
and plant. All but the counts may have a further axis in front, for many runs at once.
"""

import numpy as np
import scalar_physics as physics


def quantity(case, run, name, plant=None, group=None):
    if name.endswith(("_m3s", "_hm3", "_m")):
        k = [own.name for own in case.plants].index(plant)
        if name == "forebay_m":
            return physics.forebay(case.plants[k], run.volume[..., k])
        parts = ["turbined", "spill"] if name == "outflow_m3s" else [name.split("_")[0]]
        return sum(getattr(run, part)[..., k] for part in parts)
    total = 0.0 * run.unit_mw[..., 0]
    for g, (owner, own) in enumerate(case.groups):
        n, p, move = run.units_on[:, g], run.unit_mw[..., g], physics.changes(case, run.units_on)[:, g]
        if plant in (None, owner.name) and group in (None, own.name):
            total += {
                "mw": -n * p if own.pump else n * p,
                "spare_mw": 0 if own.pump else n * (own.max_mw - p),
                "units_on": n,
                "starts": np.maximum(move, 0),
                "stops": np.maximum(-move, 0),
            }[name]
    return total


def summed(case, run, limit):
    terms = limit.terms or [limit]
    return sum(
        (1 if t.factor is None else t.factor) * quantity(case, run, t.quantity, t.plant, t.group)
        for t in terms
    )


def margins(case, run, limit):
    """For each finite side: its first step, what must not be negative, and what weighs a miss."""
    x, hours, windows, began = summed(case, run, limit), case.hours, {}, 0.0
    counts = all(term.quantity in ("starts", "stops") for term in limit.terms or [limit])
    for t in range(case.steps):
        windows.setdefault(int((began + 1e-6) / limit.window_hours) if limit.window_hours else t, []).append(
            t
        )
        began += hours[t]
    for steps in windows.values():
        t, length = steps[0], hours[steps].sum()
        value = x[..., steps].sum(axis=-1) if counts else x[..., steps] @ hours[steps] / length
        for sign, side in ((1, limit.min), (-1, limit.max)):
            end = physics.by_step(case, side, np.inf)[steps] @ hours[steps] / length
            if np.isfinite(end):
                yield t, sign * (value - end), 1 if counts else length
        for sign, side in ((1, limit.max_rise_per_hour), (-1, limit.max_fall_per_hour)):
            rate = physics.by_step(case, side, np.inf)[t]
            if np.isfinite(rate) and (t or limit.initial is not None):
                change = x[..., t] - (x[..., t - 1] if t else limit.initial)
                yield t, rate * length - sign * change, 1 if counts else length


def penalties(case, run):
    return sum(
        limit.penalty * weight * np.maximum(-margin, 0)
        for limit in case.limits or ()
        if limit.penalty
        for _, margin, weight in margins(case, run, limit)
    )


def offers(case, t):
    """The cost of a MWh, the most MW, and 1 for a purchase or −1 for a sale; the cheapest first."""
    return sorted(
        (sign * physics.by_step(case, price, 0)[t], physics.by_step(case, most, np.inf)[t], sign)
        for market in case.markets or ()
        for sign, price, most in (
            (1, market.buy_price, market.max_buy_mw),
            (-1, market.sell_price, market.max_sell_mw),
        )
        if price is not None
    )


def trade(case, run):
    """Purchases less sales, and the deficit that is left in each step."""
    cost, deficit = 0.0, case.load_mw - quantity(case, run, "mw")
    for t, hours in enumerate(case.hours):
        for price, most, sign in offers(case, t):
            mw = min(max(sign * deficit[t], 0), most)
            cost += hours * price * mw
            deficit[t] -= sign * mw
    return cost, deficit


def gains(case, run, plant):
    """The gain along each straight piece of the water's worth. The true gain is the least of them."""
    first, last = plant.initial_volume_hm3, run.volume[..., -1, case.plants.index(plant)]
    for j, above in enumerate(case.plants):
        if above.downstream == plant.name and above.travel_hours:
            past = physics.arriving(above, np.array([above.travel_hours]))[1][0]
            under_way = 0.0036 * above.travel_hours * past
            outflow, (shares, earlier) = (
                run.turbined[..., j] + run.spill[..., j],
                physics.arrivals(case, above),
            )
            first += under_way
            last = last + under_way + 0.0036 * (outflow - outflow @ shares.T - earlier) @ case.hours
    table = plant.water_value if isinstance(plant.water_value, tuple) else [(0, plant.water_value)]
    worth = np.cumsum([0, *(np.diff([volume for volume, _ in table]) * [value for _, value in table[:-1]])])

    def lines(hm3):
        return np.array(
            [at + value * (hm3 - volume) for at, (volume, value) in zip(worth, table, strict=True)]
        )

    return lines(last) - lines(first).min()


def cost(case, run, objective=None):
    """Of a simulated run, under this objective or the case's."""
    gain = sum(gains(case, run, plant).min() for plant in case.plants if plant.water_value is not None)
    own = run.cost(objective or case.objective or "surfaces")
    return own + trade(case, run)[0] - gain + penalties(case, run)
