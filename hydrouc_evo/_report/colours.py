"""The colours of plants, series and parts of a loss."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Case, Plant

INK, MUTED, GRID, OTHERS = "#1d2733", "#5d6b7a", "#e9edf1", "#b4bcc6"
# Both sets are made for colour-blind readers. Paul Tol's "muted" is kept for plants; Okabe and Ito's serves
# everything else, so that no method or part of a loss is taken for a plant.
_PLANTS = ("#332288", "#44aa99", "#ddcc77", "#cc6677", "#88ccee", "#117733", "#aa4499", "#999933", "#882255")
SERIES = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#000000")
MAIN, ACCENT = SERIES[0], SERIES[3]
PARTS = {"efficiency": MAIN, "tailrace": SERIES[1], "penstock": MUTED}
_SHADES = (0, 0.55, -0.4)
MOST_COLOURS = len(_PLANTS) * len(_SHADES)
_DASHES = ("solid", "dash", "dot", "dashdot")


def capacity_mw(plant: Plant) -> float:
    return sum(group.units * group.max_mw for group in plant.groups)


def plant_colours(case: Case) -> dict[str, str]:
    """The largest plants by capacity have a colour each, and the rest share OTHERS."""
    by_size = sorted(case.plants, key=lambda plant: -capacity_mw(plant))
    own = dict(zip((plant.name for plant in by_size), _PLANTS, strict=False))
    return {plant.name: own.get(plant.name, OTHERS) for plant in by_size}


def coloured(names: Iterable[str]) -> dict[str, str]:
    """A colour for each: those of the plants, and when they run out, paler and darker ones."""
    return {
        name: shade(_PLANTS[k % len(_PLANTS)], _SHADES[k % MOST_COLOURS // len(_PLANTS)])
        for k, name in enumerate(names)
    }


def series_line(place: int) -> dict[str, Any]:
    """The line of a method or a config. Dashes tell them apart once the colours run out."""
    turn, colour = divmod(place, len(SERIES))
    return {"color": SERIES[colour], "dash": _DASHES[turn % len(_DASHES)], "width": 2}


def shade(colour: str, amount: float) -> str:
    """The colour moved toward white (amount up to 1) or toward black (down to −1)."""
    end = 255 if amount > 0 else 0
    return "#" + "".join(f"{round(c + (end - c) * abs(amount)):02x}" for c in bytes.fromhex(colour[1:]))


def shades(colour: str, count: int) -> list[str]:
    """From pale to dark. Those of a pale colour are all darker, so that a thin line still shows."""
    middle = 0.4 - sum(bytes.fromhex(colour[1:])) / (3 * 255)
    return [shade(colour, middle + step) for step in np.linspace(-0.35, 0.4, count)[::-1]]


def translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)
