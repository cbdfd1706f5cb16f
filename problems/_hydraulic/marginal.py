"""The marginal costs of a schedule's load and targets, and the value of its water, with the counts held."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.linear import NONE, output_rows
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .dispatcher import PhysicalDispatcher
from .program import TOP


def price_table(instance: Instance, schedule: Schedule) -> pd.DataFrame:
    """The rows of the surfaces' price table, per MWh; then what one more hm³ in each reservoir and step would
    save.

    They are the prices of the best dispatch near the schedule's. Where the cost has a kink, the price lies
    between its two slopes; where the dispatch cannot move to one side at all, it is NaN.
    """
    dispatcher = PhysicalDispatcher(instance)
    state = dispatcher.by_prices(schedule.units_on, dispatcher.blank(), schedule.unit_mw)
    rules, rows, balances = (
        output_rows(instance),
        dispatcher.program.rows,
        dispatcher.program.sites["balance_row"].T,
    )
    prices = np.where(np.abs(state.prices) < 0.1 * TOP * rows["worth"], state.prices, np.nan)
    shown = np.flatnonzero((rules.rule == "load") | (rules.rule == "energy"))
    plant, step = np.nonzero(balances != NONE)
    kind = np.append(np.where(rules.rule[shown] == "load", "load", "target"), ["water"] * len(step))
    price = np.append(
        prices[np.argsort(rows["source"])[shown]], prices[balances[plant, step]] / HM3_PER_M3S_HOUR
    )
    step, plant = np.append(rules.step[shown], step), np.append(rules.plant[shown], plant)
    return pd.DataFrame(
        {
            "kind": kind,
            "step": pd.Series(step + instance.first_step + 1, dtype="Int64").mask(step == NONE),
            "plant": pd.Series([instance.case.plants[p].name for p in plant]).mask(plant == NONE),
            "price": np.round(np.where(kind == "load", price, -price), 4) + 0.0,
        }
        | dict.fromkeys(("price_low", "price_high", "mismatch"), np.nan)
    )
