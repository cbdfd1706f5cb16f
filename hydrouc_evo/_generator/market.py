"""A market whose prices follow the day's shape, and pumps that can gain from their spread."""

from .draws import Draws
from .plants import Keys, Site
from .witness import PlantPlan

_PUMP_EFFICIENCY = 0.9


def spot_market(shape: list[float], draws: Draws) -> Keys:
    """Unlimited. Its prices swing three times as far as demand, and so can be negative on a Sunday night."""
    mean = draws.between(40, 70)
    prices = [round(mean * (3 * share - 2 + draws.between(-0.05, 0.05)), 2) for share in shape]
    return {"name": "spot", "sell_price": prices, "buy_price": [round(price + 1, 2) for price in prices]}


def with_pumps(site: Site, plan: PlantPlan) -> PlantPlan:
    """Give the site a pump of fixed speed for each unit of its first group. The witness leaves them off."""
    turbine = site.groups[0]
    site.groups.append(
        {key: turbine[key] for key in ("units", "max_mw", "switch_cost", "penstock_loss")}
        | {"name": "Pumps", "pump": True, "min_mw": turbine["max_mw"], "initial_units": 0}
        | {"efficiency": [_PUMP_EFFICIENCY, 0, 0, 0, 0, 0], "max_efficiency": _PUMP_EFFICIENCY}
    )
    return PlantPlan([[*step, 0] for step in plan.units_on], [[*step, 0.0] for step in plan.unit_mw])
