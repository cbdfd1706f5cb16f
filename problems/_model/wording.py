"""Steps and amounts as a cause of infeasibility names them."""

from .instance import Instance


def step_name(instance: Instance, t: int) -> str:
    return f"step {instance.first_step + t + 1}"


def shown(value: float) -> str:
    return f"{value:,.7f}".rstrip("0").rstrip(".") if abs(value) < 0.01 else f"{round(value, 3):,.10g}"
