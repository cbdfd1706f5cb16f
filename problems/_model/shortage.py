"""Proofs by arithmetic that a river has too little water or too much, or that a head is too low."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import first_backwater_m, first_forebay_m, tailrace_m

from .envelope.tightening import tighten_bounds, volume_limits
from .instance import Instance
from .wording import shown, step_name

_CLEAR = 1e-5  # hm³, m³/s or MW: a smaller shortfall may be rounding, and proves nothing
_POOR = 0.5  # a share of the first head, for η·h; a plant with water enough for that needs no closer look


def water_causes(instance: Instance) -> Iterator[str]:
    river, plants, output_mw = instance.river, instance.case.plants, instance.output_shares[0]
    for plant, full_hm3 in zip(plants, river.max_hm3[-1], strict=True):
        if plant.final_volume_hm3 is not None and plant.final_volume_hm3 > full_hm3 + _CLEAR:
            yield (
                f"{plant.name}: its final_volume_hm3 of {shown(plant.final_volume_hm3)} is above its "
                f"max_volume_hm3 of {shown(full_hm3)} in the last step"
            )
            return
    limited = np.array([any(g.max_flow_m3s is not None for g in plant.groups) for plant in plants])
    if not (river.stores.any() or np.isfinite(river.max_outflow_m3s).any() or limited.any()):
        return
    below_m = first_backwater_m(instance.case)
    head_m = np.array(
        [first_forebay_m(p) - max(float(tailrace_m(p, 0.0)), below_m.get(p.name, -np.inf)) for p in plants]
    )
    ample = np.nan_to_num(output_mw / (K * _POOR * np.maximum(head_m, 1e-6)))
    doubtful = ((volume_limits(instance, ample).short > 0) | (ample > river.max_outflow_m3s)).any(axis=0)
    volumes, _, flow_m3s, most_mw = tighten_bounds(instance, (doubtful | limited) & output_mw.any(axis=0))

    for t, p in np.argwhere(output_mw > most_mw + _CLEAR):
        yield (
            f"{step_name(instance, t)}: {plants[p].name} must give at least {shown(output_mw[t, p])} MW but "
            f"its head and its limits on flow allow at most {shown(most_mw[t, p])} MW: "
            f"{shown(output_mw[t, p] - most_mw[t, p])} MW short"
        )
    for t, p in np.argwhere((over_m3s := flow_m3s - river.max_outflow_m3s) > _CLEAR):
        yield (
            f"{step_name(instance, t)}: {plants[p].name} must give at least {shown(output_mw[t, p])} MW, "
            f"which takes {shown(flow_m3s[t, p])} m³/s or more, but its max_outflow_m3s is "
            f"{shown(river.max_outflow_m3s[t, p])}: {shown(over_m3s[t, p])} m³/s over"
        )
    for p in river.order:
        for t in np.flatnonzero(volumes.short[:, p] > _CLEAR):
            yield _too_little(instance, int(t), p, volumes.short[:, p], flow_m3s[:, p])
        for t in np.flatnonzero(volumes.over[:, p] > _CLEAR).tolist():
            limit = "max_outflow_m3s" if np.isfinite(river.max_outflow_m3s[t, p]) else "max_spill_m3s"
            yield (
                f"{step_name(instance, t)}: {plants[p].name} cannot let out what flows in ({limit}) and "
                f"stay under its max_volume_hm3 of {shown(river.max_hm3[t, p])}: "
                f"{shown(volumes.over[t, p])} hm³ over"
            )


def _too_little(instance: Instance, t: int, p: int, short_hm3: np.ndarray, flow_m3s: np.ndarray) -> str:
    river, plant = instance.river, instance.case.plants[p]
    final = t == len(short_hm3) - 1 and plant.final_volume_hm3 == river.min_hm3[t, p]
    turbined, least = flow_m3s[: t + 1], river.min_outflow_m3s[: t + 1, p]
    uses = ["the output that it must give"] * bool((turbined > least).any())
    uses += ["its min_outflow_m3s"] * bool((least > turbined).any())
    worst = int(short_hm3.argmax())
    later = f", and {shown(short_hm3[worst])} hm³ by {step_name(instance, worst)}"
    needs = f"for {' and '.join(uses)}, " * bool(uses)
    return (
        f"{step_name(instance, t)}: {plant.name} has too little water {needs}to keep its "
        f"{'final' if final else 'min'}_volume_hm3 of {shown(river.min_hm3[t, p])} with all that can reach "
        f"it by then: {shown(short_hm3[t])} hm³ short{later * bool(short_hm3[worst] > short_hm3[t] + _CLEAR)}"
    )
