"""The time that the search and HiGHS take to come near the best known cost, on one core each."""

import signal
from collections.abc import Mapping

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import hydrouc_evo as huc

DAYS = ("paper-day", "paper-day-tight", "operator-day", "rules-day", "grande-day", "paper-week")
MARKETS = ("hydroenergy1", "hydroenergy3", "valley-day", "pumped-week", "grande-market")
# How near, as a share of the cost.
MARKS = {
    "race": dict.fromkeys((*DAYS, "deck-grande", "deck-paranaiba", "deck-brazil"), 1e-3),
    "river-race": {"grande-river": 5e-3, "uruguai-river": 2e-4, "six-unit-plant": 2e-4},
    "market-race": dict.fromkeys(MARKETS, 1e-3),
}
LIMIT_SECONDS = {"highs": 300, "ga": 60}
SEEDS = {"highs": [1], "ga": [1, 2, 3, 4, 5]}


def seconds_to(target: float, case: str, method: str, seed: int, most: float) -> float:
    """Infinite if the limit came first. A run that has arrived is ended as by Ctrl-C."""
    arrived = []

    def watch(progress: huc.Progress) -> None:
        if progress.cost is not None and progress.cost <= target and not arrived:
            arrived.append(progress)
            signal.raise_signal(signal.SIGINT)

    seconds = min(LIMIT_SECONDS[method], most)
    history = huc.solve(case, method=method, seed=seed, seconds=seconds, progress=watch).history
    return float(history.seconds[history.cost <= target].to_numpy().min(initial=np.inf))


def race(marks: Mapping[str, float], best_known: Mapping[str, float], most: float = np.inf) -> pd.DataFrame:
    runs = [(case, method, seed) for method in SEEDS for case in reversed([*marks]) for seed in SEEDS[method]]
    targets = {case: best_known[case] + mark * abs(best_known[case]) for case, mark in marks.items()}
    calls = (delayed(seconds_to)(targets[run[0]], *run, most) for run in runs)
    times = pd.Series(Parallel(2, batch_size=1)(calls), pd.MultiIndex.from_tuples(runs)).sort_index()
    rows, ratios, limit = [], [], min(LIMIT_SECONDS["highs"], most)
    for case in marks:
        ours, theirs = times[case, "ga"], times[case, "highs"].median()
        ratios.append(min(theirs, limit) / ours.median())
        spread = f"{ours.median():.3g} ({ours.min():.3g} to {ours.max():.3g})"
        floor = bool(theirs > limit)
        rows.append(
            (
                f"`{case}`",
                spread,
                f"> {limit}" if floor else f"{theirs:.3g}",
                "> " * floor + f"{ratios[-1]:,.1f}",
            )
        )
    floor = any(row[-1].startswith(">") for row in rows)
    rows.append(("geometric mean", "", "", "> " * floor + f"{np.prod(ratios) ** (1 / len(ratios)):.1f}"))
    return pd.DataFrame(rows, columns=["Case", "`ga`, s", "`highs`, s", "Times sooner"])
