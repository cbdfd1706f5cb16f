"""Figures such as -999, which stand where a series has no value."""

import re
from collections.abc import Iterable

from .cells import number

_NINES = re.compile(r"-9{2,}(\.9+)?|9{4,}(\.9+)?|-9{3,}[0-8]|-8{3,}|-7{3,}|-3276[78]|-?[\d.]+e\+\d+")
_DECLARED = re.compile(
    r"(?i)(?:missing|no.?data|fill.?value|falha|faltante|ausente|sin dato|fehlwert|l[uü]cke|manquante)"
    r"[^\d\n]{0,40}?([-−]\d+(?:\.\d+)?|9{3,}(?:\.\d+)?)"
)


def is_missing(value: float, least: float, column: Iterable[float], titles: str) -> bool:
    """Whether a title declares the value a mark, or it looks like one and is far from its whole `column`.

    A net inflow or a price may well be -99, but then others come near it.
    """
    if any(number(mark, ".") == value for mark in _DECLARED.findall(titles)):
        return True
    if abs(value) < least or not _looks_like_a_mark(value):
        return False
    shares = [other / value for other in column if not _looks_like_a_mark(other)]
    return not any(share > 0.5 for share in shares) and (value < 0 or bool(shares))


def _looks_like_a_mark(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.12g}"))
