"""Where compiled kernels are kept: a file each, named by a digest of all that went into it.

numba's own cache goes by the date of one source file. It misses a change in the functions that a kernel
calls and in the constants that it freezes, and it runs whatever bytes it finds.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, compiler, serialize
from platformdirs import user_cache_path

_may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel was called inside `without_compiling`, and is not in the cache."""


@contextmanager
def without_compiling() -> Iterator[None]:
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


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
    for value in (scope[name] for name in code.co_names if name in scope):
        if hasattr(value, "py_func"):
            yield digest(value.py_func), sorted(value.targetoptions.items())
        elif isinstance(value, ModuleType):  # as in `limits.MAX_MW`
            members = (vars(value).get(name) for name in code.co_names)
            yield [m for m in members if isinstance(m, int | float | tuple)]
        else:
            yield value.tolist() if hasattr(value, "tolist") else value


@cache
def digest(function: Callable[..., Any]) -> str:
    """Of a function's code, the constants that it reads, the kernels that it calls, and numba's version."""
    parts = [numba.__version__, *_ingredients(function.__code__, function.__globals__), function.__defaults__]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class KernelCache(caching.NullCache):
    """A file that is damaged, or a disk that is full, only means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _path(self, signature: object, codegen: Any) -> Path:
        machine = codegen.magic_tuple(), sys.implementation.cache_tag, llvmlite.__version__
        key = repr((digest(self._function), signature, machine, os.environ.get("NUMBA_BOUNDSCHECK")))
        return _folder() / f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: object, context: Any) -> object:
        with suppress(Exception):  # unpickling can raise anything
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            if stored[:32] == _checksum(path, stored[32:]):
                symbols, reduced = pickle.loads(stored[32:])
                if not all(map(llvmlite.binding.address_of_symbol, symbols)):
                    context.refresh()  # loads all of numba and compiles its runtime, which few kernels need
                return _rebuilt(context, *reduced)
        if not _may_compile.get():
            raise NotCompiledError(self._function.__name__)
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or not (folder := cache_folder()):
            return
        module = compiled.library._final_module
        outside = [
            value.name for value in (*module.functions, *module.global_variables) if value.is_declaration
        ]
        data = serialize.dumps(([n for n in outside if not n.startswith("llvm.")], compiled._reduce()))
        path = self._path(signature, compiled.codegen)
        with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, path.name).write_bytes(_checksum(path, data) + data)
            Path(scratch, path.name).replace(path)


def _rebuilt(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """numba parses a kernel's whole bitcode to learn its entry's name, which takes longer than all else.

    It gets a module with only that name. The bitcode is parsed if another kernel calls this one.
    """
    match library:
        case name, "object", (machine_code, bitcode):
            entry = llvmlite.binding.parse_assembly(
                f'@"{description.llvm_cpython_wrapper_name}" = global i8 0'
            )
            library = name, "object", (machine_code, entry.as_bitcode())
            compiled = compiler.CompileResult._rebuild(context, library, description, *rest)
            compiled.library._get_module_for_linking = partial(llvmlite.binding.parse_bitcode, bitcode)
            return compiled
    return compiler.CompileResult._rebuild(context, library, description, *rest)


def _checksum(path: Path, data: bytes) -> bytes:
    """It covers the name too, so that no file passes for another."""
    return hashlib.sha256(path.name.encode() + data).digest()
