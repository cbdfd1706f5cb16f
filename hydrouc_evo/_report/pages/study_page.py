"""The page of a study."""

from collections.abc import Mapping

import pandas as pd

from hydrouc_evo._report.figures import study_figures as draw
from hydrouc_evo._report.formats import counted, percent, shown, shown_as
from hydrouc_evo._report.page import Columns, Page, PageSection, PageTable, Panel
from hydrouc_evo._report.ranking import ALPHA, conclusion

_CELL: Columns = {"case": ("Case", str), "config": ("Config", str)}
_SUMMARY: Columns = {
    **_CELL,
    "runs": ("Runs", str),
    "solved": ("Solved", str),
    "failed": ("Failed", str),
    "cost_median": ("Median cost", shown),
    "excess_q1": ("Excess, Q1", percent),
    "excess_median": ("Excess, median", percent),
    "excess_q3": ("Excess, Q3", percent),
    "seconds_median": ("Median time (s)", shown),
}
_TARGETS: Columns = {
    **_CELL,
    "tolerance": ("Within", percent),
    "success_rate": ("Runs at target", percent),
    "seconds_to_target": ("Median time to it (s)", shown),
    "expected_seconds": ("Expected time, with restarts (s)", shown),
}
_EVALUATIONS: Columns = {
    "evaluations_to_target": ("Median evaluations to it", shown_as(",.0f")),
    "expected_evaluations": ("Expected evaluations", shown_as(",.0f")),
}
_FRIEDMAN: Columns = {
    "by": ("Ranks by", str),
    "cases": ("Cases", str),
    "configs": ("Configs", str),
    "statistic": ("Statistic", shown),
    "p_value": ("p", shown_as(".3g")),
    "critical_difference": ("Critical difference", shown),
}
_RANKED = {
    "cost": "By median cost.",
    "evaluations": "By the expected evaluations to the first target, and then by median cost.",
}
_TESTS: Columns = {
    "case": ("Case", str),
    "config_a": ("Config A", str),
    "config_b": ("Config B", str),
    "p_value": ("p", shown_as(".3g")),
    "p_holm": ("p, by Holm", shown_as(".3g")),
    "a12": ("A12", shown),
}
_FRONTS: Columns = {
    **_CELL,
    "solved": ("Fronts", str),
    **{
        f"{indicator}_{quartile.lower()}": (f"{title}, {quartile}", shown_as(".4f"))
        for indicator, title in (("hypervolume", "Hypervolume"), ("igd_plus", "IGD+"))
        for quartile in ("Q1", "median", "Q3")
    },
}
_RANKS: Columns = {"config": ("Config", str), "mean_rank": ("Mean rank", shown), "cases": ("Cases", str)}
_FAILED: Columns = {**_CELL, "seed": ("Seed", str), "cause": ("Cause", str)}


def study_page(
    name: str,
    tolerance: float,
    runs: pd.DataFrame,
    history: pd.DataFrame,
    fronts: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    ranks: Mapping[str, pd.DataFrame],
) -> Page:
    """`ranks` holds each problem's, by "cost" and by "evaluations"."""
    failed, counting = runs[runs["status"] == "failed"], bool(history["evaluations"].notna().any())
    cases, solved = runs["case"].unique().tolist(), int(runs["excess"].count())
    answer = f"{solved:,} of {counted(len(runs), 'run')} found a schedule."
    if relaxed := int((runs["status"] == "relaxed").sum()):
        answer += f" {counted(relaxed, 'best effort')} missed a rule, which counts as having none."
    if solved and runs["config"].nunique() > 1:
        answer += f" {conclusion(runs, ranks['cost'], tables['tests'])}"
    sizes = [(f"{key.capitalize()}s", str(runs[key].nunique()), "") for key in ("case", "config", "seed")]
    tiles = [
        *sizes,
        ("Failed runs", str(len(failed)), ""),
        ("Search time", shown(runs["seconds"].sum(), ",.1f"), "s"),
    ]
    panels = [
        Panel(
            "Final cost",
            "A dot for each seed. The scale is logarithmic but for the last 0.01%.",
            [draw.boxes(runs, case) for case in cases],
            wide=True,
        ),
        Panel(
            "Convergence",
            "The median over seeds, in a band between the quartiles.",
            [draw.bands(runs, history, case) for case in cases],
        ),
        Panel(
            "Runs at target",
            "Of all runs, with those that found no schedule.",
            [draw.share_at_target(runs, history, case, tolerance) for case in cases],
        ),
    ]
    if counting:
        caption = "An evaluation is one commitment priced. Configs that count none are left out."
        charts = [draw.bands(runs, history, case, "evaluations") for case in cases]
        panels.append(Panel("Convergence by evaluations", caption, charts))
        charts = [draw.share_at_target(runs, history, case, tolerance, "evaluations") for case in cases]
        panels.append(Panel("Runs at target by evaluations", caption, charts))
    if not fronts.empty:
        charts = [draw.fronts(runs, fronts, case) for case in cases]
        panels.insert(0, Panel("Fronts", "Each config's front of median hypervolume.", charts, wide=True))
    joined = f" A bar joins configs that Friedman's and Nemenyi's tests do not tell apart at {ALPHA:.0%}."
    overall = [
        Panel(f"Ranks by {by}", _RANKED[by] + joined, [draw.critical_difference(ranks[by])], wide=True)
        for by in tables["friedman"]["by"]
    ]
    tests = "Mann-Whitney's test on final costs. A12 is the chance that a run of A is cheaper than one of B."
    costs = "Excess is over the best cost, and infinite without a schedule."
    targets = "A target is the case's best cost, plus a share of it."
    rows = {key: table.to_dict("records") for key, table in {**tables, "failed": failed}.items()}
    listed = [
        PageTable("Costs", rows["summary"], _SUMMARY, 2, costs),
        PageTable("Targets", rows["targets"], _TARGETS | (_EVALUATIONS if counting else {}), 2, targets),
        PageTable("Pairs of configs", rows["tests"], _TESTS, 3, tests),
        PageTable("Ranks", rows["ranks"], _RANKS, 1, "By median cost, averaged over the cases."),
        PageTable("Ranks by evaluations", rows["ranks_by_evaluations"], _RANKS, 1, _RANKED["evaluations"]),
        PageTable("Friedman's test", rows["friedman"], _FRIEDMAN, 1, "On the cases that every config ran."),
        PageTable("Failed runs", rows["failed"], _FAILED, 4, "The next batch retries them."),
    ]
    if not fronts.empty:
        reference = "Against the best points of all the case's fronts, which have 1 and 0."
        better = "Mann-Whitney's test. A12 is the chance that a front of A is better than one of B."
        pairs: Columns = {"indicator": ("Indicator", str), **_TESTS}
        listed[:0] = [
            PageTable("Fronts", rows["front_summary"], _FRONTS, 2, reference),
            PageTable("Pairs of fronts", rows["front_tests"], pairs, 4, better),
        ]
    sections = [
        *([PageSection("Over all cases", overall)] if overall else []),
        PageSection("Case by case", panels, chooser="Case", choices=cases),
        PageSection("The tables", tables=[table for table in listed if table.rows]),
    ]
    return Page("Study", name, answer, tiles, sections)
