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
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import NONE, ranges

from .cholesky import Pattern, Places, least_fill_places, unsigned

TOP = 300.0  # a shortfall costs this many times what its row is typically worth

# `flow_entry` is the entry that gains the slope of a turbined flow. `scale` is a typical move, and `worth` a
# typical price, of one unit of the variable. A tie is a trace of cost that is in the merit alone.
VARIABLE = records(
    "flow_entry is_shortfall",
    "low high cost scale worth least_curvature tie_slope tie_curvature",
    *unsigned("first_entry end_entry first_pair"),
)
ROW = records("source", "target worth")  # `source` is its row in the model, or NONE
# The variables and the rows that belong to a plant in a step, or NONE. `volume` sets its forebay, and `below`
# its backwater. `dry` is the shortfall of water. `pumped` and `turbined` are there if some row tells pumping
# from a smaller outflow, and `last_volume` and `level_row` if one needs the forebay at the step's end.
SITE = records("spill volume below dry pumped turbined last_volume outflow_row balance_row level_row")


@by_reference
class Program(NamedTuple):
    variables: Records  # the cells first, step by step
    rows: Records
    sites: Records  # (T, P)
    entry_row: Places
    coefficients: Floats
    pairs: Places  # for each two entries of a variable, their place in the factor
    pattern: Pattern

    @property
    def matrix(self) -> sparse.csc_array:
        """The imaginary part marks the entries of flows, which are there even where they start at 0."""
        values, flowing = self.coefficients.astype(complex), self.variables["flow_entry"]
        values[flowing[flowing != NONE]] += 1j
        ends = np.append(self.variables["first_entry"].astype(np.int64), len(values))
        return sparse.csc_array((values, self.entry_row, ends), (len(self.rows), len(self.variables)))


def assemble(
    variables: Records, rows: Records, sites: Records, matrix: sparse.csr_array
) -> tuple[Program, Counts]:
    """The program with this marked matrix, and each of its rows' old place. Changes the records given."""
    place = least_fill_places(sparse.csc_array(abs(matrix) @ abs(matrix).T))
    order = np.argsort(place)
    matrix = sparse.csc_array(matrix[order])
    for name in ("outflow_row", "balance_row", "level_row"):
        sites[name] = np.where(sites[name] == NONE, NONE, place[sites[name]])

    lengths = np.diff(matrix.indptr)
    owner, within = ranges(lengths)
    variables["first_entry"], variables["end_entry"] = matrix.indptr[:-1], matrix.indptr[1:]
    variables["flow_entry"] = NONE
    variables["flow_entry"][owner[matrix.data.imag > 0]] = np.flatnonzero(matrix.data.imag > 0)
    variables["first_pair"] = np.cumsum(lengths * (lengths + 1) // 2) - lengths * (lengths + 1) // 2
    one, other = ranges(within + 1)
    entry_row, present = matrix.indices.astype(np.int64), abs(matrix).sign()
    pattern = Pattern.of(sparse.csc_array(present @ present.T))
    pairs = pattern.places(entry_row[one], entry_row[one - within[one] + other])
    entries = entry_row.astype(np.uint32), matrix.data.real.copy()
    return Program(variables, rows[order], sites, *entries, pairs, pattern), order


class Builder:
    def __init__(self) -> None:
        self.variables: list[Records] = []
        self.rows: list[Records] = []
        self.entries: list[list[Any]] = []
        self.owners: list[Counts] = []

    def add_variables(self, step: Counts, plant: Counts | int, **columns: ArrayLike) -> Counts:
        first = sum(map(len, self.variables))
        self.variables.append(filled(VARIABLE, len(step), flow_entry=NONE, **columns))
        self.owners.append(np.array(np.broadcast_arrays(step, plant)))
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
        added = self.add_variables(np.full(len(rows), NONE), NONE, high=most, is_shortfall=1, **sizes)
        self.enter(rows, added, sign)
        return added
