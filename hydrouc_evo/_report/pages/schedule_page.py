"""The page of one run of `solve`."""

from collections.abc import Callable, Mapping

import pandas as pd

from hydrouc_evo._report.figures import flow_figures as flows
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

from .case_page import plant_section, source_note
from .control_room import control_room_section
from .river_page import river_sections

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
        return Page("Schedule", case.name, answer, [], [plant_section(case)], warnings, notes)

    schedule, marginal = tables["schedule"], tables["prices"]
    targets = [
        Panel("Energy against target", "A plant may not pass its target.", [prices.energy(case, schedule)]),
        Panel(
            "The price of each target",
            "What one more MWh of it would save, with the same units running.",
            [prices.target_prices(case, marginal)],
        ),
    ]
    minimised = f"The objective is {summary['objective']}: {_MINIMISED[summary['objective']]}."
    costs = [
        Panel("The parts of the cost", minimised, [prices.cost_parts(summary["cost_parts"])]),
        Panel(
            "The price of the load",
            "What the last MWh of each step costs, with the same units running." + _mismatch_note(marginal),
            [prices.load_prices(case, marginal)],
        ),
        *(targets if any(plant.energy_target_mwh is not None for plant in case.plants) else []),
        Panel(
            "The search",
            "The best cost so far."
            + " No schedule can cost less than the lower bound." * (summary["bound"] is not None),
            [search.convergence(summary, tables["history"])],
            wide=True,
        ),
    ]
    sections = [
        schedule_section("The schedule", draw.ScheduleArrays(case, tables["operation"])),
        *(river_sections(RiverArrays(case, tables["river"], marginal)) if "river" in tables else []),
        control_room_section(case, tables["control_room"], tables["starts_and_stops"]),
        *([_enumeration(summary, tables["commitments"])] if "commitments" in tables else []),
        PageSection("Cost, prices and proof", costs),
        plant_section(case),
    ]
    return Page("Schedule", case.name, _answer(summary), tiles(case, summary), sections, warnings, notes)


def tiles(case: Case, summary: Summary) -> list[tuple[str, str, str]]:
    loss = "lop_mwh" if summary["objective"] == "surfaces" else "physical_lop_mwh"
    return [
        ("Cost", shown(summary["cost"]), ""),
        ("Proven gap", gap_text(summary["gap"]), ""),
        ("Water", shown(summary["water_hm3"]), "hm³"),
        *[("Spill", shown(summary["spill_hm3"]), "hm³")] * has_river(case),
        ("Switchings", shown(summary["switchings"], ",d"), ""),
        ("Loss of performance", shown(summary[loss], ",.1f"), "MWh"),
        ("Search time", shown(summary["seconds"], ",.1f"), "s"),
    ]


def unit_panel(case: Case, charts: list[Spec]) -> Panel:
    hatched = any(case.in_maintenance(usual_limits(case, group)).any() for _, group in case.groups)
    caption = "A row for each unit." + " Hatching marks maintenance." * hatched
    return Panel("Which unit runs when", caption, charts, wide=True)


def schedule_section(title: str, plan: draw.ScheduleArrays) -> PageSection:
    """Where the units or the groups are too many to name on one chart, a reader can choose a plant."""
    units = sum(group.units for _, group in plan.groups)
    many = units > draw.MOST_NAMED_UNITS or len(plan.groups) > draw.MOST_GROUPS
    names = plan.plants[:MOST_CHOICES] if many and len(plan.plants) > 1 else []
    rests = ", on which the cost rests" * (objective_for(plan.case).surface_loss)
    running = "Of the running units." + " For all plants, the mean of each of the largest." * bool(names)

    def views(figure: Callable[[draw.ScheduleArrays, str | None], Spec]) -> list[Spec]:
        return [figure(plan, plant) for plant in (None, *names)]

    by_physics = "By the physics, in which a plant's groups share its tailrace."
    by_surfaces = f"By the fitted surfaces{rests}."
    panels = [
        Panel("Output by plant", "Stacked under the load.", [draw.output(plan)], wide=True),
        Panel("Units on", "The units running in each step.", views(draw.units_on), wide=True),
        unit_panel(plan.case, views(draw.unit_chart)),
        Panel("Loss of performance (LoP) by group", by_surfaces, views(draw.lop_by_group)),
        Panel("Loss of performance by part", by_physics, views(draw.lop_by_part)),
        Panel("Flow", "Through the turbines.", views(flows.flow), wide=True),
        Panel("Net head", running, views(flows.head)),
        Panel("Efficiency", running, views(flows.efficiency)),
    ]
    return PageSection(title, panels, chooser="Show", choices=["All plants", *names])


def _answer(summary: Summary) -> str:
    proof = f"is proven within {percent(summary['gap'])} of the optimum"
    if summary["gap"] is None:
        proof = "has no proven gap"
    elif not proves(summary["gap"]):
        proof = "meets every rule, but the lower bound is too weak to say how near the optimum it is"
    water = "" if summary["water_hm3"] is None else f"uses {shown(summary['water_hm3'])} hm³ of water and "
    if water and (summary["spill_hm3"] or 0) >= 0.005:
        water = (
            f"turbines {shown(summary['water_hm3'])} hm³ of water, spills {shown(summary['spill_hm3'])} and "
        )
    answer = (
        f"This schedule costs {shown(summary['cost'])} and {proof}. "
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
