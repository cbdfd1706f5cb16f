"""A run's wall time, its deadline, and Ctrl-C."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from time import monotonic

from .interrupts import on_interrupt


class Clock:
    """Starts when it is made."""

    def __init__(self, seconds: float | None = None) -> None:
        self.limit = math.inf if seconds is None else seconds
        self.sooner = math.inf, math.inf  # earlier deadlines: until there is a schedule, and from then on
        self.has_schedule = False
        self.interrupted = False
        self._began = monotonic()

    @property
    def elapsed(self) -> float:
        return monotonic() - self._began

    @property
    def left(self) -> float:
        """Seconds to the deadline: infinite if there is none, and never negative."""
        return max(self.limit - self.elapsed, 0.0)

    def expired(self) -> bool:
        return self.interrupted or self.elapsed >= min(self.limit, self.sooner[self.has_schedule])

    def end(self) -> None:
        """Bring the deadline forward to now, so that work under way winds up."""
        self.limit = 0.0

    @property
    def stop_reason(self) -> str:
        return "interrupted" if self.interrupted else "seconds"

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave start-up and compilation out of the time."""
        since = monotonic()
        try:
            yield
        finally:
            self._began += monotonic() - since

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Inside, the deadline comes after this fraction of the time that is left."""
        limit, self.limit = self.limit, self.elapsed + fraction * self.left
        try:
            yield
        finally:
            self.limit = limit

    def catching_interrupt(self) -> AbstractContextManager[None]:
        """The first Ctrl-C only makes the clock expire. A second one raises KeyboardInterrupt as usual."""
        return on_interrupt(lambda: setattr(self, "interrupted", True))
