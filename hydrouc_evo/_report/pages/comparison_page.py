"""The page of a comparison of methods."""

from collections.abc import Mapping

import pandas as pd

from hydrouc_evo._report.figures.schedule_figures import ScheduleArrays
from hydrouc_evo._report.figures.search_figures import cost_against_time
from hydrouc_evo._report.formats import percent, shown, shown_as
from hydrouc_evo._report.page import Columns, Page, PageSection, PageTable, Panel, Summary
from hydrouc_evo.problems._case.case import Case

from .case_page import source_note
from .schedule_page import schedule_section, tiles

# The columns that time each method, and the share above the best cost that each waits for.
WITHIN = {"seconds_to_1pct": 1e-2, "seconds_to_0.1pct": 1e-3, "seconds_to_0.01pct": 1e-4}
_COLUMNS: Columns = {
    "method": ("Method", str),
    "status": ("Status", str),
    "cost": ("Cost", shown),
    "above_best": ("Above the best", percent),
    "bound": ("Lower bound", shown),
    "water_hm3": ("Water (hm³)", shown),
    "switchings": ("Switchings", shown_as(",d")),
    "evaluations": ("Evaluations", shown_as(",d")),
    "full_dispatches": ("Full dispatches", shown_as(",d")),
    "seconds": ("Time (s)", shown),
    **{column: (f"To {percent(share)} (s)", shown) for column, share in WITHIN.items()},
}


def comparison_page(
    case: Case,
    summary: Summary,
    by_method: Mapping[str, Summary],
    table: pd.DataFrame,
    history: pd.DataFrame,
    cheapest_operation: pd.DataFrame | None,
) -> Page:
    caption = "Each method's best cost so far. The scale is logarithmic but for the last 0.01%."
    panel = Panel("Cost against time", caption, [cost_against_time(table, history)], wide=True)
    panels = [panel]
    if len(table.dropna(subset=["cost", "evaluations"])) > 1:
        caption = "For the methods that count them. An evaluation is one commitment priced."
        chart = cost_against_time(table, history, "evaluations")
        panels.append(Panel("Cost against evaluations", caption, [chart], wide=True))
    rows = table.to_dict("records")
    sections = [PageSection("The methods", panels, [PageTable("Methods", rows, _COLUMNS, 2)])]
    warnings = summary["warnings"] + [
        f"{name} did not run: {why}" for name, why in summary["skipped"].items()
    ]
    if cheapest_operation is None:
        cause = next((f": {own['cause']}" for own in by_method.values() if own["cause"]), "")
        answer = f"No method found a schedule{cause}."
        return Page("Comparison", case.name, answer, [], sections, warnings, source_note(case))

    best = by_method[table["method"].iloc[table["cost"].argmin()]]
    column, share = min(WITHIN.items(), key=lambda item: item[1])
    first = table.sort_values(column).iloc[0]
    answer = (
        f"The least cost found is {shown(best['cost'])}. The first method to come within {percent(share)} "
        f"of it was {first['method']}, after {shown(first[column])} s."
    )
    if empty := table["method"][table["cost"].isna()].tolist():
        answer += f" No schedule was found by {' or '.join(empty)}."
    title = f"The cheapest schedule, by {best['method']}"
    sections.append(schedule_section(title, ScheduleArrays(case, cheapest_operation)))
    return Page("Comparison", case.name, answer, tiles(case, best), sections, warnings, source_note(case))
