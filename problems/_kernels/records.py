"""An instance as the record arrays that compiled kernels read. A cell is one group in one step."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._model.instance import Counts, Instance
from hydrouc_evo.problems._model.linear import NONE, Rows, ranges

from .pieces import convex_pieces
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
GROUP = records("plant units initial_units first_curve timed", "min_mw max_mw top_mw switch_cost")
STEP = records("load_row", "hours load_mw needed_mw")
CELL = records("fewest most up_from down_from held_on held_off first_term end_term")
TERM = records("row", "weight")  # the row's coefficient on a cell, over the step's hours
# A soft row stands for cells that were left out: at a price y they give softness * (y - centre).
ROW = records("step plant first_entry end_entry", "lower upper elasticity centre")
ENTRY = records("step group", "weight")
PLANT_STEP = records("", "low_mw high_mw ramp_mw")
SCALARS = records("envelope max_switchings", "price_scale top_price violation_cost")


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


def filled(dtype: np.dtype[Any], shape: int | tuple[int, ...], **columns: Any) -> Records:
    result = np.zeros(shape, dtype)
    for name, values in columns.items():
        result[name] = values
    return result


def build_tables(instance: Instance, linear: Rows) -> tuple[Tables, Counts]:
    """The tables of a whole instance, and for each of their rows its index in `linear`."""
    steps, groups = instance.shape
    curves, pieces, scalars = _curves(instance)
    fewest, most = instance.count_limits
    timed = np.minimum(instance.up_from, instance.down_from) < np.arange(steps)[:, None]
    copied = ("units", "initial_units", "min_mw", "max_mw", "top_mw", "switch_cost")
    group_table = filled(
        GROUP,
        groups,
        plant=instance.plant_of,
        first_curve=np.cumsum(instance.units + 1) - instance.units - 1,
        timed=(timed | (instance.held_on + instance.held_off > 0)).any(axis=0),
        **{n: getattr(instance, n) for n in copied},
    )
    needed_mw = instance.load_mw + instance.reserve_mw
    step_table = filled(STEP, steps, hours=instance.hours, load_mw=instance.load_mw, needed_mw=needed_mw)
    windows = {n: getattr(instance, n) for n in ("up_from", "down_from", "held_on", "held_off")}
    cells = filled(CELL, instance.shape, fewest=fewest, most=most, **windows)

    by_cell = linear.matrix.tocsc()
    cells["first_term"] = by_cell.indptr[:-1].reshape(cells.shape)
    cells["end_term"] = by_cell.indptr[1:].reshape(cells.shape)
    hours = instance.hours.repeat(groups).repeat(np.diff(by_cell.indptr))
    terms = filled(TERM, by_cell.nnz, row=by_cell.indices, weight=by_cell.data / hours)
    rows = filled(
        ROW, len(linear.lower), **{n: getattr(linear, n) for n in ("step", "plant", "lower", "upper")}
    )
    return link(
        Tables(curves, pieces, group_table, step_table, cells, terms, rows, np.zeros(0, ENTRY), scalars)
    )


def link(tables: Tables) -> tuple[Tables, Counts]:
    """Keep the rows that the cells use, order and index them, and say which they were.

    Rows of one step come together and the energy rows last, or rows of one plant together and the load
    rows last: whichever leaves the Newton matrix the narrower border. `cells`, `steps` and `scalars`
    change in place.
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
    sizes = np.bincount(row_of)
    rows["end_entry"] = np.cumsum(sizes)
    rows["first_entry"] = rows["end_entry"] - sizes
    entries = filled(ENTRY, len(step), step=step, group=group, weight=terms["weight"])
    tables.steps["load_row"] = np.flatnonzero(rows["plant"] == NONE)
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
    violation_cost = 10 * (largest.max() * instance.hours.max() + instance.switch_cost.max() + price_scale)
    top_price = 1000 * max(price_scale, per_mw.max()) * max(1.0, instance.hours.max())
    budget = NO_BUDGET if instance.max_switchings is None else instance.max_switchings
    return curves, pieces_table, np.array([(0, budget, price_scale, top_price, violation_cost)], SCALARS)
