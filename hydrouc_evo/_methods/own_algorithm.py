"""The `algorithm` and the operators that `solve`, `compare` and `pareto` take from a user."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from reprlib import repr as short
from typing import Any

from hydrouc_evo.problems._input.errors import InputError

from .options import Options
from .own_code import Code, Use, beside, check_arguments, is_maker, made, running_own_code
from .registry import OWN


@dataclass(frozen=True)
class OwnAlgorithm:
    description: str
    for_problem: Callable[[Any], Any]  # gives a pymoo algorithm that has not run
    given: Any  # as the user gave it, for the result to keep a copy

    @classmethod
    def of(
        cls, given: Any, arguments: Mapping[str, Any] | None = None, description: str = ""
    ) -> OwnAlgorithm:
        """From an algorithm, a function or class that makes one, or the reference `mine.py:make` to any.

        A function or class gets the `arguments`, and the problem if it has a parameter of that name.
        """
        if isinstance(given, cls):
            return given
        if isinstance(given, str):
            with beside(given):
                return cls.of(Use(Code.named(given), arguments or {}))
        if isinstance(given, Use):
            return replace(
                cls.of(_not_text(given.code.load()), given.arguments, str(given.code)), given=given
            )
        arguments = dict(arguments or {})
        description = description or getattr(given, "__name__", type(given).__name__)
        if takes_problem(given):
            check_arguments(given, {"problem": None, **arguments})
            make = partial(given, **arguments)
            return cls(
                description, lambda problem: _checked(made(make, {"problem": problem}), description), given
            )
        algorithm = _checked(made(given, arguments), description)
        return cls(description, partial(_copied, algorithm), given)


def takes_problem(thing: Any) -> bool:
    return is_maker(thing) and "problem" in inspect.signature(thing).parameters


def with_own(
    options: Options, algorithm: Any, **operators: Any
) -> tuple[Options, OwnAlgorithm | None, dict[str, Any]]:
    """The options of a run, its algorithm and those of its operators that are given, once they agree."""
    operators = {kind: operator for kind, operator in operators.items() if operator is not None}
    check_agreement(options, algorithm is not None, list(operators))
    if algorithm is None:
        return options, None, operators
    return options.model_copy(update={"method": OWN}), OwnAlgorithm.of(algorithm), operators


def check_agreement(options: Options, has_algorithm: bool, operators: list[str]) -> None:
    if has_algorithm:
        changed = options.model_dump(include={"method", "population", "local_search"}, exclude_defaults=True)
        for name in [*changed, *operators]:
            raise InputError(f"{name} cannot go with algorithm, which takes the place of our search")
    elif operators and options.method != "ga":
        raise InputError(f"{operators[0]} is an operator of the ga method, not of {options.method}")


def _not_text(thing: Any) -> Any:
    return _checked(thing, "that name") if isinstance(thing, str) else thing


def _checked(algorithm: Any, description: str) -> Any:
    from pymoo.core.algorithm import Algorithm

    if not isinstance(algorithm, Algorithm):
        raise InputError(
            f"algorithm: {description} gives {short(algorithm)}, not a pymoo algorithm such as GA()"
        )
    if algorithm.problem is not None:
        raise InputError(f"algorithm: {description} is already set up on a problem; pass a new one")
    return algorithm


def _copied(algorithm: Any, _: Any) -> Any:
    """As `minimize` does, so that the user's object can be passed again."""
    with running_own_code():
        return copy.deepcopy(algorithm)
