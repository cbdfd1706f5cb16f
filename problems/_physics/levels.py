"""A plant's forebay and tailrace, and the defaults that follow from them."""

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from hydrouc_evo.problems._schema.group import Group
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


def water_cost(plant: Plant) -> float:
    """The cost of 1 hm³: as given, or else that of the energy that it could give. 0 without physics."""
    if plant.water_cost is not None:
        return plant.water_cost
    if not plant.groups or any(missing_physics(plant, group) for group in plant.groups):
        return 0.0
    head_m = first_forebay_m(plant) - float(tailrace_m(plant, 0.0))
    mwh = K / HM3_PER_M3S_HOUR * max(map(max_efficiency, plant.groups)) * head_m
    return mwh * max(group.lop_cost or 0.0 for group in plant.groups)


def _level(
    table: tuple[tuple[float, float], ...] | None, coefficients: tuple[float, ...] | None, at: ArrayLike
) -> Floats:
    x = np.asarray(at, float)
    return np.interp(x, *np.transpose(table)) if table else polynomial.polyval(x, coefficients or (np.nan,))
