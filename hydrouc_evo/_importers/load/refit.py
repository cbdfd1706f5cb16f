"""A case under another load, other inflows and other prices, and what in it no longer fits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hydrouc_evo._tables.cells import listed
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.limit import LIMIT_KEYS_BY_STEP
from hydrouc_evo.problems._schema.market import MARKET_KEYS_BY_STEP
from hydrouc_evo.problems._schema.plant import PLANT_KEYS_BY_STEP

from .horizon import Horizon
from .inflows import read_inflows
from .prices import Prices
from .table import Load, read_load


class Refitted(NamedTuple):
    """A case, what deserves a look, and a line for each table that says how it was read."""

    case: Case
    notes: list[str]
    accounts: list[str]


def refit(case: Case, tables: Mapping[str, tuple[Source | None, Mapping[str, Any]]]) -> Refitted:
    """The case with the series of its "load", "inflows" and "prices": each a table or None, with options."""
    given = {name: (source, options) for name, (source, options) in tables.items() if source is not None}
    load, prices, clock, notes, accounts = None, None, {}, [], []
    if "load" in given:
        source, options = given["load"]
        capacity = float(np.max(_supply_mw(case, lambda group: group.units)))
        load = read_load(source, capacity_mw=capacity, usual_hours=case.hours.tolist(), **options)
        clock, accounts = {key: options.get(key) for key in ("timezone", "date_order")}, [load.account]
    if "prices" in given:
        prices = Prices(case, given["prices"][0], **{**clock, **given["prices"][1]})
        load = load or prices.clock_change()
    horizon = Horizon.of(case) if load is None else _horizon(case, load)
    keys: dict[str, Any] = {}
    renewed, sources = set[str](), []
    if load is not None:
        keys = {
            "load_mw": load.load_mw,
            "step_hours": _one_or_all(horizon.hours),
            "step_starts": horizon.starts,
        }
        notes, sources = [*load.notes], [load.source]
    if "inflows" in given:
        read = read_inflows(case, given["inflows"][0], horizon, **{**clock, **given["inflows"][1]})
        flows = {name: _one_or_all(each) for name, each in read.inflow_m3s.items()}
        with errors_at(read.source):
            keys["plants"] = [p.replace(inflow_m3s=flows.get(p.name, p.inflow_m3s)) for p in case.plants]
        renewed |= {f"inflow_m3s of {name}" for name in flows}
        notes, accounts, sources = [*notes, *read.notes], [*accounts, read.account], [*sources, read.source]
    if prices is not None:
        by_key, price_notes, account = prices.on(horizon)
        with errors_at(prices.source):
            market = prices.market.replace(**by_key)
        keys["markets"] = [market if own is prices.market else own for own in case.markets or [prices.market]]
        renewed |= {f"{key} of {market.name}" for key in by_key}
        notes, accounts, sources = [*notes, *price_notes], [*accounts, account], [*sources, prices.source]
    series = [name for name in _series(case) if name not in renewed]
    if load is not None and len(horizon.hours) != case.steps:
        _refuse_series(case, load, series)
    with errors_at(" and ".join(dict.fromkeys(sources))):
        new = case.replace(**keys)
    if load is not None:
        notes += [*_mismatches(case, new, series), *shortfalls(new)]
    return Refitted(new, notes, accounts)


def shortfalls(case: Case) -> list[str]:
    """Where a load asks for more than the units or the targets give."""
    notes = []
    capacity = _supply_mw(case, case.available)
    over = np.flatnonzero(np.array(case.load_mw) > np.add(capacity, 1e-6))
    if over.size:
        notes.append(
            f"the load is above the capacity in {over.size} of {case.steps} steps, "
            f"first in step {over[0] + 1} with {case.load_mw[over[0]]:,.1f} MW; "
            "scale it with --scale or --peak-mw"
        )
    generating = [plant for plant in case.plants if plant.groups]
    targets = [plant.energy_target_mwh for plant in generating if plant.energy_target_mwh is not None]
    energy = float(case.hours @ case.load_mw)
    buys = any(market.buy_price is not None for market in case.markets or ())
    if not buys and len(targets) == len(generating) and energy > sum(targets) + 1e-6:
        notes.append(
            f"the load takes {energy:,.1f} MWh, and the plants' energy_target_mwh allow {sum(targets):,.1f}; "
            "raise them, or scale the load with --scale or --peak-mw"
        )
    return notes


def _supply_mw(case: Case, units: Callable[[Group], Any]) -> Any:
    """The most that so many `units` of each group, and the markets, can give in each step."""
    markets = [market for market in case.markets or () if market.buy_price is not None]
    bought = sum(case.per_step(market.max_buy_mw, np.inf) for market in markets)
    return bought + sum(units(group) * group.max_mw for _, group in case.groups if not group.pump)


def _one_or_all(values: list[float]) -> float | list[float]:
    return values if len(set(values)) > 1 else values[0]


def _horizon(case: Case, load: Load) -> Horizon:
    steps = len(load.load_mw)
    if load.step_hours is not None:
        return Horizon(load.step_hours, load.step_starts, load.zone)
    if steps == case.steps:
        return Horizon(case.hours.tolist(), load.step_starts or case.step_starts)
    _refuse_series(case, load, ["step_hours"] * bool(np.ptp(case.hours)))
    return Horizon([float(case.hours[0])] * steps, load.step_starts)


def _refuse_series(case: Case, load: Load, series: list[str]) -> None:
    if series:
        steps, inflows = len(load.load_mw), any(name.startswith("inflow_m3s") for name in series)
        prices = any(name.startswith(("sell_price", "buy_price")) for name in series)
        raise InputError(
            f"{load.source}: has {steps} steps, but the case has {case.steps} values in {listed(series)}; "
            f"give each of those one value or {steps}, "
            f"{'take the inflows from a table with --inflows, ' * inflows}"
            f"{'take the prices from a table with --prices, ' * prices}"
            "or fit the load with --day, --from, --until or --step-minutes"
        )


def _mismatches(old: Case, new: Case, series: list[str]) -> list[str]:
    notes = []
    if series and not np.allclose(old.hours, new.hours):
        notes.append(
            f"the load's steps have other lengths than those for which the case gives {listed(series)}"
        )
    elif (
        series and old.step_starts and new.step_starts and old.step_starts[0][:13] != new.step_starts[0][:13]
    ):
        notes.append(
            f"the load starts at {new.step_starts[0]}, but the case gives {listed(series)} "
            f"for the steps from {old.step_starts[0]}"
        )
    for key in ("energy_target_mwh", "final_volume_hm3"):
        plants = [plant.name for plant in old.plants if getattr(plant, key) is not None]
        if plants and not np.isclose(old.hours.sum(), new.hours.sum()):
            notes.append(
                f"the load covers {new.hours.sum():g} h, but the {key} of {listed(plants)} "
                f"was set for {old.hours.sum():g} h, and stays as it is"
            )
    return notes


def _series(case: Case) -> list[str]:
    """The rules that have a value for each step."""
    values: dict[str, object] = {"reserve_mw": case.reserve_mw}
    for plant in case.plants:
        values |= {f"{key} of {plant.name}": getattr(plant, key) for key in PLANT_KEYS_BY_STEP}
    for market in case.markets or ():
        values |= {f"{key} of {market.name}": getattr(market, key) for key in MARKET_KEYS_BY_STEP}
    for limit in case.limits or ():
        values |= {f"{key} of the limit {limit.name}": getattr(limit, key) for key in LIMIT_KEYS_BY_STEP}
    for plant, group in case.groups:
        place = f"{plant.name} / {group.name}"
        values |= {f"{key} of {place}": getattr(group, key) for key in ("available_units", "must_run_units")}
        if group.units_out and isinstance(group.units_out[0], tuple):
            values[f"units_out of {place}"] = group.units_out
    return [name for name, value in values.items() if isinstance(value, tuple)]
