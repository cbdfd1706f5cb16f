"""The tables that sum up a study. A run without a schedule has an infinite cost, and is never dropped.

So has a best effort that misses a rule, since a miss is not priced.

Costs compare only on one problem: a case with one content, since a config can bring a load of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

PROBLEM = ["case", "case_hash"]
RUN = ["case", "config", "seed"]
PAIR_COLUMNS = ["config_a", "config_b", "p_value", "p_holm", "a12"]
_EFFORTS = ["seconds", "evaluations"]
QUARTILES = ("q1", "median", "q3")
# Costs that agree to this many digits differ only by rounding, which must not decide a rank or a success.
DIGITS = 9
_EXACT_RUNS = 100  # of two configs together; beyond, p is from the normal approximation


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


def comparable_costs(runs: pd.DataFrame) -> pd.Series:
    return runs["cost"].where(runs["status"] != "relaxed")


def summary_table(runs: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    statuses = ["relaxed"] * bool((runs["status"] == "relaxed").any()) + ["infeasible", "unknown", "failed"]
    runs = runs.assign(cost=comparable_costs(runs))
    rows = [
        {
            "case": case,
            "config": config,
            "runs": len(cell),
            "solved": cell["cost"].count(),
            **{status: (cell["status"] == status).sum() for status in statuses},
            **{
                f"{column}_{name}": value
                for column in ("cost", "excess")
                for name, value in zip(QUARTILES, quartiles(cell[column]), strict=True)
            },
            "seconds_median": cell["seconds"].astype(float).dropna().median(),
        }
        for (case, config), cell in runs.groupby(["case", "config"], sort=False)
    ]
    first = targets.drop_duplicates(["case", "config"])
    return pd.DataFrame(rows).merge(first[["case", "config", "success_rate", "seconds_to_target"]])


def targets_table(runs: pd.DataFrame, history: pd.DataFrame, tolerances: Sequence[float]) -> pd.DataFrame:
    improvements = history_with_excess(runs, history)
    efforts = runs.set_index(RUN)[_EFFORTS].astype(float)
    for k, tolerance in enumerate(tolerances):
        firsts = improvements[improvements["excess"] <= tolerance].groupby(RUN)[_EFFORTS].min().astype(float)
        efforts = efforts.join(firsts.add_suffix(f"_{k}"))
    rows = []
    for (case, config), cell in efforts.groupby(["case", "config"], sort=False):
        for k, tolerance in enumerate(tolerances):
            successes = cell[f"seconds_{k}"].count()
            row = {"case": case, "config": config, "tolerance": tolerance, "runs": len(cell)}
            row |= {"successes": successes, "success_rate": successes / len(cell)}
            for effort in _EFFORTS:
                reached = cell[f"{effort}_{k}"]
                expected = reached.fillna(cell[effort]).sum() / successes if successes else np.inf
                uncounted = effort == "evaluations" and cell[effort].isna().all()
                row[f"{effort}_to_target"] = np.nan if uncounted else quartiles(reached)[1]
                row[f"expected_{effort}"] = np.nan if uncounted else expected
            rows.append(row)
    return pd.DataFrame(rows)


def tests_table(runs: pd.DataFrame) -> pd.DataFrame:
    problems = runs.groupby(PROBLEM, sort=False)
    rows = [(case, *test) for (case, _), problem in problems for test in pair_tests(samples(problem))]
    return pd.DataFrame(rows, columns=["case", *PAIR_COLUMNS])


def pair_tests(values: Mapping[str, NDArray[np.float64]]) -> Iterator[tuple[str, str, float, float, float]]:
    """PAIR_COLUMNS for each pair of configs, of whose values less is better."""
    pairs = list(combinations(values, 2))
    tests = [_rank_test(values[a], values[b]) for a, b in pairs]
    for pair, (p_value, a12), adjusted in zip(pairs, tests, holm([p for p, _ in tests]), strict=True):
        yield *pair, p_value, adjusted, a12


def excess_over(cost: pd.Series, best: pd.Series) -> pd.Series:
    return (cost - best) / best.abs().clip(lower=1)


def history_with_excess(runs: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """The history of these runs, with each cost's `excess` over the best of its case."""
    improvements = history.merge(runs[[*RUN, "best"]])
    return improvements.assign(excess=excess_over(improvements["cost"], improvements["best"]).round(DIGITS))


def samples(problem: pd.DataFrame) -> dict[str, NDArray[np.float64]]:
    return {
        str(config): cell["excess"].round(DIGITS).fillna(np.inf).to_numpy()
        for config, cell in problem.groupby("config", sort=False)
    }


def _rank_test(a: NDArray[np.float64], b: NDArray[np.float64]) -> tuple[float, float]:
    """Mann-Whitney's two-sided p, and the chance that a run of `a` is cheaper than one of `b` (ties half)."""
    if len({*a, *b}) == 1:
        return 1.0, 0.5
    test = stats.mannwhitneyu(b, a)
    p_value = _permutation_p(a, b) if len(a) + len(b) <= _EXACT_RUNS else test.pvalue
    return float(p_value), float(test.statistic) / (len(a) * len(b))


def _permutation_p(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    """Twice the smaller tail of the rank sum of `a`, over every way to deal the runs to two such samples.

    SciPy's exact method ignores ties, and its permutations are listed one by one, which is slow.
    """
    ranks = np.rint(2 * stats.rankdata([*a, *b])).astype(int)  # doubled, as ties give halves
    ways = np.zeros((len(a) + 1, ranks.sum() + 1))  # by the number of runs taken, and their rank sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    sums, observed = ways[-1], ranks[: len(a)].sum()
    return min(2 * min(sums[: observed + 1].sum(), sums[observed:].sum()) / sums.sum(), 1.0)
