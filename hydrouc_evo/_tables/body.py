"""Which rows under a header hold data, and which are totals, remarks or the header again."""

import math
import re
from collections.abc import Sequence

from .cells import MARKS, cell_at, listed, number
from .sheets import Row
from .stamps import is_time, read_count

_SUMMARY = re.compile(
    r"(?i)\W*(?:(?:grand|daily|day|sub)\W*)?(?:totals?|totale|totais|sum|suma|summe"
    r"|soma|somme|mean|average|avg"
    r"|m[eé]di[ao]|promedio|moyenne|mittel\w*|m[aá]x|m[aá]xim\w+|m[ií]n|m[ií]nim\w+|peak|pico|ponta)\b"
)
_WORD = re.compile(r"[^\W\d_]{3}")
_DIGIT = re.compile(r"\d")
_SAMPLE = 60  # rows that show what a column holds


def split_body(header: Sequence[object], body: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of data, and the others. A damaged row of data stays, so that it is refused."""
    sample = [cells for _, cells in body[:: len(body) // _SAMPLE + 1]]
    figures = [
        place
        for place in range(len(header))
        if 2 * sum(_is_figure(cell_at(cells, place)) for cells in sample) > len(sample) - 1
    ]
    if not figures:
        return body, []
    data = [row for row in body if not _is_not_data(header, row[1], figures)]
    while len(data) > 1 and (
        _is_remark(data[-1][1], figures) or _is_labelled_total(data, figures) or _is_bare_total(data, figures)
    ):
        data.pop()
    kept = {row for row, _ in data}
    return (data, [row for row in body if row[0] not in kept]) if data else (body, [])


def describe(rows: Sequence[Row]) -> str:
    """A note on rows that are left out."""
    shown = [
        f"row {row} ({', '.join(str(cell) for cell in cells if cell != '')[:60]!r})" for row, cells in rows
    ]
    return f"left out {listed(shown, 5)}, as totals or remarks"


def _is_figure(cell: object) -> bool:
    """A number or a time, sound or not, as opposed to words."""
    if not isinstance(cell, str):
        return True
    return bool(_DIGIT.search(cell)) and (
        not _WORD.search(cell) or read_count(cell) is not None or is_time(cell)
    )


def _is_not_data(header: Sequence[object], cells: Sequence[object], figures: list[int]) -> bool:
    if str(cells[0]).startswith("#") and not _is_figure(cell_at(cells, figures[-1])):
        return True
    if all(
        isinstance(cell := cell_at(cells, p), str) and cell and str(header[p]).startswith(cell)
        for p in figures
    ):
        return not any(_is_figure(cells[place]) for place in figures)
    # A series may be called Total. Its rows have a time, like any other.
    labels = [place for place, cell in enumerate(cells) if isinstance(cell, str) and _SUMMARY.match(cell)]
    return bool(labels) and (labels[0] in figures or cell_at(cells, figures[0]) == "")


def _is_remark(cells: Sequence[object], figures: list[int]) -> bool:
    """Words where the first figure should stand, or words alone."""
    first = cell_at(cells, figures[0])
    if first == "":
        return not any(_is_figure(cell_at(cells, place)) for place in figures)
    if _is_figure(first):
        return False
    rest = [cell_at(cells, place) for place in figures[1:]]
    return not _DIGIT.search(str(first)) or not rest or not all(map(_is_figure, rest))


def _is_labelled_total(data: list[Row], figures: list[int]) -> bool:
    """Where rows have no time to lack: a last row that alone has a label such as "mean"."""
    cells = data[-1][1]
    places = [place for place, cell in enumerate(cells) if isinstance(cell, str) and _SUMMARY.match(cell)]
    first = [cell_at(data[0][1], place) for place in places]
    return len(figures) == 1 and any(
        not _SUMMARY.match(str(top)) and all(cell_at(row, place) != cells[place] for _, row in data[:-1])
        for place, top in zip(places, first, strict=True)
    )


def _is_bare_total(data: list[Row], figures: list[int]) -> bool:
    """A sum or a mean with no label, and no time either."""
    (before, _), (row, cells) = data[-2:]
    place = next((place for place in figures if cell_at(cells, place) != ""), None)
    apart = place != figures[0] or (len(figures) == 1 and row > before + 1)
    if place is None or len(data) < 4 or not (apart or (len(figures) == 1 and len(data) > 12)):
        return False
    for mark in MARKS:
        values = [number(cell_at(cells, place), mark) for _, cells in data]
        *above, last = [math.nan if value is None else value for value in values]
        totals = [sum(above), *[sum(above) / len(above)] * apart]
        if len(set(above)) > 1 and any(math.isclose(last, total, rel_tol=2e-4) for total in totals):
            return True
    return False
