"""The page of a front of loss against switchings."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from hydrouc_evo._report.basins import MOST_NAMED_UNITS
from hydrouc_evo._report.figures import schedule_figures as draw
from hydrouc_evo._report.figures.search_figures import OBJECTIVES, front
from hydrouc_evo._report.formats import counted, gap_text, percent, proves, shown
from hydrouc_evo._report.page import Columns, Page, PageSection, PageTable, Panel, Summary
from hydrouc_evo.problems._case.case import Case

from .case_page import source_note
from .schedule_page import output_caption, unit_panel

_LOSSES = {
    "lop_mwh": ("loss of performance", " MWh"),
    "physical_lop_mwh": ("loss of performance by the physics", " MWh"),
    "weighted_lop": ("weighted loss", ""),
}


def front_page(
    case: Case, summary: Summary, points: pd.DataFrame, schedule: Callable[[Any], pd.DataFrame]
) -> Page:
    """`schedule` gives that of a number of switchings, or of the "optimum"."""
    optimum, objective = summary["optimum"], summary.get("loss", summary["objective"])
    if optimum is None:
        answer = f"No schedule was found: {summary['cause'] or summary['stop_reason']}."
        return Page("Front", case.name, answer, [], [], summary["warnings"], source_note(case))

    counts, losses = points["switchings"].tolist(), points[str(objective)].tolist()
    loss, unit = _LOSSES[objective]
    answer = f"The least {loss} found is {shown(losses[-1], ',.1f')}{unit}"
    answer += f", with {counted(counts[-1], 'switching')}."
    if len(counts) > 1:
        answer += f" With as few as {counts[0]} it is {shown(losses[0], ',.1f')}{unit}."
    answer += f" At the case's own prices, the cheapest schedule found has {optimum['switchings']}."
    bounded = bool(points["gap"].notna().any())
    if all(map(proves, points["gap"])):
        widest = percent(points["gap"].max())
        answer += f" Every point is proven within {widest} of the least loss for its switchings."
    tiles = [
        ("Points", str(len(points)), ""),
        *[("Largest proven gap", gap_text(points["gap"].max(skipna=False)), "")] * bounded,
        ("Knee", shown(points["switchings"][points["knee"]].max(), ".0f"), "switchings"),
        ("Least cost", shown(optimum["cost"]), ""),
        ("Search time", shown(summary["seconds"], ",.1f"), "s"),
    ]

    plans = [draw.ScheduleArrays(case, schedule(point)) for point in (*counts, "optimum")]
    caption = "Click a point to see its schedule."
    panels = [
        Panel("Loss against switchings", caption, [front(summary, points)], wide=True, picks=True),
        Panel("Units on", "By group, in the chosen schedule.", list(map(draw.units_on, plans))),
        Panel("Output by plant", output_caption(case), [draw.output(plan, height=340) for plan in plans]),
    ]
    if sum(group.units for _, group in case.groups) <= MOST_NAMED_UNITS:
        panels.append(unit_panel(case, list(map(draw.unit_chart, plans))))
    rows = [
        row
        | {"switchings": f"{row['switchings']}{' (knee)' * row['knee']}"}
        | {"prices": _price_range(row["min_price"], row["max_price"])}
        for row in points.to_dict("records")
    ]
    columns: Columns = {
        "switchings": ("Switchings", str),
        "status": ("Status", str),
        objective: (OBJECTIVES[objective], shown),
        **({"bound": ("Lower bound", shown), "gap": ("Gap", gap_text)} if bounded else {}),
        "cost": ("Cost", shown),
        "water_hm3": ("Water (hm³)", shown),
        **({"spill_hm3": ("Spill (hm³)", shown)} if "spill_hm3" in points else {}),
        "prices": (f"Best at a switching price of ({unit.strip() or 'cost'})", str),
    }
    table = PageTable("Points", rows, columns, 2)
    choices = [*(counted(count, "switching") for count in counts), "The cheapest at the case's prices"]
    section = PageSection("The trade-off", panels, [table], "Schedule", choices, len(counts))
    return Page("Front", case.name, answer, tiles, [section], summary["warnings"], source_note(case))


def _price_range(low: float, high: float) -> str:
    if math.isnan(low):
        return "none"
    return shown(low) + (" or more" if math.isinf(high) else f" to {shown(high)}")
