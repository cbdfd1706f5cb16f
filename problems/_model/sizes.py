"""Typical sizes, by which solvers scale the variables and weigh one row's miss against another's."""

import numpy as np

from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import first_forebay_m, tailrace_m

from .instance import Floats, Instance
from .model import Model
from .variables import VOLUME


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
    return np.append(
        [output, unit, unit, unit], mw[water.plant] * np.where(water.kind == VOLUME, 1, hours[water.step])
    )
