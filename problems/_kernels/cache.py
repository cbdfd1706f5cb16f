"""Where compiled kernels are kept: a file each, named by a digest of all that went into it.

numba's own cache goes by the date of one source file. It misses a change in the functions that a kernel
calls and in the constants that it freezes, and it runs whatever bytes it finds.
"""

import dis
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from platformdirs import user_cache_path

may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel was called inside `without_compiling`, and is not in these files."""


@contextmanager
def without_compiling() -> Iterator[None]:
    token = may_compile.set(False)
    try:
        yield
    finally:
        may_compile.reset(token)


def cache_folder() -> Path | None:
    """The folder, if kernels can be saved there."""
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=_folder()).close()
    except OSError:
        return None
    return _folder()


def _folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("hydrouc-evo"), "kernels")


def _ingredients(code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield from _ingredients(constant, scope) if isinstance(constant, CodeType) else [constant]
    # Not all of `co_names`: an attribute may share its name with a function, whose repr holds an address.
    loaded = dict.fromkeys(op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL")
    for value in (scope[name] for name in loaded if name in scope):
        if hasattr(value, "py_func"):
            yield _digest(value.py_func)
        elif isinstance(value, ModuleType):  # as in `limits.MAX_MW`
            members = (vars(value).get(name) for name in code.co_names)
            yield [m for m in members if isinstance(m, int | float | tuple)]
        else:
            yield value.tolist() if hasattr(value, "tolist") else value


@cache
def _digest(function: Callable[..., Any]) -> str:
    """Of a function's code, the constants that it reads and the kernels that it calls."""
    parts = [*_ingredients(function.__code__, function.__globals__), function.__defaults__]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def source_digest() -> str:
    """Of all the source in which a kernel, or a constant that it freezes, can stand."""
    top = Path(__file__).parents[2]
    files = sorted(path for folder in ("operators", "problems") for path in (top / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]


def path_of(function: Callable[..., Any], settings: object) -> Path:
    key = hashlib.sha256(repr((_digest(function), settings)).encode()).hexdigest()[:24]
    return _folder() / f"{function.__name__}-{key}.kernel"


def read(path: Path) -> bytes:
    stored = path.read_bytes()
    if stored[:32] != _checksum(path, stored[32:]):
        raise OSError(f"{path} is damaged")
    return stored[32:]


def write(path: Path, data: bytes) -> None:
    """A disk that is full only means compiling again."""
    if folder := cache_folder():
        with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, path.name).write_bytes(_checksum(path, data) + data)
            Path(scratch, path.name).replace(path)


def _checksum(path: Path, data: bytes) -> bytes:
    """It covers the name too, so that no file passes for another."""
    return hashlib.sha256(path.name.encode() + data).digest()
