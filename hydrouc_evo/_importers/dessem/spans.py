"""Values that hold for spans of time, as values by step. A later span overrides an earlier one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats


class Span(NamedTuple):
    """A value that holds from `begin` to `end`, in hours from the deck's start."""

    begin: float
    end: float
    value: float


def highest(spans: Sequence[Span], hours: Floats, default: float = 0) -> Floats:
    """The highest value that holds at any time in each step; `default` where none does."""
    return np.maximum.reduceat(*_in_steps(spans, hours, default)[1:])


def lowest(spans: Sequence[Span], hours: Floats) -> Floats:
    """The lowest value that holds at any time in each step; infinite where none does."""
    return np.minimum.reduceat(*_in_steps(spans, hours, np.inf)[1:])


def mean(spans: Sequence[Span], hours: Floats, default: float = 0) -> Floats:
    """Each step's mean, with `default` where no span holds."""
    lengths, values, firsts = _in_steps(spans, hours, default)
    return np.add.reduceat(lengths * values, firsts) / np.add.reduceat(lengths, firsts)


def pieces(spans: Sequence[Span], edges: Floats, default: float) -> tuple[Floats, Floats]:
    """The times at which the value may change from the first edge to the last, and the values between."""
    cuts = np.union1d(edges, [time for span in spans for time in span[:2] if edges[0] < time < edges[-1]])
    values = np.full(len(cuts) - 1, float(default))
    for begin, end, value in spans:
        values[(begin <= cuts[:-1]) & (cuts[:-1] < end)] = value
    return cuts, values


def one_or_each(values: Floats) -> float | tuple[float, ...]:
    """Values by step, as a case takes them."""
    return float(values[0]) if (values == values[0]).all() else tuple(values.tolist())


def _in_steps(spans: Sequence[Span], hours: Floats, default: float) -> tuple[Floats, Floats, np.ndarray]:
    edges = np.append(0, np.cumsum(hours)).round(6)
    cuts, values = pieces(spans, edges, default)
    return np.diff(cuts), values, np.searchsorted(cuts, edges[:-1])
