"""The river's part of a schedule's page."""

from __future__ import annotations

import numpy as np

from hydrouc_evo._report.figures import river_figures as draw
from hydrouc_evo._report.figures.river_map import river_map
from hydrouc_evo._report.page import MOST_CHOICES, Columns, PageSection, PageTable, Panel, shown

_VALUE = "What one more hm³ would save, with the same units running."
_PLANTS: Columns = {
    "plant": ("Plant", str),
    "downstream": ("Feeds", lambda name: name or "–"),
    "travel_hours": ("After (h)", lambda hours: shown(hours, "g")),
    "first": ("At the start (hm³)", shown),
    "last": ("At the end (hm³)", shown),
    "final": ("Least at the end (hm³)", shown),
    "turbined": ("Turbined (hm³)", shown),
    "spill": ("Spill (hm³)", shown),
    "value": ("Mean value (per\u00a0hm³)", shown),
}


def river_sections(waters: draw.Waters) -> list[PageSection]:
    """The whole river, and then any one of its plants."""
    plants, names = waters.case.plants, list(waters.colours)[:MOST_CHOICES]
    own = [
        Panel(title, caption, [figure(waters, name) for name in names])
        for title, caption, figure in (
            ("Volume", "A limit that is far away is named, but not in view.", draw.volume),
            ("Outflow and spill", "The inflow includes what arrives from upstream.", draw.outflow),
            (
                "The value of water",
                _VALUE,
                draw.water_values,
            ),
            ("Forebay", "That of the volume as each step begins.", draw.forebay),
        )
    ]
    if len(plants) == 1:
        return [PageSection("The river", own)]
    caption = "A larger mark has more MW, and a wider reach more water. Click a plant to see it below."
    chart = Panel("Which plant feeds which", caption, [river_map(waters, names)], wide=True, picks=True)
    every = Panel(
        "Each volume between its limits",
        "For the plants that can store water.",
        [draw.volumes(waters)],
        wide=True,
    )
    values = Panel("The value of water at the largest plants", _VALUE, [draw.water_values(waters)], wide=True)
    return [
        PageSection("The river", [chart, *own], chooser="Plant", choices=names),
        PageSection("All the water", [*[every] * (len(waters.storing) > 1), values], [_table(waters)]),
    ]


def _table(waters: draw.Waters) -> PageTable:
    priced = waters.case.hours @ ~np.isnan(waters.value)
    value = waters.case.hours @ np.nan_to_num(waters.value) / np.where(priced > 0, priced, np.nan)
    rows = [
        {
            "plant": plant.name,
            "downstream": plant.downstream,
            "travel_hours": plant.downstream and (plant.travel_hours or 0),
            "first": waters.volume_hm3[0, p],
            "last": waters.volume_hm3[-1, p],
            "final": plant.final_volume_hm3,
            "turbined": waters.turbined_hm3[p],
            "spill": waters.spill_hm3[p],
            "value": value[p],
        }
        for p, plant in enumerate(waters.case.plants)
    ]
    return PageTable("Plants", rows, _PLANTS, 2)
