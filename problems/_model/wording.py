"""Steps, amounts and rules as a cause of infeasibility names them."""

import numpy as np

from .instance import Instance

CLEAR = 1e-6  # MW or MWh: a smaller shortfall may be rounding, and proves nothing


def step_name(instance: Instance, t: int) -> str:
    return f"step {instance.first_step + t + 1}"


def shown(value: float) -> str:
    return f"{value:,.7f}".rstrip("0").rstrip(".") if abs(value) < 0.01 else f"{round(value, 3):,.10g}"


def limiting_rules(instance: Instance, t: int, plants: range, upper: bool) -> str:
    """The rules that set these plants' most (or least) output in step t."""
    rules: list[str] = []
    for p in plants:
        own = instance.plant_of == p
        limit = instance.output_limits[upper][t, p]
        by_units = (instance.most * instance.top_mw if upper else instance.fewest * instance.min_mw)[t, own]
        if limit == (instance.plant_max_mw if upper else instance.plant_min_mw)[t, p]:
            rules += ["plant limits"] * bool(upper or limit)
        elif abs(limit - by_units.sum()) > CLEAR:
            rules.append("ramp")
        else:
            rules += ["unit limits", *count_rules(instance, t, own, upper)]
    return ", ".join(dict.fromkeys(rules)) or "plant limits"


def count_rules(instance: Instance, t: int, groups: np.ndarray | slice, upper: bool) -> list[str]:
    if upper:
        applies = {
            "maintenance": instance.available[t] < instance.units,
            "minimum down time with history": instance.held_off[t] > 0,
        }
    else:
        applies = {
            "must-run": instance.must_run[t] > 0,
            "minimum up time with history": instance.held_on[t] > 0,
        }
    return [rule for rule, where in applies.items() if where[groups].any()]
