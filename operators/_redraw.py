"""A child's plants drawn anew from the paths of the bound by classes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hydrouc_evo.problems._bound.class_dual import ClassDual
from hydrouc_evo.problems._bound.dives import dive
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.instance import Counts

from ._kernels.repair import repaired

_WHOLE, _PART = 0.1, 0.4  # the shares of children that are drawn anew in all plants, and in a few
# Where the classes add less than this to the bound, local search does as well by itself, and sooner.
_WORTH = {True: 0.0015, False: 0.01}  # by whether the paths are fresh


@dataclass(frozen=True)
class Redraw:
    """One generation's. With `fresh` paths, every child is drawn anew in all plants."""

    dispatcher: Dispatcher
    classes: ClassDual
    fresh: bool

    @classmethod
    def of(cls, dispatcher: Dispatcher, last: Redraw | None) -> Redraw | None:
        """The one that follows `last`. None while the bound has no classes."""
        classes = dispatcher.classes
        return cls(dispatcher, classes, last is None) if classes else None

    def __call__(self, child: Counts, rng: np.random.Generator, stop: Callable[[], bool]) -> Counts | None:
        """The repaired counts that take the child's place, or None if it stays."""
        if not self.classes.gain > _WORTH[self.fresh]:
            return None
        share = 0.0 if self.fresh else rng.random()
        if share >= _WHOLE + _PART:
            return None
        counts = dive(self.classes, rng, stop, None if share < _WHOLE else child)
        return repaired(self.dispatcher.tables, self.dispatcher.plant_steps, counts, rng)
