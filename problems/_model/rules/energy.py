"""A plant's energy over the horizon is at most its target."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import (
    plant_output,
)
from hydrouc_evo.problems._model.wording import CLEAR, limiting_rules, shown, step_name

ENERGY = Rule(
    "energy",
    ("", "energy_target_mwh"),
    "MWh",
    title="energy targets",
    advice=("", "raise the energy target{of} by {amount}"),
    price="target",
    structure=Structure.KNAPSACK,
)


def rows(instance: Instance) -> Iterator[Rows]:
    if np.isfinite(instance.target_mwh).any():
        energy = (plant_output(instance) * instance.hours[:, None]).over_horizon()
        yield ENERGY.rows(energy, upper=instance.target_mwh, of="plant")


def causes(instance: Instance) -> Iterator[str]:
    low, high = instance.output_limits
    target = instance.target_mwh
    left = f" left from {step_name(instance, 0)}" if instance.first_step else ""
    uncovered = instance.generation_limits[0][:, None] - (high.sum(axis=1, keepdims=True) - high)
    needed, most = (
        float(instance.hours @ instance.generation_limits[0]),
        np.minimum(target, instance.hours @ high).sum(),
    )
    if needed > most + CLEAR:
        yield (
            f"the load needs {shown(needed)} MWh but the plants' energy targets{left} and unit limits allow "
            f"{shown(most)} MWh: {shown(needed - most)} MWh short"
        )
    least = instance.hours @ np.maximum(low, uncovered)
    for p in np.flatnonzero(least > target + CLEAR):
        rules = [
            limiting_rules(instance, int(t), range(p, p + 1), False) for t in np.flatnonzero(low[:, p])[:1]
        ]
        rules += ["the load that the other plants cannot cover"] * bool((uncovered[:, p] > low[:, p]).any())
        reason = f" ({', '.join(rules)})" if rules else ""
        yield (
            f"{instance.case.plants[p].name} must give at least {shown(least[p])} MWh{reason} but its "
            f"energy target{left} is {shown(target[p])} MWh: {shown(least[p] - target[p])} MWh short"
        )
