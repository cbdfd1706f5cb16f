"""What is left of a whole instance once its first steps have run."""

from dataclasses import replace

import numpy as np

from hydrouc_evo.problems._input.errors import InputError

from .build import model_of, rounding_mw
from .cost import cost_of
from .instance import Counts, Floats, Instance


def remaining(
    instance: Instance, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None
) -> Instance:
    """What is left once the first len(units_on) steps have run as given."""
    k, has_flows = len(units_on), model_of(instance).has_flows
    output_mw = instance.by_plant(units_on * unit_mw * instance.generates)
    change = instance.changes(units_on)

    def still_held(moves: Counts, window_from: Counts) -> Counts:
        since = np.vstack([np.cumsum(moves[::-1], axis=0)[::-1], np.zeros_like(moves[:1])])
        return np.take_along_axis(since, np.minimum(window_from[k:], k), axis=0)

    rounding_mwh = instance.hours[:k] @ rounding_mw(instance, units_on, unit_mw)
    left_mwh = instance.target_mwh - instance.hours[:k] @ output_mw + rounding_mwh
    budget = instance.max_switchings
    volume_hm3, outflow_m3s = instance.river.initial_hm3, np.zeros_like(output_mw)
    if has_flows.any():
        physics, steps = instance.simulate(units_on, unit_mw, spill_m3s)
        for t, p in np.argwhere(physics.rootless[steps] & has_flows)[:1]:
            raise InputError(
                f"{instance.case.plants[p].name}: no flow gives the output of step {t + 1}, "
                "which has already run, so the river after it is unknown"
            )
        volume_hm3 = physics.volume_hm3[steps][-1]
        outflow_m3s = (physics.turbined_m3s + physics.spill_m3s)[steps]
    return replace(
        instance,
        hours=instance.hours[k:],
        load_mw=instance.load_mw[k:],
        tradable_mw=instance.tradable_mw[k:],
        reserve_mw=instance.reserve_mw[k:],
        initial_units=units_on[-1],
        available=instance.available[k:],
        must_run=instance.must_run[k:],
        up_from=np.maximum(instance.up_from[k:] - k, 0),
        down_from=np.maximum(instance.down_from[k:] - k, 0),
        held_on=instance.held_on[k:] + still_held(np.maximum(change, 0), instance.up_from),
        held_off=instance.held_off[k:] + still_held(np.maximum(-change, 0), instance.down_from),
        target_mwh=left_mwh,
        plant_min_mw=instance.plant_min_mw[k:],
        plant_max_mw=instance.plant_max_mw[k:],
        ramp_mw=instance.ramp_mw[k:],
        initial_mw=output_mw[-1],
        max_switchings=None if budget is None else budget - int(np.abs(change).sum()),
        first_step=k,
        past_cost=cost_of(instance, units_on, unit_mw, spill_m3s),
        origin=instance,
        past=instance.whole(units_on, unit_mw, spill_m3s),
        river=instance.river.after(volume_hm3, outflow_m3s),
    )
