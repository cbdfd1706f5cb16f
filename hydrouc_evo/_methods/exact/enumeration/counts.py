"""Listing the commitments that the rules on counts allow, and counting them before they are listed.

Steps are the layers of a graph. A node holds what the past still means for the future (the counts, the
switchings spent, the units that minimum times hold), an edge is one step's counts, and a path a commitment.
"""

import math
from decimal import Decimal
from typing import NamedTuple, NoReturn

import numpy as np

from hydrouc_evo.problems._dispatch.slsqp import MOST_CELLS
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Counts, Instance

MOST_COMMITMENTS = 20_000
_MOST_NUMBERS = 20_000_000  # handled in counting, which keeps a refusal to about a second
_ROUNDING_MW = 1e-6


class Candidates(NamedTuple):
    """Commitment k runs `options[t][choices[k, t]]` in step t. It may still have no dispatch."""

    options: list[Counts]
    choices: Counts

    def units_on(self, k: int) -> Counts:
        return np.array([own[choice] for own, choice in zip(self.options, self.choices[k], strict=True)])


class _Edges(NamedTuple):
    source: Counts
    option: Counts
    target: Counts


def combinations(instance: Instance) -> int:
    """Every count of every group in every step, but for steps with a load and no unit on."""
    each = math.prod((instance.units + 1).tolist())
    return math.prod(each - (load > 0) for load in instance.load_mw.tolist())


def candidates(instance: Instance) -> Candidates:
    """The commitments that pass the rules on counts and can reach each load. InputError if too many."""
    if instance.available.size > MOST_CELLS:
        raise InputError(
            f"enumerate takes at most {MOST_CELLS:,} steps times groups, and {instance.case.name} has "
            f"{instance.available.size:,}, with {_in_words(combinations(instance))} combinations of counts; "
            "use ga or highs"
        )
    options = [_step_options(instance, t) for t in range(instance.shape[0])]
    layers = _layers(instance, options) if all(map(len, options)) else None
    if layers is None:
        return Candidates(options, np.zeros((0, len(options)), np.int64))
    onward = np.ones(layers[-1].target.max() + 1, dtype=object)  # paths from each node to the end
    for t in reversed(range(len(layers))):
        live = onward[layers[t].target] > 0
        edges = layers[t] = _Edges(*(column[live] for column in layers[t]))
        paths = np.zeros(layers[t - 1].target.max() + 1 if t else 1, dtype=object)
        np.add.at(paths, edges.source, onward[edges.target])
        onward = paths
    if onward[0] > MOST_COMMITMENTS:
        _refuse(instance, onward[0], exact=True)
    return Candidates(options, _paths(layers))


def _step_options(instance: Instance, t: int) -> Counts:
    """The counts, (options, G), whose range of output meets step t's load, reserve and plant limits."""
    fewest, most = (limit[t] for limit in instance.count_limits)
    if np.any(fewest < instance.fewest[t]) or np.any(most > instance.most[t]):
        return np.zeros((0, len(most)), np.int64)
    may_low, may_high = (limit[t] for limit in instance.output_limits)
    (least, load), low = (limit[t] for limit in instance.generation_limits), fewest[None]
    for g in range(len(most)):
        counts = np.arange(fewest[g], most[g] + 1)
        if low.size * len(counts) > _MOST_NUMBERS / 10:
            ranges = instance.count_limits[1] - instance.count_limits[0] + 1
            _refuse(instance, math.prod(ranges.ravel().tolist()), exact=False)
        low = np.repeat(low, len(counts), axis=0)
        low[:, g] = np.resize(counts, len(low))
        high = np.where(np.arange(len(most)) <= g, low, most)
        least_mw = np.maximum(instance.by_plant(low * instance.min_mw), may_low)
        most_mw = np.minimum(instance.by_plant(high * instance.top_mw), may_high)
        low = low[
            (least_mw <= most_mw + _ROUNDING_MW).all(axis=1)
            & (least_mw.sum(axis=1) <= load + _ROUNDING_MW)
            & (most_mw.sum(axis=1) >= least - _ROUNDING_MW)
            & (high @ instance.max_mw >= least + instance.reserve_mw[t] - _ROUNDING_MW)
        ]
    return low


def _layers(instance: Instance, options: list[Counts]) -> list[_Edges] | None:
    """The graph's edges by step, or None if no path gets through."""
    steps, groups = instance.shape
    window_from = np.stack([instance.up_from, instance.down_from], axis=1)  # (T, up or down, G)
    length = (np.arange(1, steps + 1)[:, None, None] - window_from).max(axis=(0, 1))
    budget = instance.max_switchings
    remembered = (length > 1) | (budget is not None)  # other groups' counts do not limit the next step's
    timed = np.flatnonzero(length > 1)
    before = np.where(remembered, instance.initial_units, -1)[None]
    spent = np.zeros(1, np.int64)
    held = np.zeros((1, length.max(), 2, len(timed)), np.int64)  # units kept on, and off, in coming steps
    layers, work = [], 0
    for t, own in enumerate(options):
        work += len(before) * len(own) * (groups + held[0].size + 4)
        if work > _MOST_NUMBERS:
            _refuse(instance, math.prod(map(len, options)), exact=False)
        source, option = np.divmod(np.arange(len(before) * len(own)), len(own))
        counts = own[option]
        change = np.where(before[source] < 0, 0, counts - before[source])
        spent = spent[source] + (budget is not None) * np.abs(change).sum(axis=1)
        holds = window_from[t : t + held.shape[1]][..., timed] <= t
        moves = np.maximum(np.stack([change, -change], axis=1), 0)[..., timed]
        held = held[source]
        held[:, : len(holds)] += moves[:, None] * holds
        room = np.stack(
            [counts - instance.held_on[t], instance.units - counts - instance.held_off[t]], axis=1
        )
        legal = (held[:, 0] <= room[..., timed]).all(axis=(1, 2)) & (spent <= (budget or 0))
        if not legal.any():
            return None
        before, spent, held = np.where(remembered, counts, -1)[legal], spent[legal], held[legal]
        held = np.concatenate([held[:, 1:], np.zeros_like(held[:, :1])], axis=1)
        nodes = np.column_stack([before, spent, held.reshape(len(held), -1)])
        as_bytes = np.ascontiguousarray(nodes).view(f"V{nodes[0].nbytes}").ravel()
        _, first, target = np.unique(as_bytes, return_index=True, return_inverse=True)
        before, spent, held = before[first], spent[first], held[first]
        layers.append(_Edges(source[legal], option[legal], target))
    return layers


def _paths(layers: list[_Edges]) -> Counts:
    """The options along every path, (paths, T). Edges are sorted by source, and none leads to a dead end."""
    node, trail = np.zeros(1, np.int64), []
    for edges in layers:
        first, end = (np.searchsorted(edges.source, node, side) for side in ("left", "right"))
        parent = np.repeat(np.arange(len(node)), end - first)
        edge = np.arange(len(parent)) + (end - np.cumsum(end - first))[parent]
        trail.append((parent, edges.option[edge]))
        node = edges.target[edge]
    path, columns = np.arange(len(node)), []
    for parent, option in reversed(trail):
        columns.append(option[path])
        path = parent[path]
    return np.column_stack(columns[::-1])


def _refuse(instance: Instance, count: int, *, exact: bool) -> NoReturn:
    raise InputError(
        f"enumerate tries at most {MOST_COMMITMENTS:,} commitments, and {instance.case.name} has "
        f"{'' if exact else 'up to '}{_in_words(count)} that can reach the load "
        f"(of {_in_words(combinations(instance))} combinations of counts); use ga or highs"
    )


def _in_words(count: int) -> str:
    if count < 10**15:
        return f"{count:,}"
    exponent, mantissa = divmod(math.log10(count), 1)  # such a count may be too long for a float or a str
    return f"{Decimal(10**mantissa).scaleb(int(exponent)):.1e}"
