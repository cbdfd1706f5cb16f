"""What a best effort gave up, where and by how much. The page of its schedule leads with this."""

from itertools import groupby
from typing import Any

import pandas as pd

from hydrouc_evo._report.formats import counted, shown
from hydrouc_evo._report.page import Columns, PageSection, PageTable
from hydrouc_evo.problems._case.case import Case

from .control_room import clock

_MOST_TOLD = 3  # rules in the sentence, and runs of steps for each
_MOST_ROWS = 500
_UNITS = {"mw": " MW", "mwh": " MWh", "m3s": " m³/s", "hm3": " hm³"}  # by the end of a key


def _amount(value: float) -> str:
    return shown(float(f"{value:.6g}"), ",.10g")


_RULES: Columns = {
    "rule": ("Rule", str),
    "plant": ("Plant", lambda name: name or "–"),
    "steps": ("Steps", lambda steps: steps or "all"),
    "time": ("Worst at", str),
    "wanted": ("Wanted", _amount),
    "got": ("Got", _amount),
    "miss": ("Missed by", _amount),
}


def shortfalls_answer(table: pd.DataFrame) -> str:
    rules = _by_rule(table)
    told = [
        rule["rule"]
        + f" of {rule['plant']}" * bool(rule["plant"])
        + f" in step{'s' * (rule['count'] > 1)} {rule['steps']}" * bool(rule["steps"])
        + f", by {'up to ' * (rule['count'] > 1)}{_amount(rule['miss'])}"
        + _UNITS.get(rule["rule"].rpartition("_")[2], "")
        for rule in rules[:_MOST_TOLD]
    ]
    told += [f"and {counted(len(rules) - _MOST_TOLD, 'other rule')}"] * (len(rules) > _MOST_TOLD)
    return f"Not every rule is met. This schedule gives up {'; '.join(told)}."


def shortfalls_section(case: Case, table: pd.DataFrame) -> PageSection:
    times = clock(case)
    rows = [
        rule | {"time": "–" if pd.isna(rule["step"]) else times[int(rule["step"]) - 1]}
        for rule in _by_rule(table)[:_MOST_ROWS]
    ]
    caption = "The gravest first, each at its worst step and in its own unit. shortfalls.csv has every miss."
    return PageSection(
        "What was given up", tables=[PageTable("Rules that are missed", rows, _RULES, 4, caption)]
    )


def _by_rule(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The worst miss of each rule and plant, with the steps of them all."""
    table = table.assign(plant=table["plant"].fillna(""), miss=(table["got"] - table["wanted"]).abs())
    rules = []
    for _, own in table.groupby(["rule", "plant"], sort=False):
        steps, worst = sorted(set(own["step"].dropna())), own.iloc[int(own["miss"].argmax())]
        rules.append(
            {str(key): value for key, value in worst.items()} | {"steps": _runs(steps), "count": len(steps)}
        )
    return rules


def _runs(steps: list[int]) -> str:
    """As in "3, 7–9"."""
    runs = [[step for _, step in run] for _, run in groupby(enumerate(steps), lambda pair: pair[1] - pair[0])]
    texts = [f"{run[0]}" + f"–{run[-1]}" * (len(run) > 1) for run in runs]
    return ", ".join(texts if len(texts) <= _MOST_TOLD else [*texts[: _MOST_TOLD - 1], "…", texts[-1]])
