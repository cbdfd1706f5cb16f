"""A few plants over a window of time, cut out as a small problem of their own.

The cells left outside are replaced by soft rows: they keep their counts, and answer a change of price as
they would at present. That is an estimate, so a change found in a block counts only once the whole has
been dispatched again.
"""

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.records import NO_BUDGET, Tables
from hydrouc_evo.problems._kernels.tables import link
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import NONE, STARTS, UNITS_ON, ranges

from .state import SCORE, State


class Block(NamedTuple):
    tables: Tables
    state: State
    steps: slice
    groups: Counts
    rows: Counts  # each row's index in the whole
    outside: Floats  # (2, rows) the activity and the response of the cells left out


def cut_tables(
    tables: Tables, counts: Counts, groups: Counts, first: int, end: int
) -> tuple[Tables, slice, Floats]:
    """The tables in which `groups` may change their counts in steps first..end-1.

    They reach further, with counts held, as far as those changes bear on switchings and minimum times.
    Also returns their steps, and the part of each row on counts that they hold now.
    """
    windows = np.minimum(tables.cells["up_from"][:, groups], tables.cells["down_from"][:, groups]).min(axis=1)
    steps = slice(
        max(int(windows[first]) - 1, 0), min(int(np.searchsorted(windows, end, "right")), len(windows))
    )
    cells, units_on = tables.cells[steps].take(groups, axis=1), counts[steps].take(groups, axis=1)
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
    if scalars["max_switchings"][0] != NO_BUDGET:
        scalars["max_switchings"] += switchings(group_table, units_on)
        scalars["max_switchings"] -= switchings(tables.groups, counts)

    inner, counted = (
        tables._replace(groups=group_table, steps=step_table, cells=cells, scalars=scalars),
        np.zeros(0),
    )
    if len(tables.count_rows):
        inner, counted = _cut_count_rows(tables, inner, counts, groups, steps)
    return inner, steps, counted


def cut(tables: Tables, state: State, groups: Counts, first: int, end: int, elasticity: float) -> Block:
    """The block of `cut_tables`. `elasticity` scales the response of the rest."""
    inner, steps, counted = cut_tables(tables, state.points["units_on"], groups, first, end)
    points = state.points[steps].take(groups, axis=1)
    inner, kept = link(inner)
    prices, rows, whole = state.prices.take(kept), inner.rows, tables.rows.take(kept)
    entries = inner.entries
    point, hours = points[entries["step"], entries["group"]], inner.steps["hours"][entries["step"]]
    free = (point["low"] < point["mw"]) & (point["mw"] < point["high"])
    inside = (
        hours * entries["weight"] * np.array([point["mw"], entries["weight"] * point["mw_per_price"] * free])
    )
    shared = whole["end_entry"] - whole["first_entry"] > rows["end_entry"] - rows["first_entry"]
    outside = np.array([prices["activity"], prices["response"]]) - np.add.reduceat(
        inside, rows["first_entry"], 1
    )
    if len(counted):
        mixed = inner.count_rows["row"] != NONE
        outside[0, inner.count_rows["row"][mixed]] -= counted[mixed]
    outside *= shared | (rows["is_mixed"] > 0)
    rows["lower"] -= outside[0]
    rows["upper"] -= outside[0]
    rows["elasticity"] = np.where(outside[1] > 1e-9 * prices["response"], elasticity * outside[1], 0.0)
    rows["centre"] = prices["price"]
    return Block(inner, State(points, prices, np.zeros(1, SCORE)), steps, groups, kept, outside)


def _cut_count_rows(
    whole: Tables, block: Tables, units_on: Counts, groups: Counts, steps: slice
) -> tuple[Tables, Floats]:
    """The block with the rows on counts that bear on it, and the part of each that it holds now."""
    first, end = block.steps["first_count_row"][0], block.steps["end_count_row"][-1]
    index = np.r_[first:end, whole.scalars["first_spanning_row"][0] : len(whole.count_rows)]
    rows = whole.count_rows[index]
    owner, place = ranges(rows["end_entry"] - rows["first_entry"])
    entries = whole.count_entries[rows["first_entry"][owner] + place]
    step, group, moves = entries["step"], entries["group"], entries["variable"] != UNITS_ON
    terms = units_on[step, group]
    if moves.any():
        before = np.where(step > 0, units_on[step - 1, group], whole.groups["initial_units"][group])
        change = np.where(entries["variable"] == STARTS, terms - before, before - terms) * (before >= 0)
        terms = np.where(moves, np.maximum(change, 0), terms)
    column = np.full(len(whole.groups), NONE)
    column[groups] = np.arange(len(groups))
    inside = (
        (column[group] != NONE) & (step >= steps.start + (moves & (steps.start > 0))) & (step < steps.stop)
    )
    held, counted = (
        np.bincount(owner, entries["weight"] * terms * part, len(rows)) for part in (~inside, inside)
    )
    sizes = np.bincount(owner[inside], minlength=len(rows))
    rows["lower"] -= held
    rows["upper"] -= held
    rows["first_entry"], rows["end_entry"] = np.cumsum(sizes) - sizes, np.cumsum(sizes)
    entries["step"], entries["group"] = step - steps.start, column[group]
    for table, names in (
        (block.steps, ("first_count_row", "end_count_row")),
        (block.scalars, ("first_spanning_row", "first_mixed_row")),
    ):
        for name in names:
            table[name] = np.searchsorted(index[sizes > 0], table[name])
    return block._replace(count_rows=rows[sizes > 0], count_entries=entries[inside]), counted[
        sizes > 0
    ].astype(float)


def paste(block: Block, solved: State, state: State) -> None:
    """Write a block's new counts, outputs and prices into the whole, whose score is then out of date."""
    state.points[block.steps, block.groups] = solved.points
    prices = solved.prices.copy()
    prices["activity"] += block.outside[0]
    prices["response"] += block.outside[1]
    shift = prices["price"] - block.tables.rows["centre"]
    prices["activity"] += block.tables.rows["elasticity"] * shift
    state.prices[block.rows] = prices


def switchings(groups: np.ndarray, units_on: Counts) -> int:
    before = np.where(groups["initial_units"] < 0, units_on[0], groups["initial_units"])
    return int(np.abs(np.diff(units_on, axis=0, prepend=before[None])).sum())
