"""The record arrays that compiled kernels read. A cell is one group in one step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .reference import by_reference

Records = NDArray[Any]
Record = Any

NO_BUDGET = 2**40


def records(integers: str = "", floats: str = "", *more: tuple[str, str, int | tuple[()]]) -> np.dtype[Any]:
    """A record type from the names of its whole and its real fields."""
    return np.dtype([(n, "i8") for n in integers.split()] + [(n, "f8") for n in floats.split()] + [*more])


# Cost per hour of n units of a group: sum of c[i] * u**i, with u = (the group's MW - mid) * scale.
CURVE = records("first_piece end_piece", "mid scale least_curvature", ("c", "f8", 5))
# A stretch, or a point, of a curve on which it is convex, and the allowed interval that holds it.
PIECE = records("", "low high slope_low slope_high allowed_low allowed_high")
GROUP = records(
    "plant units initial_units first_curve timed generates", "min_mw max_mw top_mw switch_cost start_premium"
)
STEP = records("load_row first_count_row end_count_row", "hours least_mw most_mw needed_mw")
CELL = records("fewest most up_from down_from held_on held_off first_term end_term")
TERM = records("row", "weight")  # the row's coefficient on a cell, over the step's hours
# An elastic row stands for cells that were left out: at a price y they give elasticity * (y - centre).
# Its price lies within ±`cap`. With `has_slack`, that is the cost of a miss; otherwise a miss is a violation.
ROW = records(
    "step plant first_entry end_entry is_balance is_mixed has_slack", "lower upper cap elasticity centre"
)
ENTRY = records("step group", "weight")
# A row's terms in the counts. Those on one step's units come first, by step, and then those that span steps.
# A miss costs `penalty`, or else is a violation of `mwh`, for each unit. Last come the rows that outputs or
# water enter too, which the dispatch meets; `row` is where it keeps their counts' part.
COUNT_ROW = records("first_entry end_entry row exclusive", "lower upper penalty mwh")
COUNT_ENTRY = records("step group variable", "weight")
PLANT_STEP = records("", "low_mw high_mw ramp_mw")
SCALARS = records(
    "envelope max_switchings first_spanning_row first_mixed_row", "price_scale top_price violation_cost"
)


@by_reference
class Tables(NamedTuple):
    curves: Records
    pieces: Records
    groups: Records  # (G,)
    steps: Records  # (T,)
    cells: Records  # (T, G)
    terms: Records  # each cell's rows
    rows: Records
    entries: Records  # each row's cells
    scalars: Records  # (1,)
    count_rows: Records
    count_entries: Records


def filled(dtype: np.dtype[Any], shape: int | tuple[int, ...], **columns: Any) -> Records:
    result = np.zeros(shape, dtype)
    for name, values in columns.items():
        result[name] = values
    return result
