"""What each group may do in each step, and straight lines that lie under the cost of doing it.

A choice is a cell (step times groups, plus group), a count, and a range of `unit_mw`. Knots cut the range
into stretches, each convex or concave. The tangents at its ends lie under a convex stretch, and the chord
under a concave one. Those lines meet in corners, and any mix of a choice's corners is on offer to the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from hydrouc_evo.problems._kernels.pieces import inflections
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.variables import ranges

Mask = NDArray[np.bool_]

_NEAR_MW = 1e-6  # knots and cuts nearer than this to a knot are left out


class Corners(NamedTuple):
    """In order of choice and then of output. The line through a choice's corners is under its cost."""

    choice: Counts
    mw: Floats
    cost: Floats
    error: Floats  # how far under the true cost


@dataclass(frozen=True, eq=False)
class Choices:
    """Choices in order of cell, count and output; knots in order of `owner` and then of `knot_mw`."""

    instance: Instance
    cell: Counts
    count: Counts
    owner: Counts
    knot_mw: Floats

    @classmethod
    def of(cls, instance: Instance, fewest: Counts, most: Counts) -> Choices:
        """A choice for each count in these limits and each interval between zones, with the fewest knots."""
        kinds = []  # for each group and count, the knots of each interval
        for (_, group), s in zip(instance.case.groups, instance.surfaces, strict=True):
            kinds.append([[0.0]])
            for c in s.coefficients[1:]:
                turns = [s.mid_mw + s.half_mw * u for u in inflections(c)]
                kinds.append(
                    [sorted({a, b, *(x for x in turns if a < x < b)}) for a, b in group.allowed_intervals]
                )

        def members(sizes: list[int], wanted: Counts) -> tuple[Counts, Counts]:
            block, place = ranges(np.array(sizes)[wanted])
            return block, (np.cumsum(sizes) - sizes)[wanted][block] + place

        cell, above = ranges((most - fewest + 1).ravel())
        count = fewest.ravel()[cell] + above
        pair, interval = members([len(kind) for kind in kinds], _curve(instance, cell, count))
        intervals = [knots for kind in kinds for knots in kind]
        owner, knot = members([len(knots) for knots in intervals], interval)
        return cls(instance, cell[pair], count[pair], owner, np.concatenate(intervals)[knot].astype(float))

    def __len__(self) -> int:
        return len(self.cell)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The least and the most `unit_mw` of each choice."""
        first = np.searchsorted(self.owner, np.arange(len(self) + 1))
        return self.knot_mw[first[:-1]], self.knot_mw[first[1:] - 1]

    @cached_property
    def curves(self) -> tuple[Floats, Floats, Floats]:
        """Each choice's cost as a quartic in (unit_mw - mid) / half: (5, choices), mid and half."""
        instance = self.instance
        step, group = np.divmod(self.cell, instance.shape[1])
        table = np.vstack([s.coefficients for s in instance.surfaces])
        c = table[_curve(instance, self.cell, self.count)].T * instance.hours[step] * instance.lop_cost[group]
        mid, half = np.array([(s.mid_mw, s.half_mw) for s in instance.surfaces])[group].T
        return c, mid, half

    def cost(self, choice: Counts, mw: Floats, order: int = 0) -> Floats:
        """The true running cost, or its derivative of that order."""
        c, mid, half = self.curves
        u = (mw - mid[choice]) / half[choice]
        return polynomial.polyval(u, polynomial.polyder(c, order)[:, choice], False) / half[choice] ** order

    @cached_property
    def _stretches(self) -> tuple[Mask, Mask]:
        """Whether a convex stretch begins at each knot, and whether a concave one does."""
        inner = np.append(np.diff(self.owner) == 0, False)
        a, b = self.knot_mw, np.roll(self.knot_mw, -1)
        convex = self.cost(self.owner, b, 1) >= self.cost(self.owner, a, 1)
        return inner & convex, inner & ~convex

    @cached_property
    def bent(self) -> Mask:
        """The choices that are not convex, so that a mix of their corners can pass far under the cost."""
        return np.bincount(self.owner, self._stretches[1], len(self)) > 0

    @cached_property
    def corners(self) -> Corners:
        owner, mw, (convex, _) = self.owner, self.knot_mw, self._stretches
        cost, slope = self.cost(owner, mw), self.cost(owner, mw, 1)
        a = np.flatnonzero(convex)
        width, rise = mw[a + 1] - mw[a], slope[a + 1] - slope[a]
        reach = (slope[a + 1] * width - (cost[a + 1] - cost[a])) / np.maximum(rise, 1e-300)
        # A quartic's tangents meet in the middle half of a convex stretch; the clip only catches rounding.
        reach = np.clip(reach, 0.2 * width, 0.8 * width)
        under = np.minimum(cost[a] + slope[a] * reach, cost[a + 1] - slope[a + 1] * (width - reach))
        kept = np.flatnonzero(~(convex & np.roll(convex, 1)))  # any other knot is in the middle of a tangent
        order = np.argsort(np.concatenate([kept, a + 0.5]))
        choice = np.append(owner[kept], owner[a])[order]
        at, value = np.append(mw[kept], mw[a] + reach)[order], np.append(cost[kept], under)[order]
        return Corners(choice, at, value, self.cost(choice, at) - value)

    def locate(self, units_on: Counts, unit_mw: Floats) -> Counts:
        """The choice of each cell that has this count and is nearest to this output; -1 where none has."""
        size = int(self.instance.units.max()) + 1
        own, wanted = self.cell * size + self.count, np.arange(units_on.size) * size + units_on.ravel()
        low, high = self.ends
        border = np.where(np.diff(own, prepend=-1) == 0, (low + np.roll(high, 1)) / 2, -1.0)
        found = np.searchsorted(own + 1j * border, wanted + 1j * np.maximum(unit_mw.ravel(), 0), "right") - 1
        return np.where(own[found] == wanted, found, -1)

    def only(self, wanted: Mask) -> Choices:
        kept = wanted[self.owner]
        owner = (np.cumsum(wanted) - 1)[self.owner[kept]]
        return Choices(self.instance, self.cell[wanted], self.count[wanted], owner, self.knot_mw[kept])

    def within(self, low: Floats, high: Floats) -> Choices:
        """Each range narrowed to the nearest knots around low..high."""
        inner, mw = np.diff(self.owner) == 0, self.knot_mw
        before = np.append(inner & (mw[1:] <= low[self.owner[1:]]), False)
        after = np.append(False, inner & (mw[:-1] >= high[self.owner[1:]]))
        kept = ~(before | after)
        return Choices(self.instance, self.cell, self.count, self.owner[kept], mw[kept])

    def with_knots(self, choice: Counts, mw: Floats) -> Choices:
        """Add tangents at these points."""
        low, high = self.ends
        # Complex numbers sort by their real part and then by the other, which is the order of knots.
        old, new = self.owner + 1j * self.knot_mw, np.unique(choice + 1j * mw)
        own = new.real.astype(np.int64)
        new = new[(low[own] < new.imag) & (new.imag < high[own]) & (abs(np.diff(new, prepend=-1)) > _NEAR_MW)]
        place = np.searchsorted(old, new)
        apart = np.minimum(abs(old[place] - new), abs(old[place - 1] - new)) > _NEAR_MW
        knots = np.insert(old, place[apart], new[apart])
        return Choices(self.instance, self.cell, self.count, knots.real.astype(np.int64), knots.imag.copy())

    def evenly(self, tangents: int) -> Choices:
        """Add tangents at equal distances, this many with the two at the ends."""
        mw = np.linspace(*self.ends, tangents, axis=1)[:, 1:-1]
        return self.with_knots(np.repeat(np.arange(len(self)), mw.shape[1]), mw.ravel())

    def by_stretch(self) -> Choices:
        """A choice for each stretch, so that each is convex or concave."""
        return self.cut(self.owner, self.knot_mw)

    def cut(self, choice: Counts, mw: Floats) -> Choices:
        """Cut choices in two at these points, so that corners on either side no longer mix."""
        whole = self.with_knots(choice, mw)
        owner, knot_mw = whole.owner, whole.knot_mw
        place = np.searchsorted(owner + 1j * knot_mw, choice + 1j * (mw - _NEAR_MW))
        inner = np.append(np.diff(owner) == 0, False)
        twice = np.isin(np.arange(len(owner)), place) & inner & np.roll(inner, 1)
        knot, copy = ranges(1 + twice)
        begins = (np.diff(owner[knot], prepend=-1) > 0) | (copy > 0)
        source = owner[knot][begins]
        return Choices(
            self.instance, self.cell[source], self.count[source], np.cumsum(begins) - 1, knot_mw[knot]
        )


def _curve(instance: Instance, cell: Counts, count: Counts) -> Counts:
    """The place of each (group, count) when every group's counts from 0 are laid end to end."""
    return (np.cumsum(instance.units + 1) - instance.units - 1)[cell % instance.shape[1]] + count
