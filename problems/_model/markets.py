"""What the solvers need to know of a case's markets. They are slacks on the rows of `rules/load.py`."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, first_forebay_m, tailrace_m


def offers(case: Case) -> Iterator[tuple[int, Floats, Floats]]:
    """Each side of each market: 1 if it supplies and -1 if it takes, and its price and most MW by step."""
    for market in case.markets or ():
        for sign, price, most in (
            (1, market.buy_price, market.max_buy_mw),
            (-1, market.sell_price, market.max_sell_mw),
        ):
            if price is not None:
                yield sign, case.per_step(price, 0.0), case.per_step(most, np.inf)


def tradable_mw(case: Case) -> Floats:
    """The most that all markets supply, and take, (T, 2)."""
    total = np.zeros((case.steps, 2))
    for sign, _, most in offers(case):
        total[:, int(sign < 0)] += most
    return total


def typical_price(case: Case) -> float:
    """About what a MWh is worth: by the best offers, or else by the water."""
    prices = [np.abs(price) for _, price, _ in offers(case)]
    if prices and (mean := float(np.min(prices, axis=0).mean())):
        return mean
    worth = []
    for plant in (plant for plant in case.plants if plant.groups):
        value = np.abs(np.ravel(plant.water_value or 0.0)[-1]) + (plant.water_cost or 0.0)
        worth.append(
            value * HM3_PER_M3S_HOUR / (K * max(first_forebay_m(plant) - float(tailrace_m(plant, 0.0)), 1.0))
        )
    return float(np.nan_to_num(worth).mean()) or 1.0  # a plant without physics has no head
