"""The errors that a user can mend, as opposed to faults of the program."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the place, the rule and the value."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message says what to install."""


@contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Begin the message of any InputError with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
