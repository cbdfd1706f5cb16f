"""Finding the prices in a table: one zone's column, or one to sell at and one to buy at."""

import re
from collections.abc import Mapping
from itertools import pairwise, zip_longest

from hydrouc_evo._tables.cells import BRACKETS, is_number, listed, words
from hydrouc_evo._tables.headers import HEADER_ROWS, Column, candidates
from hydrouc_evo._tables.reader import Source, Table, find_table, open_sheets, table_at
from hydrouc_evo._tables.sheets import Sheet, check_one_sheet
from hydrouc_evo._tables.stamps import is_time, read_stamp
from hydrouc_evo._tables.times.columns import tells_time
from hydrouc_evo._tables.wide import find_wide
from hydrouc_evo.problems._input.errors import InputError

PREFIX = "--prices-"
PRICE = Column(
    "price",
    keywords=("lmp", "lbmp", "rrp", "pld", "smp", "mcp", "spot", "eur", "usd"),
    stems=("price", "precio", "preco", "prix", "preis", "pris", "prezzo"),
    least_mark=999,
    option=PREFIX + "column",
)
_SIDES = {"sell_price": {"sell", "selling", "sale"}, "buy_price": {"buy", "buying", "purchase"}}
_CALENDAR = Column("year", ("month", "ano", "mes"))
_FIGURE = re.compile(r"\W*\d")
_OMIE_PERIOD = "period (CET/CEST)"


def find_prices(
    source: Source, column: str | None, where: Mapping[str, object], sheet: str | None
) -> tuple[Table, dict[str, int]]:
    """The rows, and the place of the "price", or those of "sell_price" and "buy_price"."""
    label, sheets = open_sheets(source, sheet)
    sheets = [_from_omie(page) for page in sheets]
    if wide := find_wide(label, sheets, PRICE.headed(column), PREFIX):
        return wide.where(where), {PRICE.name: len(wide.header) - 1}
    table = _under_header(label, sheets).where(where)
    # A column of damaged numbers counts, so that it is refused and no other is taken in its place.
    filled = [p for p in range(len(table.header)) if any(_FIGURE.match(str(cell)) for cell in table.at(p))]
    priced = candidates(table.header, PRICE)
    sides = {
        key: [p for p, cell in enumerate(table.header) if _is_side(cell, names, p in priced)]
        for key, names in _SIDES.items()
    }
    by_side = [place for found in sides.values() for place in found]
    values = [p for p in filled if any(table.numbers(p)) and not _is_of_time(table.header[p])]
    places = sorted({*priced} & {*filled} | {*by_side}) or values
    if column is not None:
        places = candidates(table.header, PRICE.headed(column)) or [
            place for place in filled if {*words(column)} <= {*words(table.header[place])}
        ]
    elif sorted(by_side) == places and max(map(len, sides.values())) == 1:
        return table, {key: found[0] for key, found in sides.items() if found}
    if len(places) != 1:
        titles = listed([repr(table.header[place]) for place in places or filled], 30)
        fault = (
            f"{titles} could each be the price"
            if places
            else f"no column for {column or 'the price'!r} among {titles}"
        )
        raise InputError(f"{table.source}: row {table.header_row}: {fault}; choose one with {PRICE.option}")
    return table, {PRICE.name: places[0]}


def _is_side(header: object, names: set[str], priced: bool) -> bool:
    """As "Sell" and "Selling price" are, but not "Sell volume"."""
    said = {*words(BRACKETS.sub(" ", str(header)))}
    return bool(said & names) and (priced or said <= names)


def _is_of_time(header: object) -> bool:
    return tells_time(header) or bool(candidates([header], _CALENDAR))


def _under_header(label: str, sheets: list[Sheet]) -> Table:
    """Zones may head the columns with no word of a price, so the header is the last row before the data."""
    found = []
    for sheet in sheets:
        rows = [cells for _, cells in sheet.rows[:HEADER_ROWS]]
        for index, (cells, below) in enumerate(pairwise(rows)):
            figures = sum(is_number(cell) or is_time(cell) for cell in below)
            if figures and any(map(is_number, below)) and not any(is_number(c) or is_time(c) for c in cells):
                named = bool(candidates(cells, PRICE)) or any(map(tells_time, cells))
                found.append(((named, sum(cell != "" for cell in cells), figures), sheet, index))
    found = [each for each in found if each[0][0]] or found
    if not found:
        return find_table(label, sheets, [PRICE], PREFIX, tidy=True)
    check_one_sheet(label, [sheet.name for _, sheet, _ in found], "could hold the prices", PREFIX)
    _, sheet, index = max(found, key=lambda each: each[0])
    return table_at(label, sheet, index, PREFIX, tidy=True)


def _from_omie(sheet: Sheet) -> Sheet:
    """OMIE's files as plain tables. Their periods count from midnight in Spain, for Portugal too."""
    rows = [row for row in sheet.rows if row[1][0] != "*"]
    if len(rows) < 2 or len(rows[1][1]) < 6:
        return sheet
    (top, title), (second, labels) = rows[:2]
    if re.fullmatch(r"(?i)marginalp[di]bc(pt)?", str(title[0])):
        header = "year", "month", "day", _OMIE_PERIOD, "Portugal (EUR/MWh)", "Spain (EUR/MWh)"
        return Sheet(sheet.name, [(top, header), *rows[1:]])
    if not str(title[0]).startswith(("OMIE - ", "OMEL - ")):
        return sheet
    if labels[0] != "":
        renamed = tuple(_OMIE_PERIOD if words(cell) in (["periodo"], ["hora"]) else cell for cell in labels)
        return Sheet(sheet.name, [(second, renamed), *rows[2:]])
    # A quantity to a row, with the day in the title.
    days = [stamp.day for cell in title if (stamp := read_stamp(cell, "dmy")) and stamp.day]
    prices = [(row, cells) for row, cells in rows[2:] if candidates(cells[:1], PRICE)]
    if not (days and prices):
        return sheet
    names, *periods = zip_longest(labels, *(cells for _, cells in prices), fillvalue="")
    body = [
        (prices[0][0], (days[0].isoformat(), *cells)) for cells in periods if any(c != "" for c in cells[1:])
    ]
    return Sheet(sheet.name, [(second, ("date", _OMIE_PERIOD, *names[1:])), *body])
