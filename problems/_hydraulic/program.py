"""The dispatch as a sparse program: bounded variables, and rows that are all equalities.

Its variables are the model's, with each turbined flow replaced by the outflow; a slack for each row that is a
range; and a dear shortfall wherever a hard row might not be met, so that all counts have a dispatch. The only
terms that are not linear are the plants' running costs, and their turbined flows in the rows that define the
outflows.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hydrouc_evo.problems._kernels.records import Records, filled, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.presolve import by_outflow, singletons, with_bounds
from hydrouc_evo.problems._model.rows import Mask, Structure
from hydrouc_evo.problems._model.variables import COUNTS, NONE, OUTPUT, SPILL, TURBINED, VOLUME, WATER, ranges
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .cholesky import Pattern, Places, least_fill_places, unsigned
from .flow_sizes import FlowSizes

TOP = 300.0  # a shortfall costs this many times what its row is typically worth

# `flow_entry` is the entry that gains the slope of a turbined flow. `scale` is a typical move, and `worth` a
# typical price, of one unit of the variable.
VARIABLE = records(
    "flow_entry is_shortfall",
    "low high cost scale worth least_curvature",
    *unsigned("first_entry end_entry first_pair"),
)
ROW = records("source", "target worth")  # `source` is its row in the model, or NONE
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

    def add_rows(self, target: Floats, worth: ArrayLike, source: ArrayLike = NONE) -> Counts:
        first = sum(map(len, self.rows))
        self.rows.append(filled(ROW, len(target), target=target, worth=worth, source=source))
        return first + np.arange(len(target))

    def enter(self, rows: ArrayLike, variables: ArrayLike, values: ArrayLike) -> None:
        self.entries.append([part.ravel() for part in np.broadcast_arrays(rows, variables, values)])

    def add_shortfalls(self, rows: Counts, sign: float, scale: ArrayLike, most: ArrayLike) -> Counts:
        worth = np.concatenate(self.rows)["worth"][rows]
        sizes = {"cost": TOP * worth, "scale": scale, "worth": worth}
        added = self.add_variables(np.full(len(rows), NONE), high=most, is_shortfall=1, **sizes)
        self.enter(rows, added, sign)
        return added


class Built(NamedTuple):
    program: Program
    steps: Counts  # of each variable, or NONE
    count_terms: Counts  # for each row that counts enter, the variable that holds their part
    crossed_hm3: float  # by how much the bounds on the water cross, which no dispatch mends


def build_program(instance: Instance, mwh_worth: float) -> Built:
    """`mwh_worth` is a typical price of load."""
    whole = model_of(instance)
    source = np.flatnonzero(whole.has(OUTPUT, *WATER))
    model = by_outflow(whole.take(whole.has(OUTPUT, *WATER)))
    source, model = source[~singletons(model, WATER)[0]], with_bounds(model, *WATER)
    builder, sizes = _Builder(), FlowSizes(instance, model, mwh_worth)
    variable_of = _add_variables(builder, instance, model, sizes)
    rows, count_terms = _add_rows(builder, instance, model, sizes, variable_of, source)
    sites, flowing = _add_plants(builder, instance, model, sizes, variable_of, rows)
    variables, rows = np.concatenate(builder.variables), np.concatenate(builder.rows)
    # A trace of curvature keeps the linear variables' systems well conditioned. It is about the anchor, so it
    # moves no optimum.
    variables["least_curvature"] = 2e-4 * variables["worth"] / variables["scale"]
    variables["least_curvature"][: model.cells] *= 50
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
    program = Program(variables, rows[order], sites, *entries, pairs, pattern)
    crossed_hm3 = HM3_PER_M3S_HOUR * float(np.maximum(model.water.lower - model.water.upper, 0).sum())
    return Built(program, np.concatenate(builder.steps), count_terms, crossed_hm3)


def _add_variables(builder: _Builder, instance: Instance, model: Model, sizes: FlowSizes) -> Counts:
    """Add the outputs and the water. Returns the variable of each column, or NONE, and a last NONE."""
    water, cells, variable_of = model.water, model.cells, np.full(len(model.kinds) + 1, NONE)
    own = np.flatnonzero(~np.isin(model.kinds, COUNTS))
    low, high = (np.append(np.zeros(cells), ends) for ends in (sizes.low, sizes.high))
    variable_of[own] = builder.add_variables(
        model.steps[own],
        low=low,
        high=high,
        cost=np.append(np.zeros(cells), water.cost),
        scale=np.append(np.tile(instance.max_mw, len(instance.hours)), sizes.scale),
        worth=sizes.worth[own],
    )
    return variable_of


def _add_rows(
    builder: _Builder, instance: Instance, model: Model, sizes: FlowSizes, variable_of: Counts, source: Counts
) -> tuple[Counts, Counts]:
    """Add the model's rows, with their slacks. Returns them, and the variables for their counts' part."""
    cells, step, worth = model.cells, model.labels.step, model.row_sizes(sizes.worth)
    fixed = np.append(np.zeros(4 * cells, bool), (sizes.low == sizes.high) & (model.water.kind == VOLUME))
    model = model.shifted(fixed * np.append(np.zeros(4 * cells), sizes.low))
    entries, equal = model.matrix.tocoo(), model.lower == model.upper
    rows = builder.add_rows(np.where(equal, model.lower, 0.0), worth, source)
    free = (variable_of[entries.col] != NONE) & ~fixed[entries.col]
    builder.enter(rows[entries.row[free]], variable_of[entries.col[free]], entries.data[free])

    units = np.tile(instance.units, len(instance.hours))
    rated = np.concatenate([units * np.tile(instance.max_mw, len(instance.hours)), units, units, units])
    on_cells, on_water = abs(model.matrix[:, : 4 * cells]), abs(model.matrix[:, 4 * cells :])
    reach = on_cells @ rated + on_water @ np.maximum(-sizes.low, sizes.high) + 1
    scale = np.maximum(
        (on_cells @ rated + 1) / instance.units.sum(), instance.max_mw.min() * instance.hours.min()
    )
    scale = np.where(model.has(*WATER), on_water @ sizes.scale, scale)

    def add_terms(at: Counts | Mask, sign: ArrayLike, **columns: ArrayLike) -> Counts:
        added = builder.add_variables(step[at], scale=scale[at], worth=worth[at], **columns)
        builder.enter(rows[at], added, sign)
        return added

    low = np.maximum(model.lower, np.minimum(-reach, model.upper - 1))
    high = np.minimum(model.upper, np.maximum(reach, model.lower + 1))
    add_terms(~equal, -1.0, low=low[~equal], high=high[~equal])
    most, slacks, mixed = 2 * np.maximum(reach, np.maximum(low, -high)), model.slacks, model.has(*COUNTS)
    add_terms(slacks.row, slacks.sign, high=np.minimum(slacks.most, most[slacks.row]), cost=slacks.cost)
    others = ~model.has_structure(
        Structure.WATER_BALANCE
    )  # which gets its shortfalls only where it needs them
    for sign, limit, cap in zip((1, -1), (model.lower, model.upper), model.price_limits[::-1], strict=True):
        wanted = others & np.isfinite(limit) & np.isinf(cap)
        builder.add_shortfalls(rows[wanted], sign, scale[wanted], most[wanted])
    counted = (on_cells[:, cells:] @ rated[cells:])[mixed]
    return rows, add_terms(mixed, 1.0, low=-counted, high=counted)


def _add_plants(
    builder: _Builder, instance: Instance, model: Model, sizes: FlowSizes, variable_of: Counts, rows: Counts
) -> tuple[Records, tuple[Counts, Counts]]:
    """Add the rows  turbined + spill = outflow,  and the shortfalls that let bounds on water be passed.

    Returns the sites, and the rows and variables of the entries that hold the slope of a turbined flow.
    """
    spill, outflow, volume = (variable_of[model.columns(kind)] for kind in (SPILL, TURBINED, VOLUME))
    sites = filled(SITE, spill.shape, spill=spill, volume=NONE, outflow_row=NONE, balance_row=NONE, dry=NONE)
    variables, has, hours = np.concatenate(builder.variables), spill != NONE, instance.hours[:, None]
    row, balance = sites["outflow_row"], sites["balance_row"]
    row[has] = builder.add_rows(np.zeros(has.sum()), variables["worth"][spill[has]])
    builder.enter(row[has], [spill[has], outflow[has]], [[1.0], [-1.0]])
    balances = model.has_structure(Structure.WATER_BALANCE)
    balance[model.labels.step[balances], model.labels.plant[balances]] = rows[balances]
    sites["volume"][1:] = volume[:-1]

    scale, reached = variables["scale"][spill], sizes.reached()
    for sign, wanted in ((-1, reached.most_outflow & has), (1, reached.most_spill & has)):
        builder.add_shortfalls(row[wanted], sign, scale[wanted], 2 * sizes.most_m3s)
    dry, flooded, most = reached.least_volume, reached.most_volume, sizes.most_m3s * hours.sum()
    sites["dry"][dry] = builder.add_shortfalls(balance[dry], -1, (scale * hours)[dry], most)
    builder.add_shortfalls(balance[flooded], 1, (scale * hours)[flooded], most)

    before, of_cell = sites["volume"], row[:, instance.plant_of].ravel()
    sloped = np.array([plant.forebay_m is None for plant in instance.case.plants])
    sloped = sloped & (before != NONE) & (variables["low"] < variables["high"])[before]
    cell = np.flatnonzero(of_cell != NONE)
    return sites, (np.r_[of_cell[cell], row[has], row[sloped]], np.r_[cell, spill[has], before[sloped]])
