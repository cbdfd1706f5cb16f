"""A table's prices, brought onto the steps of a case and into one of its markets."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from hydrouc_evo._tables.quantities import PRICE_UNITS
from hydrouc_evo._tables.reader import Source
from hydrouc_evo._tables.stamps import DAY
from hydrouc_evo._tables.times.marks import HOUR, naive
from hydrouc_evo._tables.times.options import TimeOptions
from hydrouc_evo._tables.times.timeline import means_over, read_timeline
from hydrouc_evo._tables.times.zones import later
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._schema.market import Market

from .horizon import Horizon, hours_late, on_horizon, shared_mark
from .price_table import PREFIX, PRICE, find_prices
from .table import Load

_KEYS = "sell_price", "buy_price"
_LOW_PRICE = 2  # prices that never reach this, in no stated unit, are likely by kWh


class Prices:
    """A table of prices for one market of a case; `with_prices` describes the options."""

    def __init__(
        self,
        case: Case,
        source: Source,
        *,
        market: str | None = None,
        column: str | None = None,
        where: Mapping[str, object] | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        **time_keywords: Any,
    ) -> None:
        self._case, self._options = case, TimeOptions(**time_keywords, prefix=PREFIX)
        self.market = _market(case, market)
        self._table, self._places = find_prices(source, column, where or {}, sheet)
        self.source = self._table.source
        self._decimal = decimal or shared_mark(c for p in self._places.values() for c in self._table.at(p))

    def clock_change(self) -> Load | None:
        """A steady load on an hour more or less, where that makes the case's days the table's."""
        case, horizon, options = self._case, Horizon.of(self._case), self._options
        step, total = float(case.hours[0]), float(case.hours.sum())
        days = round(total / 24)
        if len(set(case.load_mw)) > 1 or np.ptp(case.hours) or not days or abs(total - 24 * days) > 1.001:
            return None
        begin = options.period[0] or horizon.start(0)
        if begin and options.period[1] is None:
            options = replace(options, since=begin, until=begin + days * DAY + HOUR)
        values = [*self._places.values()]
        try:
            line = read_timeline(self._table, values, options, self._decimal, overlap=True, needs_dates=False)
        except InputError:
            return None  # `on` names the fault, if it lies within the case's own steps
        if not (line.starts and line.hours) or (begin and hours_late(line.starts[0], begin, options)):
            return None
        edges = [*line.starts, later(line.starts[-1], line.hours[-1] * HOUR)]
        walls = [naive(edge) - naive(edges[0]) for edge in edges]
        if days * DAY not in (walls if begin else walls[-1:]):
            return None
        hours = sum(line.hours[: walls.index(days * DAY)])
        steps = round(hours / step)
        if steps == case.steps or not np.isclose(steps * step, hours):
            return None
        starts = [
            later(edges[0], timedelta(seconds=round(3600 * step * t))).isoformat() for t in range(steps)
        ]
        note = f"{self.source}: as the clocks change, the case gets {steps} steps in place of {case.steps}"
        return Load(self.source, [case.load_mw[0]] * steps, [step] * steps, starts, [note])

    def on(self, horizon: Horizon) -> tuple[dict[str, list[float]], list[str], str]:
        """The market's new prices per MWh by key, notes, and a line on how the table was read."""
        places = [*self._places.values()]
        line, edges = on_horizon(horizon, self._table, places, self._options, self._decimal, "prices")
        table, notes, read, units = line.table, [*self._table.notes, *line.notes], {}, []
        for key, place in self._places.items():
            unit = table.unit(place, PRICE_UNITS)
            values = table.read([replace(PRICE, name=key, at=place, factor=unit.factor)], self._decimal)
            read[key] = means_over(values.columns[key], line.hours or [], edges)
            units.append(unit)
            if not unit.name and 0 < max(map(abs, read[key])) < _LOW_PRICE:
                notes.append(
                    f"{self.source}: {table.header[place]!r} is taken to be per MWh; "
                    "if it is per kWh, say so in its header, as in 'price (EUR/kWh)'"
                )
        own = [key for key in _KEYS if getattr(self.market, key) is not None]
        if len(read) == 1 and (PRICE.name in read or not self._case.markets):
            read = dict.fromkeys(own, *read.values())
            if len({getattr(self.market, key) for key in own}) > 1:
                notes.append(
                    f"{self.source}: its one price replaces both of {self.market.name}'s, which differed"
                )
        if not read.keys() & own:
            raise InputError(
                f"{self.source}: gives {', '.join(read)}, but {self.market.name} has only {own[0]}"
            )
        notes += [
            f"{self.source}: left out {key}, as {self.market.name} has none" for key in read.keys() - own
        ]
        notes += [f"{self.source}: has no {key}, for which the case's own holds" for key in own - read.keys()]
        return {key: read[key] for key in own if key in read}, notes, line.account("prices", places, units)


def _market(case: Case, name: str | None) -> Market:
    markets = {market.name: market for market in case.markets or ()}
    if not markets:
        return Market(name=name or "market", sell_price=0, buy_price=0)
    if name is None and len(markets) > 1:
        raise InputError(f"the case has the markets {', '.join(markets)}; name one with {PREFIX}market")
    if name is not None and name not in markets:
        raise InputError(f"the case has no market {name!r}; {did_you_mean(name, markets, 'its markets are')}")
    return markets[name or next(iter(markets))]
