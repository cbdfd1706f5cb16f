"""Which of a case's plants, groups or steps a cell names."""

import math
import unicodedata
from collections.abc import Sequence

from hydrouc_evo.problems._input.spelling import did_you_mean

from .headers import Column
from .reader import Table

PLANT = Column("plant", ("plant name", "usina", "nome da usina", "UHE", "central"), numeric=False)
_MAX_WHOLE = 10**9


def step_column(steps: int) -> Column:
    return Column("step", ("period", "período", "passo", "etapa", "intervalo"), absurd=10 * steps)


def named(table: Table, index: int, column: str, names: Sequence[str], owner: str) -> str:
    """The name in a cell: as it stands, or else the only one that it can be."""
    cell = table.columns[column][index]
    if cell in names:
        return str(cell)
    alike = [name for name in names if _folded(name) == _folded(cell)]
    if len(alike) == 1:
        return alike[0]
    quoted = [repr(name) for name in alike or names]
    hint = f"it could be {' or '.join(quoted)}" if alike else did_you_mean(repr(cell), quoted)
    raise table.error(index, f"{owner} has no {column} {cell!r}" + (f"; {hint}" if quoted else ""))


def step_of(table: Table, index: int, steps: int) -> int:
    step = whole(table, index, "step")
    if not 1 <= step <= steps:
        raise table.error(index, f"step ({step}) is outside the case's steps, 1 to {steps}")
    return step


def whole(table: Table, index: int, column: str) -> int:
    value = table.columns[column][index]
    nearest = round(value)
    # A solver's export may write 3 as 2.9999999999.
    if abs(value - nearest) > 1e-9 or not 0 <= nearest <= _MAX_WHOLE:
        raise table.error(index, f"{column} ({value:.12g}) must be a whole number from 0 to {_MAX_WHOLE:,}")
    return nearest


def _folded(name: object) -> str | float:
    """What is left of a name that was retyped, or that a spreadsheet turned from "007" into 7."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text
