"""Exit statuses, and the one place where an error becomes one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from hydrouc_evo.problems._input.errors import InputError, MissingExtraError

from .console import tell

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3
INTERNAL_ERROR = 70  # EX_SOFTWARE of sysexits.h: a script must not take a bug for an answer
BY_RESULT_STATUS = {"optimal": 0, "feasible": 0, "unknown": FAILED, "infeasible": INFEASIBLE}


@contextmanager
def errors_as_exit_status() -> Iterator[None]:
    try:
        yield
    except (InputError, MissingExtraError) as error:
        tell(f"error: {error}")
        raise SystemExit(BAD_INPUT) from None
    except Exception as error:
        if os.environ.get("HYDROUC_DEBUG"):
            raise
        tell(f"internal error: {type(error).__name__}: {error}")
        tell("This is a bug in hydrouc-evo. Set HYDROUC_DEBUG=1 to see where it happened.")
        raise SystemExit(INTERNAL_ERROR) from None
