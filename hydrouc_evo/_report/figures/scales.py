"""The axes on which runs are compared, whose efforts and distances from the best span many decades."""

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo._report.style import Spec, axis
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats

# The least that is drawn, the axis' title, and a value under the pointer.
_EFFORTS = {
    "seconds": (1e-3, "Search time (s)", "%{x:.3~f} s"),
    "evaluations": (1.0, "Evaluations (commitments priced)", "%{x:,.0f} evaluations"),
}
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


def soonest(by: str) -> float:
    """Where the axis of "seconds" or "evaluations" begins at the earliest."""
    if by not in _EFFORTS:
        raise InputError(f"by ({by!r}) should be {' or '.join(map(repr, _EFFORTS))}")
    return _EFFORTS[by][0]


def effort_hover(by: str) -> str:
    return _EFFORTS[by][2]


def effort_axis(by: str, first: float, last: float) -> Spec:
    """Logarithmic, and at least a decade long, so that it has ticks."""
    high = np.log10(max(last, soonest(by)))
    low = min(np.log10(max(first, soonest(by))), high - 1)
    room = 0.03 * (high - low)
    ticks = {"dtick": "D2" if high - low <= 3.2 else 1, "minorloglabels": "complete", "showgrid": True}
    return axis(_EFFORTS[by][1], type="log", range=[low - room, high + room], **ticks)
