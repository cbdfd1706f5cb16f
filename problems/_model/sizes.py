"""Typical sizes, by which solvers scale the variables and weigh one row's miss against another's."""

import numpy as np

from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, first_forebay_m, forebay_m, tailrace_m

from .instance import Floats, Instance
from .model import Model
from .variables import FOREBAY, VOLUME


def mw_per_m3s(instance: Instance) -> Floats:
    """About what 1 m³/s gives at each plant, (P,); 0 where it has no physics."""
    heads = [first_forebay_m(plant) - float(tailrace_m(plant, 0.0)) for plant in instance.case.plants]
    return 0.9 * K * np.maximum(np.nan_to_num(heads), 0.0)


def variable_mwh(instance: Instance, model: Model, flow_mw: Floats | None = None) -> Floats:
    """The MWh that one unit of each variable stands for.

    Water stands for what it gives on its whole way down, where 1 m³/s gives `flow_mw` at each plant.
    """
    water, hours, feeds = model.water, instance.hours, instance.river.feeds
    output, unit = np.outer(hours, np.ones(instance.shape[1])), np.outer(hours, instance.max_mw)
    if not len(water.kind):
        return np.ravel([output, unit, unit, unit])
    mw = np.maximum(mw_per_m3s(instance), K) if flow_mw is None else flow_mw.copy()
    for p in reversed(instance.river.order):
        mw[p] += mw[feeds[p]] * (feeds[p] >= 0)
    per_unit = np.select(
        [water.kind == VOLUME, water.kind == FOREBAY],
        [1.0, volume_per_metre(instance)[water.plant]],
        hours[water.step],
    )
    return np.append([output, unit, unit, unit], mw[water.plant] * per_unit)


def volume_per_metre(instance: Instance) -> Floats:
    """About how many m³/s for an hour raise each forebay by a metre, (P,)."""
    volumes = np.nan_to_num(instance.river.initial_hm3)[:, None] * [0.9, 1.1] + [-0.01, 0.01]
    rise = [np.ptp(forebay_m(plant, own)) for plant, own in zip(instance.case.plants, volumes, strict=True)]
    return np.ptp(volumes, axis=1) / np.fmax(rise, 0.01) / HM3_PER_M3S_HOUR


def dearest_slack(instance: Instance, model: Model) -> float:
    """The most that a slack costs, or earns, for each MWh that it stands for."""
    if not len(model.slacks.row):
        return 0.0
    return float(
        np.max(np.abs(model.slacks.cost) / model.row_sizes(variable_mwh(instance, model))[model.slacks.row])
    )
