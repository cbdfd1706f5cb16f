"""Noticing that a run never called one of the user's operators."""

from collections.abc import Mapping
from typing import Any

from .own_code import Use, made

_CAUSES = {
    "gap": "the gap was closed; give gap=0 or a harder case",
    "generations": "that was the last; give more generations",
    "evaluations": "the evaluations were spent; give more",
    "full_dispatches": "the full dispatches were spent; give more",
    "seconds": "the time was up; give more seconds",
    "interrupted": "it was interrupted",
    "infeasible": "the case has no schedule",
}


class Watched:
    """Stands for a pymoo operator, which is called either itself or by `do`."""

    def __init__(self, given: Any) -> None:
        self.given, self.called = given, False
        self.operator = made(given.code.load(), given.arguments) if isinstance(given, Use) else given

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self.called = True
        return self.operator(*args, **kwargs)

    def do(self, *args: Any, **kwargs: Any) -> Any:
        self.called = True
        return self.operator.do(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # Not `self.operator`, which would recurse while a copy is being made.
        return getattr(vars(self).get("operator"), name)


def watched(operators: Mapping[str, Any]) -> dict[str, Watched]:
    return {kind: Watched(operator) for kind, operator in operators.items()}


def never_called(operators: Mapping[str, Watched], stop_reason: str, generations: int) -> list[str]:
    """A warning for each operator that had no part in the run."""
    when = f"in generation {generations}" if generations else "before the search"
    cause = _CAUSES.get(stop_reason, f"its stop_reason is {stop_reason}")
    return [
        f"your {kind} was never called: the run ended {when}, as {cause}"
        for kind, operator in operators.items()
        if not operator.called
    ]
