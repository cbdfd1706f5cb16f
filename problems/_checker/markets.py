"""What a schedule sells and buys, in merit order."""

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats

from .schedule import CheckedSchedule


class Trade(NamedTuple):
    sold_mw: Floats  # (steps, markets)
    bought_mw: Floats
    income: float  # sales less purchases


def trade(s: CheckedSchedule) -> Trade:
    """A surplus goes to the highest prices first, and a deficit comes from the lowest."""
    if not (markets := s.case.markets):
        return Trade(np.zeros((s.case.steps, 0)), np.zeros((s.case.steps, 0)), 0.0)
    surplus = s.mw.sum(axis=1) - s.case.load_mw
    sell, buy, most_sold, most_bought = (
        s.by_step([getattr(market, key) for market in markets])
        for key in ("sell_price", "buy_price", "max_sell_mw", "max_buy_mw")
    )
    sold, bought = _in_order(surplus, -sell, most_sold), _in_order(-surplus, buy, most_bought)
    by_step = (sold * np.nan_to_num(sell) - bought * np.nan_to_num(buy)).sum(axis=1)
    return Trade(sold, bought, float(s.case.hours @ by_step))


def _in_order(total_mw: Floats, cost: Floats, most_mw: Floats) -> Floats:
    """Each market's share of the total, cheapest first. A NaN cost is no offer, and a NaN limit none."""
    room = np.where(np.isnan(cost), 0.0, np.where(np.isnan(most_mw), np.inf, most_mw))
    left, shares, step = np.maximum(total_mw, 0.0), np.zeros_like(room), np.arange(len(room))
    for market in np.argsort(cost, axis=1, kind="stable").T:
        shares[step, market] = np.minimum(left, room[step, market])
        left = left - shares[step, market]
    return shares
