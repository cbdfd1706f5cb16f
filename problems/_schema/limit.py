"""The keys of a limit: a rule of the user's own, on one quantity or on a weighted sum."""

from collections.abc import Mapping
from typing import ClassVar

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from . import values as v
from .plant import FOREBAY_KEYS, Plant, missing_physics
from .relations import check_order, given
from .section import Section

RAMP_KEYS = ("max_rise_per_hour", "max_fall_per_hour")
LIMIT_KEYS_BY_STEP = ("min", "max", *RAMP_KEYS)


class Term(Section):
    """`factor` times a quantity, summed over one group, a plant's groups or the whole case."""

    _kind: ClassVar[str] = "term"

    quantity: v.Quantity
    plant: v.Name | None = None
    group: v.Name | None = None
    factor: v.Signed | None = None

    def _check(self) -> None:
        if self.group is not None and self.plant is None:
            raise InputError(f"group ({self.group!r}) needs plant")
        if self.quantity not in v.OF_GROUPS and (self.plant is None or self.group is not None):
            raise InputError(
                f"quantity ({self.quantity!r}) is that of a whole plant: give plant, and no group"
            )


class Limit(Section):
    """A rule of your own, on one quantity or on a weighted sum. Fields are the case file's keys."""

    _kind: ClassVar[str] = "limit"

    name: v.Name
    quantity: v.Quantity | None = None
    plant: v.Name | None = None
    group: v.Name | None = None
    factor: v.Signed | None = None
    terms: tuple[Term, ...] | None = None
    min: v.MinByStep | None = None
    max: v.MaxByStep | None = None
    max_rise_per_hour: v.RampByStep | None = None
    max_fall_per_hour: v.RampByStep | None = None
    initial: v.Signed | None = None
    window_hours: v.Window | None = None
    penalty: v.Amount | None = None

    @property
    def summed(self) -> tuple[Term, ...]:
        """Its terms, also where it has the keys of a single one itself."""
        return self.terms or (Term.model_construct(**{key: getattr(self, key) for key in Term.model_fields}),)

    def _check(self) -> None:
        if self.terms is not None and (own := given(self, Term.model_fields)):
            raise InputError(f"{own[0]} stands beside terms; give terms, or the keys of a single one")
        if not self.terms and self.quantity is None:
            raise InputError("quantity is missing" if self.terms is None else "terms is empty")
        for term in self.summed:
            term._check()
        if not given(self, LIMIT_KEYS_BY_STEP):
            raise InputError(f"it limits nothing; give one of {', '.join(LIMIT_KEYS_BY_STEP)}")
        check_order("min", self.min, "max", self.max)
        if self.window_hours is not None and (ramps := given(self, RAMP_KEYS)):
            raise InputError(f"window_hours and {ramps[0]} cannot go together; make them two limits")
        if self.window_hours is not None and len({is_switching(term) for term in self.summed}) > 1:
            raise InputError("with window_hours, all terms must be starts or stops, or none")


def is_switching(term: Term) -> bool:
    return term.quantity in ("starts", "stops")


def check_term(term: Term, plants: Mapping[str, Plant]) -> None:
    """Raise InputError unless the case has what the term names."""
    if term.plant is None:
        return
    if (plant := plants.get(term.plant)) is None:
        raise InputError(f"plant ({term.plant!r}) is no plant; {did_you_mean(term.plant, plants)}")
    groups, needs = [group.name for group in plant.groups], f"quantity ({term.quantity!r}) needs"
    if term.group is not None and term.group not in groups:
        raise InputError(
            f"group ({term.group!r}) is no group of {plant.name}; {did_you_mean(term.group, groups)}"
        )
    if term.quantity in v.OF_RESERVOIRS and plant.initial_volume_hm3 is None:
        raise InputError(f"{needs} a reservoir, and {plant.name} has no initial_volume_hm3")
    if term.quantity == "forebay_m" and not given(plant, FOREBAY_KEYS):
        raise InputError(f"{needs} a forebay, and {plant.name} has none of {', '.join(FOREBAY_KEYS)}")
    for group in plant.groups if term.quantity not in v.OF_GROUPS else ():
        if missing := missing_physics(plant, group):
            raise InputError(
                f"{needs} the physics of {plant.name} / {group.name}, which lacks {', '.join(missing)}"
            )
