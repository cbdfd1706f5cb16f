"""A config of a study: one way to run a case, checked as far as it can be without running."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hydrouc_evo import operators
from hydrouc_evo._methods.keywords import ParetoKeywords
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.own_algorithm import check_agreement
from hydrouc_evo._methods.own_code import Code
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._schema.values import show

from .keys import check_keys, number, table

OPERATORS = {
    "sampling": "PriceSampling",
    "crossover": "SpliceCrossover",
    "mutation": "RunMutation",
    "repair": "CommitmentRepair",
    "survival": "NearestSurvival",
}
_SHARED_KEYS = ("algorithm", *OPERATORS, "load", "inflows", "prices", "timeout", "pareto")
_SOLVE_KEYS = (*Options.model_fields, "start", *_SHARED_KEYS)
_PARETO_KEYS = (*ParetoKeywords.__annotations__, "weighted", *_SHARED_KEYS)
_NOT_KEYS = {"seed": "the study's seeds list them", "out": "a batch has one folder, --out"}
_DEFAULT_TIMEOUT = 3600.0
_MAX_TIMEOUT = 4e6  # the longest wait that Windows takes


@dataclass(frozen=True)
class Config:
    """`load`, `inflows`, `prices` and `start` hold a table's path under "table", and its options.

    `code` is the user's, by the option that uses it. That option holds its identity under "use".
    """

    command: str
    options: dict[str, Any]
    timeout: float
    load: dict[str, Any] | None
    inflows: dict[str, Any] | None
    prices: dict[str, Any] | None
    start: dict[str, Any] | None
    objective: str | None
    code: dict[str, Code]


def read_config(
    keys: Mapping[str, Any], point: Mapping[str, Any], timeout: float | None, find: Callable[[object], Code]
) -> Config:
    """A config with the values of one point of its grid. `timeout` is the study's."""
    keys = _with_point(keys, point)
    for key in filter(keys.__contains__, _NOT_KEYS):
        raise InputError(f"{key} is not a key of a config: {_NOT_KEYS[key]}")
    is_pareto = _flag("pareto", keys.get("pareto", False))
    check_keys(keys, [key for key in (_PARETO_KEYS if is_pareto else _SOLVE_KEYS) if key not in _NOT_KEYS])
    checked = Options.for_front if is_pareto else Options.checked
    plain = checked(**{key: keys[key] for key in Options.model_fields if key in keys})
    options = plain.model_dump(exclude_defaults=True, exclude={"objective"})  # that one is part of the case
    if _flag("weighted", keys.get("weighted", False)):
        options["weighted"] = True
    check_agreement(plain, "algorithm" in keys, [kind for kind in OPERATORS if kind in keys])
    code = {}
    for kind in filter(keys.__contains__, ("algorithm", *OPERATORS)):
        settings = _settings(kind, keys[kind])
        with errors_at(kind):
            if kind == "algorithm" or "use" in settings:
                code[kind], options[kind] = _own_settings(settings, find)
            else:
                options[kind] = _our_settings(kind, settings)
    default = max(_DEFAULT_TIMEOUT, min(2 * (plain.seconds or 0), _MAX_TIMEOUT))
    return Config(
        "pareto" if is_pareto else "solve",
        options,
        read_timeout(keys.get("timeout", timeout or default)),
        _table_file("load", keys.get("load")),
        _table_file("inflows", keys.get("inflows")),
        _table_file("prices", keys.get("prices")),
        _table_file("start", keys.get("start")),
        plain.objective,
        code,
    )


def read_timeout(value: Any) -> float:
    return number("timeout", value, 0.001, _MAX_TIMEOUT)


def _with_point(keys: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for name, value in point.items():
        key, dot, inner = name.partition(".")
        if dot:
            own = merged.get(key, {})
            own = _table_file(key, own) if own and key in ("load", "inflows", "prices", "start") else own
            value = _settings(key, own) | {inner: value}
        merged[key] = value
    return merged


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} ({show(value)}) must be true or false")
    return value


def _settings(key: str, value: Any) -> dict[str, Any]:
    """A table, for which "mine.py:make" is short."""
    is_reference = isinstance(value, str) and (key == "algorithm" or (key in OPERATORS and ":" in value))
    return {"use": value} if is_reference else table(key, value)


def _our_settings(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    check_keys(settings, [*inspect.signature(getattr(operators, OPERATORS[kind])).parameters, "use"])
    return {key: number(key, v, 0, 1 if key == "prob" else 1e6) for key, v in settings.items()}


def _own_settings(settings: dict[str, Any], find: Callable[[object], Code]) -> tuple[Code, dict[str, Any]]:
    if "use" not in settings:
        raise InputError('use is missing; name a file and a function, as in use = "mine.py:make"')
    code, arguments = find(settings.pop("use")), {}
    for key, value in settings.items():
        try:
            arguments[key] = json.loads(json.dumps(value))
        except (TypeError, ValueError):
            raise InputError(
                f"{key} ({value!r}) must hold only numbers, text, true, false, lists and tables"
            ) from None
    return code, {"use": code.identity, **arguments}


def _table_file(key: str, value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    keys = dict(value) if isinstance(value, Mapping) else {"table": value}
    if not isinstance(keys.get("table"), str) and not hasattr(keys.get("table"), "__fspath__"):
        raise InputError(f'{key} ({show(value)}) must be a path, or a table such as {{table = "{key}.csv"}}')
    return keys
