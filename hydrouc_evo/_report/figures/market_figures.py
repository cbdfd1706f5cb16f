"""The figures of a schedule against its markets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydrouc_evo._report.colours import ACCENT, SERIES, series_line
from hydrouc_evo._report.style import Spec, axis, label
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.instance import Floats

from .schedule_figures import ScheduleArrays, output
from .timeline import bars, stack, stairs


def price_and_output(plan: ScheduleArrays) -> Spec:
    """The prices above, and on the same axis of time the output and the pumping."""
    case, markets = plan.case, plan.case.markets or ()
    prices = []
    for m, market in enumerate(markets):
        line = series_line(m) | ({"color": ACCENT} if len(markets) == 1 else {})
        sides = {"to sell": market.sell_price, "to buy": market.buy_price}
        if market.sell_price == market.buy_price:
            sides = {"price": market.sell_price}
        for side, price in sides.items():
            if price is not None:
                own = line | ({"dash": "dot"} if side == "to buy" else {})
                name = f"{label(market.name)}, {side}"
                prices.append(stairs(case, case.per_step(price, 0), name, own, "per MWh") | {"yaxis": "y2"})
    spec = output(plan, height=520)
    spec["data"] += prices
    spec["layout"]["yaxis"]["domain"] = [0, 0.6]
    spec["layout"] |= {"yaxis2": axis("Price (per MWh)", domain=[0.66, 1]), "hoversubplots": "axis"}
    return spec


def trade(case: Case, table: pd.DataFrame) -> Spec:
    sold, bought = _sold_and_bought(case, table)
    layers = [
        bars(case, (sold - bought)[:, m], label(market.name), SERIES[m % len(SERIES)], "MW")
        for m, market in enumerate(case.markets or ())
    ]
    return stack(case, layers, axis("Sold, and below 0 bought (MW)"))


def profit_parts(case: Case, cost_parts: Mapping[str, float], table: pd.DataFrame | None) -> dict[str, float]:
    """What each part of the cost adds to the profit, with sales and purchases apart."""
    parts = {key: 0.0 - cost for key, cost in cost_parts.items() if key != "market"}
    if table is None:
        return parts
    prices = np.column_stack([case.per_step(market.sell_price, 0) for market in case.markets or ()])
    sales = float(case.hours @ (prices * _sold_and_bought(case, table)[0]).sum(axis=1))
    return {"sales": sales, "purchases": round(0.0 - cost_parts["market"] - sales, 6) + 0.0, **parts}


def _sold_and_bought(case: Case, table: pd.DataFrame) -> list[Floats]:
    return [table[name].to_numpy().reshape(-1, case.steps).T for name in ("sold_mw", "bought_mw")]
