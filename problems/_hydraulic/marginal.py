"""The marginal costs of a schedule's load and targets, and the value of its water, with the counts held."""

import numpy as np
import pandas as pd

from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.prices import price_frame
from hydrouc_evo.problems._model.variables import NONE

from .dispatcher import PhysicalDispatcher
from .program import TOP


def price_table(instance: Instance, schedule: Schedule) -> pd.DataFrame:
    """The rows of the surfaces' price table, per MWh; then what one more hm³ in each reservoir and step would
    save.

    They are the prices of the best dispatch near the schedule's. Where the cost has a kink, the price lies
    between its two slopes; where the dispatch cannot move to one side at all, it is NaN.
    """
    dispatcher = PhysicalDispatcher(instance, keep_priced=True)
    state = dispatcher.by_prices(schedule.units_on, dispatcher.blank(), schedule.unit_mw)
    model, rows = model_of(instance), dispatcher.program.rows
    known = (rows["source"] != NONE) & (np.abs(state.prices) < 0.1 * TOP * rows["worth"])
    prices, shown = np.full(len(model), np.nan), model.where(lambda rule: rule.price)
    prices[rows["source"][known]] = state.prices[known]
    unknown = dict.fromkeys(("price_low", "price_high", "mismatch"), np.full(shown.sum(), np.nan))
    return price_frame(instance, model.take(shown), prices[shown], prices[shown], 4, **unknown)
