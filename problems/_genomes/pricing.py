"""Evaluating a population over joblib, with an observer that counts evaluations and can end the run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile
from operator import add, gt, sub
from typing import NamedTuple, TypeVar

from hydrouc_evo.problems._dispatch.state import State

from .cores import one_blas_thread, spread

_Item = TypeVar("_Item")


class SearchEffort(NamedTuple):
    """The commitments that were priced, or still may be: all of them, and those that the screen passed."""

    evaluations: int
    full_dispatches: int

    def plus(self, other: SearchEffort) -> SearchEffort:
        return SearchEffort(*map(add, self, other))

    def minus(self, other: SearchEffort) -> SearchEffort:
        return SearchEffort(*map(sub, self, other))

    def exceeds(self, other: SearchEffort) -> bool:
        return any(map(gt, self, other))

    @property
    def exhausted(self) -> str | None:
        """Of the effort that is left, the name of a count that has run out."""
        return next((name for name, count in zip(self._fields, self, strict=True) if count <= 0), None)


NO_EFFORT, ONE_DISPATCH, ANY_EFFORT = SearchEffort(0, 0), SearchEffort(1, 1), SearchEffort(2**62, 2**62)


class Priced(NamedTuple):
    state: State
    effort: SearchEffort = ONE_DISPATCH


class Observer:
    """Sees every state that a problem prices, and can end the run. This one lets everything pass."""

    @property
    def left(self) -> SearchEffort:
        return ANY_EFFORT

    def stopped(self) -> bool:
        return False

    def enter(self, priced: Priced) -> None:
        pass

    def check(self) -> None:
        """Raise, if the run is over."""


def price_each(
    work: Callable[[_Item, SearchEffort], Priced],
    items: Sequence[_Item],
    observer: Observer,
    jobs: int,
    *,
    threads: bool = True,
    together: int = 1,
) -> list[State]:
    """The state of `work(item, most_effort)` for each item. A worker gets that many items `together`.

    The observer sees them in order, and work that overdraws its effort is done again with what is
    left, so `jobs` changes nothing.
    """
    size, most = together if jobs != 1 else 1, observer.left
    firsts = takewhile(lambda _: not observer.stopped(), range(0, len(items), size))
    calls = (partial(_all_of, work, items[first : first + size], most) for first in firsts)
    states: list[State] = []
    with one_blas_thread():
        for batch in spread(jobs if len(items) > size else 1, threads, calls):
            for priced in batch:
                if priced.effort.exceeds(observer.left) and not observer.left.exhausted:
                    priced = work(items[len(states)], observer.left)
                observer.enter(priced)
                states.append(priced.state)
    observer.check()
    return states


def _all_of(
    work: Callable[[_Item, SearchEffort], Priced], items: Sequence[_Item], most: SearchEffort
) -> list[Priced]:
    with one_blas_thread():
        return [work(item, most) for item in items]
