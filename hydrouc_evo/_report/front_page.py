"""The page of a front of loss against switchings."""

from __future__ import annotations

import math

from hydrouc_evo._results.front import Front

from . import schedule_figures as draw
from .case_page import source_note
from .page import Page, Panel, Section, Table, counted, shown
from .schedule_page import output_panel, unit_panel
from .search_figures import OBJECTIVES, front


def front_page(found: Front) -> Page:
    case, points, optimum, objective = found.case, found.points, found.optimum, found.objective
    if optimum is None:
        answer = f"No schedule was found: {found.cause or found.stop_reason}."
        return Page("Front", case.name, answer, [], [], found.warnings, source_note(case))

    counts, losses = points["switchings"].tolist(), points[objective].tolist()
    loss, unit = ("loss of performance", " MWh") if objective == "lop_mwh" else ("weighted loss", "")
    answer = f"The least {loss} found is {shown(losses[-1], ',.1f')}{unit}"
    answer += f", with {counted(counts[-1], 'switching')}."
    if len(counts) > 1:
        answer += f" With as few as {counts[0]} it is {shown(losses[0], ',.1f')}{unit}."
    answer += f" At the case's own prices, the cheapest schedule found has {optimum['switchings']}."
    tiles = [
        ("Points", str(len(points)), ""),
        ("Proven points", str((points["status"] == "optimal").sum()), ""),
        ("Knee", shown(found.knee, "d"), "switchings"),
        ("Least cost", shown(optimum["cost"]), ""),
        ("Search time", shown(found.seconds, ",.1f"), "s"),
    ]

    schedules = [*map(found.schedule, counts), found.schedule("optimum")]
    plans = [draw.Plan(case, schedule) for schedule in schedules]
    panels = [
        Panel("Loss against switchings", "Click a point to see its schedule.", [front(found)], picks=True),
        Panel("Units on", "By group, in the chosen schedule.", list(map(draw.units_on, plans))),
        output_panel(plans),
    ]
    if sum(group.units for _, group in case.groups) <= draw.MOST_NAMED_UNITS:
        panels.append(unit_panel(case, list(map(draw.unit_chart, plans))))
    rows = [
        (
            str(row["switchings"]) + (" (knee)" if row["knee"] else ""),
            row["status"],
            *(shown(row[key]) for key in (objective, "bound", "cost", "water_hm3")),
            _price_range(row["min_price"], row["max_price"]),
        )
        for row in points.to_dict("records")
    ]
    prices = f"Best at a switching price of ({unit.strip() or 'cost'})"
    header = ("Switchings", "Status", OBJECTIVES[objective], "Lower bound", "Cost", "Water (hm³)", prices)
    choices = [*(counted(count, "switching") for count in counts), "The cheapest at the case's prices"]
    section = Section(
        "The trade-off", panels, [Table("Points", header, rows, 2)], "Schedule", choices, len(counts)
    )
    return Page("Front", case.name, answer, tiles, [section], found.warnings, source_note(case))


def _price_range(low: float, high: float) -> str:
    if math.isnan(low):
        return "none"
    return f"{shown(low)} or more" if math.isinf(high) else f"{shown(low)} to {shown(high)}"
