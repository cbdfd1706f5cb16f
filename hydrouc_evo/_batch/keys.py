"""Checking the keys and values of a study, and expanding its grids."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._schema.values import Reader, read_name, show

MAX_RUNS = 100_000
Grid = dict[str, list[Any]]


def table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} ({show(value)}) must be a table")
    return {str(name): item for name, item in value.items()}


def listed(key: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple | range | np.ndarray) or not len(value):
        raise InputError(f"{key} ({show(value)}) must be a list of one value or more")
    check_count(len(value))
    return [item.item() if isinstance(item, np.generic) else item for item in value]


def number(key: str, value: Any, low: float, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{key} ({show(value)}) must be a finite number")
    if not low <= value <= high:
        limit = f"at least {low:g}" if value < low else f"at most {high:g}"
        raise InputError(f"{key} ({show(value)}) must be {limit}")
    return float(value)


def read(key: str, value: Any, reader: Reader) -> Any:
    """A value of a kind that case files have too."""
    try:
        return reader(value)
    except ValueError as error:
        raise InputError(f"{key} {error}") from None


def check_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {show(key)}; {did_you_mean(key, known, 'the keys here are')}")


def check_distinct(key: str, values: Iterable[Hashable]) -> None:
    value, times = Counter(values).most_common(1)[0]
    if times > 1:
        raise InputError(f"{key} has {show(value)} more than once")


def check_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"the number of runs ({runs:,} or more) is above the limit of {MAX_RUNS:,}")


def read_grid(key: str, value: Any) -> Grid:
    """The values of each swept key. `mutation.strength`, quoted or not, names a key inside a table."""
    grid: Grid = {}
    for name, values in table(key, value).items():
        if isinstance(values, Mapping):
            grid |= {f"{name}.{k}": listed(f"{key}.{name}.{k}", v) for k, v in values.items()}
        else:
            grid[name] = listed(f"{key}.{name}", values)
    for name, values in grid.items():
        for item in values:
            if not isinstance(item, str | int | float):
                raise InputError(f"{key}.{name} ({show(item)}) must hold only numbers, text, true or false")
            if isinstance(item, str):
                read(f"{key}.{name}", item, read_name)
        check_distinct(f"{key}.{name}", values)
    return grid


def grid_size(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def grid_points(name: str, grid: Grid) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination of a grid's values, with its name, such as `short[population=8]`."""
    for values in product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        texts = (f"{key}={str(v).lower() if isinstance(v, bool) else v}" for key, v in point.items())
        yield (f"{name}[{','.join(texts)}]" if point else name), point
