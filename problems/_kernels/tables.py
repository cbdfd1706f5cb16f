"""Filling the kernels' records from an instance and its model."""

import numpy as np

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Instance
from hydrouc_evo.problems._model.output_rows import OutputRows
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.sizes import dearest_slack, variable_mwh
from hydrouc_evo.problems._model.variables import COUNTS, NONE, OUTPUT, STARTS, STOPS, UNITS_ON, WATER, ranges

from .pieces import convex_pieces
from .records import (
    CELL,
    COUNT_ENTRY,
    COUNT_ROW,
    CURVE,
    ENTRY,
    GROUP,
    NO_BUDGET,
    PIECE,
    PLANT_STEP,
    ROW,
    SCALARS,
    STEP,
    TERM,
    Records,
    Tables,
    filled,
)


def build_tables(instance: Instance, linear: OutputRows) -> tuple[Tables, Counts]:
    """The tables of a whole instance, and for each of their rows its index in the model."""
    steps, groups = instance.shape
    curves, pieces, scalars = _curves(instance)
    fewest, most = instance.count_limits
    timed = np.minimum(instance.up_from, instance.down_from) < np.arange(steps)[:, None]
    copied = (
        "units",
        "initial_units",
        "min_mw",
        "max_mw",
        "top_mw",
        "switch_cost",
        "start_premium",
        "generates",
    )
    group_table = filled(
        GROUP,
        groups,
        plant=instance.plant_of,
        first_curve=np.cumsum(instance.units + 1) - instance.units - 1,
        timed=(timed | (instance.held_on + instance.held_off > 0)).any(axis=0),
        **{n: getattr(instance, n) for n in copied},
    )
    least_mw, most_mw = instance.generation_limits
    step_table = filled(
        STEP,
        steps,
        hours=instance.hours,
        least_mw=least_mw,
        most_mw=most_mw,
        needed_mw=least_mw + instance.reserve_mw,
    )
    windows = {n: getattr(instance, n) for n in ("up_from", "down_from", "held_on", "held_off")}
    cells = filled(CELL, instance.shape, fewest=fewest, most=most, **windows)

    by_cell = linear.matrix.tocsc()
    cells["first_term"] = by_cell.indptr[:-1].reshape(cells.shape)
    cells["end_term"] = by_cell.indptr[1:].reshape(cells.shape)
    hours = instance.hours.repeat(groups).repeat(np.diff(by_cell.indptr))
    terms = filled(TERM, by_cell.nnz, row=by_cell.indices, weight=by_cell.data / hours)
    model, has_slack = linear.model, np.isfinite(linear.penalty)
    rows = filled(
        ROW,
        len(model),
        step=model.labels.step,
        plant=model.labels.plant,
        lower=model.lower,
        upper=model.upper,
        is_balance=linear.is_balance,
        is_mixed=np.diff(linear.on_counts.indptr) > 0,
        has_slack=has_slack,
        cap=np.where(has_slack, linear.penalty, scalars["top_price"][0]),
    )
    on_counts = _count_rows(instance, linear, step_table, scalars)
    parts = curves, pieces, group_table, step_table, cells, terms, rows, np.zeros(0, ENTRY), scalars
    tables, kept = link(Tables(*parts, *on_counts))
    return tables, linear.index[kept]


def _count_rows(
    instance: Instance, linear: OutputRows, steps: Records, scalars: Records
) -> tuple[Records, Records]:
    """The rows and their entries. Where each kind of row begins is written into `steps` and `scalars`."""
    model = model_of(instance)
    mixed = model.has(OUTPUT, *WATER)
    wanted = (model.has(*COUNTS) | ~mixed) & ~model.has_structure(Structure.SWITCHING)
    place = np.where(
        np.isin(np.arange(len(model)), linear.index),
        np.searchsorted(linear.index, np.arange(len(model))),
        NONE,
    )
    model, mixed, place = model.take(wanted), mixed[wanted], place[wanted]
    entries = model.matrix[:, UNITS_ON * model.cells : 4 * model.cells].tocoo()
    variable, step, group = np.unravel_index(entries.col, (3, *instance.shape))
    spans = np.bincount(entries.row, step != model.labels.step[entries.row], len(model)) > 0
    spans |= model.has(STARTS, STOPS) | (model.labels.step == NONE)
    kind = np.where(mixed, len(steps) + 1, np.where(spans, len(steps), model.labels.step))
    order, ends = np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind, minlength=len(steps) + 1))
    steps["first_count_row"][1:], steps["end_count_row"] = ends[: len(steps) - 1], ends[: len(steps)]
    scalars["first_spanning_row"], scalars["first_mixed_row"] = ends[len(steps) - 1], ends[len(steps)]

    sizes, penalty = np.bincount(entries.row, minlength=len(model)), model.price_limits[1]
    rows = filled(
        COUNT_ROW,
        len(model),
        first_entry=np.cumsum(sizes) - sizes,
        end_entry=np.cumsum(sizes),
        row=place,
        exclusive=model.has_structure(Structure.EXCLUSIVE),
        lower=model.lower,
        upper=model.upper,
        penalty=np.where(model.hard, 0.0, penalty),
        mwh=model.hard * model.row_sizes(variable_mwh(instance, model)) if len(model) else 0,
    )
    terms = {"step": step, "group": group, "variable": UNITS_ON + variable, "weight": entries.data}
    return rows[order], filled(COUNT_ENTRY, entries.nnz, **terms)


def link(tables: Tables) -> tuple[Tables, Counts]:
    """Keep the rows that the cells use, order and index them, and say which they were.

    Rows of one step come together and the energy rows last, or rows of one plant together and the load
    rows last: whichever leaves the Newton matrix the narrower border. `cells`, `steps`,
    `scalars` and `count_rows` change in place.
    """
    cells = tables.cells
    lengths = (cells["end_term"] - cells["first_term"]).ravel()
    cell, place = ranges(lengths)
    terms = tables.terms.take(cells["first_term"].ravel()[cell] + place)
    ends = np.cumsum(lengths).reshape(cells.shape)
    cells["first_term"], cells["end_term"] = ends - lengths.reshape(cells.shape), ends
    step, group = np.divmod(cell, cells.shape[1])
    kept, row_of = np.unique(terms["row"], return_inverse=True)
    at, plant = (tables.rows[name][kept].astype(np.uint64) for name in ("step", "plant"))  # NONE sorts last
    many_plants = len(set(tables.groups["plant"].tolist())) > len(cells)
    order = np.lexsort((at, plant) if many_plants else (plant, at))
    row_of = terms["row"] = np.argsort(order)[row_of]

    rows = tables.rows.take(kept[order])
    if len(tables.count_rows):
        place = np.full(len(tables.rows) + 1, NONE)
        place[kept[order]] = np.arange(len(kept))
        tables.count_rows["row"] = place[tables.count_rows["row"]]
    sizes = np.bincount(row_of)
    rows["end_entry"] = np.cumsum(sizes)
    rows["first_entry"] = rows["end_entry"] - sizes
    entries = filled(ENTRY, len(step), step=step, group=group, weight=terms["weight"])
    tables.steps["load_row"] = np.flatnonzero(rows["is_balance"])
    by_row = np.argsort(row_of, kind="stable")
    # Row k of the Newton matrix reaches back to the first row with which it shares a cell.
    first_of_cell = np.minimum.reduceat(row_of, cells["first_term"].ravel())[cell]
    first = np.minimum.reduceat(first_of_cell[by_row], rows["first_entry"])
    tables.scalars["envelope"] = (np.arange(1, len(first) + 1) - first).sum()
    return tables._replace(terms=terms, rows=rows, entries=entries.take(by_row)), kept[order]


def plant_steps(instance: Instance) -> Records:
    """Each plant's limits in each step, (T, P)."""
    low, high = instance.output_limits
    return filled(PLANT_STEP, low.shape, low_mw=low, high_mw=high, ramp_mw=instance.ramp_mw)


def _curves(instance: Instance) -> tuple[Records, Records, Records]:
    piece_rows: list[tuple[float, ...]] = []
    curve_rows, spans_mw = [], []
    for (_, group), surface, weight in zip(
        instance.case.groups, instance.surfaces, instance.lop_cost, strict=True
    ):
        allowed = group.allowed_intervals
        curve_rows.append((len(piece_rows), len(piece_rows) + 1, 0.0, 0.0, 0.0, [0.0] * 5))
        piece_rows.append((0.0,) * 6)
        for n, c in enumerate((weight * surface.coefficients[1:]).tolist(), start=1):
            mid, half = n * surface.mid_mw, n * surface.half_mw
            pieces = convex_pieces(c, mid, half, [(n * low, n * high) for low, high in allowed])
            curve_rows.append((len(piece_rows), len(piece_rows) + len(pieces), mid, 1 / half, 0.0, c))
            piece_rows += pieces
        spans_mw += [max(n, 1) * group.max_mw for n in range(group.units + 1)]
    curves, pieces_table = np.array(curve_rows, CURVE), np.array(piece_rows, PIECE)

    # The case's own scale of prices sets the least curvature, and what breaking a rule costs the search.
    slopes = np.maximum(np.abs(pieces_table["slope_low"]), np.abs(pieces_table["slope_high"]))
    largest = np.abs(curves["c"]).sum(axis=1)
    per_mw = np.concatenate([slopes, largest / np.maximum(spans_mw, 1e-9)])
    price_scale = float(np.mean(per_mw[per_mw > 0])) if per_mw.any() else 1.0
    curves["least_curvature"] = 0.02 * price_scale / np.maximum(spans_mw, 1e-9)
    violation_cost = 10 * (largest.max() * instance.hours.max() + instance.move_costs.max() + price_scale)
    top_price = 1000 * max(price_scale, per_mw.max()) * max(1.0, instance.hours.max())
    dearest = dearest_slack(instance, model_of(instance))  # breaking a hard rule must be dearer still
    violation_cost += 10 * dearest * instance.max_mw.max() * instance.hours.max()
    top_price = max(top_price, 30 * dearest * max(1.0, instance.hours.max()))
    budget = NO_BUDGET if instance.max_switchings is None else instance.max_switchings
    return (
        curves,
        pieces_table,
        np.array([(0, budget, 0, 0, price_scale, top_price, violation_cost)], SCALARS),
    )
