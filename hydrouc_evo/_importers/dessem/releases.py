"""Outflows that a river allows, by a linear program that knows nothing of units: any outflow can be spilt.

Where the limits cannot all hold it breaks the least of them, and it stays as near as it can to the outflows
that are wanted.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._model.river import River
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

# Penalties for the same volume of violation, from the first goal to be given up to the last. Water that
# is moved passes many plants, so each penalty is far above the one before.
_EVEN, _NEAR, _FAR, _FINAL, _FLOOD, _LIMIT, _WITHDRAWAL = 0.4, 1.0, 3.0, 50.0, 2e3, 1e4, 3e5
_NEAR_SHARE = 0.25  # of the wanted mean


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    """One plant's water. Arrays go by step, and a limit that is absent is 0 or infinite."""

    initial_hm3: float
    min_hm3: float
    full_hm3: float
    max_hm3: Floats  # under `full_hm3` where room is kept for a flood
    final_hm3: float
    inflow_m3s: Floats
    min_outflow_m3s: Floats
    max_outflow_m3s: Floats
    max_spill_m3s: Floats
    wanted_m3s: Floats
    turbined_share: float  # of the outflow, at most
    downstream: int | None = None
    travel_hours: float | None = None
    past_m3s: float | list[tuple[float, float]] | None = None


class PlannedRelease(NamedTuple):
    """One plant's part in the plan, by step."""

    outflow_m3s: Floats
    volume_hm3: Floats
    lacking_m3s: Floats  # of its withdrawals and evaporation, which there is no water for
    arriving_m3s: Floats  # its outflow, past and planned, as it reaches the plant below


def plan_releases(reservoirs: Mapping[int, Reservoir], hours: Floats) -> dict[int, PlannedRelease]:
    """The plan for `reservoirs`, which hold every plant that any of them names as its `downstream`."""
    each, steps = list(reservoirs.values()), len(hours)
    size, lengths = len(each) * steps, np.tile(hours, len(each))
    routes = [_routing(reservoir, hours) for reservoir in each]
    places = {code: place for place, code in enumerate(reservoirs)}

    def stacked(name: str) -> Floats:
        return np.concatenate([np.broadcast_to(getattr(reservoir, name), steps) for reservoir in each])

    # A row for each plant and step, in m³/s. Volumes are in m³/s for an hour, counted from the initial one.
    inflow = stacked("inflow_m3s")
    transfer = sparse.lil_array((size, size))
    for place, (reservoir, (routing, earlier)) in enumerate(zip(each, routes, strict=True)):
        if reservoir.downstream is not None:
            first, entries = steps * places[reservoir.downstream], routing.tocoo()
            transfer[first + entries.row, steps * place + entries.col] = entries.data
            inflow[first : first + steps] += earlier
    one, plants = sparse.eye_array(size, format="csc"), sparse.eye_array(len(each))
    outflow = one - transfer.tocsc()
    change = sparse.diags_array(1 / hours) @ (sparse.eye_array(steps) - sparse.eye_array(steps, k=-1))
    volume = sparse.kron(plants, change, format="csc")
    least, flood, full, final = (
        (stacked(name) - stacked("initial_hm3")) / HM3_PER_M3S_HOUR
        for name in ("min_hm3", "max_hm3", "full_hm3", "final_hm3")
    )
    final = np.where(np.arange(size) % steps == steps - 1, final, least)
    wanted, low, high = stacked("wanted_m3s"), stacked("min_outflow_m3s"), stacked("max_outflow_m3s")
    # Between clashing limits, the total violation is the same everywhere.
    low, high = np.minimum(low, high), np.maximum(low, high)
    near = _NEAR_SHARE * np.repeat(wanted.reshape(-1, steps).mean(axis=1), steps)
    stores = (full > least) * lengths  # a plant without storage cannot choose its outflow
    shape = sparse.block_diag([reservoir.wanted_m3s[:, None] for reservoir in each])
    water = shape.T @ stores

    # Each block of variables: its columns in the balance and deviation rows, its cost and upper bound.
    blocks: list[tuple[Any, Any, Any, Any]] = [
        (outflow, one, -_LIMIT * lengths, low),
        (outflow, one, 0, high - low),
        (outflow, one, _LIMIT * lengths, np.inf),
        (volume, None, -_FINAL, final - least),
        (volume, None, 0, flood - final),
        (volume, None, _FLOOD, full - flood),
        (-one, None, _WITHDRAWAL * lengths, np.maximum(-stacked("inflow_m3s"), 0)),
        *((None, sign * one, _NEAR * stores, near) for sign in (1, -1)),
        *((None, sign * one, _FAR * stores, np.inf) for sign in (1, -1)),
        *((None, sign * shape, _EVEN * water, np.inf) for sign in (1, -1)),
    ]
    widths = [(block[0] if block[1] is None else block[1]).shape[1] for block in blocks]
    cost, top = (
        np.concatenate(
            [np.broadcast_to(block[k], width) for block, width in zip(blocks, widths, strict=True)]
        )
        for k in (2, 3)
    )
    solved = linprog(
        cost,
        A_eq=sparse.block_array([[block[k] for block in blocks] for k in (0, 1)]),
        b_eq=np.concatenate([inflow - volume @ least, wanted]),
        bounds=np.column_stack([np.zeros(len(top)), top]),
    )
    if not solved.success:
        raise RuntimeError(f"no outflows fit the river: {solved.message}")
    parts = solved.x[: 7 * size].clip(min=0).reshape(7, len(each), steps)
    outflows, volumes = parts[:3].sum(axis=0), HM3_PER_M3S_HOUR * parts[3:6].sum(axis=0)
    return {
        code: PlannedRelease(
            outflows[p], each[p].min_hm3 + volumes[p], parts[6, p], routing @ outflows[p] + earlier
        )
        for p, (code, (routing, earlier)) in enumerate(zip(reservoirs, routes, strict=True))
    }


def _routing(reservoir: Reservoir, hours: Floats) -> tuple[sparse.csr_array, Floats]:
    """How each step's outflow arrives in each step below, and what arrives from before the first."""
    keys: dict[str, Any] = {"initial_volume_hm3": 0, "water_cost": 0}
    way: dict[str, Any] = {"travel_hours": reservoir.travel_hours, "past_outflow_m3s": reservoir.past_m3s}
    pair = Plant(name="above", downstream="below", **way, **keys), Plant(name="below", **keys)
    # Without units this is no valid case, but its river is whole.
    river = River.of(Case.model_construct(load_mw=(0,) * len(hours), step_hours=tuple(hours), plants=pair))
    return river.routing[0], river.inflow_m3s[:, 1]
