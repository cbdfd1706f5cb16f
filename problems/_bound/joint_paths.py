"""A stronger dual for cases with few groups: one shortest path through all groups' counts together.

Each combination of counts then meets the load at a price of its own, so no step can be served by a fraction
of a unit.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._model.variables import OUTPUT

from .conjugates import Conjugates, at_price, first_combinations
from .lattice import FAR, SLACK_MW, Lattice, combinations, met_within
from .multipliers import Multipliers
from .soft_paths import soft_path

_WORK = 6e6  # steps times combinations times groups
_SURVEY = 0.2  # the smoothing at which the restricted graph's counts are chosen
_SMOOTHINGS = (0.05, 0.005)
_ITERATIONS = 20
_ROUNDS = 4


def fits_jointly(instance: Instance) -> bool:
    groups = len(instance.units)
    return (
        instance.load_is_exact
        and groups <= 24
        and combinations(instance, slice(0, groups)) * instance.available.size <= _WORK
    )


class JointDual:
    """Starts from `multipliers` on `rows`. `typical` is each group's typical cost."""

    def __init__(
        self,
        lattices: Sequence[Lattice],
        conjugates: Conjugates,
        typical: Floats,
        rows: Model,
        multipliers: Multipliers,
    ) -> None:
        self._nodes = partial(_Nodes, lattices, conjugates)
        self._whole, self._typical = self._nodes(None), float(typical.mean())
        inside = rows.has_structure(Structure.POWER_BALANCE, Structure.CAPACITY)
        inside |= met_within(lattices, rows, Structure.OUTPUT_LIMIT)
        self._multipliers = multipliers.without(inside)
        self._whole.offsets[:] = multipliers.row_prices[rows.has_structure(Structure.POWER_BALANCE)][
            self._whole.step
        ]
        self._seen = np.zeros(self._whole.lattice.allowed.shape, bool)
        self._rounds = 0
        self.done = not len(self._whole.step)

    def round(self, stop: Callable[[], bool]) -> float:
        """Run dual ascent on the counts that cheap paths use, and return the bound over all counts."""
        whole, multipliers = self._whole, self._multipliers
        self._seen |= whole.paths(multipliers.prices, _SURVEY * self._typical)[2] > 1e-6
        if not self._seen.any(axis=1).all():
            self.done = True
            return -np.inf
        used = [whole.lattice.counts[seen] for seen in self._seen]
        part = self._nodes((np.array([n.min(axis=0) for n in used]), np.array([n.max(axis=0) for n in used])))
        iterations = _ITERATIONS + len(used) // 2
        for smoothing in _SMOOTHINGS:
            temperature = smoothing * self._typical
            multipliers.ascend(lambda y, t=temperature: part.paths(y, t)[:2], iterations, stop)  # type: ignore[misc]
        restricted, least = (nodes.paths(multipliers.prices, 0.0)[0] for nodes in (part, whole))
        self._rounds += 1
        self.done = self._rounds == _ROUNDS or restricted - least <= temperature
        return multipliers.bound(least)


class _Nodes:
    """Each step's combinations of all counts, within `limits`, that can meet its load and reserve."""

    def __init__(
        self, plants: Sequence[Lattice], conjugates: Conjugates, limits: tuple[Counts, Counts] | None
    ) -> None:
        instance = plants[0].instance
        load = instance.load_mw[:, None]
        self.lattice = Lattice.of(instance, slice(0, len(instance.units)), load[:, 0], load[:, 0], limits)
        counts = self.lattice.counts
        able = self.lattice.allowed & (
            counts @ instance.max_mw >= load + instance.reserve_mw[:, None] - SLACK_MW
        )
        step, combination = np.nonzero(able)
        members = np.column_stack([plant.index(counts) for plant in plants]) + first_combinations(plants)[:-1]
        at = step[:, None], members[combination]
        low, high = (conjugates.limits[:, :, end][at].sum(axis=1) - load[step, 0] for end in (0, 1))
        kept = (
            np.hstack([plant.allowed for plant in plants])[at].all(axis=1)
            & (low <= SLACK_MW)
            & (high >= -SLACK_MW)
        )
        self.step, self._combination, self._members = step[kept], combination[kept], at[1][kept]
        self.offsets = np.zeros(len(self.step))  # each node's price of load
        self._conjugates, self._first_groups = conjugates, [plant.groups.start for plant in plants]

    def paths(self, prices: Floats, temperature: float) -> tuple[float, Floats, Floats]:
        """Like `shortest_paths`, and with each node's share of the paths, (T, C)."""
        instance, at = self.lattice.instance, (self.step, self._combination)
        per_mwh = np.ascontiguousarray(prices[OUTPUT][:, self._first_groups] / instance.hours[:, None])
        values, mw = np.empty(len(self.step)), np.empty(self._members.shape)
        meet_loads(
            self._conjugates,
            self.step,
            self._members,
            per_mwh,
            instance.load_mw.copy(),
            self.offsets,
            values,
            mw,
        )
        running, mean = np.full(self.lattice.allowed.shape, FAR), np.zeros(prices.shape)
        running[at] = values
        value, visits = soft_path(self.lattice, running, prices, temperature, mean)
        for g, shares in zip(self._first_groups, visits[at] * mw.T, strict=True):
            mean[OUTPUT, :, g] = np.bincount(self.step, shares, len(visits))
        return value, mean, visits


@kernel
def meet_loads(
    conjugates: Conjugates,
    step: Counts,
    members: Counts,
    prices: Floats,
    load_mw: Floats,
    offsets: Floats,
    values: Floats,
    mw: Floats,
) -> None:
    """Move each node's price of load until its plants give the load. Any price gives a valid value."""
    stride = 0.0
    for p in range(members.shape[1]):
        stride = max(stride, 0.02 * conjugates.table.shape[1] / conjugates.grids[members[0, p], 1])
    for k in range(len(step)):
        t, low, high, reach = step[k], -np.inf, np.inf, stride
        for _ in range(50):
            values[k], missing, rise = offsets[k] * load_mw[t] * conjugates.hours[t], load_mw[t], 0.0
            for p in range(members.shape[1]):
                value, mw[k, p], more = at_price(conjugates, t, members[k, p], prices[t, p] + offsets[k])
                values[k], missing, rise = values[k] + value, missing - mw[k, p], rise + more
            if abs(missing) <= 10 * SLACK_MW + 1e-6 * load_mw[t]:
                break
            if missing > 0:
                low = offsets[k]
            else:
                high = offsets[k]
            offsets[k] += min(max(missing / max(rise, 1e-100), -reach), reach)
            reach = min(2 * reach, 1e6 * stride)
            if not low < offsets[k] < high:
                offsets[k] = 0.5 * (low + high) if high - low < np.inf else offsets[k]
