"""The dispatch as a sparse program: bounded variables, and rows that are all equalities.

The variables are each cell's output; each ruled plant's spill, outflow and volume in each step; a slack for
each rule that is a range; and a dear shortfall wherever a row might not be met, so that all counts have a
dispatch. The only terms that are not linear are the plants' running costs, and their turbined flows in the
outflow rows. Volumes are in m³/s times hours, and count from the initial one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hydrouc_evo.problems._kernels.records import Records, filled, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.linear import NONE, output_rows, ranges
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, first_forebay_m, tailrace_m

from .cholesky import Pattern, Places, least_fill_places, unsigned

TOP = 300.0  # a shortfall costs this many times what its row is typically worth

# `flow_entry` is the entry that gains the slope of a turbined flow. `scale` is a typical move, and `worth` a
# typical price, of one unit of the variable.
VARIABLE = records(
    "flow_entry is_shortfall",
    "low high cost scale worth least_curvature",
    *unsigned("first_entry end_entry first_pair"),
)
ROW = records("source", "target worth")  # `source` numbers them as they were added, the rules on output first
# The variables and the row that belong to a plant in a step, or NONE. `volume` is that at the step's start,
# and `dry` the shortfall of water.
SITE = records("spill volume outflow_row balance_row dry")


@by_reference
class Program(NamedTuple):
    variables: Records  # the cells first, step by step
    rows: Records
    sites: Records  # (T, P)
    entry_row: Places
    coefficients: Floats
    pairs: Places  # for each two entries of a variable, their place in the factor
    pattern: Pattern


class _Builder:
    def __init__(self) -> None:
        self.variables: list[Records] = []
        self.rows: list[Records] = []
        self.entries: list[list[Any]] = []
        self.steps: list[Counts] = []

    def add_variables(self, step: Counts, **columns: ArrayLike) -> Counts:
        first = sum(map(len, self.variables))
        self.variables.append(filled(VARIABLE, len(step), flow_entry=NONE, **columns))
        self.steps.append(step)
        return first + np.arange(len(step))

    def add_rows(self, target: Floats, worth: ArrayLike) -> Counts:
        first = sum(map(len, self.rows))
        self.rows.append(
            filled(ROW, len(target), target=target, worth=worth, source=first + np.arange(len(target)))
        )
        return first + np.arange(len(target))

    def enter(self, rows: ArrayLike, variables: ArrayLike, values: ArrayLike) -> None:
        self.entries.append([part.ravel() for part in np.broadcast_arrays(rows, variables, values)])

    def add_shortfalls(
        self, rows: Counts, sign: float, worth: ArrayLike, scale: ArrayLike, most: float
    ) -> Counts:
        cost, step = TOP * np.asarray(worth), np.full(len(rows), NONE)
        added = self.add_variables(step, high=most, cost=cost, scale=scale, worth=worth, is_shortfall=1)
        self.enter(rows, added, sign)
        return added


def build_program(instance: Instance, mwh_worth: float) -> tuple[Program, Counts]:
    """The program, and each variable's step or NONE. `mwh_worth` is a typical price of load."""
    builder, (steps, groups) = _Builder(), instance.shape
    hours, unit_mw = instance.hours.repeat(groups), np.tile(instance.max_mw, steps)
    cells = builder.add_variables(np.arange(steps).repeat(groups), scale=unit_mw, worth=mwh_worth * hours)
    _add_output_rules(builder, instance, cells, mwh_worth)
    sites = filled(
        SITE,
        (steps, len(instance.target_mwh)),
        spill=NONE,
        volume=NONE,
        outflow_row=NONE,
        balance_row=NONE,
        dry=NONE,
    )
    flowing = _add_river(builder, instance, sites, mwh_worth)

    variables, rows = np.concatenate(builder.variables), np.concatenate(builder.rows)
    # A trace of curvature keeps the linear variables' systems well conditioned. It is about the anchor, so it
    # moves no optimum.
    variables["least_curvature"] = 2e-4 * variables["worth"] / variables["scale"]
    variables["least_curvature"][cells] *= 50
    row, variable, value = (np.concatenate(part) for part in zip(*builder.entries, strict=True))
    shape = len(rows), len(variables)
    # The imaginary part marks the entries of flows, which are there even where they start at 0.
    marks = sparse.csr_array((np.full(len(flowing[0]), 1j), flowing), shape)
    matrix = sparse.csr_array((value, (row, variable)), shape) + marks
    place = least_fill_places(sparse.csc_array(abs(matrix) @ abs(matrix).T))
    order = np.argsort(place)
    matrix = sparse.csc_array(matrix[order])
    for name in ("outflow_row", "balance_row"):
        sites[name] = np.where(sites[name] == NONE, NONE, place[sites[name]])

    lengths = np.diff(matrix.indptr)
    owner, within = ranges(lengths)
    variables["first_entry"], variables["end_entry"] = matrix.indptr[:-1], matrix.indptr[1:]
    variables["flow_entry"][owner[matrix.data.imag > 0]] = np.flatnonzero(matrix.data.imag > 0)
    variables["first_pair"] = np.cumsum(lengths * (lengths + 1) // 2) - lengths * (lengths + 1) // 2
    one, other = ranges(within + 1)
    entry_row, present = matrix.indices.astype(np.int64), abs(matrix).sign()
    pattern = Pattern.of(sparse.csc_array(present @ present.T))
    pairs = pattern.places(entry_row[one], entry_row[one - within[one] + other])
    entries = entry_row.astype(np.uint32), matrix.data.real.copy()
    return Program(variables, rows[order], sites, *entries, pairs, pattern), np.concatenate(builder.steps)


def _add_output_rules(builder: _Builder, instance: Instance, cells: Counts, mwh_worth: float) -> None:
    rules = output_rows(instance)
    entries, equal = rules.matrix.tocoo(), rules.lower == rules.upper
    rows = builder.add_rows(np.where(equal, rules.lower, 0.0), mwh_worth)
    builder.enter(rows[entries.row], cells[entries.col], entries.data)
    reach = abs(rules.matrix) @ np.tile(instance.units * instance.max_mw, len(instance.hours)) + 1
    scale = np.maximum(reach / instance.units.sum(), instance.max_mw.min() * instance.hours.min())
    low, high = (
        np.maximum(rules.lower, np.minimum(-reach, rules.upper - 1)),
        np.minimum(rules.upper, np.maximum(reach, rules.lower + 1)),
    )
    slacks = builder.add_variables(
        rules.step[~equal], low=low[~equal], high=high[~equal], scale=scale[~equal], worth=mwh_worth
    )
    builder.enter(rows[~equal], slacks, -1.0)
    most = 2 * max(reach.max(), np.abs(low).max())
    for sign, limit in ((1.0, rules.lower), (-1.0, rules.upper)):
        wanted = np.isfinite(limit)
        builder.add_shortfalls(rows[wanted], sign, mwh_worth, scale[wanted], most)


def mw_per_m3s(instance: Instance) -> Floats:
    """About what 1 m³/s gives at each plant, (P,); 0 where it has no physics."""
    heads = [first_forebay_m(plant) - float(tailrace_m(plant, 0.0)) for plant in instance.case.plants]
    return 0.9 * K * np.maximum(np.nan_to_num(heads), 0.0)


def _add_river(
    builder: _Builder, instance: Instance, sites: Records, mwh_worth: float
) -> tuple[Counts, Counts]:
    """Returns the rows and the variables of the entries that hold the slope of a turbined flow."""
    river, hours, step = instance.river, instance.hours, np.arange(len(instance.hours))
    productivity = mw_per_m3s(instance)
    turbined = instance.by_plant(instance.units * instance.max_mw) / np.maximum(productivity, 1e-3)
    low, high = ((limit - river.initial_hm3) / HM3_PER_M3S_HOUR for limit in (river.min_hm3, river.max_hm3))
    # No useful flow comes near this: all that the plants can turbine, are given, and must let out or hold
    # back.
    forced = np.nan_to_num(np.fmax(np.fmax(low, -high), 0)).max(axis=0) / hours.min()
    flows = turbined + np.abs(river.inflow_m3s).max(axis=0) + river.min_outflow_m3s.max(axis=0) + forced
    most = 2 * flows[river.ruled].sum() * max(hours.max() / hours.min(), 2) + 1
    worth = np.maximum(mwh_worth * productivity, river.water_cost * HM3_PER_M3S_HOUR) + 1e-3 * mwh_worth
    for p in reversed(river.order):  # water is worth what it gives on its whole way down
        worth[p] += worth[river.feeds[p]] * (river.feeds[p] >= 0)

    flood = np.abs(river.inflow_m3s).max(axis=0) + np.nan_to_num(np.fmax(-high, 0)).max(axis=0) / hours.min()
    for p in river.order:  # the most that a plant could be made to let out
        flood[p] = max(flood[p], turbined[p], river.min_outflow_m3s[:, p].max())
        flood[river.feeds[p]] += flood[p] * (river.feeds[p] >= 0)

    flowing, outflows, balances = [np.zeros((2, 0), np.int64)], {}, {}
    for p in np.flatnonzero(river.ruled).tolist():
        scale = max((turbined[p] or flows[river.ruled].mean()) / 4, 1e-3)
        sizes = {"scale": scale, "worth": worth[p] * hours}
        cost = river.water_cost[p] * HM3_PER_M3S_HOUR * hours
        spill = builder.add_variables(
            step, high=np.minimum(river.max_spill_m3s[:, p], most), cost=cost, **sizes
        )
        least = river.min_outflow_m3s[:, p]
        outflows[p] = builder.add_variables(
            step, low=least, high=np.minimum(river.max_outflow_m3s[:, p], 2 * most), **sizes
        )
        rows = builder.add_rows(0 * hours, worth[p] * hours)
        builder.enter(rows, spill, 1.0)
        builder.enter(rows, outflows[p], -1.0)
        # Shortfalls here stand for an outflow beyond its limit, and a spill beyond its own.
        capped = river.max_outflow_m3s[:, p] <= 1.5 * turbined[p]
        for sign, wanted in ((-1.0, capped), (1.0, np.isfinite(river.max_spill_m3s[:, p]))):
            builder.add_shortfalls(rows[wanted], sign, worth[p] * hours[wanted], scale, 2 * most)
        sites["spill"][:, p], sites["outflow_row"][:, p] = spill, rows
        cells = step[:, None] * instance.shape[1] + np.flatnonzero(instance.plant_of == p)
        flowing += [np.array([rows.repeat(cells.shape[1]), cells.ravel()]), np.array([rows, spill])]
        if not river.stores[p]:
            continue

        reach = most * hours.sum()
        volume = builder.add_variables(
            step,
            low=np.maximum(np.minimum(low[:, p], high[:, p]), -reach),
            high=np.minimum(high[:, p], reach),
            scale=scale * hours.sum(),
            worth=worth[p],
        )
        fixed = low[:, p] >= high[:, p]
        held = np.where(fixed, high[:, p], 0.0)
        balances[p] = builder.add_rows(hours * river.inflow_m3s[:, p] - np.diff(held, prepend=0), worth[p])
        builder.enter(balances[p][~fixed], volume[~fixed], 1.0)
        carried = np.flatnonzero(~fixed[:-1])
        builder.enter(balances[p][carried + 1], volume[carried], -1.0)
        builder.enter(balances[p], outflows[p], hours)
        # And here for water that is not there, or has nowhere to go; only where a limit is within reach.
        drawn = np.cumsum(
            hours * (1.5 * np.maximum(turbined[p], least) - np.minimum(river.inflow_m3s[:, p], 0))
        )
        filled_by = np.cumsum(hours * flood[p])
        dry = -drawn + np.minimum.accumulate(np.minimum(high[:, p], 0)) < low[:, p]
        sites["dry"][dry, p] = builder.add_shortfalls(
            balances[p][dry], -1.0, worth[p], scale * hours[dry], reach
        )
        flooded = (filled_by > high[:, p]) & (river.max_outflow_m3s[:, p] < 1.5 * flood[p])
        builder.add_shortfalls(balances[p][flooded], 1.0, worth[p], scale * hours[flooded], reach)
        sites["volume"][1:, p], sites["balance_row"][:, p] = volume[:-1], balances[p]
        if instance.case.plants[p].forebay_m is None:
            flowing.append(np.array([rows[carried + 1], volume[carried]]))
    for p in np.flatnonzero(river.feeds >= 0).tolist():
        shares = river.routing[p].tocoo()
        builder.enter(
            balances[river.feeds[p]][shares.row], outflows[p][shares.col], -hours[shares.row] * shares.data
        )
    rows, variables = np.hstack(flowing)
    return rows, variables
