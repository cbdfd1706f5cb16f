"""Forebays in the rows: lines in the volume where they are straight, and else variables of their own."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from hydrouc_evo.problems._case.case import Plant
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, forebay_m

from .envelope.tightening import volume_limits
from .instance import Floats, Instance
from .model import Model
from .variables import FOREBAY, NONE, VOLUME, Expression, variable

LATE = {"start": 0.0, "middle": 0.5, "end": 1.0}  # by `head_at`: the last volume's weight in a step's forebay


def forebay(instance: Instance) -> Expression:
    """At each step's end, in m, (T, P)."""
    river, (slope, level, curved) = instance.river, np.zeros((3, len(instance.case.plants)))
    for p in np.flatnonzero(river.stores):
        low, high = river.min_hm3[:, p].min(), min(river.max_hm3[:, p].max(), 1e12)
        knots = [volume for volume, _ in instance.case.plants[p].forebay_table or () if low < volume < high]
        curved[p] = bool(knots) or any((instance.case.plants[p].forebay_by_volume or ())[2:])
        if not curved[p]:
            at_low, at_high = np.nan_to_num(forebay_m(instance.case.plants[p], [low, high]))
            slope[p] = (at_high - at_low) / max(high - low, 1e-12)
            level[p] = at_low + slope[p] * (river.initial_hm3[p] - low)
    line = (variable(instance, VOLUME) * (slope * HM3_PER_M3S_HOUR)).plus(level)
    return line + variable(instance, FOREBAY) * curved


def linearised_levels(instance: Instance, model: Model, volume_hm3: Floats) -> Model:
    """Without FOREBAY: each is taken as its tangent at these volumes, (T, P)."""
    return _between_lines(instance, model, volume_hm3 - 1e-4, volume_hm3 + 1e-4)


def relaxed_levels(instance: Instance, model: Model) -> Model:
    """Without FOREBAY, and with its rows widened so that every schedule that meets the rules meets them."""
    if FOREBAY not in model.water.kind:
        return model
    volumes = volume_limits(instance, np.zeros(model.sites))
    return _between_lines(
        instance, model, np.minimum(volumes.low, volumes.high), np.minimum(volumes.high, 1e9)
    )


def _between_lines(instance: Instance, model: Model, low_hm3: Floats, high_hm3: Floats) -> Model:
    """Over such a range of volumes, a forebay lies between two lines that are parallel to its chord."""
    if not (sites := np.argwhere(model.columns(FOREBAY) != NONE)).size:
        return model
    (step, plant), size = sites.T, model.matrix.shape[1]
    lines = np.array([_lines(instance.case.plants[p], low_hm3[t, p], high_hm3[t, p]) for t, p in sites])
    slope, under, over = lines.T
    levels, volumes = (model.columns(kind)[step, plant] for kind in (FOREBAY, VOLUME))
    to_volume = sparse.csr_array((slope * HM3_PER_M3S_HOUR, (levels, volumes)), (size, size))
    terms = model.matrix[:, levels]
    middle, room = (
        terms @ ((under + over) / 2 + slope * instance.river.initial_hm3[plant]),
        abs(terms) @ (over - under) / 2,
    )
    matrix = model.matrix + model.matrix @ to_volume
    widened = replace(
        model, matrix=matrix, lower=model.lower - middle - room, upper=model.upper - middle + room
    )
    return widened.with_columns(model.kinds != FOREBAY)


def _lines(plant: Plant, low: float, high: float) -> tuple[float, float, float]:
    """The chord's slope, and the least and the most of  forebay − slope · volume."""
    slope = float(np.diff(forebay_m(plant, [low, high]))[0]) / max(high - low, 1e-12)
    turns = (Polynomial(plant.forebay_by_volume or (0.0,)).deriv() - slope).trim().roots().real
    volumes = np.clip([low, high, *turns, *(volume for volume, _ in plant.forebay_table or ())], low, high)
    rest = forebay_m(plant, volumes) - slope * volumes
    return slope, rest.min(), rest.max()
