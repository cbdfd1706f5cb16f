"""`with_load`, `with_inflows` and `with_prices`: a case with the series of a table."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from datetime import date
from os import PathLike
from typing import Any

from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from .refit import refit


def with_load(
    case: Case | str | PathLike[str],
    table: Source,
    *,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    row_minutes: float | None = None,
    step_minutes: float | None = None,
    scale: float | None = None,
    peak_mw: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    inflows: Source | None = None,
    inflow_options: Mapping[str, Any] | None = None,
    prices: Source | None = None,
    price_options: Mapping[str, Any] | None = None,
) -> Case:
    """The `case` with the load of `table`: a CSV file, a workbook or a DataFrame.

    The steps are the table's; one without times keeps the case's step lengths. `stamps` says whether its
    times mark the "start" or the "end" of a step, where the table does not show it. `step_minutes` resamples
    the load and keeps its energy. `where` keeps the rows with these values under these headers. `day`, or
    `since` and `until` (which is left out), cut a period. `scale` multiplies the load; `peak_mw` scales it to
    that peak. `timezone` is a name such as "America/Sao_Paulo". The headers `column` and `time_column`,
    `row_minutes` (the length of a row), `date_order` ("dmy" or "mdy"), `sheet` and `decimal` ("." or ",") are
    needed only where a message asks for them.

    `inflows` is a table of inflows for the new steps, and `inflow_options` are keywords of `with_inflows`.
    `prices` and `price_options` are the same for `with_prices`.

    A series of the case that has another number of steps raises InputError. What else deserves a look, such
    as a row that is left out or targets that were set for another horizon, is a UserWarning.
    """
    options = _reading_options(locals())
    return with_tables(
        case, load=(table, options), inflows=(inflows, inflow_options), prices=(prices, price_options)
    )


def with_inflows(
    case: Case | str | PathLike[str],
    table: Source,
    *,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    row_minutes: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Case:
    """The `case` with the local inflows of `table`: a column for each plant, or rows of plant and time.

    The steps stay the case's, and each gets the table's mean over it, so the water is kept. The table must
    cover them: at the case's own dates or, for a case without, from its first row, or from `day` or `since`
    up to `until`. Without times, it has one row or one for each step. A plant that it lacks keeps its inflow,
    with a UserWarning.

    `column`, `time_column`, `where`, `timezone`, `date_order`, `stamps`, `row_minutes`, `sheet` and `decimal`
    are as in `with_load`.
    """
    options = _reading_options(locals())
    return with_tables(case, inflows=(table, options))


def with_prices(
    case: Case | str | PathLike[str],
    table: Source,
    *,
    market: str | None = None,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    row_minutes: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Case:
    """The `case` with the prices of `table`: one column, or sell_price and buy_price.

    They replace those that its market has; of several, `market` names one. A case without a market gets an
    unlimited one. Of several zones, `column` chooses a column, and `where` some rows. Each step gets the
    table's mean over it, per MWh. A case with a steady load, or none, gains or loses an hour with the clocks.

    `time_column`, `day`, `since`, `until`, `timezone`, `date_order`, `stamps`, `row_minutes`, `sheet` and
    `decimal` are as in `with_inflows`.
    """
    options = _reading_options(locals())
    return with_tables(case, prices=(table, options))


def keywords_of(table: str) -> list[str]:
    """The options that say how to read the "load", the "inflows" or the "prices"."""
    readers: dict[str, Callable[..., Case]] = {
        "load": with_load,
        "inflows": with_inflows,
        "prices": with_prices,
    }
    return [*_reading_options(inspect.signature(readers[table]).parameters)]


def with_tables(
    case: Case | str | PathLike[str], **tables: tuple[Source | None, Mapping[str, Any] | None]
) -> Case:
    """The case with the series of all tables at once, each with its options. Notes become warnings."""
    for name, (source, options) in tables.items():
        for key in options or {}:
            if source is None or key not in keywords_of(name):
                hint = f"no {name} are given" if source is None else did_you_mean(key, keywords_of(name))
                raise InputError(f"{name.removesuffix('s')}_options has {key!r}; {hint}")
    refitted = refit(
        as_case(case), {name: (source, options or {}) for name, (source, options) in tables.items()}
    )
    for note in refitted.notes:
        warnings.warn(note, stacklevel=3)
    return refitted.case


def _reading_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's arguments that say how to read its table."""
    others = "case", "table", "inflows", "inflow_options", "prices", "price_options"
    return {name: value for name, value in arguments.items() if name not in others}
