"""The tables that sum up a study's fronts. A run without a front counts as the worst, and is not dropped."""

import numpy as np
import pandas as pd

from .statistics import DIGITS, PAIR_COLUMNS, PROBLEM, QUARTILES, pair_tests, quartiles

_WORST = {"hypervolume": 0.0, "igd_plus": np.inf}
_SIGNS = {"hypervolume": -1, "igd_plus": 1}  # under which less is better


def front_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the configs that found a front on their case, with any seed."""
    losses = runs.groupby(["case", "config"])["loss"].transform("first")
    return runs.assign(loss=losses).dropna(subset="loss").fillna(_WORST)


def front_summary_table(runs: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "case": case,
            "config": config,
            "loss": loss,
            "runs": len(cell),
            "solved": (cell["points"] > 0).sum(),
        }
        | {
            f"{indicator}_{name}": value
            for indicator in _WORST
            for name, value in zip(QUARTILES, quartiles(cell[indicator]), strict=True)
        }
        for (case, config, loss), cell in front_runs(runs).groupby(["case", "config", "loss"], sort=False)
    ]
    return pd.DataFrame(rows)


def front_tests_table(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (case, *_), problem in front_runs(runs).groupby([*PROBLEM, "loss"], sort=False):
        for indicator, sign in _SIGNS.items():
            values = (sign * problem[indicator].round(DIGITS)).groupby(problem["config"], sort=False)
            samples = {str(config): sample.to_numpy() for config, sample in values}
            rows += [(case, indicator, *test) for test in pair_tests(samples)]
    return pd.DataFrame(rows, columns=["case", "indicator", *PAIR_COLUMNS])
