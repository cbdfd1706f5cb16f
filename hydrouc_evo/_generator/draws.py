"""Random numbers, and the rounding of what is written."""

import math
import random


class Draws:
    """A stream for each `purpose`, so that an option changes only its own part of a case."""

    def __init__(self, seed: int, purpose: str) -> None:
        self._next = random.Random(f"{seed}/{purpose}").random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def skewed(self, low: float, high: float) -> float:
        """Mostly near `low`, as sizes are."""
        share = self._next()
        return low + (high - low) * share * share

    def whole(self, low: int, high: int) -> int:
        """From `low` to `high`, both included."""
        return low + int((high - low + 1) * self._next())

    def chance(self, probability: float) -> bool:
        return self._next() < probability


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def down(value: float, per_unit: int = 10) -> float:
    return math.floor(value * per_unit) / per_unit


def up(value: float, per_unit: int = 10) -> float:
    return math.ceil(value * per_unit) / per_unit
