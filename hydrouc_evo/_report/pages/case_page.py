"""The page of a case's plants, whose sections also end the page of a schedule."""

from hydrouc_evo._report.colours import plant_colours
from hydrouc_evo._report.figures import plant_figures as draw
from hydrouc_evo._report.formats import counted, shown, shown_as
from hydrouc_evo._report.page import MOST_CHOICES, Columns, Page, PageSection, PageTable, Panel
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._model.objectives import objective_for
from hydrouc_evo.problems._physics.surface import fit_surfaces, fit_warnings
from hydrouc_evo.problems._schema.group import switching_costs

_GROUPS: Columns = {
    "plant": ("Plant", str),
    "name": ("Group", str),
    "units": ("Units", shown_as(",g")),
    "min_mw": ("Least (MW)", shown_as(",g")),
    "max_mw": ("Most (MW)", shown_as(",g")),
    "start_cost": ("Cost of a start", shown),
    "stop_cost": ("Cost of a stop", shown),
    "lop_cost": ("Cost per MWh of LoP", shown),
    "rms_error_mw": ("Fit, RMS (MW)", shown_as(".3f")),
    "max_error_mw": ("Fit, worst (MW)", shown_as(".3f")),
}


def case_page(case: Case) -> Page:
    groups = [group for _, group in case.groups]
    capacity_mw, units = sum(g.units * g.max_mw for g in groups if not g.pump), sum(g.units for g in groups)
    answer = (
        f"{counted(len(case.plants), 'plant')} with {counted(units, 'unit')} in "
        f"{counted(len(groups), 'group')}, for a load of {min(case.load_mw):,.0f} to "
        f"{max(case.load_mw):,.0f} MW in {counted(case.steps, 'step')}."
    )
    tiles = [
        ("Capacity", shown(capacity_mw, ",.0f"), "MW"),
        ("Peak load", shown(max(case.load_mw), ",.0f"), "MW"),
        ("Energy", shown(float(case.hours @ case.load_mw), ",.0f"), "MWh"),
        ("Horizon", shown(case.hours.sum(), ",g"), "h"),
    ]
    sections = [
        PageSection("The load", [Panel("Load", "What the plants must give.", [draw.load(case)], wide=True)])
    ]
    warnings = fit_warnings(case, fit_surfaces(case))
    return Page(
        "Case",
        case.name,
        answer,
        tiles,
        [*sections, *notes_sections(case), plant_section(case)],
        warnings,
        source_note(case),
    )


def source_note(case: Case) -> list[str]:
    return [*([f"Source of the case: {case.source}"] if case.source else []), *(case.notes or ())]


def notes_sections(case: Case) -> list[PageSection]:
    rows = [{"note": note} for note in case.notes or ()]
    table = PageTable("Assumed, relaxed or left out", rows, {"note": ("Note", str)})
    return [PageSection("The notes of the case", tables=[table])] if rows else []


def plant_section(case: Case) -> PageSection:
    rank = {name: place for place, name in enumerate(plant_colours(case))}
    losses = sorted(draw.group_losses(case), key=lambda each: rank[each.plant.name])[:MOST_CHOICES]
    minimised = (
        "What the search minimises" if objective_for(case).surface_loss else "For the objective surfaces"
    )
    panels = [
        Panel(
            "Efficiency of a unit",
            "With the fewest and the most units running, at the first forebay.",
            [draw.efficiency(each) for each in losses],
        ),
        Panel(
            "The tailrace", "It is shared by the plant's groups.", [draw.tailrace(each) for each in losses]
        ),
        Panel(
            "The parts of the loss",
            "What the turbines, the tailrace and the penstocks lose.",
            [draw.lop_parts(each, each.group.units) for each in losses],
        ),
        Panel(
            "A curve for each number of units",
            "The lowest curve over an output is the count that loses least there.",
            [draw.curve_family(each) for each in losses],
        ),
        Panel(
            "The fitted surface",
            f"{minimised}, with the curves of the physics on it. Drag to turn it.",
            [draw.surface(each) for each in losses],
        ),
        Panel(
            "The error of the fit",
            "A curve for each number of units, darker for more.",
            [draw.fit_error(each) for each in losses],
        ),
    ]
    errors = ("rms_error_mw", "max_error_mw")
    rows = [
        dict(group, plant=plant.name, name=group.name + " (pump)" * bool(group.pump))
        | dict(zip(("start_cost", "stop_cost"), switching_costs(group), strict=True))
        | {key: None if group.lop_surface or group.pump else getattr(surface, key) for key in errors}
        for (plant, group), surface in zip(case.groups, fit_surfaces(case), strict=True)
    ]
    names = [f"{each.plant.name} / {each.group.name}" for each in losses]
    return PageSection("The plants", panels, [PageTable("Groups", rows, _GROUPS, 2)], "Group", names)
