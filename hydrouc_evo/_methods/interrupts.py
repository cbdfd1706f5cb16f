"""Ctrl-C and SIGTERM, as requests to stop searching and keep what has been found."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType


class _SignalHandler:
    """Nested searches share one handler, so that none can miss a signal."""

    def __init__(self) -> None:
        self.searches: list[Callable[[], object]] = []
        self.heard = self.work_to_keep = False
        self._usual = signal.getsignal(signal.SIGINT)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        again, self.heard = self.heard, True
        for stop in self.searches:
            stop()
        if again and number == signal.SIGTERM:
            return  # `timeout` and others send it twice, and then send SIGKILL
        if again or not self.work_to_keep:
            (self._usual if callable(self._usual) else signal.default_int_handler)(number, frame)


_listening: list[_SignalHandler] = []


@contextmanager
def listening(*more: signal.Signals) -> Iterator[_SignalHandler]:
    """Inside, Ctrl-C and the signals in `more` raise KeyboardInterrupt until a search has begun.

    From then on the first only stops the searches, so that their results can still be checked and written.
    A library leaves SIGTERM to its host; only the command line asks for it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield _SignalHandler()
    elif _listening:
        yield _listening[0]
    else:
        with ExitStack() as undo:
            _listening.append(listener := _SignalHandler())
            undo.callback(_listening.clear)
            for number in (signal.SIGINT, *more):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    undo.callback(signal.signal, number, signal.signal(number, listener))
            yield listener


@contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """A search, whose `stop` is called at a request, or at once if there has been one."""
    with listening() as listener:
        listener.searches.append(stop)
        listener.work_to_keep = True
        try:
            if listener.heard:
                stop()
            yield
        finally:
            listener.searches.pop()


def leave_to_parent() -> None:
    """For a worker process. A scheduler signals all of a job's processes, and the parent needs their work."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
