"""The axes on which runs are compared, whose times and distances from the best span many decades."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._instance.instance import Floats

from .style import Spec, axis

SOONEST_SECONDS = 1e-3
_LINEAR_BELOW = 1e-4


def on_excess_axis(excess: ArrayLike) -> Floats:
    """Where a share above the best cost stands on EXCESS_AXIS: linear near 0, and logarithmic beyond."""
    return np.arcsinh(np.asarray(excess, dtype=float) / _LINEAR_BELOW)


_SHARES = [0, *(m * 10.0**k for k in range(-4, 3) for m in (1, 3))]
EXCESS_AXIS = axis(
    "Cost above the best found (%)",
    tickvals=on_excess_axis(_SHARES).tolist(),
    ticktext=[f"{100 * share:,g}" for share in _SHARES],
    autorangeoptions={"include": [-0.2, 1.1]},
)


def seconds_axis(first: float, last: float) -> Spec:
    """Logarithmic, and at least a decade long, so that it has ticks."""
    high = np.log10(max(last, SOONEST_SECONDS))
    low = min(np.log10(max(first, SOONEST_SECONDS)), high - 1)
    room = 0.03 * (high - low)
    ticks = {"dtick": "D2", "minorloglabels": "complete", "showgrid": True}
    return axis("Search time (s)", type="log", range=[low - room, high + room], **ticks)
