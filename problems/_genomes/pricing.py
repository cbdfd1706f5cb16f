"""Evaluating a population over joblib, with an observer that counts evaluations and can end the run."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple, TypeVar

from hydrouc_evo.problems._dispatch.state import State

from .cores import one_blas_thread, spread

ANY_NUMBER = 2**62  # of evaluations
_Item = TypeVar("_Item")


class Priced(NamedTuple):
    """A state, and how many commitments were priced for it, whether screened out or dispatched."""

    state: State
    evaluations: int = 1


class Observer:
    """Sees every state that a problem prices, and can end the run. This one lets everything pass."""

    @property
    def left(self) -> int:
        """The evaluations that may still be made."""
        return ANY_NUMBER

    def stopped(self) -> bool:
        return False

    def enter(self, priced: Priced) -> None:
        pass

    def check(self) -> None:
        """Raise, if the run is over."""


def price_each(
    work: Callable[[_Item, int], Priced],
    items: Sequence[_Item],
    observer: Observer,
    jobs: int,
    *,
    threads: bool = True,
    together: int = 1,
) -> list[State]:
    """The state of `work(item, most_evaluations)` for each item. A worker gets that many items `together`.

    The observer sees them in order, and work that overdraws its evaluations is done again with what is
    left, so `jobs` changes nothing.
    """
    size, most = together if jobs != 1 else 1, observer.left
    firsts = takewhile(lambda _: not observer.stopped(), range(0, len(items), size))
    calls = (partial(_all_of, work, items[first : first + size], most) for first in firsts)
    states: list[State] = []
    with one_blas_thread():
        for batch in spread(jobs if len(items) > size else 1, threads, calls):
            for priced in batch:
                if 0 < observer.left < priced.evaluations:
                    priced = work(items[len(states)], observer.left)
                observer.enter(priced)
                states.append(priced.state)
    observer.check()
    return states


def _all_of(work: Callable[[_Item, int], Priced], items: Sequence[_Item], most: int) -> list[Priced]:
    with one_blas_thread():
        return [work(item, most) for item in items]
