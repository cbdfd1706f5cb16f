"""The page of one run of `solve`."""

from collections.abc import Callable, Mapping

import pandas as pd

from hydrouc_evo._report.basins import MOST_NAMED_UNITS
from hydrouc_evo._report.figures import flow_figures as flows
from hydrouc_evo._report.figures import market_figures as markets
from hydrouc_evo._report.figures import price_figures as prices
from hydrouc_evo._report.figures import schedule_figures as draw
from hydrouc_evo._report.figures import search_figures as search
from hydrouc_evo._report.figures.river_figures import RiverArrays
from hydrouc_evo._report.formats import counted, gap_text, percent, proves, shown
from hydrouc_evo._report.page import MOST_CHOICES, Page, PageSection, Panel, Summary
from hydrouc_evo._report.style import Spec
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.objectives import objective_for
from hydrouc_evo.problems._schedule.owed import usual_limits
from hydrouc_evo.problems._schema.keys import has_river

from .case_page import notes_sections, plant_section, source_note
from .control_room import control_room_section
from .limits_page import limits_section
from .reference_page import reference_sections
from .river_page import river_sections
from .shortfalls_page import shortfalls_answer, shortfalls_section

_MINIMISED = {
    "surfaces": "the loss of performance by the fitted surfaces",
    "physics": "the loss of performance by the physics",
    "water": "the water turbined",
}
_NOTABLE_MISMATCH = 0.01  # as a share of the typical price


def schedule_page(case: Case, summary: Summary, tables: Mapping[str, pd.DataFrame]) -> Page:
    """`tables` are by the names of their files, and there are none without a schedule."""
    run = f"Method {summary['method']}, seed {summary['seed']}; stopped by: {summary['stop_reason']}."
    warnings, notes = summary["warnings"], [run, *source_note(case)]
    if not tables:
        verdict = "The case is infeasible" if summary["status"] == "infeasible" else "No schedule was found"
        answer = f"{verdict}: {summary['cause'] or summary['stop_reason']}."
        return Page(
            "Schedule", case.name, answer, [], [*notes_sections(case), plant_section(case)], warnings, notes
        )

    schedule, marginal = tables["schedule"], tables["prices"]
    targets = [
        Panel("Energy against target", "A plant may not pass its target.", [prices.energy(case, schedule)]),
        Panel(
            "The price of each target",
            "What one more MWh of it would save, with the same units running.",
            [prices.target_prices(case, marginal)],
        ),
    ]
    plan = draw.ScheduleArrays(case, tables["operation"])
    costs = [
        _parts(case, summary, tables.get("market")),
        Panel(
            "The price of the load",
            "What the last MWh of each step costs, with the same units running." + _mismatch_note(marginal),
            [prices.load_prices(case, marginal)],
        ),
        *(targets if any(plant.energy_target_mwh is not None for plant in case.plants) else []),
        Panel(
            "The search",
            "The best cost so far."
            + " No schedule can cost less than the lower bound." * proves(summary["gap"]),
            [search.convergence(summary, tables["history"])],
            wide=True,
        ),
    ]
    sections = [
        *([_market_section(plan, tables["market"])] if "market" in tables else []),
        schedule_section("The schedule", plan),
        *reference_sections(case, summary),
        *([limits_section(case, tables["limits"], marginal)] if "limits" in tables else []),
        *(river_sections(RiverArrays(case, tables["river"], marginal)) if "river" in tables else []),
        control_room_section(
            case, tables["control_room"], tables["starts_and_stops"], tables.get("spill_orders")
        ),
        *([_enumeration(summary, tables["commitments"])] if "commitments" in tables else []),
        PageSection("Cost, prices and proof", costs),
        *notes_sections(case),
        plant_section(case),
    ]
    answer = _answer(summary)
    if (misses := tables.get("shortfalls")) is not None:
        answer = f"{shortfalls_answer(misses)} {answer.replace('This schedule', 'It', 1)}"
        sections.insert(0, shortfalls_section(case, misses))
    kind = "Schedule" if misses is None else "Schedule at best effort"
    return Page(kind, case.name, answer, tiles(case, summary), sections, warnings, notes)


def tiles(case: Case, summary: Summary) -> list[tuple[str, str, str]]:
    loss = "lop_mwh" if summary["objective"] == "surfaces" else "physical_lop_mwh"
    for_profit = summary["objective"] == "profit"
    return [
        ("Profit", shown(0.0 - summary["cost"]), "") if for_profit else ("Cost", shown(summary["cost"]), ""),
        ("Proven gap", gap_text(summary["gap"]), ""),
        ("Water", shown(summary["water_hm3"]), "hm³"),
        *[("Spill", shown(summary["spill_hm3"]), "hm³")] * has_river(case),
        ("Switchings", shown(summary["switchings"], ",d"), ""),
        *[("Loss of performance", shown(summary[loss], ",.1f"), "MWh")] * (not for_profit),
        ("Search time", shown(summary["seconds"], ",.1f"), "s"),
    ]


def output_caption(case: Case) -> str:
    caption = "Stacked; what differs from the load is traded." if case.markets else "Stacked under the load."
    return caption + " Pumping is below 0." * any(group.pump for _, group in case.groups)


def unit_panel(case: Case, charts: list[Spec]) -> Panel:
    hatched = any(case.in_maintenance(usual_limits(case, group)).any() for _, group in case.groups)
    caption = "A row for each unit." + " Hatching marks maintenance." * hatched
    if charts[0]["data"] and charts[0]["data"][0]["type"] == "heatmap":
        caption = f"For all plants, the share of each basin's units that run. Otherwise: a{caption[1:]}"
    return Panel("Which unit runs when", caption, charts, wide=True)


def schedule_section(title: str, plan: draw.ScheduleArrays) -> PageSection:
    """Where one chart cannot name all the units or groups, a reader can choose a plant or a basin."""
    units = sum(group.units for _, group in plan.groups)
    many = units > MOST_NAMED_UNITS or len(plan.groups) > draw.MOST_GROUPS
    names = (
        [*dict.fromkeys([*plan.basins, *plan.plants])][:MOST_CHOICES] if many and len(plan.plants) > 1 else []
    )
    rests = ", on which the cost rests" * (objective_for(plan.case).surface_loss)
    running = "Of the running units." + " For all plants, the mean of each of the largest." * bool(names)

    def views(figure: Callable[[draw.ScheduleArrays, str | None], Spec]) -> list[Spec]:
        return [figure(plan, plant) for plant in (None, *names)]

    outputs = views(draw.output) if plan.basins else [draw.output(plan)]
    by_physics = "By the physics, in which a plant's groups share its tailrace."
    by_surfaces = f"By the fitted surfaces{rests}."
    panels = [
        Panel("Output" if plan.basins else "Output by plant", output_caption(plan.case), outputs, wide=True),
        Panel("Units on", "The units running in each step.", views(draw.units_on), wide=True),
        unit_panel(plan.case, views(draw.unit_chart)),
        Panel("Loss of performance (LoP) by group", by_surfaces, views(draw.lop_by_group)),
        Panel("Loss of performance by part", by_physics, views(draw.lop_by_part)),
        Panel("Flow", "Through the units.", views(flows.flow), wide=True),
        Panel("Net head", running, views(flows.head)),
        Panel("Efficiency", running, views(flows.efficiency)),
    ]
    return PageSection(title, panels, chooser="Show", choices=["All plants", *names])


def _answer(summary: Summary) -> str:
    proof = f"is proven within {percent(summary['gap'])} of the optimum"
    if summary["gap"] is None:
        proof = "has no proven gap"
    elif not proves(summary["gap"]):
        proof = "meets every rule, but the bound is too weak to say how near the optimum it is"
    water = "" if summary["water_hm3"] is None else f"uses {shown(summary['water_hm3'])} hm³ of water and "
    if water and (summary["spill_hm3"] or 0) >= 0.005:
        water = (
            f"turbines {shown(summary['water_hm3'])} hm³ of water, spills {shown(summary['spill_hm3'])} and "
        )
    worth = f"costs {shown(summary['cost'])}"
    if summary["objective"] == "profit":
        worth = f"makes a {'loss' if summary['cost'] > 0 else 'profit'} of {shown(abs(summary['cost']))}"
    answer = (
        f"This schedule {worth} and {proof}. "
        f"It {water}needs {counted(summary['switchings'] or 0, 'switching')}."
    )
    if summary["objective"] == "surfaces" and summary["costs"]["physics"] is not None:
        answer += f" By the plants' physics it costs {shown(summary['costs']['physics'])}."
    if start := summary["start"]:
        violation = "" if start["feasible"] else ", and breaks a rule"
        answer += f" The schedule that it started from costs {shown(start['cost'])}{violation}."
    if summary["from_step"] > 1:
        answer += f" The steps before {summary['from_step']} are kept as they ran."
    return answer


def _parts(case: Case, summary: Summary, market: pd.DataFrame | None) -> Panel:
    objective, parts = summary["objective"], summary["cost_parts"]
    if objective == "profit":
        chart = prices.profit_parts(markets.profit_parts(case, parts, market))
        return Panel("The parts of the profit", "The cost is minus the profit.", [chart])
    caption = f"The objective is {objective}: {_MINIMISED[objective]}."
    return Panel("The parts of the cost", caption, [prices.cost_parts(parts)])


def _market_section(plan: draw.ScheduleArrays, table: pd.DataFrame) -> PageSection:
    case = plan.case
    caption = "The prices, and under them the plants." + " Pumping is below 0." * bool(plan.is_pump.any())
    panels = [Panel("Price against output", caption, [markets.price_and_output(plan)], wide=True)]
    if any(case.load_mw) or len(case.markets or ()) > 1:  # or else the trade is the output
        panels.append(Panel("Sales and purchases", "By market.", [markets.trade(case, table)], wide=True))
    return PageSection("The market", panels)


def _mismatch_note(marginal: pd.DataFrame) -> str:
    worst = marginal["mismatch"].max()
    if not worst > max(_NOTABLE_MISMATCH * marginal["price"].abs().median(), 1e-3):
        return ""
    return f" The dispatch is not quite optimal: a group is up to {worst:.2g} per MWh off these prices."


def _enumeration(summary: Summary, table: pd.DataFrame) -> PageSection:
    which = f"The {search.MOST_COMMITMENTS} cheapest of " if len(table) > search.MOST_COMMITMENTS else ""
    caption = f"{which}{counted(len(table), 'commitment')}, by rising cost. Bars start at the cheapest one."
    panels = [
        Panel("Cost of each commitment", caption, [search.commitment_costs(summary, table)]),
        Panel("Water of each commitment", "In the same order.", [search.commitment_water(summary, table)]),
    ]
    return PageSection("The enumeration", panels)
