"""All that a deck says of the chosen plants and an import does not take, so that none is dropped unsaid."""

from collections import defaultdict
from collections.abc import Collection

from hydrouc_evo.problems._physics.flow import Floats

from .deck import Deck
from .restrictions import OTHER_FACTORS

# The kinds of record in entdados.dat.
_ALWAYS_READ = {"TM", "UH", "REE", "DP", "MH", "AC", "RE", "LU", "FH", *OTHER_FACTORS}
_NOT_OF_HYDRO = {
    "SIST",
    "UT",
    "MT",
    "DE",
    "CD",
    "CE",
    "CI",
    "PQ",
    "RD",
    "AG",
    "GP",
    "NI",
    "TX",
    "FIM",
    "9999",
}
_MEANINGS = {
    "IA": "interchange limits",
    "RI": "limits on Itaipu's 50 and 60 Hz halves",
    "IT": "Itaipu's tailrace by gauge 11",
    "R11": "limits on the level at Itaipu's gauge 11",
    "VE": "flood-control volumes",
    "EZ": "shares of the useful volume for the coupling to the longer models",
    "TVIAG": "water travel times",
    "DA": "water withdrawals",
    "USIE": "pumping stations",
    "ME": "maintenance of pumps",
    "SECR": "river sections",
    "CR": "levels of river sections",
    "FP": "settings of the operator's production functions",
    "RIVAR": "the operator's penalties on changes",
    "PE": "the operator's penalties",
}


def omissions(deck: Deck, codes: Collection[int], hours: Floats, taken: Collection[str]) -> list[str]:
    """`taken` holds kinds of record, kinds of restriction, and the names of single restrictions."""
    left: dict[str, dict[str, None]] = defaultdict(dict)
    for restriction in deck.restrictions:
        plants = {element.plant for element in restriction.elements}
        if restriction.name in taken or (plants and plants.isdisjoint(codes)):
            continue
        kinds = [restriction.kind(key) for key in restriction.by_step(hours)]
        if restriction.obstacle and not restriction.name.startswith("RE"):
            kinds = [restriction.obstacle]
        for kind in set(kinds).difference(taken):
            left[kind][restriction.name] = None
    for kind, code in deck.ignored_changes:
        if code in codes:
            left[f"changes to the registry by AC {kind}"][f"plant {code}"] = None
    found = [f"{kind} ({', '.join(names)})" for kind, names in sorted(left.items())]
    for kind, records in deck.records.items():
        if records and kind not in {*_ALWAYS_READ, *_NOT_OF_HYDRO, *taken}:
            unknown = f"unknown records, from line {records[0].number} of {deck.files['entdados.dat'].name}"
            found.append(f"{_MEANINGS.get(kind, unknown)} ({len(records)} {kind})")
    return found
