"""Python's garbage collector, set for a command that imports much and soon ends."""

import atexit
import gc


def collect_seldom() -> None:
    """The libraries' objects all stay alive, so walking them, as they load and again at exit, is wasted."""
    gc.set_threshold(200_000, 10, 10)
    atexit.register(gc.freeze)
