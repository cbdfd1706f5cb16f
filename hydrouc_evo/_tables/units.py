"""The unit of a column, wherever a table states it: in the header, in a column of units, or in a title."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hydrouc_evo.problems._input.errors import InputError

from .cells import BRACKETS, listed, words

UNIT_HEADER = re.compile(
    r"(?:value |measurement )?(?:units?|uom|unidades?|unidad|einheit|unite|enhet)"
    r"(?: (?:of |de )?(?:measure\w*|medida|mesure|name|code))?"
)
_UNIT_LABEL = re.compile(rf"\b{UNIT_HEADER.pattern} ?[:=] ?(\S.*)")
_PER = r" ?(?:/|per\b|por\b|par\b|pro\b) ?"
_OPENING = r"(?:^|[(\[:=,]|\b(?:in|em|en)) ?"
_FACTOR_WORDS = {
    "hundreds?": 1e2,
    "thousands?|mil|miles(?= de)|milhares|milliers|tausend|'?000'?s?|k(?= §)": 1e3,
    "millions?|milhoes|millones|mio|mill": 1e6,
    "billions?": 1e9,
}
_FACTOR = rf"(?<![\d.])({'|'.join(_FACTOR_WORDS)}|1e[+-]?\d|10*(?:[ ,.]?000)+|100?|0[.,]0*1)'?s?(?![\da-z])"
# § stands where the unit was.
_FACTORS = [
    re.compile(pattern)
    for pattern in (
        rf"{_OPENING}{_FACTOR}\.? ?(?:of |de |[x*] ?)?§",
        rf"(?<!\d )\b(?=[a-z]|1e|1[ ,.]?000){_FACTOR}\.? ?(?:of |de |[x*] ?)?§",
        rf"(?:(?<![a-z])x|\*) ?{_FACTOR}",
        rf"(?:[(\[]|§,|\b(?:in|em|en)) ?(?!100?\b(?![ ,.]0)){_FACTOR} ?(?:[)\],]|$)",
    )
]


class Unit(NamedTuple):
    """`factor` leads to the usual unit. An `amount`, such as hm³ or MWh, is one in each row, not a rate."""

    factor: float = 1.0
    amount: bool = False
    name: str = ""


@dataclass(frozen=True)
class Quantity:
    """How a quantity's units are written, as patterns in lower case and without accents, with factors."""

    name: str
    usual: str
    rates: Mapping[str, float]
    amounts: Mapping[str, float]
    divisors: Mapping[str, float]  # an amount per one of these is a rate
    foreign: str  # other units, which are refused
    remarks: frozenset[str] | None = None  # if given, any other word where a unit may stand is refused

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        rate, amount, divisor = (
            "|".join(each) or "(?!)" for each in (self.rates, self.amounts, self.divisors)
        )
        return re.compile(
            rf"(?<![a-z/])(?:(?P<rate>{rate})|(?P<amount>{amount})"
            rf"(?:(?:{_PER}|[ .·*p]?)(?P<divisor>{divisor})(?: ?-1)?)?)(?![a-z\d]|{_PER}\S)"
        )

    def without_units(self, text: object) -> str:
        """What else a text says."""
        rest = self.pattern.sub("§", _plain(text))
        for pattern in _FACTORS:
            rest = pattern.sub(" ", rest)
        return rest.replace("§", " ")


def read_unit(quantity: Quantity, header: object, cells: Sequence[object], titles: str, owner: str) -> Unit:
    """The unit by a column's `header` and the `cells` of its column of units, or else by the `titles`.

    `owner` is a name that the texts may hold, and that is no unit whatever it looks like.
    """

    def plain(text: object) -> str:
        name = r"\W*".join(words(owner))
        return re.sub(rf"(?<![a-z\d]){name}(?![a-z\d])", "", _plain(text), count=1) if name else _plain(text)

    head, stated = plain(header), [_plain(cell) for cell in dict.fromkeys(cells) if str(cell).strip("-–")]
    units = [*_units_in(quantity, head)][-1:]
    if not units and re.search(quantity.foreign, head):
        raise _unknown(quantity, header)
    for cell in stated:
        found = [*_units_in(quantity, cell)]
        # "Unit" may also head the names of machines.
        if not found and (
            re.search(quantity.foreign, cell) or (quantity.remarks and not units and plain(cell))
        ):
            raise _unknown(quantity, cell)
        units += found
    if not units:
        units = _in_titles(quantity, [plain(line) for line in titles.splitlines()])
    if not units and quantity.remarks is not None:
        for note in BRACKETS.findall(quantity.without_units(head)):
            if any(word not in quantity.remarks and not word.isdecimal() for word in words(note)):
                raise _unknown(quantity, header)
    if len({(f"{unit.factor:.9g}", unit.amount) for unit in units}) > 1:
        names = listed([*dict.fromkeys(repr(unit.name) for unit in units)])
        raise InputError(f"{header!r} could be in any of {names}; state one unit, and keep only its rows")
    unit = units[0] if units else Unit()
    if not _factor_in(quantity.pattern.sub("§", unit.name)):
        lines = [head, *(_plain(line) for line in titles.splitlines() if not quantity.pattern.search(head))]
        if lone := next(filter(None, (_factor_in(line) for line in lines)), None):
            return Unit(unit.factor * lone, unit.amount, f"{lone:g} {unit.name or quantity.usual}")
    return unit


def _plain(text: object) -> str:
    watts = re.sub(r"(?<=[(\[])W(?=[)\]])|(?<=_)W$|^W$", "watts", str(text))
    powers = re.sub(r"10 ?(?:(?:\^|\*\*)(?=-?\d)|(?=⁻?[²³⁶⁹]))", "1e", watts)
    letters = unicodedata.normalize("NFKD", powers.casefold().replace("^", "").replace("**", ""))
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    bare = re.sub(r"\b([kmg]) ?w(?:[ .·-]?(h))?\b", r"\1w\2", bare)  # as in "kW h"
    return " ".join(bare.translate(str.maketrans("_−×ø§’", " -xo '")).split())


def _value(factors: Mapping[str, float], match: re.Match[str], group: str) -> float:
    return next(
        factor
        for pattern, factor in factors.items()
        if re.compile(pattern).fullmatch(match.string, *match.span(group))
    )


def _factor_in(text: str) -> float | None:
    """As in "1000 §", "thousands of §" or "(x 1000)"."""
    match = next(filter(None, (pattern.search(text) for pattern in _FACTORS)), None)
    if match is None:
        return None
    for pattern, factor in _FACTOR_WORDS.items():
        if re.compile(f"(?:{pattern})(?![a-z])").match(text, match.start(1)):
            return factor
    return float(match[1].replace(",", ".") if match[1][0] == "0" else re.sub("[ ,.]", "", match[1]))


def _units_in(quantity: Quantity, text: str, *, prose: bool = False) -> Iterator[Unit]:
    """In `prose`, "a 2 GW plant" states no unit, and nor does a stray letter or two."""
    for match in quantity.pattern.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        factor = _factor_in(f"{before}§{after}")
        figure = re.search(rf"({_OPENING})?\d[\d.,]* ?$", before)
        if prose and figure and not (factor and re.search(rf"{_OPENING}x? ?{_FACTOR} ?$", before)):
            continue
        if figure and not factor and re.search(r"[(\[] ?[\d.,]+ ?$", before):
            raise _unknown(quantity, text)
        if len(match[0]) < 3 and not match["rate"] and prose and not re.search(_OPENING + "$", before):
            continue
        size = (
            _value(quantity.rates, match, "rate")
            if match["rate"]
            else _value(quantity.amounts, match, "amount")
        )
        size /= _value(quantity.divisors, match, "divisor") if match["divisor"] else 1
        name = f"{factor:.0f} {match[0]}" if factor and factor > 1 else f"{factor or ''} {match[0]}".strip()
        yield Unit(size * (factor or 1), not (match["rate"] or match["divisor"]), name)


def _in_titles(quantity: Quantity, lines: list[str]) -> list[Unit]:
    units = [unit for line in lines for unit in _units_in(quantity, line, prose=True)]
    for line in [] if units else lines:
        labelled = quantity.remarks and _UNIT_LABEL.search(line)
        stated = labelled or re.search(rf"{_OPENING}([a-z' -]*?(?:{quantity.foreign}))", line)
        if stated and not stated[1][0].isdecimal() and (stated.start(1) or re.search(_PER, stated[1])):
            raise _unknown(quantity, stated[1])
    return [unit for unit in units if not unit.amount] or units


def _unknown(quantity: Quantity, text: object) -> InputError:
    return InputError(
        f"{text!r} is no {quantity.name}, or has a unit that is not known; give the values in "
        f"{quantity.usual}, and state that unit in their header"
    )
