"""The tables that sum up a study. A run without a schedule counts as infinitely dear, and is never dropped.

Costs compare only on one problem: a case with one content, since a config can bring a load of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

PROBLEM = ["case", "case_hash"]
RUN = ["case", "config", "seed"]
_QUARTILES = ("q1", "median", "q3")
# Costs that agree to this many digits differ only by rounding, which must not decide a rank or a success.
_DIGITS = 9


def quartiles(values: ArrayLike) -> list[float]:
    """Linearly interpolated, with NaN as infinity; infinite where an infinite value has a share."""
    sample = np.asarray(values, dtype=float)
    finite = np.isfinite(sample)
    shares = np.array([0.25, 0.5, 0.75])
    found = stats.quantile(np.where(finite, sample, sample[finite].max(initial=0)), shares)
    return np.where(shares * (len(sample) - 1) <= finite.sum() - 1, found, np.inf).tolist()


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's step-down adjustment: the k-th smallest of m is multiplied by m − k + 1, keeping the order."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(adjusted, 1)


def summary_table(runs: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "case": case,
            "config": config,
            "runs": len(cell),
            "solved": cell["cost"].count(),
            **{status: (cell["status"] == status).sum() for status in ("infeasible", "unknown", "failed")},
            **{
                f"{column}_{name}": value
                for column in ("cost", "excess")
                for name, value in zip(_QUARTILES, quartiles(cell[column]), strict=True)
            },
            "seconds_median": cell["seconds"].astype(float).dropna().median(),
        }
        for (case, config), cell in runs.groupby(["case", "config"], sort=False)
    ]
    first = targets.drop_duplicates(["case", "config"])
    return pd.DataFrame(rows).merge(first[["case", "config", "success_rate", "seconds_to_target"]])


def targets_table(runs: pd.DataFrame, history: pd.DataFrame, tolerances: Sequence[float]) -> pd.DataFrame:
    falls = history_with_excess(runs, history)
    timed = runs.set_index(RUN)[["seconds"]]
    for k, tolerance in enumerate(tolerances):
        timed[f"reached_{k}"] = falls[falls["excess"] <= tolerance].groupby(RUN)["seconds"].min()
    rows = []
    for (case, config), cell in timed.groupby(["case", "config"], sort=False):
        for k, tolerance in enumerate(tolerances):
            reached = cell[f"reached_{k}"]
            successes, spent = reached.count(), reached.fillna(cell["seconds"]).sum()
            rows.append(
                {
                    "case": case,
                    "config": config,
                    "tolerance": tolerance,
                    "runs": len(cell),
                    "successes": successes,
                    "success_rate": successes / len(cell),
                    "seconds_to_target": quartiles(reached)[1],
                    "expected_seconds": spent / successes if successes else np.inf,
                }
            )
    return pd.DataFrame(rows)


def tests_table(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (case, _), problem in runs.groupby(PROBLEM, sort=False):
        samples = _samples(problem)
        pairs = list(combinations(samples, 2))
        tests = [_rank_test(samples[a], samples[b]) for a, b in pairs]
        for pair, (p_value, a12), adjusted in zip(pairs, tests, holm([p for p, _ in tests]), strict=True):
            rows.append((case, *pair, p_value, adjusted, a12))
    return pd.DataFrame(rows, columns=["case", "config_a", "config_b", "p_value", "p_holm", "a12"])


def ranks_table(runs: pd.DataFrame) -> pd.DataFrame:
    ranks: dict[str, list[float]] = {config: [] for config in runs["config"]}
    for _, problem in runs.groupby(PROBLEM, sort=False):
        samples = _samples(problem)
        medians = [quartiles(sample)[1] for sample in samples.values()]
        for config, rank in zip(samples, stats.rankdata(medians), strict=True):
            ranks[config].append(rank)
    rows = [(config, np.mean(own), len(own)) for config, own in ranks.items()]
    table = pd.DataFrame(rows, columns=["config", "mean_rank", "cases"])
    return table.sort_values("mean_rank", kind="stable", ignore_index=True)


def excess_over(cost: pd.Series, best: pd.Series) -> pd.Series:
    return (cost - best) / best.abs().clip(lower=1)


def history_with_excess(runs: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """The history of these runs, with each cost's `excess` over the best of its case."""
    falls = history.merge(runs[[*RUN, "best"]])
    return falls.assign(excess=excess_over(falls["cost"], falls["best"]).round(_DIGITS))


def _samples(problem: pd.DataFrame) -> dict[str, NDArray[np.float64]]:
    return {
        str(config): cell["excess"].round(_DIGITS).fillna(np.inf).to_numpy()
        for config, cell in problem.groupby("config", sort=False)
    }


def _rank_test(a: NDArray[np.float64], b: NDArray[np.float64]) -> tuple[float, float]:
    """Mann-Whitney's two-sided p, and the chance that a run of `a` is cheaper than one of `b` (ties half)."""
    if len({*a, *b}) == 1:
        return 1.0, 0.5
    test = stats.mannwhitneyu(b, a)
    return float(test.pvalue), float(test.statistic) / (len(a) * len(b))
