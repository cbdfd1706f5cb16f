"""The errors that a user can mend, as opposed to faults of the program."""


class InputError(ValueError):
    """Bad input. The message names the file, the place, the rule and the value."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message says what to install."""
