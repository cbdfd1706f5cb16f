"""The part of a schedule's page that shows the user's limits."""

import numpy as np
import pandas as pd

from hydrouc_evo._report.figures import limit_figures as draw
from hydrouc_evo._report.formats import shown, shown_as
from hydrouc_evo._report.page import MOST_CHOICES, Columns, PageSection, PageTable, Panel
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._schema.limit import Limit, Term

_MOST_TERMS = 3
_LIMITS: Columns = {
    "name": ("Limit", str),
    "terms": ("On", str),
    "values": ("Its value", str),
    "low": ("Least", str),
    "high": ("Most", str),
    "rise": ("Rise (per\u00a0h)", str),
    "fall": ("Fall (per\u00a0h)", str),
    "reached": ("Reached (h)", shown_as(",g")),
    "missed": ("Missed (h)", shown_as(",g")),
    "worst": ("Largest miss", shown),
    "penalty": ("Penalty", shown),
    "price": ("Highest price", shown),
}


def limits_section(case: Case, table: pd.DataFrame, prices: pd.DataFrame) -> PageSection:
    """Those that are missed longest come first, and then those that are reached longest."""
    limits = sorted(draw.limit_arrays(case, table), key=lambda own: (-own.missed_hours, -own.reached_hours))
    drawn = limits[:MOST_CHOICES]
    changes = list(map(draw.change, drawn))
    caption = "A side that is far away is named, but not in view."
    wide = not any(spec["data"] for spec in changes)
    panels = [
        Panel("The limit and its value", caption, list(map(draw.level, drawn)), wide=wide),
        Panel("Rise and fall", "The change into each step.", changes),
    ]
    highest = prices["price"].abs().groupby(prices["limit"]).max()
    rows = [
        {
            "name": own.limit.name,
            "terms": _terms(own.limit),
            "values": _span(own.value),
            **{side: _span(getattr(own, side)) for side in ("low", "high", "rise", "fall")},
            "reached": own.reached_hours,
            "missed": own.missed_hours,
            "worst": -np.nanmin(own.room) if own.missed_hours else None,
            "penalty": own.limit.penalty,
            "price": highest.get(own.limit.name),
        }
        for own in limits
    ]
    caption = (
        "Those missed come first. A price is what one unit more of room would save, with the same units."
    )
    every = PageTable("Every limit", rows, _LIMITS, 2, caption)
    return PageSection("The limits", panels, [every], "Limit", [own.limit.name for own in drawn])


def _span(values: Floats) -> str:
    known = values[np.isfinite(values)]
    ends = (shown(round(end, 2) + 0.0, ",.10g") for end in (known.min(), known.max())) if known.size else "–"
    return "\u00a0to\u00a0".join(dict.fromkeys(ends))


def _terms(limit: Limit) -> str:
    def written(term: Term) -> str:
        owner = " / ".join(filter(None, (term.plant, term.group))) or "all plants"
        return (
            "" if term.factor in (None, 1) else f"{shown(term.factor, 'g')} × "
        ) + f"{term.quantity} of {owner}"

    terms = limit.summed
    text = " + ".join(map(written, terms[:_MOST_TERMS]))
    text += f" + {len(terms) - _MOST_TERMS} more" * (len(terms) > _MOST_TERMS)
    return text if limit.window_hours is None else f"{text}, over {limit.window_hours:g}\u00a0h"
