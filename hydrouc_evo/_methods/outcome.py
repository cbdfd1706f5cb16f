"""What a method hands back to `solve`, before it is checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case


@dataclass(frozen=True)
class Outcome:
    """A method's best schedule, if it found one, and what it proved.

    `units_on` and `unit_mw` are (steps, groups), with groups in the order of the case.
    """

    stop_reason: str
    units_on: NDArray[np.int64] | None = None
    unit_mw: NDArray[np.float64] | None = None
    spill_m3s: NDArray[np.float64] | None = None  # planned, (steps, plants)
    bound: float | None = None
    infeasible: bool = False  # only with proof
    cause: str | None = None  # why there is no schedule
    # Each time the best cost fell: the seconds, that cost and, where counted, the two counts of
    # `SearchEffort`.
    history: tuple[tuple[float, ...], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # JSON values, added to the summary
    warnings: tuple[str, ...] = ()
    relaxed: Case | None = None  # the case that the schedule meets, if it misses rules of the one given
