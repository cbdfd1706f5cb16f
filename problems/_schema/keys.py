"""The keys of a whole case, and what can be read off them."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import FailFast, model_validator

from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._input.spelling import did_you_mean

from . import values as v
from .group import FLOW_LIMIT_KEYS, Group, out_by_name
from .limit import LIMIT_KEYS_BY_STEP, Limit, check_term
from .market import MARKET_KEYS_BY_STEP, Market
from .maxima import MAX_LIMIT_STEPS, MAX_LIMIT_TERMS, MAX_MARKETS, check_size
from .plant import FOREBAY_KEYS, PLANT_KEYS_BY_STEP, RIVER_KEYS, Plant, has_plain_physics, missing_physics
from .relations import check_names, check_order, given
from .section import Section


class CaseKeys(Section):
    """A case whose keys agree with each other. The physics works on this, and `Case` adds its verdict."""

    _kind: ClassVar[str] = "case"

    format: v.Format = v.FORMAT
    name: v.Name
    source: v.Text | None = None
    step_hours: v.HoursByStep = 1.0
    step_starts: v.Timestamps | None = None
    load_mw: v.Load
    reserve_mw: v.MwByStep | None = None
    objective: v.Objective | None = None
    head_at: v.HeadAt | None = None
    notes: v.Texts | None = None  # what an import assumed, relaxed or left out
    markets: tuple[Market, ...] | None = None
    limits: tuple[Limit, ...] | None = None
    plants: Annotated[tuple[Plant, ...], FailFast()]

    @model_validator(mode="before")
    @classmethod
    def _let_a_market_do_without_load(cls, keys: Any) -> Any:
        if (
            not isinstance(keys, dict)
            or keys.get("load_mw") is not None
            or not isinstance(keys.get("markets"), list | tuple)
        ):
            return keys
        tables = (dict(market) for market in keys["markets"] if isinstance(market, dict | Market))
        values = (table.get(key, 0) for table in tables for key in MARKET_KEYS_BY_STEP)
        steps = next((len(own) for own in values if isinstance(own, list | tuple) or np.ndim(own)), 0)
        return keys | {"load_mw": [0.0] * steps} if steps else keys

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.load_mw)

    @property
    def hours(self) -> NDArray[np.float64]:
        """The length of each step, shape (steps,)."""
        return self.per_step(self.step_hours, 1.0)

    @property
    def groups(self) -> tuple[tuple[Plant, Group], ...]:
        """Every (plant, group) in file order, which is that of each (steps, groups) array."""
        return tuple((plant, group) for plant in self.plants for group in plant.groups)

    def per_step(self, value: float | Sequence[float] | None, default: float) -> NDArray[np.float64]:
        """A `value` that is one number, one a step or absent (`default`), as an array of shape (steps,)."""
        return np.full(self.steps, default if value is None else value, dtype=np.float64)

    def available(self, group: Group) -> NDArray[np.int64]:
        """How many units of `group` may run, by `available_units` and `units_out`; shape (steps,)."""
        stated = self.per_step(group.available_units, group.units).astype(np.int64)
        return np.minimum(stated, [group.units - len(named) for named in out_by_name(group)])

    def in_maintenance(self, group: Group) -> NDArray[np.bool_]:
        """Which units of `group` are out, shape (steps, units): those named, then the last of the rest."""
        named_out = out_by_name(group)
        out = np.zeros((len(named_out), group.units), dtype=bool)
        for row, named in zip(out, named_out, strict=True):
            row[[unit - 1 for unit in named]] = True
        return out | (np.cumsum(~out, axis=1) > self.available(group)[:, None])

    def _check(self) -> None:
        check_names("plant", self.plants)
        groups = self.groups
        if not groups:
            raise InputError("no plant has a group; at least one is needed")
        check_size(self.steps, len(groups), sum(group.units for _, group in groups), len(self.plants))
        self._check_lengths("", self, ("step_hours", "step_starts", "reserve_mw"))
        for plant in self.plants:
            self._check_lengths(f"{plant.name}: ", plant, PLANT_KEYS_BY_STEP)
        source_to_mouth(self)
        self._check_markets()
        self._check_limits()
        self._check_backwater()
        for plant, group in groups:
            place = f"{plant.name} / {group.name}: "
            self._check_lengths(place, group, ("available_units", "must_run_units"))
            self._check_maintenance(place, group)
            if self.objective != "profit" and group.pump:
                raise InputError(f"{place}a pump needs the objective profit")
            if self.objective != "profit" and group.lop_cost is None:
                raise InputError(f"{place}lop_cost is missing; only the objective profit can do without")
            if missing := missing_physics(plant, group):
                self._check_can_do_without(f"{place}the physics lacks {', '.join(missing)}", plant, group)

    def _check_markets(self) -> None:
        if not self.markets:
            return
        check_names("market", self.markets)
        if len(self.markets) > MAX_MARKETS:
            raise InputError(
                f"the number of markets ({len(self.markets):,}) is above the limit of {MAX_MARKETS}"
            )
        for market in self.markets:
            self._check_lengths(f"{market.name}: ", market, MARKET_KEYS_BY_STEP)
        sell = np.array([self.per_step(market.sell_price, -np.inf) for market in self.markets])
        buy = np.array([self.per_step(market.buy_price, np.inf) for market in self.markets])
        for t in np.flatnonzero(buy.min(axis=0) < sell.max(axis=0)):
            buying, selling = self.markets[buy[:, t].argmin()], self.markets[sell[:, t].argmax()]
            raise InputError(
                f"{buying.name}: buy_price ({buy[:, t].min():.12g}) is under the sell_price of "
                f"{selling.name} ({sell[:, t].max():.12g}) at step {t + 1}"
            )

    def _check_limits(self) -> None:
        if not self.limits:
            return
        check_names("limit", self.limits)
        plants, terms, groups = {plant.name: plant for plant in self.plants}, 0, 0
        for limit in self.limits:
            with errors_at(limit.name):
                self._check_lengths("", limit, LIMIT_KEYS_BY_STEP)
                for term in limit.summed:
                    check_term(term, plants)
                    terms += 1
                    groups += (
                        len(self.groups) if term.plant is None else max(len(plants[term.plant].groups), 1)
                    )
            if terms > MAX_LIMIT_TERMS or groups * self.steps > MAX_LIMIT_STEPS:
                raise InputError(
                    f"the limits have more than {MAX_LIMIT_TERMS:,} terms, or more than {MAX_LIMIT_STEPS:,} "
                    "steps times the groups that they name"
                )

    def _check_backwater(self) -> None:
        levels = {plant.name for plant in self.plants if given(plant, FOREBAY_KEYS)}
        for plant in self.plants:
            if plant.backwater and plant.downstream not in levels:
                raise InputError(
                    f"{plant.name}: backwater needs a forebay at {plant.downstream}, which has none"
                )

    def _check_can_do_without(self, fault: str, plant: Plant, group: Group) -> None:
        if group.lop_surface is None:
            raise InputError(f"{fault}; only a group with a lop_surface can do without")
        if self.objective not in (None, "surfaces"):
            raise InputError(f"{fault}, which the objective {self.objective} needs")
        if keys := given(plant, (*RIVER_KEYS, "conduits")) + given(group, FLOW_LIMIT_KEYS):
            raise InputError(f"{fault}, which {keys[0]} needs")

    def _check_lengths(self, place: str, section: Section, keys: Iterable[str]) -> None:
        for key in keys:
            value = getattr(section, key)
            if isinstance(value, tuple) and len(value) != self.steps:
                raise InputError(f"{place}{key} has {len(value)} values, but load_mw has {self.steps}")

    def _check_maintenance(self, place: str, group: Group) -> None:
        named_out = out_by_name(group)
        by_step = bool(group.units_out) and named_out is group.units_out
        if by_step:
            self._check_lengths(place, group, ("units_out",))
        left = tuple(group.units - len(named) for named in named_out)
        limit = ("the units that units_out leaves", left if by_step else left[0])
        check_order("available_units", group.available_units, *limit, place)
        check_order("must_run_units", group.must_run_units, *limit, place)
        check_order("must_run_units", group.must_run_units, "available_units", group.available_units, place)


def keys_by_step(case: CaseKeys) -> list[str]:
    """The rules' keys that somewhere in the case have a value for each step."""
    groups = [group for _, group in case.groups]
    tables: list[tuple[Sequence[Section], Sequence[str]]] = [
        ([case], ["reserve_mw"]),
        (case.plants, PLANT_KEYS_BY_STEP),
        (groups, ["available_units", "must_run_units"]),
        (case.markets or (), MARKET_KEYS_BY_STEP),
        (case.limits or (), LIMIT_KEYS_BY_STEP),
    ]
    found = [key for own, keys in tables for key in keys if any(type(getattr(s, key)) is tuple for s in own)]
    return found + ["units_out"] * any(out_by_name(group) is group.units_out for group in groups)


def has_river(case: CaseKeys) -> bool:
    """Whether any plant has a key of the river, or any limit is on water."""
    on_water = (term.quantity not in v.OF_GROUPS for limit in case.limits or () for term in limit.summed)
    return any(given(plant, RIVER_KEYS) for plant in case.plants) or any(on_water)


def needs_simulation(case: CaseKeys) -> bool:
    """Whether a schedule is judged by its physics too, as any key beyond the paper's model asks."""
    plain = all(has_plain_physics(*pair) for pair in case.groups)
    return case.objective is not None or has_river(case) or not plain


def source_to_mouth(case: CaseKeys) -> list[int]:
    """The plants' places in the case, each after all that feed it."""
    below = {plant.name: plant.downstream for plant in case.plants}
    depth: dict[str | None, int] = {None: 0}
    for name in below:
        path: dict[str, None] = {}
        at: str | None = name
        while at is not None and at not in depth:
            if at not in below:
                raise InputError(f"{[*path][-1]}: downstream ({at!r}) is no plant; {did_you_mean(at, below)}")
            if at in path:
                raise InputError(f"downstream makes a loop: {' to '.join([*path, at][[*path].index(at) :])}")
            path[at], at = None, below[at]
        depth |= {above: depth[at] + k for k, above in enumerate(reversed(path), start=1)}
    return sorted(range(len(below)), key=lambda p: -depth[case.plants[p].name])
