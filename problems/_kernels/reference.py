"""Named tuples that kernels pass to each other as one pointer.

numba spreads a tuple over the arguments of every call, at seven or more for each array in it. That makes most
of the code that it has to compile.
"""

from typing import TypeVar

from . import jit

T = TypeVar("T", bound=type)


def by_reference(cls: T) -> T:
    """Mark a named tuple whose fields kernels only read by name. They cannot make, unpack or return one."""
    if jit.TRIED:
        jit.internals.pass_by_reference(cls)
    return cls
