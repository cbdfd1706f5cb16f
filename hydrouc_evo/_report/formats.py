"""Numbers as a page writes them."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def shown(value: float | None, pattern: str = ",.2f") -> str:
    """A number for a tile or a table, or a dash where it is unknown."""
    if value is None or pd.isna(value):
        return "–"
    return format(value, pattern).replace("-", "−").replace("inf", "∞")


def shown_as(pattern: str) -> Callable[[float | None], str]:
    return lambda value: shown(value, pattern)


def percent(share: float | None) -> str:
    """To three digits, or to the millionth of a percent."""
    if share is None or not np.isfinite(share):
        return shown(share)
    return np.format_float_positional(round(100 * share, 6), 3, fractional=False, trim="-") + "%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
