"""A few plants over a window of time, cut out as a small problem of their own.

The cells left outside are replaced by soft rows: they keep their counts, and answer a change of price as
they would at present. That is an estimate, so a change found in a block counts only once the whole has
been dispatched again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.records import NO_BUDGET, Tables, link
from hydrouc_evo.problems._model.instance import Counts, Floats

from .state import SCORE, State


class Block(NamedTuple):
    tables: Tables
    state: State
    steps: slice
    groups: Counts
    rows: Counts  # each row's index in the whole
    outside: Floats  # (2, rows) the activity and the response of the cells left out


def cut(tables: Tables, state: State, groups: Counts, first: int, end: int, elasticity: float) -> Block:
    """The block in which `groups` may change their counts in steps first..end-1.

    It reaches further, with counts held, as far as those changes bear on switchings and minimum times.
    `elasticity` scales the response of the rest.
    """
    windows = np.minimum(tables.cells["up_from"][:, groups], tables.cells["down_from"][:, groups]).min(axis=1)
    steps = slice(
        max(int(windows[first]) - 1, 0), min(int(np.searchsorted(windows, end, "right")), len(windows))
    )
    cells, points = (part[steps].take(groups, axis=1) for part in (tables.cells, state.points))
    units_on = points["units_on"]
    for held in (slice(first - steps.start), slice(end - steps.start, None)):
        cells["fewest"][held] = cells["most"][held] = units_on[held]
    group_table, step_table, scalars = (
        tables.groups.take(groups),
        tables.steps[steps].copy(),
        tables.scalars.copy(),
    )
    if steps.start:
        group_table["initial_units"] = -1
        for name in ("up_from", "down_from"):
            cells[name] = np.maximum(cells[name] - steps.start, 0)
    rated_mw = state.points["units_on"][steps] @ tables.groups["max_mw"]
    step_table["needed_mw"] -= rated_mw - units_on @ group_table["max_mw"]
    if scalars["max_switchings"][0] != NO_BUDGET:
        scalars["max_switchings"] += _switchings(group_table, units_on)
        scalars["max_switchings"] -= _switchings(tables.groups, state.points["units_on"])

    inner, kept = link(tables._replace(groups=group_table, steps=step_table, cells=cells, scalars=scalars))
    prices, rows, whole = state.prices.take(kept), inner.rows, tables.rows.take(kept)
    entries = inner.entries
    point, hours = points[entries["step"], entries["group"]], step_table["hours"][entries["step"]]
    free = (point["low"] < point["mw"]) & (point["mw"] < point["high"])
    inside = (
        hours * entries["weight"] * np.array([point["mw"], entries["weight"] * point["mw_per_price"] * free])
    )
    shared = whole["end_entry"] - whole["first_entry"] > rows["end_entry"] - rows["first_entry"]
    outside = np.array([prices["activity"], prices["response"]]) - np.add.reduceat(
        inside, rows["first_entry"], 1
    )
    outside *= shared
    rows["lower"] -= outside[0]
    rows["upper"] -= outside[0]
    rows["elasticity"] = np.where(outside[1] > 1e-9 * prices["response"], elasticity * outside[1], 0.0)
    rows["centre"] = prices["price"]
    return Block(inner, State(points, prices, np.zeros(1, SCORE)), steps, groups, kept, outside)


def paste(block: Block, solved: State, state: State) -> None:
    """Write a block's new counts, outputs and prices into the whole, whose score is then out of date."""
    state.points[block.steps, block.groups] = solved.points
    prices = solved.prices.copy()
    prices["activity"] += block.outside[0]
    prices["response"] += block.outside[1]
    shift = prices["price"] - block.tables.rows["centre"]
    prices["activity"] += block.tables.rows["elasticity"] * shift
    state.prices[block.rows] = prices


def _switchings(groups: np.ndarray, units_on: Counts) -> int:
    before = np.where(groups["initial_units"] < 0, units_on[0], groups["initial_units"])
    return int(np.abs(np.diff(units_on, axis=0, prepend=before[None])).sum())
