"""Checks on how a section's keys stand to each other."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hydrouc_evo.problems._input.errors import InputError

from .section import Section
from .values import show


def given(section: Section, keys: Iterable[str]) -> list[str]:
    """Those of the keys that the section has."""
    return [key for key in keys if getattr(section, key) is not None]


def check_one_of(section: Section, *keys: str) -> None:
    if len(found := given(section, keys)) > 1:
        raise InputError(f"{' and '.join(found)} give the same thing; keep one")


def check_names(kind: str, sections: Sequence[Any]) -> None:
    if not sections:
        raise InputError(f"{kind}s is empty; at least one {kind} is needed")
    name, times = Counter(section.name for section in sections).most_common(1)[0]
    if times > 1:
        raise InputError(f"the {kind} name {name!r} is repeated; each {kind} needs its own")


def check_order(
    low_key: str,
    low: float | tuple[float, ...] | None,
    high_key: str,
    high: float | tuple[float, ...] | None,
    place: str = "",
) -> None:
    if low is None or high is None:
        return
    if isinstance(low, tuple) and isinstance(high, tuple) and len(low) != len(high):
        raise InputError(f"{place}{low_key} has {len(low)} values, but {high_key} has {len(high)}")
    above = np.greater(low, high)
    if above.any():
        step = int(above.argmax())
        values = [show(side[step] if isinstance(side, tuple) else side) for side in (low, high)]
        when = f" at step {step + 1}" if above.ndim else ""
        raise InputError(f"{place}{low_key} ({values[0]}) is above {high_key} ({values[1]}){when}")
