"""The options of `solve` that are plain values, checked in one place."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hydrouc_evo.problems._input.errors import InputError


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    method: Literal["ga", "highs", "scip", "enumerate"] = "ga"
    seed: Annotated[int, Field(ge=0)] = 0
    jobs: Annotated[int, Field(ge=-1, le=1024)] = 1  # -1 is every core
    seconds: Annotated[float, Field(gt=0)] | None = None
    generations: Annotated[int, Field(ge=1)] | None = None
    gap: Annotated[float, Field(ge=0)] = 1e-4
    dispatch: Literal["auto", "slsqp"] = "auto"
    from_step: Annotated[int, Field(ge=1)] | None = None
    max_switchings: Annotated[int, Field(ge=0, le=10**9)] | None = None
    population: Annotated[int, Field(ge=1, le=10_000)] | None = None
    local_search: bool = True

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
                close = get_close_matches(name, cls.model_fields, n=1)
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"unknown option {name}{hint}") from None
            raise InputError(f"{name} ({plain[name]!r}) {fault['msg'].removeprefix('Input ')}") from None
        if options.jobs == 0:
            raise InputError("jobs (0) should be at least 1, or -1 for every core")
        return options
