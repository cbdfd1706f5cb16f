"""The one declaration of the options of `solve`, `compare` and `pareto`.

Their signatures and docstrings, the flags, the keys of a study and `Options` are all made from it. `--help`
reads it, so it imports nothing heavy.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args

from .registry import FRONT_METHODS, SOLVE_METHODS, described

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Option:
    """`metavar` stands for the value on the command line, and `limits` are those of pydantic's Field."""

    def __init__(
        self, default: object, metavar: str | None, help: str, choices: tuple[str, ...] = (), **limits: Any
    ) -> None:
        self.default, self.metavar, self.help = default, metavar, help
        self.choices, self.limits = choices, limits


class CaseKeywords(TypedDict, total=False):
    objective: Annotated[
        str | None, Option(None, "NAME", "surfaces, physics, water or profit, in place of the case's own.")
    ]


class CommonKeywords(CaseKeywords, total=False):
    seed: Annotated[int, Option(0, "N", "Seed of the random numbers.", ge=0)]
    jobs: Annotated[int, Option(1, "N", "Cores to work on; -1 is all.", ge=-1, le=1024)]
    gap: Annotated[float, Option(1e-4, "FRACTION", "A proven gap this small counts as optimal.", ge=0)]
    evaluations: Annotated[
        int | None, Option(None, "N", "Stop after pricing this many commitments.", ge=1, le=10**15)
    ]
    best_effort: Annotated[
        bool, Option(False, None, "If no schedule meets the rules, relax them as little as can be.")
    ]


class SearchKeywords(CommonKeywords, total=False):
    seconds: Annotated[float | None, Option(None, "S", "Stop after this much wall time.", gt=0)]
    generations: Annotated[int | None, Option(None, "N", "Stop after this many generations.", ge=1)]


class BudgetKeywords(CaseKeywords, total=False):
    max_switchings: Annotated[
        int | None, Option(None, "N", "Allow at most this many starts and stops.", ge=0, le=10**9)
    ]


class DispatchKeywords(TypedDict, total=False):
    full_dispatches: Annotated[
        int | None,
        Option(None, "N", "Stop after this many evaluations that passed the screen.", ge=1, le=10**15),
    ]


class SolveKeywords(SearchKeywords, DispatchKeywords, BudgetKeywords, total=False):
    method: Annotated[str, Option("ga", "NAME", f"One of {described(SOLVE_METHODS)}.", SOLVE_METHODS)]
    dispatch: Annotated[
        str,
        Option("auto", "auto|slsqp", "slsqp sends every candidate to SLSQP, unscreened.", ("auto", "slsqp")),
    ]
    from_step: Annotated[
        int | None, Option(None, "K", "Keep the start's steps before this one as they ran.", ge=1)
    ]
    population: Annotated[
        int | None,
        Option(None, "N", "Members of the population; by default, set by the case's size.", ge=1, le=10_000),
    ]
    local_search: Annotated[bool, Option(True, None, "Improve each child by local search.")]
    bound: Annotated[bool, Option(True, None, "Spend some of the search's time on raising the lower bound.")]


class ParetoKeywords(SearchKeywords, total=False):
    method: Annotated[
        str,
        Option(
            "ga",
            "NAME",
            "ga is NSGA-II; highs goes on to prove each point; nsga3 and sms-emoa are rivals.",
            FRONT_METHODS,
        ),
    ]


class CompareKeywords(CommonKeywords, DispatchKeywords, total=False):
    seconds: Annotated[float, Option(30.0, "S", "The wall time that each method gets.")]


def declared(keywords: type) -> Iterator[tuple[str, Any, Option]]:
    """The name, the type and the rest of each option in one of the classes above."""
    for name, annotation in keywords.__annotations__.items():
        kind, option = get_args(annotation)
        yield name, kind, option


def takes(keywords: type) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Spell out a function's last parameter, `**keywords`, and fill in their defaults when it is called.

    Its docstring must end with the list of its other parameters, which the options continue.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        lines = [inspect.getdoc(function) or ""]
        for name, kind, option in declared(keywords):
            parameters.append(keyword_parameter(name, kind, option.default))
            lines.append(f"- `{name}`: {option.help}")
        signature = signature.replace(parameters=parameters)

        @functools.wraps(function)
        def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            return function(*call.args, **call.kwargs)

        wrapper.__doc__ = "\n".join(lines)
        vars(wrapper)["__signature__"] = signature
        return wrapper

    return decorate


def keyword_parameter(name: str, annotation: object, default: object) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
