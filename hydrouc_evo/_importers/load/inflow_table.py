"""Reading inflows from a table: a column for each plant, or rows of plant and time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hydrouc_evo._tables.cells import BRACKETS, is_number, listed, words
from hydrouc_evo._tables.headers import HEADER_ROWS, Column, candidates
from hydrouc_evo._tables.quantities import FLOW
from hydrouc_evo._tables.reader import Source, Table, find_table, open_sheets, table_at
from hydrouc_evo._tables.sheets import Sheet, check_one_sheet
from hydrouc_evo._tables.times.columns import tells_time
from hydrouc_evo._tables.wide import find_wide
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

PREFIX = "--inflows-"
INFLOW = Column(
    "inflow_m3s",
    ("q", "value", "valor"),
    keywords=(
        *("inflow", "inflows", "flow", "discharge", "m3", "cfs", "00060"),
        *("vazao", "afluencia", "afluente", "caudal"),
    ),
    stems=("inflow", "vazao", "aportacion", "zufluss", "streamflow", "abfluss"),
    absurd=300_000,  # the Amazon in flood
    least_mark=99,
    option=PREFIX + "column",
)
_FILLERS = {*INFLOW.keywords, *words("uhe usina plant local incremental natural net at of q total in")}


@dataclass(frozen=True)
class InflowColumns:
    """Rows, and where each of some plants has its inflow in them."""

    table: Table
    places: dict[str, int]
    named_in: int | None = None  # the column that says whose rows these are


def find_inflows(
    source: Source,
    plants: Sequence[str],
    stored: Sequence[str],
    column: str | None,
    where: Mapping[str, object],
    sheet: str | None,
) -> tuple[list[InflowColumns], list[str]]:
    """The inflows of those `plants` that the table names, and notes on what it holds besides.

    A table that names none belongs to the only plant with a reservoir, if `stored` has just one.
    """
    label, sheets = open_sheets(source, sheet)
    names, inflow = _PlantNames(plants), INFLOW.headed(column)
    table = None if column else _with_plants_across(label, sheets, names)
    if table is not None:
        return _by_column(table.where(where), names)
    wide = find_wide(label, sheets, inflow, PREFIX, series=False)
    try:
        table = (wide or find_table(label, sheets, [inflow], PREFIX, tidy=True)).where(where)
    except InputError as error:
        if "no column for" not in str(error) or column:
            raise
        raise InputError(f"{error}; or head a column with a plant's name, such as {stored[0]!r}") from None
    place = len(table.header) - 1 if wide else _inflow_place(table, inflow)
    matches = [
        (sum(names.find(cell) is not None for cell in set(table.at(at))), at)
        for at in range(len(table.header))
        if at != place and not tells_time(table.header[at])
    ]
    count, named_in = max(matches, key=lambda match: match[0], default=(0, 0))
    if count:
        return _by_row(table, place, named_in, names)
    owner = names.find(table.header[place]) or (stored[0] if len(stored) == 1 else None)
    plant_columns = candidates(
        table.header, Column("plant", ("usina", "reservoir", "reservatório", "central"))
    )
    if owner is None or (plant_columns and not where):
        cell = table.at(plant_columns[0])[0] if plant_columns else table.header[place]
        raise InputError(
            f"{table.source}: names no plant of the case, in a header or a column; for {cell!r}, "
            + did_you_mean(cell, plants, "the plants are")
        )
    return [InflowColumns(table, {owner: place})], list(table.notes)


def _inflow_place(table: Table, inflow: Column) -> int:
    """Beside a gauge's flows stand their flags, under much the same header."""
    places = candidates(table.header, inflow)
    filled = [place for place in places if any(table.numbers(place))]
    return filled[0] if len(filled) == 1 else table.place(inflow) or 0


class _PlantNames:
    """Finds the plant that a cell names, whatever its case and accents, and with words such as "inflow"."""

    def __init__(self, plants: Sequence[str]) -> None:
        self.plants = plants
        self._known: list[dict[str, str | None]] = [{}, {}, {}]
        for plant in plants:
            for known, form in zip(self._known, self._forms(plant), strict=True):
                known[form] = None if form in known else plant

    @staticmethod
    def _forms(text: str) -> tuple[str, str, str]:
        bare = words(FLOW.without_units(BRACKETS.sub(" ", text)))
        rest = "" if is_number(text) else "".join(word for word in bare if word not in _FILLERS)
        return text, "".join(words(text)), rest

    def find(self, cell: object) -> str | None:
        forms = zip(self._known, self._forms(str(cell)), strict=True)
        return next((known[form] for known, form in forms if form and form in known), None)


def _with_plants_across(label: str, sheets: list[Sheet], names: _PlantNames) -> Table | None:
    headers: dict[str | None, tuple[tuple[int, int], Sheet, int]] = {}
    for sheet in sheets:
        for index, ((_, cells), (_, below)) in enumerate(
            zip(sheet.rows[:HEADER_ROWS], sheet.rows[1:], strict=False)
        ):
            named = [place for place, cell in enumerate(cells) if names.find(cell)]
            if any(is_number(cell) for place, cell in enumerate(cells) if place not in named):
                break  # the data have begun
            rank = sum(place < len(below) and is_number(below[place]) for place in named), len(cells)
            if named and (rank[0] or len(named) > 1) and rank > headers.get(sheet.name, ((0, 0),))[0]:
                headers[sheet.name] = rank, sheet, index
    check_one_sheet(label, headers, "name plants", PREFIX)
    return next(
        (table_at(label, sheet, index, PREFIX, tidy=True) for _, sheet, index in headers.values()), None
    )


def _by_column(table: Table, names: _PlantNames) -> tuple[list[InflowColumns], list[str]]:
    places: dict[str, int] = {}
    for place, header in enumerate(table.header):
        if plant := names.find(header):
            if plant in places:
                raise InputError(
                    f"{table.source}: row {table.header_row}: columns {table.header[places[plant]]!r} and "
                    f"{header!r} could each be the inflow of {plant}; keep one"
                )
            places[plant] = place
    return [InflowColumns(table, places)], list(table.notes)


def _by_row(
    table: Table, place: int, named_in: int, names: _PlantNames
) -> tuple[list[InflowColumns], list[str]]:
    cells = table.at(named_in)
    if "" in cells:
        raise table.error(cells.index(""), "the plant is empty")
    plants = {cell: names.find(cell) for cell in dict.fromkeys(cells)}
    rows: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        if plant := plants[cell]:
            rows.setdefault(plant, []).append(index)
    notes = list(table.notes)
    if others := [repr(cell) for cell, plant in plants.items() if plant is None]:
        notes.append(f"{table.source}: left out the rows of {listed(others)}: the case has no such plant")
    return [InflowColumns(table.take(kept), {plant: place}, named_in) for plant, kept in rows.items()], notes
