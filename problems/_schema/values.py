"""The kinds of value that a case's keys take, and what is said when one is wrong.

A reader raises ValueError with the rest of a sentence that begins with the key.
"""

import math
import numbers
import reprlib
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator

from hydrouc_evo.problems._input.spelling import did_you_mean

from . import maxima

Reader = Callable[[Any], Any]
FORMAT = 1
OBJECTIVES = ("surfaces", "physics", "water", "profit")
OF_GROUPS = ("mw", "spare_mw", "units_on", "starts", "stops")
OF_PLANTS = ("turbined_m3s", "spill_m3s", "outflow_m3s", "pumped_m3s")
OF_RESERVOIRS = ("volume_hm3", "forebay_m")


def show(value: Any) -> str:
    """A value as an error message quotes it: short, and as the user would have typed it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of 39 digits or more"
    if isinstance(value, tuple):
        value = [list(entry) if isinstance(entry, tuple) else entry for entry in value]
    return reprlib.repr(value)


def _plain(value: Any) -> Any:
    """NumPy and pandas values, and ranges, as Python's own."""
    if isinstance(value, range):
        return list(value[: maxima.MAX_STEPS + 1])
    return value.tolist() if hasattr(value, "tolist") else value


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _number(low: float, high: float, *, whole: bool = False, above: bool = False) -> Reader:
    def read(value: Any) -> float:
        value = _plain(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            hint = ", without quotes" if isinstance(value, str) else ""
            fault = f"must be a number{hint}"
        elif isinstance(value, float) and not math.isfinite(value):
            fault = "must be a finite number"
        elif above and value <= low:
            fault = f"must be above {low:,.12g}"
        elif value < low:
            fault = f"must be at least {low:,.12g}"
        elif not value <= high:
            fault = f"is above the limit of {high:,.13g}"
        elif whole and value % 1:
            fault = "must be a whole number"
        else:
            return int(float(value)) if whole else float(value)
        raise ValueError(f"({show(value)}) {fault}")

    return read


def _list(item: Reader, fewest: int, most: int, noun: str = "entry") -> Reader:
    def read(value: Any) -> tuple[Any, ...]:
        value = _plain(value)
        if not _is_list(value):
            raise ValueError(f"({show(value)}) must be a list, in square brackets")
        if not fewest <= len(value) <= most:
            wanted = f"it takes {fewest} or more"
            if fewest == most:
                wanted = f"it takes {most}"
            elif len(value) > most:
                wanted = f"the limit is {most:,}"
            raise ValueError(f"({show(value)}) has {len(value):,} values, but {wanted}")
        items = []
        for place, entry in enumerate(value, start=1):
            try:
                items.append(item(entry))
            except ValueError as error:
                raise ValueError(f"at {noun} {place} {error}") from None
        return tuple(items)

    return read


def _steps(item: Reader) -> Reader:
    return _list(item, 1, maxima.MAX_STEPS, "step")


def _one_or_steps(item: Reader) -> Reader:
    each = _steps(item)
    return lambda value: each(value) if _is_list(_plain(value)) else item(value)


def _interval(item: Reader) -> Reader:
    pair = _list(item, 2, 2)

    def read(value: Any) -> tuple[float, float]:
        low, high = pair(value)
        if low > high:
            raise ValueError(f"([{show(low)}, {show(high)}]) has its low end above its high end")
        return low, high

    return read


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"({show(value)}) must be text, in quotes")
    return str(value)


def read_name(value: Any) -> str:
    """A name that is safe to put in a table, a spreadsheet or a terminal."""
    name = _text(value)
    if len(name) > maxima.MAX_NAME_LENGTH:
        fault = f"is longer than the limit of {maxima.MAX_NAME_LENGTH} characters"
    elif any(unicodedata.category(letter) in {"Cc", "Cs", "Zl", "Zp"} for letter in name):
        fault = "must not hold a control character"
    elif not name.strip():
        fault = "must not be empty"
    elif name.lstrip()[0] in "=+-@":
        fault = "must not begin with =, +, - or @, which a spreadsheet would run"
    else:
        return name
    raise ValueError(f"({show(name)}) {fault}")


def read_format(value: Any) -> int:
    """The version of the case format."""
    version = int(_number(1, 1e9, whole=True)(value))
    if version != FORMAT:
        raise ValueError(
            f"({version}) is later than format {FORMAT}, which this version reads; upgrade hydrouc-evo"
        )
    return version


def _timestamp(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()
    try:
        datetime.fromisoformat(_text(value))
    except ValueError:
        raise ValueError(f"({show(value)}) must be an ISO 8601 time, such as 2025-10-11T13:30") from None
    return str(value)


_mw = _number(0, maxima.MAX_MW)
_flow = _number(0, maxima.MAX_FLOW_M3S)
_volume = _number(0, maxima.MAX_VOLUME_HM3)
_level = _number(-1e4, 1e4)
_count = _number(0, maxima.MAX_GROUP_UNITS, whole=True)
_signed = _number(-1e12, 1e12)
_coefficient = _number(-1e9, 1e9)
_unit_numbers = _list(_number(1, maxima.MAX_GROUP_UNITS, whole=True), 0, maxima.MAX_GROUP_UNITS)


def _term(value: Any) -> tuple[int, int, float]:
    i, j, c = _list(_coefficient, 3, 3)(value)
    if i not in range(5) or j not in range(21):
        raise ValueError(
            f"({show(value)}) must be [i, j, c], with whole powers i from 0 to 4 and j from 0 to 20"
        )
    return int(i), int(j), c


def _flag(value: Any) -> bool:
    if not isinstance(value := _plain(value), bool):
        raise ValueError(f"({show(value)}) must be true or false")
    return value


def _one_of(names: tuple[str, ...], kind: str) -> Reader:
    def read(value: Any) -> str:
        if _text(value) not in names:
            raise ValueError(f"({show(value)}) is not {kind}; {did_you_mean(value, names)}")
        return str(value)

    return read


def _or_none(item: Reader, none: float) -> Reader:
    """An infinity of this sign stands for no limit."""
    return lambda value: none if isinstance(_plain(value), float) and value == none else item(value)


def _rising(each: Reader, first: Callable[[Any], float]) -> Reader:
    def read(value: Any) -> Any:
        entries = each(value)
        for place, (before, after) in enumerate(pairwise(map(first, entries)), start=2):
            if after <= before:
                raise ValueError(
                    f"must be in rising order, but entry {place} ({show(after)}) follows {show(before)}"
                )
        return entries

    return read


def _pairs(first: Reader, second: Reader) -> Reader:
    pair = _list(lambda item: item, 2, 2)

    def read(value: Any) -> tuple[float, float]:
        a, b = pair(value)
        return first(a), second(b)

    return _list(read, 1, maxima.MAX_STEPS)


def _past_outflow(value: Any) -> Any:
    return (
        _pairs(_number(0, maxima.MAX_HOURS, above=True), _flow)(value)
        if _is_list(_plain(value))
        else _flow(value)
    )


def _water_value(value: Any) -> Any:
    if not _is_list(_plain(value)):
        return _signed(value)
    table = _rising(_pairs(_volume, _signed), lambda pair: pair[0])(value)
    for (_, before), (volume, after) in pairwise(table):
        if after > before:
            raise ValueError(
                f"must not rise, but goes from {show(before)} to {show(after)} at {show(volume)} hm³"
            )
    return table


def _units_out(value: Any) -> Any:
    value = _plain(value)
    by_step = _is_list(value) and any(_is_list(_plain(entry)) for entry in value)
    return _steps(_unit_numbers)(value) if by_step else _unit_numbers(value)


Format = Annotated[int, BeforeValidator(read_format)]
Name = Annotated[str, BeforeValidator(read_name)]
Text = Annotated[str, BeforeValidator(_text)]
Mw = Annotated[float, BeforeValidator(_mw)]
PositiveMw = Annotated[float, BeforeValidator(_number(0, maxima.MAX_MW, above=True))]
Amount = Annotated[float, BeforeValidator(_number(0, 1e12))]
Hours = Annotated[float, BeforeValidator(_number(0, maxima.MAX_HOURS))]
Level = Annotated[float, BeforeValidator(_level)]
Fraction = Annotated[float, BeforeValidator(_number(0, 1, above=True))]
Units = Annotated[int, BeforeValidator(_number(1, maxima.MAX_GROUP_UNITS, whole=True))]
Count = Annotated[int, BeforeValidator(_count)]
Load = Annotated[tuple[float, ...], BeforeValidator(_steps(_mw))]
MwByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_mw))]
CountByStep = Annotated[int | tuple[int, ...], BeforeValidator(_one_or_steps(_count))]
HoursByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_number(1e-4, 1e4)))]
Timestamps = Annotated[tuple[str, ...], BeforeValidator(_steps(_timestamp))]
Quartic = Annotated[tuple[float, ...], BeforeValidator(_list(_coefficient, 1, 5))]
Efficiency = Annotated[tuple[float, ...], BeforeValidator(_list(_coefficient, 6, 6))]
Range = Annotated[tuple[float, float], BeforeValidator(_interval(_mw))]
Zones = Annotated[
    tuple[tuple[float, float], ...],
    BeforeValidator(_list(_interval(_mw), 0, maxima.MAX_ZONES, "zone")),
]
Terms = Annotated[tuple[tuple[int, int, float], ...], BeforeValidator(_list(_term, 0, 200, "term"))]
UnitsOut = Annotated[tuple[int, ...] | tuple[tuple[int, ...], ...], BeforeValidator(_units_out)]
UnitNumbers = Annotated[tuple[int, ...], BeforeValidator(_unit_numbers)]
HoursByUnit = Annotated[
    tuple[float, ...], BeforeValidator(_list(_number(0, maxima.MAX_HOURS), 1, maxima.MAX_GROUP_UNITS, "unit"))
]
CountLimits = Annotated[tuple[tuple[int, int], ...], BeforeValidator(_steps(_interval(_count)))]
Flag = Annotated[bool, BeforeValidator(_flag)]
Objective = Annotated[str, BeforeValidator(_one_of(OBJECTIVES, "an objective"))]
HeadAt = Annotated[str, BeforeValidator(_one_of(("start", "middle", "end"), "a time in a step"))]
Quantity = Annotated[str, BeforeValidator(_one_of(OF_GROUPS + OF_PLANTS + OF_RESERVOIRS, "a quantity"))]
Signed = Annotated[float, BeforeValidator(_signed)]
Window = Annotated[float, BeforeValidator(_number(1e-4, maxima.MAX_HOURS))]
Names = Annotated[tuple[str, ...], BeforeValidator(_list(read_name, 1, maxima.MAX_GROUPS))]
Texts = Annotated[tuple[str, ...], BeforeValidator(_list(_text, 0, 100_000))]
AmountByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_number(0, 1e12)))]
PriceByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_signed))]
MinByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_or_none(_signed, -math.inf)))]
MaxByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_or_none(_signed, math.inf)))]
RampByStep = Annotated[
    float | tuple[float, ...], BeforeValidator(_one_or_steps(_or_none(_number(0, 1e12), math.inf)))
]
WaterValue = Annotated[float | tuple[tuple[float, float], ...], BeforeValidator(_water_value)]
Head = Annotated[float, BeforeValidator(_number(0, 1e4, above=True))]
Flow = Annotated[float, BeforeValidator(_flow)]
Volume = Annotated[float, BeforeValidator(_volume)]
FlowByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_flow))]
NetFlowByStep = Annotated[
    float | tuple[float, ...],
    BeforeValidator(_one_or_steps(_number(-maxima.MAX_FLOW_M3S, maxima.MAX_FLOW_M3S))),
]
VolumeByStep = Annotated[float | tuple[float, ...], BeforeValidator(_one_or_steps(_volume))]
PastOutflow = Annotated[float | tuple[tuple[float, float], ...], BeforeValidator(_past_outflow)]
Levels = Annotated[
    tuple[tuple[float, float], ...],
    BeforeValidator(_rising(_pairs(_number(0, 1e9), _level), lambda pair: pair[0])),
]
CurvePoints = Annotated[
    tuple[float, ...], BeforeValidator(_rising(_list(_mw, 1, maxima.MAX_CURVE_POINTS), float))
]
CurveFractions = Annotated[
    tuple[float, ...], BeforeValidator(_list(_number(0, 1), 1, maxima.MAX_CURVE_POINTS))
]
