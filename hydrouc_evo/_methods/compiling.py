"""Compiling the kernels that are not in the cache yet, on two cores.

numba compiles under one lock, so the second core needs a process, which leaves its work in the cache.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress

from hydrouc_evo.problems._kernels.cache import NotCompiledError, cache_folder, without_compiling

from .process import Channel, Child

Part = Callable[[], object]  # a function of a module, which calls some kernels once
Parts = Mapping[str, Part]  # by their names in the log

_log = logging.getLogger(__name__)
_ready: set[Part] = set()


def make_ready(here: Parts, aside: Parts, announce: Callable[[], object]) -> None:
    """Load the parts, or else `announce` it and compile them: those `aside` in a child, if that can help.

    Each process works through the inner functions anew, so parts that share many belong on one side.
    """
    here, aside = ({name: part for name, part in side.items() if not _loads(part)} for side in (here, aside))
    if not (missing := here | aside):
        return
    announce()
    with ExitStack() as stack:
        child = None
        if here and aside and _has_second_core() and cache_folder():
            with suppress(OSError):
                child = stack.enter_context(closing(Child(__name__)))
                child.send(list(aside.values()))
        for number, (name, part) in enumerate(missing.items(), start=1):
            _log.info("compiling %s (%d of %d)", name, number, len(missing))
            if child and name in aside:
                with suppress(EOFError):  # what the child leaves undone is compiled here
                    child.receive()
            part()
            _ready.add(part)


def _has_second_core() -> bool:
    from joblib import cpu_count  # here, so that a run on one core with its kernels at hand need not load it

    return cpu_count() > 1


def _loads(part: Part) -> bool:
    if part not in _ready:
        with suppress(NotCompiledError), without_compiling():
            part()
            _ready.add(part)
    return part in _ready


def serve(parent: Channel) -> None:
    for part in parent.receive():
        with suppress(Exception):  # the parent will meet the same error, and report it
            part()
        parent.send("done")
