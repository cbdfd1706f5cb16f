"""The river's part of a schedule's page."""

import numpy as np

from hydrouc_evo._report.figures import river_figures as draw
from hydrouc_evo._report.figures.river_map import river_map
from hydrouc_evo._report.formats import shown
from hydrouc_evo._report.page import MOST_CHOICES, Columns, PageSection, PageTable, Panel

_VALUE = "What one more hm³ would save or earn, with the same units running."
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


def river_sections(river: draw.RiverArrays) -> list[PageSection]:
    """The whole river, and then any one of its plants."""
    plants, names = river.case.plants, list(river.colours)[:MOST_CHOICES]
    own = [
        Panel(title, caption, [figure(river, name) for name in names])
        for title, caption, figure in (
            ("Volume", "A limit that is far away is named, but not in view.", draw.volume),
            ("Outflow and spill", "The inflow includes what arrives from upstream.", draw.outflow),
            ("The value of water", _VALUE, draw.water_values),
            ("Forebay", f"That of the volume at each step's {river.case.head_at or 'start'}.", draw.forebay),
        )
    ]
    if len(plants) == 1:
        return [PageSection("The river", own)]
    caption = "A larger mark has more MW, and a wider reach more water. Click a plant to see it below."
    chart = Panel("Which plant feeds which", caption, [river_map(river, names)], wide=True, picks=True)
    caption = "For the plants that can store water."
    every = Panel("Each volume between its limits", caption, [draw.volumes(river)], wide=True)
    values = Panel("The value of water at the largest plants", _VALUE, [draw.water_values(river)], wide=True)
    return [
        PageSection("The river", [chart, *own], chooser="Plant", choices=names),
        PageSection("All the water", [*[every] * (len(river.storing) > 1), values], [_table(river)]),
    ]


def _table(river: draw.RiverArrays) -> PageTable:
    priced = river.case.hours @ ~np.isnan(river.value)
    value = river.case.hours @ np.nan_to_num(river.value) / np.where(priced > 0, priced, np.nan)
    rows = [
        {
            "plant": plant.name,
            "downstream": plant.downstream,
            "travel_hours": plant.downstream and (plant.travel_hours or 0),
            "first": river.volume_hm3[0, p],
            "last": river.volume_hm3[-1, p],
            "final": plant.final_volume_hm3,
            "turbined": river.turbined_hm3[p],
            "spill": river.spill_hm3[p],
            "value": value[p],
        }
        for p, plant in enumerate(river.case.plants)
    ]
    return PageTable("Plants", rows, _PLANTS, 2)
