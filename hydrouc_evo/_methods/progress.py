"""What a running search tells its caller."""

from dataclasses import dataclass
from typing import Literal

Stage = Literal["compiling", "bounding", "searching", "diagnosing"]


@dataclass(frozen=True)
class Progress:
    """The state of a run, as handed to the `progress` function of `solve`.

    `seconds` is its wall time so far, and `generation` the number bred. The `stage` "compiling" is sent once,
    and only when the kernels are not in the cache yet. `cost` is that of the best schedule so far; it and
    `bound` are None until there is one.
    """

    stage: Stage
    seconds: float = 0.0
    generation: int = 0
    cost: float | None = None
    bound: float | None = None
