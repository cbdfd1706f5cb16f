"""Which cells to free next: a few plants along a river, or many plants for a few hours."""

from dataclasses import dataclass

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance

_FIRST_CELLS = 100
# Cells whose outputs may follow the free ones, without a river and with one. The rest are held.
_MOST_MOVING = (650, 1200)
_MOST_STEPS = 96
_EASY_WORK = 5000


@dataclass
class Shape:
    """A kind of neighbourhood. It grows while it is easy to solve, and is drawn more often while it gains."""

    share: float  # of the horizon; 0 stands for as many steps as all plants leave room for
    cuts: bool = False  # solved by branch and cut, and not by dives
    cells: float = _FIRST_CELLS
    gain: float = 0.0  # exponentially weighted sums
    work: float = 0.0

    def learn(self, gain: float, work: float) -> None:
        self.gain, self.work = 0.8 * self.gain + gain, 0.8 * self.work + min(work, 10 * _EASY_WORK) + 300
        easy = work < _EASY_WORK * (6 if self.cuts else 1)
        self.cells = max(self.cells * (0.8 if not easy else 1.05 if gain else 1.3), 8)


class Neighbourhoods:
    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance, self._rng = instance, rng
        self._shapes = [Shape(share, cuts) for cuts in (False, True) for share in (1.0, 1.0, 0.5, 0.0)]
        self._groups = np.bincount(instance.plant_of, minlength=len(instance.target_mwh))
        self._rated_mw = instance.by_plant(instance.available.max(axis=0) * instance.max_mw)
        self._waiting: list[int] = []

    def draw(self, units_on: Counts, idle: int) -> tuple[Shape, Mask]:
        """A shape, and the cells that it frees, (T, G), after `idle` draws without progress."""
        rng, (steps, groups) = self._rng, self._instance.shape
        pay = np.array([(shape.gain + 1e-12) / (shape.work + 300) for shape in self._shapes])
        # The branch and cut is kept for when the dives have stopped paying.
        odds = (0.7 / len(pay) + 0.3 * pay / pay.sum()) * [
            1 if not s.cuts else min(idle / 12, 1) ** 2 for s in self._shapes
        ]
        shape = self._shapes[rng.choice(len(odds), p=odds / odds.sum())]
        length = max(shape.share * min(steps, _MOST_STEPS), shape.cells / groups, 3 if groups < 40 else 6)
        length = min(int(np.ceil(length)), steps)
        first = int(np.clip(rng.integers(-(length // 2), steps - length // 2), 0, steps - length))
        instance = self._instance
        paid = instance.by_plant(
            np.abs(instance.changes(units_on))[first : first + length].sum(axis=0) * instance.switch_cost
        )
        free = np.zeros((steps, groups), bool)
        free[first : first + length] = self._plants(shape.cells / length, paid)[instance.plant_of]
        return shape, free

    def _plants(self, groups: float, paid: Floats) -> Mask:
        """Plants with about so many groups. Those that have `paid` more for switchings come oftener."""
        rng, feeds = self._rng, self._instance.river.feeds
        self._waiting = self._waiting or rng.permutation(np.flatnonzero(self._groups)).tolist()
        odds = paid + 0.1 * paid.mean() + 1e-9
        first = self._waiting.pop() if rng.random() < 0.4 else rng.choice(len(odds), p=odds / odds.sum())
        taken = np.arange(len(feeds)) == first
        while self._groups[taken].sum() < groups - 0.5 and not taken.all():
            beside = (np.isin(np.arange(len(feeds)), feeds[taken]) | ((feeds >= 0) & taken[feeds])) & ~taken
            own = odds * (beside if beside.any() and rng.random() < 0.7 else ~taken)
            taken[rng.choice(len(own), p=own / own.sum())] = True
        return taken

    def moving(self, free: Mask) -> Mask:
        """The cells whose outputs may change: all, or those of the free plants and of some large ones."""
        instance, steps = self._instance, np.flatnonzero(free.any(axis=1))
        room = _MOST_MOVING[int(instance.river.stores.any())]
        if free.size <= room or free.all():
            return np.ones_like(free)
        near = np.abs(np.arange(len(free)) - steps.mean()) <= max(len(steps), _MOST_STEPS / 2)
        own = np.isin(np.arange(len(self._groups)), instance.plant_of[free.any(axis=0)])
        below = np.isin(np.arange(len(own)), instance.river.feeds[own])
        size = self._rated_mw / np.maximum(self._groups, 1) * self._rng.lognormal(size=len(own))
        order = np.lexsort((-size, ~below, ~own))
        own[order[np.cumsum(self._groups[order]) * near.sum() <= max(room, 2 * free.sum())]] = True
        return np.outer(near, own[instance.plant_of])

    def batches(self) -> list[Mask]:
        """Every group once, (G,), a few plants at a time: small ones first, and none before its feeders."""
        instance, size = self._instance, self._rated_mw.copy()
        for p in instance.river.order:
            if (below := instance.river.feeds[p]) >= 0:
                size[below] = max(size[below], 1.001 * size[p])
        order, batch = np.argsort(size, kind="stable"), np.zeros(len(size), int)
        batch[order] = (
            (np.cumsum(self._groups[order]) - self._groups[order]) * instance.shape[0] // _FIRST_CELLS
        )
        return [batch[instance.plant_of] == k for k in np.unique(batch[instance.plant_of])]
