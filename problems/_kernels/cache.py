"""Where compiled kernels are kept, each under a digest of all that went into it.

numba's own cache goes by the date of one file. It misses a change in the functions that a kernel calls, and
in the constants that it freezes.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
from numba.core import caching
from platformdirs import user_cache_path


@cache
def _folder() -> Path | None:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("hydrouc-evo"), "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _ingredients(code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield from _ingredients(constant, scope) if isinstance(constant, CodeType) else [constant]
    for value in (scope[name] for name in code.co_names if name in scope):
        if hasattr(value, "py_func"):
            yield digest(value.py_func), sorted(value.targetoptions.items())
        elif not isinstance(value, ModuleType):
            yield value.tolist() if hasattr(value, "tolist") else value


@cache
def digest(function: Callable[..., Any]) -> str:
    """Of a function's code, the constants that it reads, the kernels that it calls, and numba's version."""
    parts = [numba.__version__, *_ingredients(function.__code__, function.__globals__)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self._digest, self._py_file = digest(function), path

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return str(_folder())

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return self._digest


class _Files(caching.FunctionCache):
    _impl_class = type("_Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [_Locator]})


class KernelCache(caching.NullCache):
    """A file that is damaged, or a disk that is full, only means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _files(self) -> caching.FunctionCache | caching.NullCache:
        return caching.NullCache() if _folder() is None else _Files(self._function)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return self._files.load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._files.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            self._files.save_overload(signature, compiled)
