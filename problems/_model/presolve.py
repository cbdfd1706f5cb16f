"""The same model in the forms that solvers work best on."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .instance import Counts, Floats
from .model import Model
from .rows import Mask
from .variables import NONE, SPILL, TURBINED, UNITS_ON


def singletons(
    model: Model, kinds: tuple[int, ...], among: Mask | bool = True
) -> tuple[Mask, Counts, Floats, Floats]:
    """The hard rows on a single variable of these kinds; and for each, its column and the bounds on that."""
    single = (model.terms == 1) & model.hard & model.has(*kinds) & among
    entry = model.matrix.indptr[:-1][single]
    ends = np.array([model.lower[single], model.upper[single]]) / model.matrix.data[entry]
    lower, upper = np.where(model.matrix.data[entry] > 0, ends, ends[::-1])
    return single, model.matrix.indices[entry], lower, upper


def within_counts(model: Model, fewest: Counts, most: Counts) -> Model:
    """Without the rows on one count that these limits imply."""
    single, column, lower, upper = singletons(model, (UNITS_ON,))
    cell = column - UNITS_ON * model.cells
    single[single] = (lower <= fewest.ravel()[cell] + 1e-9) & (most.ravel()[cell] <= upper + 1e-9)
    return model.take(~single)


def with_bounds(model: Model, *kinds: int, among: Mask | bool = True) -> Model:
    """The hard rows on a single water variable of these kinds become its bounds, which may then cross."""
    single, column, low, high = singletons(model, kinds, among)
    lower, upper = model.water.lower.copy(), model.water.upper.copy()
    np.maximum.at(lower, column - 4 * model.cells, low)
    np.minimum.at(upper, column - 4 * model.cells, high)
    return replace(model.take(~single), water=model.water._replace(lower=lower, upper=upper))


def by_outflow(model: Model) -> Model:
    """The column of TURBINED holds the outflow instead, of which the turbined flow is all but the spill."""
    turbined, spill = (own[own != NONE] for own in map(model.columns, (TURBINED, SPILL)))
    less = sparse.csr_array((np.ones(len(spill)), (turbined, spill)), (model.matrix.shape[1],) * 2)
    lower = np.where(model.water.kind == TURBINED, 0.0, model.water.lower)
    return replace(model, matrix=model.matrix - model.matrix @ less, water=model.water._replace(lower=lower))
