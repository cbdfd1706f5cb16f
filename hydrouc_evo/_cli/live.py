"""Showing a search while it runs."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from hydrouc_evo._methods.progress import Progress

from .console import console
from .verbose import is_verbose

COMPILING = "Compiling the search for this machine. This happens once; later runs reuse it."


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """A `progress` function for `solve`: a status line on a terminal, and anywhere the notes on compiling."""
    screen = console(stderr=True)
    spinner = Spinner("line", Text("starting"))

    def show(progress: Progress) -> None:
        if progress.stage == "compiling":
            screen.print(COMPILING, soft_wrap=True)
        spinner.update(text=Text(_describe(progress)))

    if is_verbose():
        yield show
    elif screen.is_interactive:
        live = Live(spinner, console=screen, transient=True, refresh_per_second=5, redirect_stdout=False)
        with live, _parts_shown(lambda line: spinner.update(text=Text(line))):
            yield show
    else:
        with _parts_shown(screen.print):
            yield show


@contextmanager
def _parts_shown(show: Callable[[str], object]) -> Iterator[None]:
    """Pass on the log's line for each part that is compiled."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    log, handler = logging.getLogger("hydrouc_evo._methods.compiling"), Handler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _describe(progress: Progress) -> str:
    if progress.stage == "compiling":
        return progress.stage
    parts = [progress.stage, f"{progress.seconds:.1f} s"]
    if progress.generation:
        parts.append(f"generation {progress.generation}")
    if progress.cost is not None:
        parts.append(f"cost {progress.cost:.2f}")
    if progress.bound is not None:
        parts.append(f"bound {progress.bound:.2f}")
    return "  ".join(parts)
