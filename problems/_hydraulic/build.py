"""The program of an instance, from its model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.presolve import by_outflow, singletons, with_bounds
from hydrouc_evo.problems._model.rows import Mask, Structure
from hydrouc_evo.problems._model.variables import (
    COUNTS,
    FOREBAY,
    NONE,
    OUTPUT,
    SPILL,
    TURBINED,
    VOLUME,
    WATER,
)
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .flow_sizes import FlowSizes
from .program import Builder, Program, assemble
from .sites import add_levels, add_plants, add_pumps, circulation, first_levels

_TIE = 1e-4  # of its worth: what decides for less, and steadier, spill


class Built(NamedTuple):
    program: Program
    owners: Counts  # (2, variables) the step and the plant of each, or NONE
    count_terms: Counts  # for each row that counts enter, the variable that holds their part
    crossed_hm3: float  # by how much the bounds on the water cross, which no dispatch mends


def build_program(instance: Instance, mwh_worth: float, keep_priced: bool) -> Built:
    """`mwh_worth` is a typical price of load. With `keep_priced`, rows with a listed price stay rows."""
    whole = model_of(instance)
    source = np.flatnonzero(whole.has(OUTPUT, *WATER))
    model = by_outflow(whole.take(whole.has(OUTPUT, *WATER)))
    two_way = abs(model.matrix @ circulation(model)).sum(axis=0) > 1e-9
    kinds, eligible = (TURBINED, SPILL, VOLUME), ~(keep_priced & model.where(lambda rule: rule.price))
    source, model = source[~singletons(model, kinds, eligible)[0]], with_bounds(model, *kinds, among=eligible)
    builder, sizes = Builder(), FlowSizes(instance, model, mwh_worth)
    variable_of = _add_variables(builder, instance, model, sizes)
    rows, count_terms = _add_rows(builder, instance, model, sizes, variable_of, source)
    sites, flowing = add_plants(builder, instance, model, sizes, variable_of, rows)
    flowing += add_levels(builder, instance, model, variable_of, sites)
    add_pumps(builder, model, variable_of, sites, two_way)
    variables, rows = np.concatenate(builder.variables), np.concatenate(builder.rows)
    spill = sites["spill"][sites["spill"] != NONE]
    variables["tie_slope"][spill] = _TIE * variables["worth"][spill]
    variables["tie_curvature"][spill] = variables["tie_slope"][spill] / (4 * variables["scale"][spill])
    # A trace of curvature keeps the linear variables' systems well conditioned. It is about the anchor, so it
    # moves no optimum.
    variables["least_curvature"] = 2e-4 * variables["worth"] / variables["scale"]
    variables["least_curvature"][: model.cells] *= 50
    row, variable, value = (np.concatenate(part) for part in zip(*builder.entries, strict=True))
    shape = len(rows), len(variables)
    marked = tuple(map(np.concatenate, zip(*flowing, strict=True)))
    marks = sparse.csr_array((np.full(len(marked[0]), 1j), marked), shape)
    matrix = sparse.csr_array((value, (row, variable)), shape) + marks
    program, _ = assemble(variables, rows, sites, matrix)
    crossed_hm3 = HM3_PER_M3S_HOUR * float(np.maximum(model.water.lower - model.water.upper, 0).sum())
    return Built(program, np.hstack(builder.owners), count_terms, crossed_hm3)


def _add_variables(builder: Builder, instance: Instance, model: Model, sizes: FlowSizes) -> Counts:
    """Add the outputs and the water. Returns the variable of each column, or NONE, and a last NONE."""
    water, cells, variable_of = model.water, model.cells, np.full(len(model.kinds) + 1, NONE)
    own = np.flatnonzero(~np.isin(model.kinds, COUNTS))
    low, high = (np.append(np.zeros(cells), ends) for ends in (sizes.low, sizes.high))
    # Flows and spill keep an outflow above 0. A second bound there would leave the price of water open
    # wherever a plant stands still, and moves would be screened as if it were free.
    implied = (water.kind == TURBINED) & (sizes.low == 0) & (sizes.high > 0) & ~instance.pumps[water.plant]
    low[cells:] -= 1e-3 * sizes.scale * implied
    variable_of[own] = builder.add_variables(
        model.steps[own],
        np.append(np.tile(instance.plant_of, len(instance.hours)), water.plant),
        low=low,
        high=high,
        cost=np.append(np.zeros(cells), water.cost),
        scale=np.append(np.tile(instance.max_mw, len(instance.hours)), sizes.scale),
        worth=sizes.worth[own],
    )
    return variable_of


def _add_rows(
    builder: Builder, instance: Instance, model: Model, sizes: FlowSizes, variable_of: Counts, source: Counts
) -> tuple[Counts, Counts]:
    """Add the model's rows, with their slacks. Returns them, and the variables for their counts' part."""
    cells, step, worth = model.cells, model.labels.step, model.row_sizes(sizes.worth)
    fixed = np.append(np.zeros(4 * cells, bool), (sizes.low == sizes.high) & (model.water.kind == VOLUME))
    # A forebay counts from the first one: from the sea, the dispatch would start far off and diverge.
    levels = np.where(model.water.kind == FOREBAY, first_levels(instance)[model.water.plant], 0.0)
    model = model.shifted(np.append(np.zeros(4 * cells), fixed[4 * cells :] * sizes.low + levels))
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
        added = builder.add_variables(step[at], NONE, scale=scale[at], worth=worth[at], **columns)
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
