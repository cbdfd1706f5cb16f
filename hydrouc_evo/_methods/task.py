"""What `solve` hands to a method."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hydrouc_evo.problems._model.instance import Counts, Floats, Instance

from .clock import Clock
from .options import Options
from .own_algorithm import OwnAlgorithm
from .progress import Progress, Stage

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """A method plans the steps of `instance`; its costs and bounds include `instance.past_cost`.

    `start` is (units_on, unit_mw) for those steps, and may break rules. `operators` and `algorithm` are the
    user's own.
    """

    instance: Instance
    options: Options
    clock: Clock
    start: tuple[Counts, Floats] | None = None
    progress: Callable[[Progress], object] | None = None
    operators: Mapping[str, Any] = field(default_factory=dict)
    start_spill_m3s: Floats | None = None  # planned with the start, (steps, plants)
    algorithm: OwnAlgorithm | None = None
    proves: bool = True  # whether a bound is worth any time
    diagnoses: bool = True  # and the cause, if no schedule is found
    _logged: set[Stage] = field(default_factory=set)

    def with_options(self, **changes: Any) -> Task:
        return replace(self, options=self.options.model_copy(update=changes))

    def report(
        self, stage: Stage, generation: int = 0, cost: float | None = None, bound: float | None = None
    ) -> None:
        if cost is not None:
            self.clock.has_schedule = True
        if stage not in self._logged:
            self._logged.add(stage)
            _log.info("%s", stage)
        if self.progress is not None:
            self.progress(Progress(stage, self.clock.elapsed, generation, cost, bound))
