"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache
from .pipeline import pipeline_for

F = TypeVar("F", bound=Callable[..., Any])

# A counter that starts at a literal 0 makes numba compile every function that it is passed to twice.
ZERO = cast(int, np.int64(0))

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,  # kernels allocate nothing, and reference counting would cost more than their arithmetic
    "no_cfunc_wrapper": True,
    "pipeline_class": pipeline_for(),
}


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))
