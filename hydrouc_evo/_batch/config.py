"""A config of a study: one way to run a case, checked as far as it can be without running."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hydrouc_evo import operators
from hydrouc_evo._methods.keywords import ParetoKeywords
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.registry import FRONT_METHODS
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.values import show

from .keys import check_keys, number, place, table

OPERATORS = {
    "sampling": "PriceSampling",
    "crossover": "SpliceCrossover",
    "mutation": "RunMutation",
    "repair": "CommitmentRepair",
    "survival": "NearestSurvival",
}
_SOLVE_KEYS = (*Options.model_fields, *OPERATORS, "start", "load", "timeout", "pareto")
_PARETO_KEYS = (*ParetoKeywords.__annotations__, "weighted", "load", "timeout", "pareto")
_NOT_KEYS = {"seed": "the study's seeds list them", "out": "a batch has one folder, --out"}
_DEFAULT_TIMEOUT = 3600.0
_MAX_TIMEOUT = 4e6  # the longest wait that Windows takes


@dataclass(frozen=True)
class Config:
    """`load` and `start` hold the path of a table under "table", and the options for reading it."""

    command: str
    options: dict[str, Any]
    timeout: float
    load: dict[str, Any] | None
    start: dict[str, Any] | None


def read_config(keys: Mapping[str, Any], point: Mapping[str, Any], timeout: float | None) -> Config:
    """A config with the values of one point of its grid. `timeout` is the study's."""
    keys = _with_point(keys, point)
    for key in filter(keys.__contains__, _NOT_KEYS):
        raise InputError(f"{key} is not a key of a config: {_NOT_KEYS[key]}")
    is_pareto = _flag("pareto", keys.get("pareto", False))
    check_keys(keys, [key for key in (_PARETO_KEYS if is_pareto else _SOLVE_KEYS) if key not in _NOT_KEYS])
    plain = Options.checked(**{key: keys[key] for key in Options.model_fields if key in keys})
    options = plain.model_dump(exclude_defaults=True)
    if is_pareto and plain.method not in FRONT_METHODS:
        raise InputError(
            f"method ({plain.method!r}) should be {' or '.join(map(repr, FRONT_METHODS))} for a front"
        )
    if _flag("weighted", keys.get("weighted", False)):
        options["weighted"] = True
    for kind in filter(keys.__contains__, OPERATORS):
        if plain.method != "ga":
            raise InputError(f"{kind} is an operator of the ga method, not of {plain.method}")
        options[kind] = _operator_settings(kind, keys[kind])
    default = max(_DEFAULT_TIMEOUT, min(2 * (plain.seconds or 0), _MAX_TIMEOUT))
    return Config(
        "pareto" if is_pareto else "solve",
        options,
        read_timeout(keys.get("timeout", timeout or default)),
        _table_file("load", keys.get("load")),
        _table_file("start", keys.get("start")),
    )


def read_timeout(value: Any) -> float:
    return number("timeout", value, 0.001, _MAX_TIMEOUT)


def _with_point(keys: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for name, value in point.items():
        key, dot, inner = name.partition(".")
        if dot:
            own = merged.get(key, {})
            own = _table_file(key, own) if own and key in ("load", "start") else own
            value = table(key, own) | {inner: value}
        merged[key] = value
    return merged


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} ({show(value)}) must be true or false")
    return value


def _operator_settings(kind: str, value: Any) -> dict[str, Any]:
    settings = table(kind, value)
    parameters = inspect.signature(getattr(operators, OPERATORS[kind])).parameters
    with place(kind):
        check_keys(settings, parameters)
        return {key: number(key, v, 0, 1 if key == "prob" else 1e6) for key, v in settings.items()}


def _table_file(key: str, value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    keys = dict(value) if isinstance(value, Mapping) else {"table": value}
    if not isinstance(keys.get("table"), str) and not hasattr(keys.get("table"), "__fspath__"):
        raise InputError(f'{key} ({show(value)}) must be a path, or a table such as {{table = "{key}.csv"}}')
    return keys
