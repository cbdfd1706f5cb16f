"""What a schedule decides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Schedule(NamedTuple):
    """Counts and outputs, each (steps, groups), and any planned spill, (steps, plants)."""

    units_on: NDArray[np.int64]
    unit_mw: NDArray[np.float64]
    spill_m3s: NDArray[np.float64] | None = None
