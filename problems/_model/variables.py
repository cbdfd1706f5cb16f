"""The variables of the model, and linear expressions in them.

| Variable | Shape | Unit |
|---|---|---|
| OUTPUT | (T, G) | MW that the whole group gives or, if it pumps, draws |
| UNITS_ON, STARTS, STOPS | (T, G) | units |
| TURBINED, SPILL, PUMPED | (T, P) | m³/s |
| VOLUME | (T, P) | m³/s times hours at the step's end, counted from the initial volume |
| FOREBAY | (T, P) | m at the step's end; only where a row needs it and it is no line in the volume |

They are laid end to end in this order, each step by step. The physics ties TURBINED, PUMPED and FOREBAY to
the others; all else is linear.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .instance import Counts, Floats, Instance

OUTPUT, UNITS_ON, STARTS, STOPS, TURBINED, SPILL, PUMPED, VOLUME, FOREBAY = range(9)
COUNTS, WATER = (UNITS_ON, STARTS, STOPS), (TURBINED, SPILL, PUMPED, VOLUME, FOREBAY)
NAMES = (
    "output_mw",
    "units_on",
    "starts",
    "stops",
    "turbined_m3s",
    "spill_m3s",
    "pumped_m3s",
    "volume",
    "forebay_m",
)
NONE = -1


def ranges(lengths: Counts) -> tuple[Counts, Counts]:
    """For blocks of these lengths laid end to end: each member's block, and its place there from 0."""
    block = np.repeat(np.arange(len(lengths)), lengths)
    return block, np.arange(len(block)) - (np.cumsum(lengths) - lengths)[block]


@dataclass(frozen=True, eq=False)
class Expression:
    """A table of  matrix @ variables + constant,  with a row for each step or span of steps."""

    matrix: sparse.csr_array  # a row for each entry of the table
    constant: Floats  # (spans, any number); NaN where the entry does not exist
    step: Counts  # (spans,) where each begins; NONE for the whole horizon

    def __add__(self, other: Expression) -> Expression:
        return Expression(self.matrix + other.matrix, self.constant + other.constant, self.step)

    def __sub__(self, other: Expression) -> Expression:
        return self + other * -1.0

    def __mul__(self, factor: ArrayLike) -> Expression:
        factor = np.broadcast_to(np.asarray(factor, float), self.constant.shape)
        matrix = self.matrix.copy()
        matrix.data *= factor.ravel().repeat(np.diff(matrix.indptr))
        return Expression(matrix, self.constant * factor, self.step)

    def plus(self, constant: ArrayLike) -> Expression:
        return replace(self, constant=self.constant + np.asarray(constant, float))

    def summed(
        self, into: Counts, source: Counts, shape: tuple[int, ...], weight: ArrayLike = 1
    ) -> Expression:
        """A table of this shape. Its entry `into[k]` gains `weight[k]` times our entry `source[k]`."""
        weights = np.broadcast_to(np.asarray(weight, float), into.shape).ravel()
        sums = sparse.csr_array(
            (weights, (into.ravel(), source.ravel())), (int(np.prod(shape)), self.constant.size)
        )
        return Expression(sums @ self.matrix, (sums @ self.constant.ravel()).reshape(shape), self.step)

    def by(self, owner: Counts, owners: int) -> Expression:
        """Each owner's sum of the columns that it has."""
        spans = np.arange(len(self.step))[:, None]
        return self.summed(spans * owners + owner, self.entries, (len(spans), owners))

    def total(self) -> Expression:
        """The sum of all columns."""
        return self.by(np.zeros(self.constant.shape[1], np.int64), 1)

    def over(self, span: Counts) -> Expression:
        """The sums over spans of steps. `span` gives each step's, counting from 0."""
        width = self.constant.shape[1]
        sums = self.summed(span[:, None] * width + np.arange(width), self.entries, (span[-1] + 1, width))
        return replace(sums, step=np.flatnonzero(np.diff(span, prepend=-1)))

    def over_horizon(self) -> Expression:
        return replace(self.over(0 * self.step), step=np.array([NONE]))

    def change(self, initial: ArrayLike) -> Expression:
        """The change into each step. Where `initial` is NaN, the first step has none."""
        before = self.summed(self.entries[1:], self.entries[:-1], self.constant.shape)
        before.constant[0] = initial
        return self - before

    @property
    def entries(self) -> Counts:
        """The number of each entry, in the table's shape."""
        return np.arange(self.constant.size).reshape(self.constant.shape)


def first_columns(instance: Instance) -> Counts:
    """Where each variable begins, and where the last ends."""
    sizes = [instance.available.size] * TURBINED + [instance.river.inflow_m3s.size] * len(WATER)
    return np.cumsum([0, *sizes])


def variable(instance: Instance, kind: int) -> Expression:
    first, steps = first_columns(instance), len(instance.hours)
    size = first[kind + 1] - first[kind]
    matrix = sparse.eye_array(size, first[-1], k=first[kind], format="csr")
    return Expression(matrix, np.zeros((steps, size // steps)), np.arange(steps))


def plant_output(instance: Instance) -> Expression:
    """What each plant generates, in MW, (T, P)."""
    return (variable(instance, OUTPUT) * instance.generates).by(instance.plant_of, len(instance.case.plants))


def net_output(instance: Instance) -> Expression:
    """In MW, (T, G); negative for a pump."""
    return variable(instance, OUTPUT) * np.where(instance.generates, 1, -1)


def spare(instance: Instance) -> Expression:
    """What the running units could add, in MW, (T, G); 0 for a pump."""
    return (variable(instance, UNITS_ON) * instance.max_mw - variable(instance, OUTPUT)) * instance.generates


def outflow(instance: Instance) -> Expression:
    """In m³/s, (T, P)."""
    return variable(instance, TURBINED) + variable(instance, SPILL)
