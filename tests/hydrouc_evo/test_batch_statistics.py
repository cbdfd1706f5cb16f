"""Figures worked by hand. The best cost is 100 throughout."""

from math import inf, nan

import pandas as pd
import pytest
from scipy import stats

from hydrouc_evo._report import ranking, statistics
from hydrouc_evo._results.typeset import latex, markdown


def table(**cases):
    rows = [
        (case, config, seed, "failed" if cost is None else "feasible", cost, 10.0)
        for case, configs in cases.items()
        for config, costs in configs.items()
        for seed, cost in enumerate(costs)
    ]
    runs = pd.DataFrame(rows, columns=["case", "config", "seed", "status", "cost", "seconds"])
    return runs.assign(best=100.0, excess=(runs["cost"] - 100) / 100, case_hash="same", evaluations=nan)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([4, 1, 3, 2], [1.75, 2.5, 3.25]), ([1, 2, nan], [1.5, 2, inf]), ([1, nan], [inf] * 3), ([7], [7] * 3)],
)
def test_quartiles_count_a_missing_value_as_infinite(values, expected):
    assert statistics.quartiles(values) == expected


def test_holm():
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    assert list(statistics.holm([0.6, 0.7])) == [1, 1]


def test_success_and_time_count_the_runs_that_failed():
    runs = table(x={"a": [100, 100.5, 102, None]})
    falls = [(0, 1.0, 101), (0, 4.0, 100), (1, 2.0, 100.5), (2, 3.0, 102)]
    history = pd.DataFrame(falls, columns=["seed", "seconds", "cost"]).assign(case="x", config="a")
    history["evaluations"] = 7 * history["seconds"]
    targets = statistics.targets_table(runs.assign(evaluations=70), history, [0.02, 0.01, 0])
    assert list(targets["evaluations_to_target"]) == [17.5, inf, inf]
    assert list(targets["expected_evaluations"]) == [112 / 3, 161 / 2, 238]
    assert list(targets["success_rate"]) == [0.75, 0.5, 0.25]
    assert list(targets["seconds_to_target"]) == [2.5, inf, inf]
    assert list(targets["expected_seconds"]) == [16 / 3, 23 / 2, 34]
    (row,) = statistics.summary_table(runs, targets).to_dict("records")
    assert [row[key] for key in ("runs", "solved", "failed", "success_rate")] == [4, 3, 1, 0.75]
    assert [row[key] for key in ("cost_q1", "cost_median", "cost_q3")] == [100.375, 101.25, inf]
    assert row["excess_median"] == pytest.approx(0.0125)


def test_rank_tests_and_mean_ranks():
    runs = table(
        x={"a": [101, 102, 103, 104], "b": [105, 106, 107, None], "c": [100, 102.5, 108, 109]},
        y={"a": [100] * 4, "b": [100 + 1e-11] * 4, "c": [None] * 4},
    )
    tests = statistics.tests_table(runs).set_index(["case", "config_a", "config_b"])
    # Two of the 70 orders of four and four part them completely.
    assert list(tests.loc["x", "a", "b"]) == pytest.approx([2 / 70, 3 * 2 / 70, 1])
    assert tests.loc["x", "a", "c"]["a12"] == 10 / 16
    assert list(tests.loc["y", "a", "b"]) == [1, 1, 0.5]
    ranks = ranking.ranks_table(ranking.ranks_by_cost(runs))
    assert ranks.to_numpy().tolist() == [["a", 1.25, 2], ["b", 2.25, 2], ["c", 2.5, 2]]


def conclusion(*cases):
    runs = table(**{f"case-{k}": case for k, case in enumerate(cases)})
    return ranking.conclusion(runs, ranking.ranks_by_cost(runs), statistics.tests_table(runs))


def test_friedman_agrees_with_scipy_and_with_nemenyis_table():
    costs = [[1, 2, 3, 4], [1, 1, 2, 3], [2, 1, 4, 3], [1, 3, 3, 3], [1, 2, 4, 3]]
    statistic, _, difference = ranking.friedman(pd.DataFrame(costs).rank(axis=1))
    assert statistic == pytest.approx(stats.friedmanchisquare(*zip(*costs, strict=True)).statistic)
    many = ranking.friedman(pd.DataFrame(costs * 5).rank(axis=1))
    assert many[:2] == pytest.approx(
        tuple(stats.friedmanchisquare(*zip(*costs * 5, strict=True))), rel=1e-9, abs=0
    )
    assert difference == pytest.approx(2.569 * (4 * 5 / 30) ** 0.5, rel=1e-3)
    assert ranking.friedman(pd.DataFrame([[2.0] * 3] * 4))[:2] == (0, 1)
    assert ranking.friedman(pd.DataFrame([[1.0, 2.0]] * 4))[1] == 2 / 16
    assert ranking.friedman(pd.DataFrame([[1.0, 2.0]])) is None


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ([[1, 2, 2]] * 3, 1 / 9),  # the same one of three wins thrice; χ² gives 0.0498
        ([[1, 2, 2]] * 3 + [[1, 1, 1]] * 30, 1 / 9),
        ([[1, 2, 3]] * 3, 1 / 36),
        ([[1, 2, 3, 4], [1, 1, 1, 1]], 1),
    ],
)
def test_friedman_on_few_cases_counts_permutations(costs, expected):
    assert ranking.friedman(pd.DataFrame(costs).rank(axis=1))[1] == pytest.approx(expected)


def test_friedman_repeats_where_it_samples_permutations():
    ranks = pd.DataFrame([[1, 2, 2, 2]] * 4).rank(axis=1)
    assert ranking.friedman(ranks)[1] == ranking.friedman(ranks)[1] == pytest.approx(1 / 64, abs=0.004)


def mann_whitney(a, b):
    return statistics.tests_table(table(x={"a": a, "b": b}))["p_value"].item()


def test_mann_whitney_with_ties_counts_permutations():
    assert mann_whitney([100] * 3, [101] * 3) == mann_whitney([100] * 3, [None] * 3) == pytest.approx(0.1)
    assert mann_whitney([100] * 30, [100] * 27 + [101] * 3) == pytest.approx(
        2 * 30 * 29 * 28 / (60 * 59 * 58)
    )
    a, b = [100, 100, 101, 103], [100, 101, 102, 103, 103, 104]
    listed = stats.mannwhitneyu(a, b, method=stats.PermutationMethod()).pvalue
    assert [mann_whitney(a, b), mann_whitney(b, a)] == pytest.approx([listed] * 2)


def test_configs_within_the_critical_difference_are_joined():
    ranks = pd.Series([1, 1.5, 2.2, 2.4, 5])
    assert ranking.alike(ranks, 0.01, 1) == [(0, 1), (1, 3), (4, 4)]
    assert ranking.alike(ranks, 0.2, 1) == [(0, 4)]


def test_a_headline_names_only_a_winner_that_the_tests_support():
    once, three = {"a": [100], "b": [101]}, {"a": [100], "b": [101], "c": [102]}
    assert conclusion(once) == "The tests name no winner."
    assert "a ends cheaper" in conclusion({"b": [105, 106, 107, 108], "a": [101, 102, 103, 104]})
    assert "not enough to tell" in conclusion(*[once] * 5)
    assert "a ranks first" in conclusion(*[once] * 6)
    assert "do not part a and b" in conclusion(*[three] * 6)
    assert "a ranks first" in conclusion(*[three] * 12)


def test_ranks_by_evaluations_leave_out_a_config_that_counts_none():
    runs = table(x={"slow": [100], "quick": [100.05], "far": [120], "near": [110], "exact": [100]})
    runs["evaluations"] = [900, 900, 10, 900, nan]
    history = runs[["case", "config", "seed", "seconds", "cost"]].assign(evaluations=[800, 50, 5, 9, nan])
    ranks = ranking.ranks_by_evaluations(runs, statistics.targets_table(runs, history, [0.001]))
    assert ranks.to_dict("records") == [{"quick": 1, "slow": 2, "near": 3, "far": 4}]


def test_configs_with_different_loads_are_not_compared():
    runs = table(x={"a": [101, 102], "b": [103, 104]})
    assert statistics.tests_table(runs.assign(case_hash=runs["config"])).empty


def test_names_stay_text_in_markdown_and_latex():
    shown = pd.DataFrame({"config": [r"[a|b]_\x{<i>}&5%"], "excess_median": [0.00125], "cost_q3": [inf]})
    assert markdown(shown).splitlines() == [
        "| config | excess median | cost q3 |",
        "| --- | ---: | ---: |",
        r"| \[a\|b\]\_\\x{\<i\>}\&5% | 0.125% | ∞ |",
    ]
    assert latex(shown).splitlines()[4] == (
        r"{[}a\textbar{}b{]}\_\textbackslash{}x\{\textless{}i\textgreater{}\}\&5\% & 0.125\% & $\infty$ \\"
    )
