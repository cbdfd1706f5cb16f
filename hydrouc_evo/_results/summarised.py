"""What the results of `solve`, `pareto` and `compare` read from their summaries in the same way."""

from __future__ import annotations

import copy
from typing import Any


class Summarised:
    _summary: dict[str, Any]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on this result."""
        return tuple(self._summary["warnings"])

    @property
    def summary(self) -> dict[str, Any]:
        """A copy of the figures in `summary.json`."""
        return copy.deepcopy(self._summary)


class Searched(Summarised):
    @property
    def seconds(self) -> float:
        """Wall time from the case being read, without one-time compilation."""
        return self._summary["seconds"]

    @property
    def stop_reason(self) -> str:
        """What ended the run."""
        return self._summary["stop_reason"]

    @property
    def cause(self) -> str | None:
        """Why there is no schedule."""
        return self._summary["cause"]
