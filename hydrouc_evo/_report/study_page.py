"""The page of a study."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from . import study_figures as draw
from .page import Page, PageSection, PageTable, Panel, counted, percent, shown, shown_as

_CELL = {"case": ("Case", str), "config": ("Config", str)}
_SUMMARY = {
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
_TARGETS = {
    **_CELL,
    "tolerance": ("Within", percent),
    "success_rate": ("Runs at target", percent),
    "seconds_to_target": ("Median time to it (s)", shown),
    "expected_seconds": ("Expected time, with restarts (s)", shown),
}
_TESTS = {
    "case": ("Case", str),
    "config_a": ("Config A", str),
    "config_b": ("Config B", str),
    "p_value": ("p", shown_as(".3g")),
    "p_holm": ("p, by Holm", shown_as(".3g")),
    "a12": ("A12", shown),
}
_RANKS = {"config": ("Config", str), "mean_rank": ("Mean rank", shown), "cases": ("Cases", str)}
_FAILED = {**_CELL, "seed": ("Seed", str), "cause": ("Cause", str)}


def study_page(
    name: str, tolerance: float, runs: pd.DataFrame, history: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
) -> Page:
    ranks, failed = tables["ranks"], runs[runs["status"] == "failed"]
    cases, solved = runs["case"].unique().tolist(), int(runs["cost"].count())
    answer = f"{solved:,} of {counted(len(runs), 'run')} found a schedule."
    if solved and len(ranks) > 1:
        leaders = ranks["config"][ranks["mean_rank"] == ranks["mean_rank"].min()].tolist()
        verb = "ranks first" if len(leaders) == 1 else "tie for first"
        answer += f" By median cost over {counted(len(cases), 'case')}, {' and '.join(leaders)} {verb}."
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
    tests = "Mann-Whitney's test on final costs. A12 is the chance that a run of A is cheaper than one of B."
    costs = "Excess is over the best cost, and infinite without a schedule."
    targets = "A target is the case's best cost, plus a share of it."
    rows = {key: table.to_dict("records") for key, table in {**tables, "failed": failed}.items()}
    listed = [
        PageTable("Costs", rows["summary"], _SUMMARY, 2, costs),
        PageTable("Targets", rows["targets"], _TARGETS, 2, targets),
        PageTable("Pairs of configs", rows["tests"], _TESTS, 3, tests),
        PageTable("Ranks", rows["ranks"], _RANKS, 1, "By median cost, averaged over the cases."),
        PageTable("Failed runs", rows["failed"], _FAILED, 4, "The next batch retries them."),
    ]
    sections = [
        PageSection("Case by case", panels, chooser="Case", choices=cases),
        PageSection("The tables", tables=[table for table in listed if table.rows]),
    ]
    return Page("Study", name, answer, tiles, sections)
