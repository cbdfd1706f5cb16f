"""The base of Case, Plant and Group: frozen, strict about keys, and clear about what is wrong."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from .values import read_name, show


class _PlacedError(InputError):
    """A fault, and the names of the tables that lead to it; a nameless one goes by its kind."""

    def __init__(self, fault: str, place: tuple[str, ...] = (), nameless: bool = False) -> None:
        super().__init__(f"{' / '.join(place)}: {fault}" if place else fault)
        self.fault, self.place, self.nameless = fault, place, nameless


class Section(BaseModel):
    """One table of a case file. Building a bad one raises InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    _kind: ClassVar[str]

    def __init__(self, /, **keys: Any) -> None:
        # pydantic calls this for nested tables too, so each level adds its own name to the place.
        try:
            self._check_keys(keys)
            super().__init__(**keys)
            self._check()
        except ValidationError as error:
            raise self._placed(keys, *_explain(error)) from None
        except InputError as error:
            raise self._placed(keys, str(error), ()) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with the keys in `changes` set anew, validated again. None removes a rule."""
        return type(self)(**{**dict(self), **changes})

    def _check(self) -> None:
        """Raise InputError where keys that are valid one by one contradict each other."""
        raise NotImplementedError

    @classmethod
    def _check_keys(cls, keys: Iterable[str]) -> None:
        for key in keys:
            if key in cls.model_fields:
                continue
            owners = [table._kind for table in Section.__subclasses__() if key in table.model_fields]
            hint = did_you_mean(key, cls.model_fields, f"a {cls._kind} takes")
            if owners:
                hint = f"it belongs to a {' or a '.join(owners)}, not to a {cls._kind}"
            raise InputError(f"unknown key {show(key)}; {hint}")

    @classmethod
    def _placed(cls, keys: dict[str, Any], fault: str, inner: tuple[str, ...]) -> InputError:
        if cls._kind == "case":
            return InputError(str(_PlacedError(fault, inner)))
        try:
            return _PlacedError(fault, (read_name(keys.get("name")), *inner))
        except ValueError:
            return _PlacedError(fault, (cls._kind, *inner), nameless=True)


def _explain(error: ValidationError) -> tuple[str, tuple[str, ...]]:
    """The first of pydantic's findings, as a fault and its place within the table."""
    first = error.errors()[0]
    key, cause = first["loc"][0], first.get("ctx", {}).get("error")
    if isinstance(cause, _PlacedError):
        name, *inner = cause.place
        if cause.nameless:
            name = f"{name} {int(first['loc'][1]) + 1}"
        return cause.fault, (name, *inner)
    if cause is not None:
        return f"{key} {cause}", ()
    if first["type"] == "missing":
        return f"{key} is missing", ()
    tables = {
        "groups": "plants.",
        "conduits": "plants.",
        "efficiency_curves": "plants.groups.",
        "terms": "limits.",
    }
    header = f"[[{tables.get(str(key), '')}{key}]]"
    return f"{key} ({show(first['input'])}) must be a list of tables, each under {header}", ()
