"""A unit that starts stays on for its minimum up time, and one that stops stays off for its down time.

units on  >= those that history holds on  + the starts within the window
units off >= those that history holds off + the stops within the window
"""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import (
    STARTS,
    STOPS,
    UNITS_ON,
    ranges,
    variable,
)

MINIMUM_UP = Rule(
    "minimum up",
    ("min_up_hours", ""),
    "units",
    title="minimum up time",
    advice=("let {amount}{of} be off{when}, within the minimum up time", ""),
    structure=Structure.SWITCHING,
)
MINIMUM_DOWN = MINIMUM_UP._replace(
    name="minimum down",
    keys=("min_down_hours", ""),
    title="minimum down time",
    advice=("let {amount}{of} run{when}, within the minimum down time", ""),
)


def rows(instance: Instance) -> Iterator[Rows]:
    steps, groups = instance.shape
    for rule, sign, moves, window_from, held in (
        (MINIMUM_UP, 1, STARTS, instance.up_from, instance.held_on),
        (MINIMUM_DOWN, -1, STOPS, instance.down_from, instance.held_off),
    ):
        length = np.arange(1, steps + 1)[:, None] - window_from
        if (wanted := (length > 1) | (held > 0)).any():  # a window of one step says nothing by itself
            cell, back = ranges((length * wanted).ravel())
            recent = variable(instance, moves).summed(cell, cell - back * groups, instance.shape)
            free = variable(instance, UNITS_ON) * sign - recent
            yield rule.rows(free, held - instance.units * (sign < 0), of="group", where=wanted)
