"""Ranking a study's configs over its cases, and what the tests allow one to say of the ranks."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from .formats import counted
from .statistics import PROBLEM, quartiles, samples

ALPHA = 0.05
_FEW_CASES = 20  # on up to so many, χ² is too rough for Friedman's statistic
_FRIEDMAN = {"by": "str", "cases": "int64", "configs": "int64"} | dict.fromkeys(
    ("statistic", "p_value", "critical_difference"), "float64"
)


def ranks_by_cost(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem and a column for each config, blank where it did not run."""
    medians = [
        {config: quartiles(sample)[1] for config, sample in samples(problem).items()}
        for _, problem in runs.groupby(PROBLEM, sort=False)
    ]
    return pd.DataFrame(medians, columns=runs["config"].unique()).rank(axis=1)


def ranks_by_evaluations(runs: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    """By the expected evaluations to the first target, then by cost, of the configs that count them."""
    firsts = targets.drop_duplicates(["case", "config"])
    expected = firsts.set_index(["case", "config"])["expected_evaluations"].to_dict()
    counting, rows = runs[runs["config"].isin(runs["config"][runs["evaluations"].notna()])], []
    for (case, _), problem in counting.groupby(PROBLEM, sort=False):
        keys = {
            config: (np.nan_to_num(expected[case, config], nan=np.inf, posinf=np.inf), quartiles(sample)[1])
            for config, sample in samples(problem).items()
        }
        rows.append({config: sorted(keys.values()).index(key) for config, key in keys.items()})
    return pd.DataFrame(rows, columns=counting["config"].unique(), dtype=float).rank(axis=1)


def ranks_table(ranks: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "config": ranks.columns,
        "mean_rank": ranks.mean().to_numpy(),
        "cases": ranks.count().to_numpy(),
    }
    return pd.DataFrame(columns).sort_values("mean_rank", kind="stable", ignore_index=True)


def friedman_table(ranks: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each way of ranking that has two configs, and two problems on which every config ran."""
    rows = [(by, *full.shape, *test) for by, own in ranks.items() if (test := friedman(full := own.dropna()))]
    return pd.DataFrame(rows, columns=list(_FRIEDMAN)).astype(_FRIEDMAN)


def friedman(ranks: pd.DataFrame) -> tuple[float, float, float] | None:
    """The statistic, corrected for ties; its p; and Nemenyi's critical difference of mean ranks at ALPHA."""
    (cases, configs), values = ranks.shape, ranks.to_numpy()
    if cases < 2 or configs < 2:
        return None
    centred = values - (configs + 1) / 2
    statistic = (configs - 1) * (centred.sum(axis=0) ** 2).sum() / max((centred**2).sum(), 1e-12)
    p_value = _friedman_p(centred[centred.any(axis=1)], statistic)
    q = stats.studentized_range.ppf(1 - ALPHA, configs, np.inf) / np.sqrt(2)
    return float(statistic), float(p_value), float(q * np.sqrt(configs * (configs + 1) / (6 * cases)))


def _friedman_p(centred: NDArray[np.float64], statistic: float) -> float:
    """From the centred ranks of the cases on which not all configs tie."""
    cases, configs = centred.shape
    if cases < 2:
        return 1.0
    if configs == 2:  # the permutation test is then the sign test
        return stats.binomtest(int((centred[:, 0] < 0).sum()), cases).pvalue
    if cases > _FEW_CASES:
        return stats.chi2.sf(statistic, configs - 1)
    return stats.permutation_test(
        centred.T,
        lambda *columns, axis: sum(column.sum(axis=axis) ** 2 for column in columns),
        permutation_type="samples",
        alternative="greater",
        vectorized=True,
        rng=0,
    ).pvalue


def alike(mean_ranks: pd.Series, p_value: float, critical_difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest run of configs, by rising rank, that the tests do not part."""
    ranks = mean_ranks.to_numpy()
    reach = critical_difference if p_value < ALPHA else np.inf
    lasts = np.searchsorted(ranks, ranks + reach, side="right") - 1
    firsts = np.flatnonzero(np.diff(lasts, prepend=-1))
    return [(int(first), int(lasts[first])) for first in firsts]


def conclusion(runs: pd.DataFrame, ranks: pd.DataFrame, tests: pd.DataFrame) -> str:
    """Which config ends cheapest, as far as the tests say."""
    full, sentences = ranks.dropna(), []
    if test := friedman(full):
        mean = full.mean().sort_values(kind="stable")
        leaders = mean.index[: alike(mean, *test[1:])[0][1] + 1].tolist()
        over, p = f"Over {counted(len(full), 'case')}", f"(Friedman's p = {test[1]:.2g})"
        if len(leaders) == 1:
            return f"{over}, {leaders[0]} ranks first by cost, clear of every other config {p}."
        if test[1] >= ALPHA:
            sentences.append(f"{over}, the ranks by cost are not enough to tell the configs centred {p}.")
        else:
            which = _listed(leaders) if len(leaders) <= 5 else f"the first {len(leaders)}"
            sentences.append(f"{over}, the configs differ in cost {p}, but the ranks do not part {which}.")
    wins = _wins(runs, tests)
    if runs["case"].nunique() == 1 and wins:
        sentences.append(f"By Mann-Whitney's test, {next(iter(wins))} ends cheaper than every other config.")
    elif wins:
        found = [f"{config} on {counted(count, 'case')}" for config, count in wins.most_common(5)]
        sentences.append(f"By Mann-Whitney's test, cheaper than every other config: {_listed(found)}.")
    return " ".join(sentences) or "The tests name no winner."


def _wins(runs: pd.DataFrame, tests: pd.DataFrame) -> Counter[str]:
    """On how many cases each config beats all the others, after Holm's correction."""
    decided = tests[tests["p_holm"] < ALPHA]
    winners = decided["config_a"].where(decided["a12"] > 0.5, decided["config_b"])
    others = runs.groupby("case")["config"].nunique() - 1
    beaten = Counter(zip(decided["case"], winners, strict=True))
    return Counter(config for (case, config), count in beaten.items() if count == others[case])


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
