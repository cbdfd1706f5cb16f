"""The page of a comparison of methods."""

from __future__ import annotations

from hydrouc_evo._results.comparison import WITHIN, Comparison

from .case_page import source_note
from .page import Page, Panel, Section, Table, percent, shown
from .schedule_figures import Plan
from .schedule_page import schedule_section, tiles
from .search_figures import cost_against_time


def comparison_page(comparison: Comparison) -> Page:
    case, best = comparison.case, comparison.best
    header = [
        "Method",
        "Status",
        "Cost",
        "Above the best",
        "Lower bound",
        "Water (hm³)",
        "Switchings",
        "Time (s)",
    ]
    rows = [
        (
            row["method"],
            row["status"],
            shown(row["cost"]),
            percent(row["above_best"]),
            *(shown(row[key]) for key in ("bound", "water_hm3")),
            shown(row["switchings"], ",d"),
            *(shown(row[key]) for key in ("seconds", *WITHIN)),
        )
        for row in comparison.table.to_dict("records")
    ]
    table = Table("Methods", [*header, *(f"To {percent(share)} (s)" for share in WITHIN.values())], rows, 2)
    caption = "Each method's best cost so far. The scale is logarithmic but for the last 0.01%."
    panel = Panel("Cost against time", caption, [cost_against_time(comparison)], wide=True)
    sections = [Section("The methods", [panel], [table])]
    warnings = [
        *comparison.warnings,
        *(f"{name} did not run: {why}" for name, why in comparison.skipped.items()),
    ]
    if best is None or best.schedule is None:
        cause = next((f": {result.cause}" for result in comparison.results.values() if result.cause), "")
        answer = f"No method found a schedule{cause}."
        return Page("Comparison", case.name, answer, [], sections, warnings, source_note(case))

    column, share = min(WITHIN.items(), key=lambda item: item[1])
    first = comparison.table.sort_values(column).iloc[0]
    answer = (
        f"The least cost found is {shown(best.cost)}. The first method to come within {percent(share)} of it "
        f"was {first['method']}, after {shown(first[column])} s."
    )
    title = f"The cheapest schedule, by {best.summary['method']}"
    sections.append(schedule_section(title, Plan(case, best.schedule)))
    return Page("Comparison", case.name, answer, tiles(best), sections, warnings, source_note(case))
