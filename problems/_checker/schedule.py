"""A schedule as the checker reads it, and how a broken rule is told."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation, operation
from hydrouc_evo.problems._schema.keys import has_river


@dataclass(frozen=True)
class Violation:
    """A `rule` broken by `amount`, in `unit`. `plant`, `group` and `step` may be None; `detail` says how."""

    rule: str
    plant: str | None
    group: str | None
    step: int | None  # from 1
    amount: float
    unit: str
    detail: str

    def __str__(self) -> str:
        place = [" / ".join(filter(None, (self.plant, self.group))), self.step and f"step {self.step}"]
        where = ", ".join(part for part in place if part)
        unit = "unit" if self.unit == "units" and self.amount == 1 else self.unit
        by = f", by {shown(self.amount)} {unit}".rstrip() if np.isfinite(self.amount) else ""
        return f"{self.rule}: {where}: {self.detail}{by}"


class CheckedSchedule:
    """A schedule with the sums that several rules need. Arrays have one row a step."""

    def __init__(self, case: Case, units_on: Floats, unit_mw: Floats, spill_m3s: Floats | None) -> None:
        self._spill_m3s = spill_m3s
        self.may_spill = has_river(case) or (spill_m3s is not None and spill_m3s.any())
        self.case, self.units_on, self.unit_mw = case, units_on, unit_mw
        self.groups = [group for _, group in case.groups]
        self.names = [(plant.name, group.name) for plant, group in case.groups]
        sizes = np.array([len(plant.groups) for plant in case.plants])
        self._sizes, self._first = sizes, np.cumsum(sizes) - sizes
        self.place_of: dict[str | None, int] = {plant.name: p for p, plant in enumerate(case.plants)}
        self.is_pump = np.array([bool(group.pump) for group in self.groups])
        power = np.where(units_on == 0, 0.0, units_on * unit_mw)
        self.mw = np.where(self.is_pump, -power, power)
        self.spare_mw = np.where(self.is_pump, 0.0, units_on * self.by_group("max_mw") - power)
        self.plant_mw = self.plant_sums(np.where(self.is_pump, 0.0, power))  # generation alone
        initial = self.by_group("initial_units")
        before = np.where(np.isnan(initial), units_on[0], initial)
        self.changes: Floats = np.diff(units_on, axis=0, prepend=before[None])

    @cached_property
    def operation(self) -> Operation:
        return operation(self.case, self.units_on, self.unit_mw, self._spill_m3s)

    @property
    def physical_lop_mw(self) -> Floats:
        physics = self.operation
        return physics.lop_efficiency_mw + physics.lop_tailrace_mw + physics.lop_penstock_mw

    def plant_sums(self, by_group: Floats) -> Floats:
        sums, has_groups = np.zeros((len(by_group), len(self._sizes))), self._sizes > 0
        sums[:, has_groups] = np.add.reduceat(by_group, self._first[has_groups], axis=1)
        return sums

    def columns(self, plant: str | None, group: str | None) -> slice:
        """Those of one group, of a plant's groups, or of all."""
        if plant is None:
            return slice(None)
        first, size = self._first[self.place_of[plant]], self._sizes[self.place_of[plant]]
        if group is not None:
            first, size = self.names.index((plant, group), first), 1
        return slice(first, first + size)

    def by_group(self, key: str) -> Floats:
        """A key of each group; NaN, which no comparison trips, where it is absent."""
        return np.array([getattr(group, key) for group in self.groups], dtype=float)

    def by_plant(self, key: str) -> Floats:
        """A key of each plant; NaN where it is absent."""
        return np.array([getattr(plant, key) for plant in self.case.plants], dtype=float)

    def by_step(self, values: list[Any]) -> Floats:
        """A column for each value that is one number, one a step or absent (NaN)."""
        return np.array([self.case.per_step(value, np.nan) for value in values]).T

    def report(
        self,
        rule: str,
        scope: str,
        broken: NDArray[np.bool_],
        value: Floats,
        limit: Floats | float,
        unit: str,
        wording: str,
    ) -> Iterator[Violation]:
        """A violation for each true entry of `broken`, whose columns are those of `scope`."""
        if not broken.any():
            return
        value, limit = np.broadcast_to(value, broken.shape), np.broadcast_to(limit, broken.shape)
        for t, column in np.argwhere(broken).tolist():
            plant, group = self.names[column] if scope == "group" else (None, None)
            if scope in {"plant", "horizon"}:
                plant = self.case.plants[column].name
            found, allowed = float(value[t, column]), float(limit[t, column])
            detail = wording.format(shown(found), shown(allowed))
            step = None if scope == "horizon" else t + 1
            yield Violation(rule, plant, group, step, abs(found - allowed), unit, detail)


def shown(value: float) -> str:
    return f"{round(value, 6):.10g}"
