"""The rules that are linear, written once for the dispatch, the bound and the exact models.

A row reads  lower <= matrix @ z <= upper.  z stacks four (T, G) arrays, each flattened: the groups' output
in MW, their units on, their starts and their stops. To add a rule, add a function to one of the two lists
at the end.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .instance import Counts, Floats, Instance

OUTPUT, UNITS_ON, STARTS, STOPS = range(4)
NONE = -1


class Rows(NamedTuple):
    """Linear rules. `step`, `plant` and `group` say where each row applies, or hold NONE."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    rule: NDArray[np.str_]
    step: Counts
    plant: Counts
    group: Counts


class _Part(NamedTuple):
    rule: str
    lower: Floats
    upper: Floats
    terms: list[tuple[Counts, Counts, Floats]]  # rows, columns and coefficients
    step: Counts | int = NONE
    plant: Counts | int = NONE
    group: Counts | int = NONE


def _term(row_of: Counts, variable: int, coefficient: Floats | float) -> tuple[Counts, Counts, Floats]:
    """Put each (step, group) of a variable into the row `row_of[step, group]`, unless that is NONE."""
    cells = np.flatnonzero(row_of >= 0)
    values = (coefficient * np.ones(row_of.shape)).ravel()[cells]
    return row_of.ravel()[cells], variable * row_of.size + cells, values


def ranges(lengths: Counts) -> tuple[Counts, Counts]:
    """For blocks of these lengths laid end to end: each member's block, and its place there from 0."""
    block = np.repeat(np.arange(len(lengths)), lengths)
    return block, np.arange(len(block)) - (np.cumsum(lengths) - lengths)[block]


def _number(wanted: NDArray[np.bool_]) -> Counts:
    return np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, NONE)


def _load(instance: Instance) -> _Part:
    mwh = instance.hours * instance.load_mw
    term = _term(np.indices(instance.shape)[0], OUTPUT, instance.hours[:, None])
    return _Part("load", mwh, mwh, [term], step=np.arange(len(mwh)))


def _energy(instance: Instance) -> _Part:
    wanted = np.isfinite(instance.target_mwh)
    row_of = np.broadcast_to(_number(wanted)[instance.plant_of], instance.shape)
    upper = instance.target_mwh[wanted]
    term = _term(row_of, OUTPUT, instance.hours[:, None])
    return _Part("energy", np.full_like(upper, -np.inf), upper, [term], plant=np.flatnonzero(wanted))


def _plant_limits(instance: Instance) -> _Part:
    hours = instance.hours[:, None]
    lower = np.where(instance.plant_min_mw > 0, instance.plant_min_mw * hours, -np.inf)
    upper = instance.plant_max_mw * hours
    wanted = np.isfinite(lower) | np.isfinite(upper)
    term = _term(_number(wanted)[:, instance.plant_of], OUTPUT, hours)
    return _Part("plant limits", lower[wanted], upper[wanted], [term], *np.nonzero(wanted))


def _ramp(instance: Instance) -> _Part:
    before = np.zeros_like(instance.ramp_mw)
    before[0] = instance.initial_mw
    wanted = np.isfinite(instance.ramp_mw + before)
    into = _number(wanted)[:, instance.plant_of]
    out_of = np.vstack([into[1:], np.full_like(into[:1], NONE)])
    terms = [_term(into, OUTPUT, 1.0), _term(out_of, OUTPUT, -1.0)]
    ramp = instance.ramp_mw[wanted]
    return _Part("ramp", before[wanted] - ramp, before[wanted] + ramp, terms, *np.nonzero(wanted))


def _reserve(instance: Instance) -> _Part:
    wanted = instance.reserve_mw > 0
    lower = (instance.load_mw + instance.reserve_mw)[wanted]
    term = _term(np.broadcast_to(_number(wanted)[:, None], instance.shape), UNITS_ON, instance.max_mw)
    return _Part("reserve", lower, np.full_like(lower, np.inf), [term], step=np.flatnonzero(wanted))


def _minimum_time(rule: str, window_from: Counts, moves: int, held: Counts, units: Counts | int) -> _Part:
    """±n[t] + units - the moves in the window >= held. A window of one step says nothing by itself."""
    steps, groups = window_from.shape
    length = np.arange(1, steps + 1)[:, None] - window_from
    wanted = (length > 1) | (held > 0)
    step, group = np.nonzero(wanted)
    rows, back = ranges(length[wanted])
    window = (rows, (moves * steps + step[rows] - back) * groups + group[rows], np.full(len(rows), -1.0))
    terms = [_term(_number(wanted), UNITS_ON, 1.0 if moves == STARTS else -1.0), window]
    lower = held - units
    return _Part(rule, lower[wanted].astype(float), np.full(len(step), np.inf), terms, step, NONE, group)


def _minimum_up(instance: Instance) -> _Part:
    return _minimum_time("minimum up", instance.up_from, STARTS, instance.held_on, 0)


def _minimum_down(instance: Instance) -> _Part:
    return _minimum_time("minimum down", instance.down_from, STOPS, instance.held_off, instance.units)


def _switchings(instance: Instance) -> _Part:
    upper = np.array([] if instance.max_switchings is None else [instance.max_switchings], dtype=float)
    row_of = np.full(instance.shape, len(upper) - 1)
    terms = [_term(row_of, STARTS, 1.0), _term(row_of, STOPS, 1.0)]
    return _Part("max switchings", np.full_like(upper, -np.inf), upper, terms)


def _stack(instance: Instance, rules: Sequence[Callable[[Instance], _Part]], variables: int) -> Rows:
    parts = [rule(instance) for rule in rules]
    sizes = [len(part.lower) for part in parts]
    offsets = np.cumsum([0, *sizes])
    terms = [(r + first, c, v) for first, part in zip(offsets, parts, strict=False) for r, c, v in part.terms]
    rows, columns, values = (np.concatenate(column) for column in zip(*terms, strict=True))
    shape = (offsets[-1], variables * instance.available.size)

    def joined(name: str) -> NDArray:
        return np.concatenate([np.full(n, getattr(p, name)) for n, p in zip(sizes, parts, strict=True)])

    return Rows(sparse.csr_array((values, (rows, columns)), shape=shape), *map(joined, Rows._fields[1:]))


_ON_OUTPUT = (_load, _energy, _plant_limits, _ramp)
_ON_COUNTS = (_reserve, _minimum_up, _minimum_down, _switchings)


def output_rows(instance: Instance) -> Rows:
    """The rules on output alone, over that variable alone. Ramps are in MW and the rest in MWh."""
    return _stack(instance, _ON_OUTPUT, 1)


def all_rows(instance: Instance) -> Rows:
    """The rows of `output_rows`, in the same order, and then the rules on counts.

    Not here, because they limit one variable: unit limits, zones, maintenance, must-run and the units that
    history holds (see `Instance.count_limits`).
    """
    return _stack(instance, _ON_OUTPUT + _ON_COUNTS, 4)
