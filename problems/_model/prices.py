"""The table in which a result lists the prices of the model's rows."""

import numpy as np
import pandas as pd

from .instance import Floats, Instance
from .model import Model
from .rows import Structure
from .variables import NONE


def price_frame(
    instance: Instance, rows: Model, low: Floats, high: Floats, decimals: int, **more: Floats
) -> pd.DataFrame:
    """From the least and the most multiplier of each row, which are NaN where they have no end.

    The load's price is what one more MWh would cost. Any other is what one more of the rule's unit would
    save.
    """
    labels, is_load = rows.labels, rows.has_structure(Structure.POWER_BALANCE)
    low, high = np.where(is_load, [low, high], -labels.per_unit * np.array([high, low]))
    columns = {"price": np.where(np.isnan(low), high, low), "price_low": low, "price_high": high} | more
    table = pd.DataFrame(
        {
            "kind": [rows.rules[k].price for k in rows.rule],
            "step": pd.Series(labels.step + instance.first_step + 1, dtype="Int64").mask(labels.step == NONE),
            "plant": pd.Series([instance.case.plants[p].name for p in labels.plant]).mask(
                labels.plant == NONE
            ),
        }
        | {name: np.round(values, decimals) + 0.0 for name, values in columns.items()}
    )
    if instance.case.limits:  # those that bind
        table["limit"] = pd.Series([rows.rules[k].limit or None for k in rows.rule], dtype=object)
    table = table.iloc[np.lexsort((labels.step, labels.plant, rows.rule, table.kind == "limit"))]
    return table[(table.kind != "limit") | (table.price != 0)].reset_index(drop=True)
