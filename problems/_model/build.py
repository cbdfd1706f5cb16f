"""The model of an instance, from its rules; and a schedule as values of its variables."""

from dataclasses import replace

import numpy as np

from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, forebay_m

from .instance import Counts, Floats, Instance
from .model import Model
from .presolve import within_counts
from .rules import RULES
from .variables import NONE, OUTPUT, TURBINED, VOLUME, WATER


def model_of(instance: Instance) -> Model:
    """The model for solvers that keep to `instance.count_limits`."""
    if "presolved" not in instance.memo:
        instance.memo["presolved"] = within_counts(stated_model(instance), *instance.count_limits)
    return instance.memo["presolved"]


def stated_model(instance: Instance) -> Model:
    """Every row of every rule."""
    if "stated" not in instance.memo:
        blocks = (block for rule in RULES for block in rule.rows(instance))
        instance.memo["stated"] = _rest(instance) if instance.origin else Model.of(instance, list(blocks))
    return instance.memo["stated"]


def values_of(
    instance: Instance, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None
) -> Floats:
    """The model's variables under a schedule of the first len(units_on) steps; 0 in later steps."""
    water, change, steps = stated_model(instance).water, instance.changes(units_on), len(units_on)
    cells, sites = np.zeros((4, *instance.shape)), np.zeros((len(WATER), *instance.river.inflow_m3s.shape))
    cells[:, :steps] = units_on * unit_mw, units_on, np.maximum(change, 0), np.maximum(-change, 0)
    if len(water.kind):
        physics, own = instance.simulate(units_on, unit_mw, spill_m3s)
        risen = (physics.volume_hm3[own] - instance.river.initial_hm3) / HM3_PER_M3S_HOUR
        pumped = instance.by_plant(np.where(instance.generates, 0.0, np.abs(physics.flow_m3s[own])))
        levels = np.transpose(
            [forebay_m(plant, physics.volume_hm3[own, p]) for p, plant in enumerate(instance.case.plants)]
        )
        sites[:, :steps] = physics.turbined_m3s[own], physics.spill_m3s[own], pumped, risen, levels
    return np.append(cells, sites[water.kind - TURBINED, water.step, water.plant])


def rounding_mw(instance: Instance, units_on: Counts, unit_mw: Floats) -> Floats:
    """What a stored schedule's rounding may have cost a plant in each step. A re-plan forgives it."""
    return np.minimum(np.abs((units_on * unit_mw).sum(axis=1) - instance.load_mw[: len(units_on)]), 1e-4)


def _rest(instance: Instance) -> Model:
    """The whole horizon's model, with the steps that have run fixed as they ran."""
    whole, past, steps = instance.origin, instance.past, instance.first_step
    assert whole is not None and past is not None
    model, origin = stated_model(whole), values_of(whole, *past)
    volumes = model.columns(VOLUME)[:, whole.river.stores]
    origin[volumes[steps:]] = origin[volumes[steps - 1]]
    rounding = np.outer(rounding_mw(whole, *past[:2]), 1 / np.bincount(whole.plant_of)[whole.plant_of])
    room = abs(model.matrix[:, OUTPUT : rounding.size]) @ rounding.ravel() * (model.lower < model.upper)
    model = replace(model, lower=model.lower - room, upper=model.upper + room)
    model = model.shifted(origin).take(model.last_steps >= steps).with_columns(model.steps >= steps)
    step = np.where(model.labels.step == NONE, NONE, np.maximum(model.labels.step - steps, 0))
    return replace(
        model,
        labels=model.labels._replace(step=step),
        water=model.water._replace(step=model.water.step - steps),
        sites=instance.river.inflow_m3s.shape,
    )
