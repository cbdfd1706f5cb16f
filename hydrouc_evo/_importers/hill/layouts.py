"""Hill charts that are not a point to a row, turned into one: contours, and matrices of efficiencies."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hydrouc_evo._tables.cells import MARKS, is_number, number, words
from hydrouc_evo._tables.headers import HEADER_ROWS, Column, candidates
from hydrouc_evo._tables.reader import Table, table_at
from hydrouc_evo._tables.sheets import Sheet, check_one_sheet
from hydrouc_evo.problems._input.errors import InputError

from .columns import EFFICIENCY, FLOW, HEAD, POWER

AXES = {"head": HEAD, "power": POWER, "flow": FLOW}
_CONTOUR = re.compile(r"(?i)(?:rend|ef|eta|η)[^\W\d]*[\s_=.]*(\d\d(?:[.,]\d+)?|0[.,]\d+)\s*%?")
_LABEL = re.compile(
    r"(?P<before>\D*?)(?P<number>\d+(?:[.,]\d+)*(?:[eE][+-]\d+)?)(?P<after>\s*(?:[^\d]|3(?=/))*)"
)
_UNITS = {"head": r"\b(m|ft|mca)\b(?![3³^/])", "power": r"\b[kmg]w\b", "flow": r"m\^?[3³]/s|\bcfs\b|\bl/s\b"}
_BLANKS = "", "-", "–", "—"


def find_contours(label: str, sheets: list[Sheet]) -> Table | None:
    """The points under a row of headings such as REND_85%, in the one sheet that has such a row."""
    found = []
    for sheet in sheets:
        for index, (row, cells) in enumerate(sheet.rows):
            headings = [place for place, cell in enumerate(cells) if _CONTOUR.fullmatch(str(cell))]
            beside = any(candidates(cells, column) for column in (POWER, FLOW, HEAD))
            if len(headings) > 1 and not (beside and headings[1] == headings[0] + 1):
                name = label if sheet.name is None else f"{label}, sheet {sheet.name!r}"
                body, titles = sheet.rows[index + 1 :], cells[:0]
                if body and not any(map(is_number, body[0][1])):
                    body, titles = body[1:], body[0][1]  # a row of "head, power" under the headings
                table = Table(name, "--", row, cells, [n for n, _ in body], [c for _, c in body])
                found.append((sheet.name, table, titles[headings[0] : headings[0] + 2]))
                break
    if len(found) > 1:
        names = ", ".join(repr(name) for name, *_ in found)
        raise InputError(f"{label}: sheets {names} all hold contours; choose one with --sheet")
    return _stacked_contours(*found[0][1:]) if found else None


def _stacked_contours(table: Table, titles: Sequence[object]) -> Table:
    rows, cells = [], []
    levels = {place: _CONTOUR.fullmatch(str(cell)) for place, cell in enumerate(table.header)}
    for place, level in levels.items():
        if level is None:
            continue
        if levels.get(place + 1):
            raise InputError(
                f"{table.source}: row {table.header_row}: {level[0]} needs two columns: heads and powers"
            )
        for row, head, power in zip(table.rows, table.at(place), table.at(place + 1), strict=True):
            if head != "" or power != "":
                rows.append(row)
                cells.append((head, power, float(level[1].replace(",", "."))))
    if not rows:
        raise InputError(f"{table.source}: there are no rows under the header")
    if not (candidates(titles, HEAD) and (candidates(titles, POWER) or candidates(titles, FLOW))):
        titles = HEAD.name, POWER.name
    return replace(table, header=(*titles, EFFICIENCY.name), rows=rows, cells=list(cells))


def find_matrix(label: str, sheets: list[Sheet], across: str | None) -> Table | None:
    """The points of a matrix with heads along one side and powers or flows along the other."""
    found: dict[str | None, tuple[Sheet, int, int]] = {}
    for sheet in sheets:
        for index, (_, cells) in enumerate(sheet.rows[: min(HEADER_ROWS, len(sheet.rows) - 1)]):
            labels = [
                place for place, cell in enumerate(cells) if _LABEL.fullmatch(str(cell)) and _value(cell)
            ]
            if labels[2:] and labels[0] == 0 and (_is_zero(cells[0]) or "1000 " in str(cells[0])):
                labels = labels[1:]  # the corner, with a program's filler or a unit's factor
            below = sheet.rows[index + 1][1]
            if labels[1:] and 0 < labels[0] < len(below) and _value(below[labels[0] - 1]):
                if not any(cell != "" for cell in cells[: labels[0] - 1]):
                    found.setdefault(sheet.name, (sheet, index, labels[0]))
                break
            if sum(map(is_number, cells)) > 1:
                break
    check_one_sheet(label, found, "hold a matrix")
    if not found:
        return None
    [(sheet, index, first)] = found.values()
    table = table_at(label, sheet, index, "--", tidy=True)
    above = [str(cell) for _, cells in sheet.rows[:index] for cell in cells if cell != ""]
    places = [p for p in range(first, len(table.header)) if _value(table.header[p])]
    down_title, across_title, notes = _titles(table, first, above, across)
    if others := [
        repr(cell) for p, cell in enumerate(table.header) if p > first and p not in places and cell != ""
    ]:
        notes.append(f"{table.source}: left out {', '.join(others)}")
    points = [
        (row, (_value(side) or side, _value(table.header[place]), cell))
        for place in places
        for row, side, cell in zip(table.rows, table.at(first - 1), table.at(place), strict=True)
        if cell not in _BLANKS
    ]
    if zeros := sum(_is_zero(cells[2]) for _, cells in points):
        notes.append(f"{table.source}: {zeros} of the matrix's cells hold 0, and are read as empty")
        points = [point for point in points if not _is_zero(point[1][2])]
    if not points:
        raise InputError(f"{table.source}: the matrix is empty")
    return replace(
        table,
        header=(down_title, across_title, EFFICIENCY.name),
        rows=[row for row, _ in points],
        cells=[cells for _, cells in points],
        notes=(*table.notes, *notes),
    )


def _is_zero(cell: object) -> bool:
    return any(number(str(cell).rstrip("% "), mark) == 0 for mark in MARKS)


def _value(cell: object) -> object:
    """The number in a label such as "H = 80 m"; None if there is none."""
    if not isinstance(cell, str):
        return cell if is_number(cell) else None
    match = _LABEL.fullmatch(cell)
    return match["number"] if match and not re.search(r"(?i)m\^?$|ft$", match["before"]) else None


def _axis(text: str) -> str | None:
    """The one quantity that a text names, by a word or else by a unit."""
    bare = re.sub(r"(?<![^\W\d])\d+(?:[.,]\d+)*|=", " ", text)
    named = [name for name, column in AXES.items() if candidates([bare], column)]
    named = named or [name for name, unit in _UNITS.items() if re.search(unit, bare, re.IGNORECASE)]
    return named[0] if len(named) == 1 else None


def _titles(table: Table, first: int, above: list[str], across: str | None) -> tuple[str, str, list[str]]:
    """Headers for what runs down and what runs across, with the units that the matrix states."""
    corner = re.split(r"\\|\||(?<![3³l])/(?![sh]\b)|\bvs\.?\s|\s[x×]\s", str(table.header[first - 1]))
    top, side = str(table.header[first]), str(table.at(first - 1)[0])
    top_axis = across or _axis(top)
    side_axis = _axis(side)
    named = {axis: text for text in (*above, *corner) if (axis := _axis(text))}
    in_corner = [axis for text in corner if (axis := _axis(text))]
    is_head = [axis == "head" for axis in in_corner]
    if top_axis or side_axis:
        heads_across = top_axis == "head" if top_axis else side_axis != "head"
    elif in_corner:
        heads_across = not is_head[0]
    else:
        raise InputError(
            f"{table.source}: row {table.header_row}: nothing says what the matrix has across; "
            "give --across head, power or flow"
        )
    output = (side_axis if heads_across else top_axis) or next(
        (a for a in (*in_corner, *named) if a != "head"), None
    )
    notes = []
    if output is None:
        output = "power"
        notes.append(
            f"{table.source}: the matrix is read as heads by powers in MW; name a flow in its corner"
        )
    axes = (output, "head") if heads_across else ("head", output)
    down, along = (
        _title(AXES[axis], named.get(axis, ""), text) for axis, text in zip(axes, (side, top), strict=True)
    )
    return down, along, notes


def _title(column: Column, named: str, label: str) -> str:
    """A header that only `column` matches, with all that was said of its kind and its unit."""
    said = re.sub(r"(?<![a-z])(?!10{3})\b\d+(?:[.,]\d+)*(?!/)", " ", named) + re.sub(
        r"\d+(?:[.,]\d+)*(?!/)", " ", f" {label}"
    )
    others = {word for axis in (*AXES.values(), EFFICIENCY) if axis is not column for word in axis.keywords}
    if not set(words(named)).isdisjoint(EFFICIENCY.keywords):
        said = said.replace("%", "", 1)  # of the cells
    kept = [word for word in words(said) if word not in others and (word != "h" or "/h" in said)]
    return f"{column.keywords[0]} ({' '.join(kept)}{' %' * ('%' in said)})".replace(" ()", "")
