"""Checking the arguments of an operator, which reach the kernels as numbers of moves and as counts."""

from numbers import Real

from hydrouc_evo.problems._input.errors import InputError


def in_range(name: str, value: float, high: float) -> float:
    if not isinstance(value, Real) or not 0 <= value <= high:
        raise InputError(f"{name} ({value!r}) must be a number from 0 to {high:g}")
    return value
