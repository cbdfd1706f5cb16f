"""The part of a schedule's page that sets it beside another, such as the operator's."""

from hydrouc_evo._report.figures.price_figures import against_reference
from hydrouc_evo._report.formats import shown, shown_as
from hydrouc_evo._report.page import Columns, PageSection, PageTable, Panel, Summary
from hydrouc_evo.problems._case.case import Case

_PLANTS: Columns = {
    "plant": ("Plant", str),
    "ours": ("This schedule (MWh)", shown_as(",.0f")),
    "theirs": ("The operator's (MWh)", shown_as(",.0f")),
    "more": ("Difference (MWh)", shown_as("+z,.0f")),
    "share": ("Difference (%)", shown_as("+z,.1f")),
}


def reference_sections(case: Case, summary: Summary) -> list[PageSection]:
    theirs = {plant.name: plant.reference_mwh for plant in case.plants if plant.reference_mwh is not None}
    if not theirs:
        return []
    ours = {row["plant"]: row["energy_mwh"] for row in summary["plants"] if row["plant"] in theirs}
    more = {name: ours[name] - mwh for name, mwh in theirs.items()}
    rows = [
        {"plant": name, "ours": ours[name], "theirs": theirs[name], "more": more[name]}
        | {"share": 100 * more[name] / theirs[name] if theirs[name] else None}
        for name in sorted(more, key=lambda name: -abs(more[name]))
    ]
    totals = (shown(sum(side.values()), ",.0f") for side in (ours, theirs))
    caption = "Those that differ most. All together give {} MWh, against the operator's {}.".format(*totals)
    panel = Panel("Energy by plant", caption, [against_reference(case, ours, theirs)], wide=True)
    table = PageTable("Plants", rows, _PLANTS, 1, "The largest differences first.")
    return [PageSection("Beside the operator's schedule", [panel], [table])]
