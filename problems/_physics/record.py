"""What the physics says of a schedule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .flow import Floats


@dataclass(frozen=True, eq=False)
class Operation:
    """A schedule by the physics, with each plant's tailrace shared among its groups.

    Arrays hold NaN where the value is unknown or does not apply. A group that is off has no flow
    and no loss, and neither a net head nor an efficiency. A pump's power and flow are positive.
    """

    # Shape (steps, groups).
    unit_mw: Floats
    unit_flow_m3s: Floats
    flow_m3s: Floats  # of all the group's running units
    net_head_m: Floats
    efficiency: Floats
    tailrace_m: Floats
    lop_efficiency_mw: Floats
    lop_tailrace_mw: Floats
    lop_penstock_mw: Floats
    # Shape (steps, plants).
    inflow_m3s: Floats  # into a reservoir, with what arrives from upstream
    turbined_m3s: Floats
    pumped_m3s: Floats  # into its reservoir, from the one below
    spill_m3s: Floats  # planned or forced
    volume_hm3: Floats  # at the step's end
    forebay_m: Floats  # at its start, or as `head_at` says
    rootless: NDArray[np.bool_]  # no flow gives the outputs, though all that they depend on is known
    # Totals.
    water_by_plant_hm3: dict[str, float | None]
    water_hm3: float | None
    spill_hm3: float | None
    lop_mwh: float | None
