"""What one cell says: its words, or its number; and several cells in a message."""

import math
import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

_PLAIN = str.maketrans("−－０１２３４５６７８９．，", "--0123456789.,")
BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
MARKS = ".", ","
# By decimal mark. Thousands are set off by the other mark, a space or an apostrophe.
_NUMBER = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{3}})+)"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def cell_at(cells: Sequence[object], place: int) -> object:
    """A row may be shorter than its header."""
    return cells[place] if place < len(cells) else ""


def words(cell: object) -> list[str]:
    """The words of a text, without case, accents or punctuation."""
    plain = unicodedata.normalize("NFKD", str(cell).casefold())
    return re.findall(r"[^\W_]+", "".join(char for char in plain if not unicodedata.combining(char)))


def number(cell: object, mark: str) -> float | None:
    """The finite value of a cell under a decimal mark, NaN if it is empty, or else None."""
    if cell == "":
        return math.nan
    if isinstance(cell, Real):
        value = float(cell)
    else:
        match = _NUMBER[mark].fullmatch(str(cell).translate(_PLAIN))
        if match is None or not (match[2] or match[3]):
            return None
        sign, whole, fraction, exponent = match.groups("")
        if exponent and not re.fullmatch("[0-9]*", whole):  # 4.000E+03 sets off no thousands
            return None
        value = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")
    return value if math.isfinite(value) else None


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, under either decimal mark."""
    return cell != "" and any(number(cell, mark) is not None for mark in MARKS)


def listed(names: Sequence[str], most: int = 6) -> str:
    """As in "a, b and 3 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
