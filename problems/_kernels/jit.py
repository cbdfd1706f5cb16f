"""How kernels are compiled, and where the result is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

# A counter that starts at a literal 0 makes numba compile every function that it is passed to twice.
ZERO = cast(int, np.int64(0))

# Kernels allocate nothing, so reference counting is off: it would cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _cache_folder() -> Path | None:
    """A writable folder named for the source of all kernels, or None.

    numba's own cache notices a change only in the file of the outermost function.
    """
    here = Path(__file__).resolve().parents[1]
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted([*here.rglob("*.py"), *(here.parent / "operators").rglob("*.py")]):
        source = path.read_bytes()
        if b"@kernel" in source or b"@inner" in source or path.name == "records.py":
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("hydrouc-evo")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    folder = _cache_folder()
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before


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
