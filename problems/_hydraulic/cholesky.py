"""L·D·Lᵀ of a sparse matrix whose pattern never changes: ordered once, and factored thousands of times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from hydrouc_evo.problems._kernels.jit import inner
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

Places = NDArray[np.uint32]  # unsigned, which spares the kernels a test for negative indices


def unsigned(names: str) -> list[tuple[str, str, tuple[()]]]:
    """Fields of a record that are such places."""
    return [(name, "u8", ()) for name in names.split()]


@by_reference
class Pattern(NamedTuple):
    """L by columns, each beginning with its diagonal, where the factor keeps 1/D; and by rows, without it."""

    column_start: Places
    row: Places
    row_start: Places
    place: Places  # of each of a row's entries among the columns'
    column: Places

    @classmethod
    def of(cls, matrix: sparse.csc_array) -> Pattern:
        size = matrix.shape[0]
        lower = sparse.tril(matrix + sparse.eye_array(size), format="csc")
        inherited: list[list[Counts]] = [[] for _ in range(size)]
        columns = []
        for j in range(size):
            own = lower.indices[lower.indptr[j] : lower.indptr[j + 1]]
            columns.append(np.unique(np.concatenate([own, *inherited[j]])))
            if len(columns[j]) > 1:
                inherited[columns[j][1]].append(columns[j][1:])
        lengths = [len(column) for column in columns]
        row, column = np.concatenate(columns), np.repeat(np.arange(size), lengths)
        place = np.flatnonzero(row > column)
        place = place[np.argsort(row[place], kind="stable")]
        parts = (
            np.cumsum([0, *lengths]),
            row,
            np.searchsorted(row[place], np.arange(size + 1)),
            place,
            column[place],
        )
        return cls(*(part.astype(np.uint32) for part in parts))

    def places(self, a: Counts, b: Counts) -> Places:
        """Where the factor keeps each entry (a, b)."""
        size = len(self.column_start) - 1
        keys = np.repeat(np.arange(size), np.diff(self.column_start)) * size + self.row
        return np.searchsorted(keys, np.minimum(a, b) * size + np.maximum(a, b)).astype(np.uint32)


def least_fill_places(matrix: sparse.csc_array) -> Counts:
    """Each row's place in an order of minimum degree."""
    dominant = sparse.csc_array(abs(matrix) + sparse.diags_array(abs(matrix).sum(axis=0) + 1))
    options = {"SymmetricMode": True}
    return splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).perm_c.astype(np.int64)


@inner
def factor(pattern: Pattern, values: Floats, column: Floats) -> None:
    """Turn the matrix in `values` into its factor. A row that depends on earlier ones is left out."""
    starts, row = pattern.column_start, pattern.row
    for j in range(len(starts) - 1):
        diagonal = values[starts[j]]
        for k in range(starts[j], starts[j + 1]):
            column[row[k]] = values[k]
        for e in range(pattern.row_start[j], pattern.row_start[j + 1]):
            source, place = pattern.column[e], pattern.place[e]
            weight = values[place] * values[starts[source]]
            if weight != 0:
                for k in range(place, starts[source + 1]):
                    column[row[k]] -= weight * values[k]
        for k in range(starts[j], starts[j + 1]):
            values[k] = column[row[k]]
        values[starts[j]] = 1 / column[j] if column[j] > 1e-14 * diagonal else 0.0


@inner
def forward(pattern: Pattern, values: Floats, vector: Floats) -> None:
    """The first half of a solve. After it, vᵀ·M⁻¹·v is the sum of vector² times the diagonal's values."""
    starts, row = pattern.column_start, pattern.row
    for j in range(len(vector)):
        if vector[j] != 0:
            weight = vector[j] * values[starts[j]]
            for k in range(starts[j] + np.uint32(1), starts[j + 1]):
                vector[row[k]] -= weight * values[k]


@inner
def backward(pattern: Pattern, values: Floats, vector: Floats) -> None:
    starts, row = pattern.column_start, pattern.row
    for j in range(len(vector) - 1, -1, -1):
        total = vector[j]
        for k in range(starts[j] + np.uint32(1), starts[j + 1]):
            total -= values[k] * vector[row[k]]
        vector[j] = total * values[starts[j]]
