"""The ranges of forebays and tailraces, over ranges of volume and of flow."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import polynomial

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.levels import backwater_from, forebay_m, head_volume_hm3, tailrace_m
from hydrouc_evo.problems._schema.plant import Plant

ENDLESS = 1e12  # stands for no limit on a flow or a volume


class Level:
    """A level by flow or by volume, as a table or a polynomial."""

    def __init__(
        self,
        at: Callable[[Floats], Floats],
        table: tuple[tuple[float, float], ...] | None,
        coefficients: tuple[float, ...] | None,
    ) -> None:
        self.at, self._table, self._slope = at, table, polynomial.polyder(coefficients or (0.0,))
        self.turns = self._turns(0.0)

    @classmethod
    def forebay(cls, plant: Plant) -> Level:
        return cls(partial(forebay_m, plant), plant.forebay_table, plant.forebay_by_volume)

    @classmethod
    def tailrace(cls, plant: Plant) -> Level:
        return cls(partial(tailrace_m, plant), plant.tailrace_table, plant.tailrace_m)

    def _turns(self, slope: float) -> Floats:
        if self._table:
            return np.array(self._table)[:, 0]
        return np.real(polynomial.polyroots(polynomial.polysub(self._slope, [slope])))

    def between(self, low: Floats | float, high: Floats | float, slope: float = 0.0) -> Floats:
        """The least and the most of  level − slope · x,  for x from `low` to `high`."""
        low, high = (np.minimum(end, ENDLESS)[..., None] for end in (low, np.maximum(low, high)))
        x = np.clip(np.append(self._turns(slope) if slope else self.turns, [-ENDLESS, ENDLESS]), low, high)
        levels = self.at(x) - slope * x
        return np.array([levels.min(axis=-1), levels.max(axis=-1)])

    def fall(self, low: float, high: float) -> float:
        """The most by which the level falls as x rises within this range."""
        levels = self.at(np.sort(np.clip([*self.turns, -ENDLESS, ENDLESS], low, max(low, high))))
        return float((np.maximum.accumulate(levels) - levels).max())


def head_volumes(instance: Instance, low_hm3: Floats, high_hm3: Floats) -> Floats:
    """Limits on the volume that gives each step its forebay, (2, T, P), from those at the steps' ends."""
    ends = np.minimum([np.minimum(low_hm3, high_hm3), high_hm3], ENDLESS)
    starts = np.roll(ends, 1, axis=1)
    starts[:, 0] = instance.river.initial_hm3
    return np.nan_to_num(head_volume_hm3(instance.case, starts, ends))


def backwater_plant(instance: Instance, p: int) -> int | None:
    """The plant whose forebay holds this one's tailrace up."""
    plant = instance.case.plants[p]
    return backwater_from(instance.case)[plant.name] if plant.backwater else None


def step_levels(instance: Instance, p: int, volume_hm3: Floats) -> tuple[Floats, Floats]:
    """Limits on a plant's forebay and on its backwater, each (2, T), from `head_volumes`."""
    plants, below = instance.case.plants, backwater_plant(instance, p)
    forebay = Level.forebay(plants[p]).between(*volume_hm3[..., p])
    if below is None:
        return forebay, np.full(forebay.shape, -np.inf)
    return forebay, Level.forebay(plants[below]).between(*volume_hm3[..., below])
