"""Rerun the figures of docs/benchmarks.md, and print its tables.

    python experiments/benchmarks.py [PART ...] [--out DIR]

With no part named, all are run. Studies resume in DIR, so use a new one after changing the code.
"""

import argparse
import tomllib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ablation import SECONDS, VARIANTS, ablation
from joblib import Parallel, delayed
from race import MARKS, race
from variations import finer_steps, more_plants, more_rivers, more_steps

import hydrouc_evo as huc

HERE = Path(__file__).parent
BEST_KNOWN = tomllib.loads((HERE / "best-known.toml").read_text(encoding="utf-8"))
OBJECTIVES = ("surfaces", "physics", "water")
CROSSED = ("paper-day", "paper-day-tight", "operator-day", "rules-day", "table-day", "grande-day")
SCALING_GAPS = {"grande-day": 0.0015, "paper-week": 0.0025}


def study(name: str) -> dict[str, Any]:
    return tomllib.loads((HERE / "studies" / f"{name}.toml").read_text(encoding="utf-8"))


def run(keys: dict[str, Any], out: Path, jobs: int = 2) -> huc.BatchResult:
    names = [case if isinstance(case, str) else case.name for case in keys["cases"]]
    known = {name: BEST_KNOWN[name] for name in names if name in BEST_KNOWN}
    result = huc.batch(keys | {"reference": known}, out=out, jobs=jobs, report=False)
    if result.failed:
        raise SystemExit(f"{result.failed} runs failed: see {out / 'runs.csv'}")
    return result


def spread(values: Iterable[float], pattern: str) -> str:
    """The median, with the least and the most where they differ."""
    median, least, most = map(pattern.format, np.percentile(list(values), [50, 0, 100]))
    return median if least == most else f"{median} ({least} to {most})"


def quality(keys: dict[str, Any], out: Path) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Case": f"`{case}`",
            "Least cost": f"{runs.cost.min():,.1f}",
            "Over best, %": spread(100 * runs.excess, "{:z.3f}"),
            "Proven gap, %": spread(100 * runs.gap, "{:.3f}"),
            "First schedule, s": f"{runs.first_schedule_seconds.max():.2f}",
            "Run, s": f"{runs.seconds.median():.1f}",
            "Memory, MB": f"{runs.peak_memory_mb.max():.0f}",
        }
        for case, runs in run(keys, out).runs.groupby("case", sort=False)
    )


def rivals(out: Path) -> pd.DataFrame:
    runs = run(study("rivals"), out).runs
    cells = runs.groupby(["config", "case"], sort=False).excess.agg(lambda own: spread(100 * own, "{:z.3f}"))
    return cells.unstack(sort=False).rename_axis("Over best, %").reset_index()


def slsqp(out: Path) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Case": f"`{case}`",
            "`--dispatch`": f"`{config}`",
            "Over best, %": spread(100 * runs.excess, "{:z.3f}"),
            "Proven gap, %": spread(100 * runs.gap, "{:.3f}"),
            "Run, s": spread(runs.seconds, "{:.1f}"),
            "Evaluations": f"{runs.evaluations.median():,.0f}",
            "Full dispatches": f"{runs.full_dispatches.median():,.0f}",
        }
        for (case, config), runs in run(study("slsqp"), out).runs.groupby(["case", "config"], sort=False)
    )


def objectives(out: Path) -> pd.DataFrame:
    pairs = [name.split() for name in BEST_KNOWN if " " in name]
    cases = [huc.read_case(name).replace(name=f"{name} {goal}", objective=goal) for name, goal in pairs]
    return quality(study("day") | {"cases": [*cases, "six-unit-level"]}, out)


def crossed(_: Path) -> pd.DataFrame:
    """What each objective's schedule costs under the others, above their own schedules."""

    def costs(name: str, goal: str) -> list[float | None]:
        schedule = huc.solve(name, objective=goal, seconds=4, seed=1).schedule
        return [huc.check(name, schedule, objective=other).cost for other in OBJECTIVES]

    found = Parallel(2)(delayed(costs)(name, goal) for name in CROSSED for goal in OBJECTIVES)
    rows = [
        (
            f"`{name}`",
            f"`{goal}`",
            *(
                f"{cost:,.0f}" if cost == own else f"{cost:,.0f} ({cost / own - 1:+z.2%})"
                for cost, own in zip(row, np.diag(table), strict=True)
            ),
        )
        for name, table in zip(CROSSED, np.reshape(found, (-1, 3, 3)), strict=True)
        for goal, row in zip(OBJECTIVES, table, strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["Case", "Solved for", *(f"Cost under `{goal}`" for goal in OBJECTIVES)]
    )


def river_scaling(out: Path) -> pd.DataFrame:
    base = huc.read_case("grande-river")
    cases = [base, more_rivers(base, 10), finer_steps(base, 10)]
    keys = {"cases": cases, "seeds": [1, 2], "configs": {"ga": {"seconds": 12}}}
    first = run(keys, out).runs.groupby("case", sort=False).first_schedule_seconds
    ratios = first.median() / first.median().iloc[0]
    rows = [(case, spread(own, "{:.2f}"), f"{ratios[case]:.1f}") for case, own in first]
    return pd.DataFrame(rows, columns=["Case", "First schedule, s", "Ratio"])


def scaling(out: Path) -> pd.DataFrame:
    rows = []
    for name, gap in SCALING_GAPS.items():
        base = huc.read_case(name)
        cases = [name, more_plants(base, 10), more_steps(base, 10)]
        keys = {"cases": cases, "seeds": range(1, 6), "configs": {"ga": {"gap": gap, "seconds": 60}}}
        runs = run(keys, out / name).runs.groupby("case", sort=False)
        medians = runs[["seconds", "peak_memory_mb"]].median()
        for case, own in runs:
            time, memory = medians.loc[case] / medians.loc[name]
            reached = f"{gap:.2%} in {(own.status == 'optimal').sum()} of {len(own)}"
            rows.append((case, reached, spread(own.seconds, "{:.2f}"), f"{time:.1f}", f"{memory:.2f}"))
    return pd.DataFrame(rows, columns=["case", "gap reached", "seconds", "time ratio", "memory ratio"])


def jobs(out: Path) -> pd.DataFrame:
    runs = run(study("jobs"), out, jobs=1).runs
    trials = runs.pivot_table("trials", "case", "grid_jobs", sort=False)
    table = (trials / 1e6).round(2).rename(columns=lambda n: f"million trials, {n} jobs")
    return table.assign(ratio=(trials[2] / trials[1]).round(2)).reset_index()


def trip(_: Path) -> pd.DataFrame:
    """Re-plans at best effort, after the largest plants of `grande-river` are lost at noon."""
    case = huc.read_case("grande-river")
    morning = huc.solve(case, seed=1, generations=1)
    by_size = sorted(case.plants, key=lambda plant: -sum(g.units * g.max_mw for g in plant.groups))

    def lost(plant: huc.Plant) -> huc.Plant:
        groups = [g.replace(available_units=[g.units] * 12 + [0] * 12) for g in plant.groups]
        return plant.replace(groups=groups)

    rows = []
    for count in (1, 3):
        tripped = case.replace(plants=[lost(p) if p in by_size[:count] else p for p in case.plants])
        plan = partial(huc.solve, tripped, start=morning, from_step=13, best_effort=True)
        results = Parallel(2)(delayed(plan)(seed=seed) for seed in range(1, 6))
        statuses = ", ".join(sorted({result.status for result in results}))
        rows.append((count, statuses, spread((result.seconds for result in results), "{:.1f}")))
    return pd.DataFrame(rows, columns=["Plants lost", "Status", "Seconds"])


def of_study(name: str) -> Callable[[Path], pd.DataFrame]:
    return lambda out: quality(study(name), out)


PARTS: dict[str, Callable[[Path], pd.DataFrame]] = {
    **{name: of_study(name) for name in ("day", "middle", "basins", "deck", "large", "rivers", "markets")},
    "rivals": rivals,
    "slsqp": slsqp,
    "objectives": objectives,
    "crossed": crossed,
    "race": lambda _: race(MARKS["race"], BEST_KNOWN),
    "river-race": lambda _: race(MARKS["river-race"], BEST_KNOWN),
    "market-race": lambda _: race(MARKS["market-race"], BEST_KNOWN, most=30),
    "trip": trip,
    "scaling": scaling,
    "river-scaling": river_scaling,
    "jobs": jobs,
    "ablation": lambda _: ablation(BEST_KNOWN, SECONDS, VARIANTS, seeds=5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    for part in arguments.parts or PARTS:
        table = PARTS[part](arguments.out / part)
        lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
        print(f"\n{part}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n", flush=True)


if __name__ == "__main__":
    main()
