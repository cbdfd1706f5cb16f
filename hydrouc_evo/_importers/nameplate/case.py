"""`from_nameplate`: a commented case from a head and a list of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hydrouc_evo._importers.imported import ImportedCase
from hydrouc_evo._importers.load.refit import shortfalls
from hydrouc_evo._importers.load.table import read_load
from hydrouc_evo._importers.outputs import output_ranges
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._case.file import case_to_toml
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._schema.maxima import MAX_GROUP_UNITS

from .turbines import MIN_FRACTIONS, SOURCE, peak_efficiency, typical_curve

_PREFACE = "Written from a nameplate. All else is marked ASSUMED: put in the plant's own where you have it."
_UNITS = re.compile(
    r"(?:(?P<count>\d{1,9})\s*[x×*]\s*)?(?P<power>\d[\d.,]*|\.\d+)\s*(?P<unit>[kM]W)?[\s:]*(?P<turbine>[^\W\d]+)",
    re.IGNORECASE,
)
_GENERATOR = 0.98
_PENSTOCK_SHARE = 0.02  # of the net head, lost at full flow
_USUAL_HEADS_M = {"Francis": (10, 700), "Kaplan": (1, 80), "propeller": (1, 80), "Pelton": (50, 2000)}
_MOST_GROUPS = 20
# An invented day, in percent of the plant's capacity.
_DAY = (44, 40, 38, 37, 38, 43, 53, 64, 71, 74, 75, 74, 72, 71, 71, 73, 78, 86, 90, 87, 79, 68, 57, 49)


def from_nameplate(
    head_m: float,
    units: Iterable[tuple[int, float, str] | str],
    *,
    name: str = "my-plant",
    load: Source | None = None,
    load_options: Mapping[str, Any] | None = None,
    min_fraction: float | None = None,
    switch_cost_per_mw: float = 3.0,
    lop_cost: float = 30.0,
) -> ImportedCase:
    """A case of one plant, with typical efficiency curves. Its `write` marks each assumption.

    Args:
        head_m: the rated net head.
        units: for each group, its count, one unit's MW, and Francis, Kaplan, propeller or Pelton; as a tuple,
            or as text such as "3x100:Francis".
        name: of the case and its plant.
        load: a table; without one, the load is an invented day that the units can follow.
        load_options: keywords of `with_load`.
        min_fraction: a unit's least output as a share of its most; by default that of its type of turbine.
        switch_cost_per_mw: the cost of a start or a stop, for each MW of the unit.
        lop_cost: the cost of one MWh of lost performance.
    """
    _check_within("head_m", head_m, 1, 2000)
    _check_within("min_fraction", 0 if min_fraction is None else min_fraction, 0, 1)
    _check_within("switch_cost_per_mw", switch_cost_per_mw, 0, 1e8)
    _check_within("lop_cost", lop_cost, 0, 1e12)
    if load is None and load_options:
        raise InputError("load_options say how to read a table, but no load is given")
    kinds = [_read_units(entry) for entry in ([units] if isinstance(units, str) else units)]
    if not 1 <= len(kinds) <= _MOST_GROUPS:
        raise InputError(f"units has {len(kinds)} entries, but takes 1 to {_MOST_GROUPS}")

    forebay = f"The net head of {head_m:g} m, plus the loss at full flow. ASSUMED: it never moves"
    comments: dict[tuple[str, ...], str] = {
        (name, "forebay_m"): forebay,
        (name, "tailrace_m"): "ASSUMED: level at any flow. A rating curve goes in tailrace_table",
    }
    groups, notes, seen = [], [], Counter[str]()
    for count, power_mw, turbine in kinds:
        label = f"{turbine}-{power_mw:g}"
        seen[label] += 1
        label += f"-{seen[label]}" if seen[label] > 1 else ""
        share = MIN_FRACTIONS[turbine] if min_fraction is None else min_fraction
        least = round(share * power_mw, 6)
        peak = _GENERATOR * peak_efficiency(turbine, head_m, power_mw / _GENERATOR)
        curve = typical_curve(turbine, head_m, least, power_mw, peak)
        flow_m3s = power_mw / (K * curve.efficiency[-1] * head_m)
        groups.append(
            Group(
                name=label,
                units=count,
                min_mw=min(least, power_mw),
                max_mw=power_mw,
                switch_cost=round(switch_cost_per_mw * power_mw, 6),
                lop_cost=lop_cost,
                penstock_loss=float(f"{_PENSTOCK_SHARE * head_m / flow_m3s**2:.6g}"),
                efficiency_curves=(curve,),
            )
        )
        remarks = {
            "min_mw": f"{share:.0%} of max_mw (--min-fraction)",
            "switch_cost": f"{switch_cost_per_mw:g} for each MW (--switch-cost-per-mw)",
            "lop_cost": "the cost of a lost MWh (--lop-cost)",
            "penstock_loss": f"{_PENSTOCK_SHARE:.0%} of the net head at the full flow of {flow_m3s:.4g} m3/s",
            "efficiency_curves": f"a typical {turbine} curve by {SOURCE} (CANMET, 2004), with a generator of "
            f"{_GENERATOR:.0%}. `hydrouc fit-hill` prints the unit's own from its test points",
        }
        comments |= {(name, label, key): f"ASSUMED: {text}" for key, text in remarks.items()}
        low, high = _USUAL_HEADS_M[turbine]
        if not low <= head_m <= high:
            notes.append(f"{label}: such turbines are built for heads of {low} to {high} m, not {head_m:g}")

    forebay_m = round((1 + _PENSTOCK_SHARE) * head_m, 6)
    plant = Plant(name=name, forebay_m=forebay_m, tailrace_m=(0.0,), groups=tuple(groups))
    capacity_mw = sum(count * power_mw for count, power_mw, _ in kinds)
    keys: dict[str, Any] = {
        "name": name,
        "source": f"A nameplate, with typical curves by {SOURCE}.",
        "plants": (plant,),
    }
    if load is None:
        case = Case(**keys, load_mw=tuple(_within_reach(plant, np.multiply(_DAY, capacity_mw / 100))))
        comments["load_mw",] = "ASSUMED: an invented day that the units can follow (--load)"
    else:
        table = read_load(load, capacity_mw=capacity_mw, **(load_options or {}))
        times: dict[str, Any] = {
            "step_hours": table.step_hours or 1.0,
            "step_starts": table.step_starts or None,
        }
        case = Case(**keys, **times, load_mw=tuple(table.load_mw))
        comments["load_mw",] = f"From {table.source}"
        if not table.step_hours:
            comments["step_hours",] = "ASSUMED: the table has no times"
        notes += [*table.notes, *(shortfalls(case) or _out_of_reach(plant, case.load_mw))]
    comments["format",] = "\n".join([_PREFACE, *(f"- {note}" for note in notes)])
    return ImportedCase(
        case=case,
        plant_codes={},
        notes=tuple(notes),
        _accounts=() if load is None else (table.account,),
        _text=case_to_toml(case, comments),
        _inputs=(Path(load).absolute(),) if isinstance(load, str | PathLike) else (),
    )


def _read_units(entry: object) -> tuple[int, float, str]:
    place = f"units ({str(entry)[:80]!r})"
    if isinstance(entry, str) and (match := _UNITS.fullmatch(entry.strip())):
        if not re.fullmatch(r"\d*\.?\d*", match["power"]):
            raise InputError(f"{place}: write the power with a decimal point, and no other mark")
        factor = 1e-3 if (match["unit"] or "").lower() == "kw" else 1
        entry = int(match["count"] or 1), round(factor * float(match["power"]), 9), match["turbine"]
    if isinstance(entry, str) or not isinstance(entry, Sequence) or len(entry) != 3:
        raise InputError(f"{place} must give a count, one unit's MW and a turbine, such as 3x100:Francis")
    count, power_mw, turbine = entry
    _check_within(f"{place}: the count", count, 1, MAX_GROUP_UNITS)
    _check_within(f"{place}: a unit's MW", power_mw, 0.01, 2000)
    if count != int(count):
        raise InputError(f"{place}: the count ({count}) must be whole")
    known = {name.lower(): name for name in MIN_FRACTIONS}
    if str(turbine).lower() not in known:
        raise InputError(
            f"{place}: {turbine!r} is no type of turbine; {did_you_mean(turbine, MIN_FRACTIONS)}"
        )
    return int(count), float(power_mw), known[turbine.lower()]


def _check_within(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} ({value!r}) must be a number from {least:g} to {most:g}")


def _within_reach(plant: Plant, load_mw: Floats) -> list[float]:
    """The nearest load to each that some running units can give."""
    ranges = np.array(output_ranges(plant, np.array([1e-9]))[0])
    nearest = np.clip(load_mw.round(3)[:, None], *ranges.T)
    return (
        nearest[np.arange(len(load_mw)), np.abs(nearest - load_mw[:, None]).argmin(axis=1)].round(6).tolist()
    )


def _out_of_reach(plant: Plant, load_mw: Sequence[float]) -> list[str]:
    load = np.array(load_mw)
    steps = np.flatnonzero((load > 0) & (np.abs(_within_reach(plant, load) - load) > 1e-3))
    return [
        f"no units can give the load of {steps.size} steps, first {load[step]:g} MW in step {step + 1}, "
        "at their assumed minimums; lower those with --min-fraction"
        for step in steps[:1]
    ]
