"""How kernels are compiled: by numba's internals if its version has been tried, else by its public API."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np

from hydrouc_evo.problems._input.errors import InputError

from .cache import source_digest

_NEWEST_TRIED = (0, 68)
TRIED = tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST_TRIED
if TRIED:
    from . import internals

F = TypeVar("F", bound=Callable[..., Any])

# A counter that starts at a literal 0 makes numba compile every function that it is passed to twice.
ZERO, NO, YES = cast(int, np.int64(0)), cast(bool, np.False_), cast(bool, np.True_)

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(F, _refuse)
    if TRIED:
        return cast(F, internals.jit(function, _OPTIONS, inner=False))
    # numba names its files after the function, so a change anywhere in the source leads to new ones.
    function.__qualname__ += f"_{source_digest()}"
    with suppress(RuntimeError):  # no folder can be written
        return cast(F, numba.njit(**_OPTIONS, cache=True)(function))
    return inner(function)


def inner(function: F) -> F:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    if TRIED:
        return cast(F, internals.jit(function, _OPTIONS, inner=True))
    return cast(F, numba.njit(**_OPTIONS)(function))


def _refuse(*arguments: object, **keywords: object) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the kernels read records in a way that only compiled code can. "
        "Unset it; to debug a kernel, print from it and set NUMBA_BOUNDSCHECK=1"
    )
