"""Tables with a day to a row, or a day to a column, turned into a step to a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from hydrouc_evo.problems._input.errors import InputError

from .cells import is_number, words
from .headers import HEADER_ROWS, Column, candidates
from .reader import Table, table_at
from .sheets import Sheet, check_one_sheet
from .stamps import DATE_ORDERS, WEEKDAY, is_time, read_count, read_stamp

_FEWEST_TIMES = 6
_FEWEST_NUMBERS = 23  # fewer may be the codes of areas or plants
_DAY_PART = re.compile(r"(?i)(year|month|day|ano|año|m[eê]s|d[ií]a)$|.*(date|data|fecha|datum|day)\b")
_BESIDE_A_TIME = re.compile(r"(?i)(?<![a-z])(?:[kmg]wh?|m[3³]/s|cfs|l/s)\b|load|demanda?|carga|value|valor")
_VALUES = "values"


def find_wide(
    label: str, sheets: list[Sheet], value: Column, prefix: str, *, series: bool = True
) -> Table | None:
    """A step to a row, with the values under the last header; None unless times run along a header.

    With `series`, rows that are named quantities give only the one that is `value`.
    """
    found: dict[str | None, tuple[Sheet, int, list[int], bool]] = {}
    for sheet in sheets:
        for index, (row, cells) in enumerate(sheet.rows[: min(HEADER_ROWS, len(sheet.rows) - 1)]):
            if value.chosen is None and (days := _days_of_a_month(cells)):
                raise InputError(
                    f"{label}: row {row}: has a month to a row, with its days under {days[0]!r} to "
                    f"{days[-1]!r}; give a row for each day, with its date and its value"
                )
            steps = _steps_across(cells)
            places = steps or _days_across(cells)
            if (
                places
                and _fits(sheet, index, places, bool(steps))
                and not (value.chosen and candidates(cells, value))
            ):
                found.setdefault(sheet.name, (sheet, index, places, bool(steps)))
                break
            if sum(map(is_number, cells)) > 0 and index and candidates(sheet.rows[index - 1][1], value):
                break  # the data of an ordinary table have begun
    check_one_sheet(label, found, "have the columns", prefix)
    if not found:
        return None
    [(sheet, index, places, by_row)] = found.values()
    table = table_at(label, sheet, index, prefix, tidy=True)
    table = replace(table, titles="\n".join([table.titles, *map(str, table.header[: places[0] + 1])]))
    return (
        _day_to_a_row(table, places, value if series else None) if by_row else _day_to_a_column(table, places)
    )


def _longest_run(cells: Sequence[object], fits: Callable[[object], bool]) -> list[int]:
    runs = (list(run) for good, run in groupby(range(len(cells)), lambda p: fits(cells[p])) if good)
    return max(runs, key=len, default=[])


def _days_of_a_month(cells: Sequence[object]) -> Sequence[object]:
    """Headers that count from 1 to 31 and no further, as "Vazao01" to "Vazao31" do."""
    if len(cells) < 31:
        return []
    counts = [int(match[1]) if (match := re.fullmatch(r"\D*(\d\d?)", str(cell))) else 0 for cell in cells]
    first = counts.index(1) if 1 in counts else 0
    return (
        cells[first : first + 31]
        if counts[first : first + 31] == [*range(1, 32)] and 32 not in counts
        else []
    )


def _is_date(cell: object) -> bool:
    stamps = [read_stamp(cell, order) for order in DATE_ORDERS]
    return any(stamp and stamp.day and not stamp.clock for stamp in stamps)


def _steps_across(cells: Sequence[object]) -> list[int]:
    if len(cells) < _FEWEST_TIMES:
        return []
    labels = [_bare(cell) for cell in cells]
    places = _longest_run(labels, is_time)
    if len({labels[place] for place in places}) >= _FEWEST_TIMES:
        return [] if all(_is_date(labels[place]) for place in places) else places
    places = _longest_run(labels, lambda label: read_count(label) is not None)
    counts = [read_count(labels[place]) or 0 for place in places]
    rises = {after - before for before, after in pairwise(counts)}
    worded = bool(places) and bool(re.match(r"(?i)h|sp|per", str(labels[places[0]])))
    fewest = _FEWEST_TIMES if worded else _FEWEST_NUMBERS
    counted = rises <= {0, 1, 2} and counts[:1] in ([0], [1]) and len(set(counts)) >= fewest
    clocks = len(counts) >= _FEWEST_NUMBERS and 2300 <= counts[-1] <= 2400 and rises <= {15, 30, 55, 70, 100}
    return places if counted or clocks else []


def _bare(label: object) -> object:
    """The time in a header such as "Load HE 1 (MW)"."""
    return _BESIDE_A_TIME.sub("", label).strip(" _-()[]") if isinstance(label, str) else label


def _fits(sheet: Sheet, index: int, places: list[int], by_row: bool) -> bool:
    """Whether numbers stand under these headers and, if they are times of day, none run down beside them."""
    rows = [row for _, row in sheet.rows[index + 1 : index + 4]]
    stamps = [read_stamp(cell, order) for row in rows for cell in row[: places[0]] for order in DATE_ORDERS]
    timed = len({stamp.clock for stamp in stamps if stamp and stamp.clock}) > 1
    return not (by_row and timed) and any(is_number(cell) for row in rows for cell in row[places[0] :][:1])


def _days_across(cells: Sequence[object]) -> list[int]:
    places = _longest_run(cells, _is_date)
    alone = len({cells[place] for place in places}) > 1 and not any(map(is_number, cells))
    return places if alone and places[0] else []


def _day_to_a_row(table: Table, places: list[int], value: Column | None) -> Table:
    others = [place for place in range(len(table.header)) if place not in places]
    # Figures beside the steps, such as a peak, sum up a day. What else is there says which day it is.
    summaries = [
        place
        for place in others
        if place > 0 and not _DAY_PART.match(str(table.header[place])) and is_number(table.at(place)[0])
    ]
    keys = [place for place in others if place not in summaries and any(c != "" for c in table.at(place))]
    notes = list(table.notes)
    if summaries:
        names = ", ".join(repr(table.header[place]) for place in summaries)
        notes.append(f"{table.source}: has a day to a row; left out {names} beside its {len(places)} steps")
    table, title = (table, _VALUES) if value is None else _one_series(table, keys, value)
    labels = [_bare(table.header[place]) for place in places]
    rows, cells = [], []
    for row, line in zip(table.rows, table.cells, strict=True):
        padded = (*line, *[""] * (len(table.header) - len(line)))
        steps = [(label, padded[place]) for label, place in zip(labels, places, strict=True)]
        # Room for a 25th hour stays empty on other days, and so does the 24th on a day of 23.
        steps = [
            step for step in steps if step[1] != "" or not re.search(r"(?i)\d ?([bx*]|dst)$", str(step[0]))
        ]
        while steps[-1][1] in ("", "-") and len(steps) > len(places) * 0.91:
            steps.pop()
        if row == table.rows[-1] and len(steps) < len(places) and len(steps) % 24:
            notes.append(f"{table.source}: row {row}: ends with empty cells, after {len(steps)} steps")
        rows += [row] * len(steps)
        cells += [(*(padded[place] for place in keys), *step) for step in steps]
    said = " ".join(words(re.sub(r"\d", "", str(labels[0]))))
    across = {"he": "hour ending", "hour ending": "hour ending", "hb": "hour beginning"}.get(said, "time")
    header = (*(table.header[place] or "series" for place in keys), across, title)
    return replace(table, header=header, rows=rows, cells=list(cells), notes=tuple(notes))


def _one_series(table: Table, keys: list[int], value: Column) -> tuple[Table, str]:
    """Where rows are quantities and not days, the one that is wanted, and its name."""
    names = [[str(line[place]) for place in keys if place < len(line)] for line in table.cells]
    named = [index for index, line in enumerate(names) if candidates(line, value)]
    dated = any(is_time(cell) or is_number(cell) or WEEKDAY.fullmatch(cell) for cell in names[0])
    if value.chosen is None and (dated or not keys or len(names) == 1):
        return table, " ".join(names[0]) if not dated and keys else _VALUES
    if not named or (len(named) > 1 and not dated):
        listed = ", ".join(dict.fromkeys(repr(line[-1]) for line in names if line))[:400]
        raise InputError(
            f"{table.source}: its steps run across, and its rows are {listed}; choose one with {value.option}"
        )
    name = names[named[0]][candidates(names[named[0]], value)[0]]
    return table.take(named), name


def _day_to_a_column(table: Table, places: list[int]) -> Table:
    keys, rows, cells = range(places[0]), [], []
    for place in places:
        steps = list(zip(table.rows, *map(table.at, keys), table.at(place), strict=True))
        while steps[-1][-1] == "" and len(steps) > max(1, len(table.rows) * 0.91):
            steps.pop()
        rows += [step[0] for step in steps]
        cells += [(table.header[place], *step[1:]) for step in steps]
    notes = table.notes
    if rest := [repr(cell) for cell in table.header[places[-1] + 1 :] if cell != ""]:
        notes += (f"{table.source}: has a day to a column; left out {', '.join(rest)}",)
    header = ("date", *(table.header[place] or "time" for place in keys), _VALUES)
    return replace(table, header=header, rows=rows, cells=list(cells), notes=notes)
