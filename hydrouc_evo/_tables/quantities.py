"""The units in which gauges, system operators and exchanges give flows, powers and prices."""

from .cells import words
from .units import Quantity

_FT3, _GALLON, _DAY = 0.3048**3, 0.003785411784, 86_400
_ACRE_FOOT = 43_560 * _FT3
_SECONDS = {
    "s|secs?|seconds?|seg|segundo|seconde|sek|sekunde": 1,
    "min|minutes?|minuto": 60,
    "h|hr|hours?|hora|heure": 3600,
    "d|days?|dia|jour|tag": _DAY,
    "wk|week|semana": 7 * _DAY,
}
_PER_TIME = rf"(?:/|\bper |\bpor ) ?(?:{'|'.join(_SECONDS)}|month|mes|year|yr|a|ano)\b"
_NO_DATE = r"(?<![a-z])(?!(?:date|data|day|dia|fecha|month|year|values?|rows?)\b)"

FLOW = Quantity(
    "flow",
    "m³/s",
    rates={
        "cms|cumecs?|mcs": 1,
        "cfs|cusecs?|second.feet|00060": _FT3,  # 00060 is the USGS's code for a discharge in cfs
        "kcfs": 1e3 * _FT3,
        "lps|l ?/ ?s(?:ec|eg)?|l[ .]s(?: ?-1)?": 1e-3,
        "l/min": 1e-3 / 60,
        "mld": 1e3 / _DAY,
        "gpm": _GALLON / 60,
        "mgd": 1e6 * _GALLON / _DAY,
        "afd": _ACRE_FOOT / _DAY,
    },
    amounts={
        r"ma?3|cubic.met(?:er|re)s?|cu\.? ?m|metros cubicos|metres cubes|kubikmeter": 1,
        r"ft3|cubic.f(?:ee|oo)?t|cu\.? ?ft": _FT3,
        "lit(?:er|re|ro)s?": 1e-3,
        "ml|megalit(?:er|re)s?|dam3": 1e3,
        "hm3|mm3|mcm|gl|gigalit(?:er|re)s?|cubic hectomet(?:er|re)s?|hectometros cubicos": 1e6,
        "km3": 1e9,
        r"af|ac(?:re)?[-. ]*f(?:ee|oo)?t": _ACRE_FOOT,
        "kaf|taf": 1e3 * _ACRE_FOOT,
    },
    divisors=_SECONDS,
    foreign=rf"{_NO_DATE}[^\s(\[]+ ?{_PER_TIME}|%|\b(?:[kmg]wh?|mwmed|mlt|mm|inch(?:es)?|gal|gallons?|gp[dh]"
    r"|bbl|barrels?|tmc|[mb]cf|maf|sfd|dsf|cfm|cfsd|km2)\b|\b[a-z]+3 ?/",
    remarks=frozenset(
        words(
            "inflow inflows flow discharge local lateral incremental natural net gross total mean average "
            "avg daily hourly weekly forecast observed measured estimated computed simulated provisional "
            "vazao afluente afluencia caudal media medio diaria prevista previsto observada verificada"
        )
    ),
)
POWER = Quantity(
    "load",
    "MW",
    rates={
        "watts": 1e-6,
        "kw|kilowatts?(?!.hour)": 1e-3,
        "a?mw(?: ?med(?:io)?|e)?|megawatts?(?!.hour)": 1,
        "gw(?: ?med)?|gigawatts?(?!.hour)": 1e3,
    },
    amounts={
        "wh": 1e-6,
        "kwh|kilowatt.hours?": 1e-3,
        "mwh|megawatt.?hours?": 1,
        "gwh|gigawatt.hours?": 1e3,
        "twh": 1e6,
    },
    divisors={name: seconds / 3600 for name, seconds in _SECONDS.items()},
    foreign=r"\b(?:[km]var?|[mgt]j|(?:mm)?btu|hp|therms?|amps?)\b|wh? ?/",
)

_CURRENCY = (
    r"(?:eur|euros?|usd|gbp|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|try|brl|cad|aud|nzd|clp|cop|mxn|inr|jpy"
    r"|cny|zar|kr|zl|lei|rs|dollars?|reais|[a-z]{0,2}\$|[€£¥₹])"
)
_CENT = r"(?:(?:eur|euro|us|€) ?)?(?:cents?|centimos|centimes|cts?|c[€$]?|¢|ore|pence|p|snt|gr|rp|paise)\.?"
_EACH = r"[)\]]? ?(?:/|per |por |pro |par )? ?"
PRICE_UNITS = Quantity(
    "price",
    "money per MWh",
    rates={
        rf"{money}{_EACH}{energy}(?!.*[(\[ ]{_CENT}(?:[)\]]|$))": size / mwh
        for money, size in (
            (_CENT, 0.01),
            (rf"(?:{_CURRENCY}|prices?|precio|preis|pris|(?<=[(\[])(?=/|per ))", 1),
        )
        for energy, mwh in (("kwh", 1e-3), ("mwh", 1))
    },
    amounts={},
    divisors={},
    foreign=rf"(?<![a-z])(?:[kmg]wh?\b|{_CURRENCY} ?/ ?\w+)|%"
    rf"|(?<=[(\[]){_CENT}[)\]]|\b(?:cents?|ore|pence)\b",
)
