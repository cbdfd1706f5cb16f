"""The rules that only the physics can judge. What is unknown is NaN, and trips none of them."""

from collections.abc import Iterator

import numpy as np

from .schedule import CheckedSchedule, Violation, shown

# Each with a hair more, so that a miss of exactly the allowance is not decided by binary rounding.
_ALLOWANCE_HM3 = 0.001 + 1e-9
_ALLOWANCE_M3S = 0.01 + 1e-9


def _roots(s: CheckedSchedule) -> Iterator[Violation]:
    rootless = s.operation.rootless
    power = s.plant_sums(np.abs(s.mw))
    for t, p in np.argwhere(rootless).tolist():
        level = s.operation.forebay_m[t, p]
        where = (
            "at the levels that it brings about" if np.isnan(level) else f"with the forebay at {level:.3f} m"
        )
        detail = (
            f"no flow gives the plant's output ({shown(power[t, p])} MW) {where}, "
            "so what depends on that flow is unknown"
        )
        yield Violation("no root", s.case.plants[p].name, None, t + 1, float(power[t, p]), "MW", detail)
    if s.case.objective == "physics":
        no_origin = np.isnan(s.physical_lop_mw) & np.isfinite(s.operation.flow_m3s)
        wording = "no flow gives min_mw ({}), from which the loss is measured"
        yield from s.report("no root", "group", no_origin, s.by_group("min_mw"), 0, "MW", wording)


def _unit_flows(s: CheckedSchedule) -> Iterator[Violation]:
    flow = s.operation.unit_flow_m3s
    for key, side, sign in (("min_flow_m3s", "below", -1), ("max_flow_m3s", "above", 1)):
        limit = s.by_group(key)
        broken = (s.units_on > 0) & (sign * (flow - limit) > _ALLOWANCE_M3S)
        wording = f"a unit's flow ({{}} m³/s) is {side} {key} ({{}})"
        yield from s.report("unit flows", "group", broken, flow, limit, "m³/s", wording)


def _volumes(s: CheckedSchedule) -> Iterator[Violation]:
    volume = s.operation.volume_hm3
    least = s.by_step([plant.min_volume_hm3 or 0.0 for plant in s.case.plants])
    wording = "the volume ({} hm³) is below min_volume_hm3 ({})"
    yield from s.report("volume", "plant", least - volume > _ALLOWANCE_HM3, volume, least, "hm³", wording)
    final = s.by_plant("final_volume_hm3")
    broken = final - volume > _ALLOWANCE_HM3
    broken[:-1] = False
    wording = "the volume ({} hm³) is below final_volume_hm3 ({})"
    yield from s.report("final volume", "plant", broken, volume, final, "hm³", wording)


def _outflows(s: CheckedSchedule) -> Iterator[Violation]:
    spill = s.operation.spill_m3s
    for rule, flow in (("outflow", s.operation.turbined_m3s + spill), ("spill", spill)):
        key = f"max_{rule}_m3s"
        limit = s.by_step([getattr(plant, key) for plant in s.case.plants])
        wording = f"the {rule} ({{}} m³/s) is above {key} ({{}})"
        yield from s.report(rule, "plant", flow - limit > _ALLOWANCE_M3S, flow, limit, "m³/s", wording)


WATER_RULES = (_roots, _unit_flows, _volumes, _outflows)
