"""The options of a run, checked against their declaration in keywords.py."""

import sys
from typing import Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, create_model

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from .keywords import SolveKeywords, declared
from .registry import FRONT_METHODS, FRONT_RIVALS, OUR_FRONT_METHODS

_FIELDS: dict[str, Any] = {
    name: (Literal[option.choices] if option.choices else kind, Field(option.default, **option.limits))
    for name, kind, option in declared(SolveKeywords)
}
_Declared: Any = create_model("_Declared", **_FIELDS)


class Options(_Declared):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, **values: Any) -> Self:
        """The options, or an InputError that names the first bad one."""
        plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
        try:
            options = cls(**plain)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            if fault["type"] == "extra_forbidden":
                raise InputError(f"unknown option {name}; {did_you_mean(name, cls.model_fields)}") from None
            raise InputError(f"{name} ({plain[name]!r}) {fault['msg'].removeprefix('Input ')}") from None
        if options.jobs == 0:
            raise InputError("jobs (0) should be at least 1, or -1 for every core")
        return options

    @classmethod
    def for_front(cls, method: Any = "ga", **values: Any) -> Self:
        """The options of `pareto`, which has other methods."""
        if method not in FRONT_METHODS:
            ours, rivals = (" or ".join(map(repr, names)) for names in (OUR_FRONT_METHODS, FRONT_RIVALS))
            raise InputError(
                f"method ({method!r}) should be {ours} for a front, or one of its rivals, {rivals}"
            )
        return cls.checked(**values).model_copy(update={"method": method})

    @property
    def has_stop_rule(self) -> bool:
        """Without one, a search ends when it has stopped improving."""
        return any((self.seconds, self.generations, self.evaluations, self.full_dispatches))

    @property
    def most_effort(self) -> tuple[int, int]:
        """The evaluations and the full dispatches that a search may make."""
        return self.evaluations or sys.maxsize // 2, self.full_dispatches or sys.maxsize // 2
