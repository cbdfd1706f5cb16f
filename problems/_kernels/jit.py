"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# A counter that starts at a literal 0 makes numba compile every function that it is passed to twice.
ZERO = cast(int, np.int64(0))

# Kernels allocate nothing, so reference counting is off: it would cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


@contextmanager
def light_optimisation() -> Iterator[None]:
    """LLVM's first level compiles the kernels a quarter sooner than numba's default, and they run as fast."""
    config: Any = numba.config
    before = config.OPT
    if before == 3:
        config.OPT = type(before)(1)
    try:
        yield
    finally:
        config.OPT = before


def inner(function: F) -> F:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))
