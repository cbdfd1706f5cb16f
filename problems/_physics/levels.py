"""A plant's forebay and tailrace, and the defaults that follow from them."""

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.keys import CaseKeys
from hydrouc_evo.problems._schema.plant import Plant, missing_physics

from .flow import Floats, K

HM3_PER_M3S_HOUR = 0.0036


def forebay_m(plant: Plant, volume_hm3: ArrayLike) -> Floats:
    """The forebay at these volumes; NaN if the plant has none."""
    constant = np.nan if plant.forebay_m is None else plant.forebay_m
    if plant.forebay_table is None and plant.forebay_by_volume is None:
        return np.full(np.shape(volume_hm3), constant)
    return _level(plant.forebay_table, plant.forebay_by_volume, volume_hm3)


def first_forebay_m(plant: Plant) -> float:
    constant = plant.forebay_m
    return float(forebay_m(plant, plant.initial_volume_hm3 or 0.0)) if constant is None else constant


def tailrace_m(plant: Plant, flow_m3s: ArrayLike) -> Floats:
    """r(Q) at these flows; NaN if the plant has none."""
    return _level(plant.tailrace_table, plant.tailrace_m, flow_m3s)


def max_efficiency(group: Group) -> float:
    """As given, or else the curves' highest point; NaN without either."""
    highest = (max(curve.efficiency) for curve in group.efficiency_curves or ())
    return group.max_efficiency or max(highest, default=np.nan)


def backwater_from(case: CaseKeys) -> dict[str, int]:
    """For each plant with backwater, by name, the place of the plant whose forebay holds its tailrace up."""
    places: dict[str | None, int] = {plant.name: p for p, plant in enumerate(case.plants)}
    return {plant.name: places[plant.downstream] for plant in case.plants if plant.backwater}


def first_backwater_m(case: CaseKeys) -> dict[str, float]:
    """For each plant with backwater, by name, the first forebay below it."""
    return {name: first_forebay_m(case.plants[p]) for name, p in backwater_from(case).items()}


def head_volume_hm3(case: CaseKeys, start_hm3: Floats, end_hm3: Floats) -> Floats:
    """The volume that gives a step its forebay."""
    if case.head_at == "middle":
        return (start_hm3 + end_hm3) / 2
    return end_hm3 if case.head_at == "end" else start_hm3


def water_costs(case: CaseKeys, objective: str | None = None) -> Floats:
    """Each plant's cost of 1 hm³, under this objective or the case's: as given, or else its default."""
    free, backwater_m = (objective or case.objective) == "profit", first_backwater_m(case)

    def default(plant: Plant) -> float:
        """That of the energy that it could give; 0 without physics."""
        if free or not plant.groups or any(missing_physics(plant, group) for group in plant.groups):
            return 0.0
        head_m = first_forebay_m(plant) - max(
            float(tailrace_m(plant, 0.0)), backwater_m.get(plant.name, -np.inf)
        )
        mwh = K / HM3_PER_M3S_HOUR * max(map(max_efficiency, plant.groups)) * head_m
        return mwh * max(group.lop_cost or 0.0 for group in plant.groups)

    return np.array([default(p) if p.water_cost is None else p.water_cost for p in case.plants])


def _level(
    table: tuple[tuple[float, float], ...] | None, coefficients: tuple[float, ...] | None, at: ArrayLike
) -> Floats:
    x = np.asarray(at, float)
    return np.interp(x, *np.transpose(table)) if table else polynomial.polyval(x, coefficients or (np.nan,))
