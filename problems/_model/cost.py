"""What a schedule costs by the model."""

from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .build import stated_model, values_of
from .instance import Counts, Floats, Instance


def cost_of(instance: Instance, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None) -> float:
    """The cost of the first len(units_on) steps, with that of the steps already run; NaN if unknown."""
    model, objective, hours = stated_model(instance), instance.objective, instance.hours[: len(units_on)]
    cost = instance.past_cost + instance.switching_cost(instance.changes(units_on)).sum()
    if objective.surface_loss:
        lop_mw = [surface(unit_mw[:, g], units_on[:, g]) for g, surface in enumerate(instance.surfaces)]
        cost += instance.lop_cost @ lop_mw @ hours
    if not objective.surface_loss or model.has_flows.any() or (spill_m3s is not None and spill_m3s.any()):
        physics, steps = instance.simulate(units_on, unit_mw, spill_m3s)
        paid_m3s = physics.spill_m3s + physics.turbined_m3s if objective.turbined_water else physics.spill_m3s
        cost += HM3_PER_M3S_HOUR * hours @ paid_m3s[steps] @ instance.river.water_cost
        if objective.physical_loss:
            lost_mw = physics.lop_efficiency_mw + physics.lop_tailrace_mw + physics.lop_penstock_mw
            cost += hours @ lost_mw[steps] @ instance.lop_cost
    if len(model.slacks.row):
        ended = model.take(model.last_steps < len(units_on))
        activity = ended.matrix @ values_of(instance, units_on, unit_mw, spill_m3s)
        cost += ended.slack_values(activity)[0] @ ended.slacks.cost
    return float(cost)
