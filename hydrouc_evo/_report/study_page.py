"""The page of a study."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hydrouc_evo._results.study import BatchResult

from . import study_figures as draw
from .page import Page, Panel, Section, Table, counted, percent, shown

# Each column that is shown, with its heading and how to write it.
Columns = Mapping[str, tuple[str, Callable[[Any], str]]]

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
_TESTS: Columns = {
    "case": ("Case", str),
    "config_a": ("Config A", str),
    "config_b": ("Config B", str),
    "p_value": ("p", partial(shown, pattern=".3g")),
    "p_holm": ("p, by Holm", partial(shown, pattern=".3g")),
    "a12": ("A12", shown),
}
_RANKS: Columns = {"config": ("Config", str), "mean_rank": ("Mean rank", shown), "cases": ("Cases", str)}
_FAILED: Columns = {**_CELL, "seed": ("Seed", str), "cause": ("Cause", str)}


def study_page(study: BatchResult) -> Page:
    runs, ranks, tolerance = study.runs, study.ranks, study.tolerances[0]
    cases, solved = runs["case"].unique().tolist(), int(runs["cost"].count())
    answer = f"{solved:,} of {counted(len(runs), 'run')} found a schedule."
    if solved and len(ranks) > 1:
        leaders = ranks["config"][ranks["mean_rank"] == ranks["mean_rank"].min()].tolist()
        verb = "ranks first" if len(leaders) == 1 else "tie for first"
        answer += f" By median cost over {counted(len(cases), 'case')}, {' and '.join(leaders)} {verb}."
    sizes = [(f"{key.capitalize()}s", str(runs[key].nunique()), "") for key in ("case", "config", "seed")]
    tiles = [
        *sizes,
        ("Failed runs", str(study.failed), ""),
        ("Search time", shown(runs["seconds"].sum(), ",.1f"), "s"),
    ]
    panels = [
        Panel(
            "Final cost",
            "A dot for each seed. The scale is logarithmic but for the last 0.01%.",
            [draw.boxes(study, case) for case in cases],
            wide=True,
        ),
        Panel(
            "Convergence",
            "The median over seeds, in a band between the quartiles.",
            [draw.bands(study, case) for case in cases],
        ),
        Panel(
            "Runs at target",
            "Of all runs, with those that found no schedule.",
            [draw.share_at_target(study, case, tolerance) for case in cases],
        ),
    ]
    tests = "Mann-Whitney's test on final costs. A12 is the chance that a run of A is cheaper than one of B."
    tables = [
        _table(
            "Costs",
            study.summary,
            _SUMMARY,
            2,
            "Excess is over the best cost, and infinite without a schedule.",
        ),
        _table(
            "Targets", study.targets, _TARGETS, 2, "A target is the case's best cost, plus a share of it."
        ),
        _table("Pairs of configs", study.tests, _TESTS, 3, tests),
        _table("Ranks", ranks, _RANKS, 1, "By median cost, averaged over the cases."),
        _table("Failed runs", runs[runs["status"] == "failed"], _FAILED, 4, "The next batch retries them."),
    ]
    sections = [
        Section("Case by case", panels, chooser="Case", choices=cases),
        Section("The tables", tables=[table for table in tables if table.rows]),
    ]
    return Page("Study", study.name, answer, tiles, sections)


def _table(title: str, frame: pd.DataFrame, columns: Columns, name_columns: int, caption: str) -> Table:
    rows = [[write(row[key]) for key, (_, write) in columns.items()] for row in frame.to_dict("records")]
    return Table(title, [heading for heading, _ in columns.values()], rows, name_columns, caption)
