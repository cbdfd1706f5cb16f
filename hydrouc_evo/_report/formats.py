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


def proves(gap: float | None) -> bool:
    """A gap of 100% or more puts the bound as far from the cost as the cost is from 0, which says nothing."""
    return gap is not None and gap < 1


def gap_text(gap: float | None, figure: Callable[[float | None], str] = percent) -> str:
    return figure(gap) if gap is None or pd.isna(gap) or proves(gap) else "no useful bound"
