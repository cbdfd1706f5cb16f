"""The keys of a plant and its reservoir."""

from typing import Annotated, Any, ClassVar

from pydantic import FailFast, model_validator

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from . import values as v
from .group import EFFICIENCY_KEYS, FLOW_LIMIT_KEYS, Group
from .relations import check_names, check_one_of, check_order, given
from .section import Section
from .values import show

TAILRACE_KEYS = ("tailrace_m", "tailrace_table")
FOREBAY_KEYS = ("forebay_m", "forebay_by_volume", "forebay_table")
_VOLUME_KEYS = ("min_volume_hm3", "max_volume_hm3", "final_volume_hm3", "water_value", *FOREBAY_KEYS[1:])
_FLOW_KEYS = ("inflow_m3s", "min_outflow_m3s", "max_outflow_m3s", "max_spill_m3s")
PLANT_KEYS_BY_STEP = ("min_mw", "max_mw", "ramp_mw_per_hour", "min_volume_hm3", "max_volume_hm3", *_FLOW_KEYS)
RIVER_KEYS = (
    *("initial_volume_hm3", *_VOLUME_KEYS, *_FLOW_KEYS),
    *("downstream", "travel_hours", "past_outflow_m3s", "spill_raises_tailrace", "water_cost", "backwater"),
)


class Conduit(Section):
    """A tunnel or penstock that groups share. Each of their units loses `loss` times its flow squared."""

    _kind: ClassVar[str] = "conduit"

    loss: v.Amount
    groups: v.Names | None = None

    def _check(self) -> None:
        if self.groups and len(set(self.groups)) < len(self.groups):
            raise InputError(f"groups ({show(self.groups)}) names a group twice")


class Plant(Section):
    """Groups that share a forebay and a tailrace. Fields are the case file's keys."""

    _kind: ClassVar[str] = "plant"

    name: v.Name
    forebay_m: v.Level | None = None
    tailrace_m: v.Quartic | None = None
    energy_target_mwh: v.Amount | None = None
    min_mw: v.MwByStep | None = None
    max_mw: v.MwByStep | None = None
    ramp_mw_per_hour: v.AmountByStep | None = None
    initial_mw: v.Mw | None = None
    tailrace_table: v.Levels | None = None
    forebay_by_volume: v.Quartic | None = None
    forebay_table: v.Levels | None = None
    initial_volume_hm3: v.Volume | None = None
    min_volume_hm3: v.VolumeByStep | None = None
    max_volume_hm3: v.VolumeByStep | None = None
    final_volume_hm3: v.Volume | None = None
    inflow_m3s: v.NetFlowByStep | None = None
    downstream: v.Name | None = None
    travel_hours: v.Hours | None = None
    past_outflow_m3s: v.PastOutflow | None = None
    min_outflow_m3s: v.FlowByStep | None = None
    max_outflow_m3s: v.FlowByStep | None = None
    max_spill_m3s: v.FlowByStep | None = None
    spill_raises_tailrace: v.Flag | None = None
    water_cost: v.Amount | None = None
    water_value: v.WaterValue | None = None
    backwater: v.Flag | None = None
    reference_mwh: v.Amount | None = None  # another schedule's energy, which the report sets beside ours
    conduits: tuple[Conduit, ...] | None = None
    groups: Annotated[tuple[Group, ...], FailFast()]

    @model_validator(mode="before")
    @classmethod
    def _let_a_reservoir_do_without_groups(cls, keys: Any) -> Any:
        stores = isinstance(keys, dict) and keys.get("initial_volume_hm3") is not None
        return {"groups": ()} | keys if stores else keys

    def _check(self) -> None:
        if self.groups or self.initial_volume_hm3 is None:
            check_names("group", self.groups)
        elif not given(self, ("water_cost", "final_volume_hm3", "water_value")):
            raise InputError(
                "a reservoir without groups needs water_cost or final_volume_hm3, or water_value"
            )
        names = [group.name for group in self.groups]
        for name in (name for conduit in self.conduits or () for name in conduit.groups or ()):
            if name not in names:
                raise InputError(
                    f"a conduit's groups names {name!r}, which is no group; {did_you_mean(name, names)}"
                )
        if self.backwater and self.downstream is None:
            raise InputError("backwater needs downstream")
        if any(group.pump for group in self.groups) and (
            self.initial_volume_hm3 is None or self.travel_hours
        ):
            raise InputError("a pump needs a reservoir, which initial_volume_hm3 gives, and no travel_hours")
        for name in ("mw", "volume_hm3", "outflow_m3s"):
            low, high = f"min_{name}", f"max_{name}"
            check_order(low, getattr(self, low), high, getattr(self, high))
        check_one_of(self, *TAILRACE_KEYS)
        check_one_of(self, *FOREBAY_KEYS)
        if self.initial_volume_hm3 is None and (keys := given(self, _VOLUME_KEYS)):
            raise InputError(f"{keys[0]} needs a reservoir, which initial_volume_hm3 gives")
        if self.travel_hours and self.downstream is None:
            raise InputError(f"travel_hours ({show(self.travel_hours)}) needs downstream")
        if self.travel_hours and self.past_outflow_m3s is None:
            raise InputError(
                f"travel_hours ({show(self.travel_hours)}) needs past_outflow_m3s, the water on its way"
            )


def missing_physics(plant: Plant, group: Group) -> list[str]:
    """The keys that the group's flow would need and the case does not give."""
    keys = {
        "the plant's forebay_m": given(plant, FOREBAY_KEYS),
        "the plant's tailrace_m": given(plant, TAILRACE_KEYS),
        "penstock_loss": given(group, ["penstock_loss"]),
        "efficiency": given(group, EFFICIENCY_KEYS),
        "max_efficiency": given(group, ["max_efficiency", "efficiency_curves"]),
    }
    return [key for key, ways in keys.items() if not ways]


def has_plain_physics(plant: Plant, group: Group) -> bool:
    """Whether the group's flow has no limits, and follows from polynomials in output and flow alone."""
    waterways = plant.tailrace_table or plant.conduits or plant.backwater or group.pump
    return not (waterways or given(group, (*EFFICIENCY_KEYS[1:], *FLOW_LIMIT_KEYS)))
