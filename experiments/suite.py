"""The suite of suite.toml: its best known costs and bounds, and the comparison of docs/benchmarks.md.

    python experiments/suite.py records [--effort 1]    long runs of ga, and of highs from its schedule
    python experiments/suite.py comparison [--short]    the study itself, and its table
    python experiments/suite.py ingredients [--short]   what seeds, local search and evolution each add

Each writes any better cost or bound into the study's [reference]. All resume in --out.
"""

import argparse
import math
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import hydrouc_evo as huc

STUDY = Path(__file__).with_name("suite.toml")
SECONDS = {"small": (1, 2), "medium": (4, 3), "large": (9, 0)}  # of ga and of highs, at an effort of 1
# Each ingredient, with a config that lacks it and one that has it.
INGREDIENTS = {
    "seeds": ("de", "seeded-de"),
    "local search": ("seeded-de", "memetic-de"),
    "evolution": ("local-search", "ga"),
}
Record = tuple[str, float | None, float | None]  # a case's name, a checked cost and a proven bound


def study() -> dict[str, Any]:
    return tomllib.loads(STUDY.read_text(encoding="utf-8"))


def size_of(name: str) -> str:
    return name.partition("-")[0]


def long_runs(entry: dict[str, Any], effort: int, out: Path) -> list[Record]:
    """The effort is also the seed, so that each effort makes runs of its own."""
    name, found, start = entry["name"], [], None
    arguments = {key: value for key, value in entry.items() if key not in ("name", "checksum")}
    for method, seconds in zip(("ga", "highs"), SECONDS[size_of(name)], strict=True):
        folder = out / f"{name}-{entry['checksum']}" / f"{method}-{effort}"
        if not seconds:
            continue
        if (folder / "summary.json").exists():
            result = huc.read_result(folder)
        else:
            options = {"method": method, "seconds": seconds * effort, "seed": 100 + effort, "gap": 1e-6}
            result = huc.solve(huc.generate(**arguments), start=start, **options)
            result.write(folder, report=False)
        found.append((name, result.cost, result.bound))
        start = None if result.cost is None else result
    return found


def keep(records: Iterable[Record]) -> None:
    """Costs are rounded up and bounds down, so that both stay true."""
    known = study().get("reference", {})
    costs = {name: entry["cost"] for name, entry in known.items()}
    bounds = {name: entry["bound"] for name, entry in known.items() if "bound" in entry}
    for name, cost, bound in records:
        if pd.notna(cost):
            costs[name] = min(math.ceil(100 * cost) / 100, costs.get(name, math.inf))
        if pd.notna(bound):
            bounds[name] = max(math.floor(100 * bound) / 100, bounds.get(name, -math.inf))
    lines = []
    for name in (entry["name"] for entry in study()["cases"] if entry["name"] in costs):
        if bounds.get(name, -math.inf) > costs[name]:
            raise SystemExit(f"{name}: a bound ({bounds[name]}) is above a checked cost ({costs[name]})")
        bound = f", bound = {bounds[name]}" if name in bounds else ""
        lines.append(f"{name} = {{ cost = {costs[name]}{bound} }}\n")
    draft = STUDY.with_suffix(".tmp")
    above = STUDY.read_text(encoding="utf-8").partition("\n[reference]\n")[0]
    draft.write_text(f"{above}\n[reference]\n{''.join(lines)}", encoding="utf-8", newline="\n")
    draft.replace(STUDY)


def records(out: Path, effort: int) -> pd.DataFrame:
    huc.batch(STUDY, out=out / "study", dry_run=True)  # holds every case to its checksum
    calls = (delayed(long_runs)(entry, effort, out / "records") for entry in reversed(study()["cases"]))
    for found in Parallel(2, return_as="generator_unordered", batch_size=1)(calls):
        keep(found)
    known = pd.DataFrame(study()["reference"]).T
    gaps = (100 * (1 - known.bound / known.cost)).groupby(size_of, sort=False)
    table = gaps.agg(["size", "count", "median", "max"]).round(3).reset_index()
    return table.set_axis(["size", "with a cost", "with a bound", "median gap, %", "largest gap, %"], axis=1)


def shortened(keys: dict[str, Any]) -> dict[str, Any]:
    """Every third case, for one second."""
    cases = keys["cases"][::3]
    return keys | {
        "cases": cases,
        "configs": {name: config | {"seconds": 1} for name, config in keys["configs"].items()},
        "reference": {case["name"]: keys["reference"][case["name"]] for case in cases},
    }


def run(keys: dict[str, Any], out: Path) -> tuple[huc.BatchResult, pd.DataFrame]:
    """A study, and its runs with their excess in percent as `over`: infinite without a schedule."""
    result = huc.batch(keys, out=out, jobs=2, report=False)
    if result.failed:
        print(f"{result.failed} runs failed, and count as without a schedule: see {out / 'runs.csv'}")
    runs = result.runs
    keep(runs[["case", "cost", "bound"]].itertuples(index=False))
    best = runs.case.map({name: entry["cost"] for name, entry in study()["reference"].items()})
    return result, runs.assign(over=(100 * (runs.cost / best - 1)).fillna(math.inf))


def comparison(keys: dict[str, Any], out: Path) -> pd.DataFrame:
    result, runs = run(keys, out)
    medians = runs.pivot_table("over", "config", runs.case.map(size_of), "median", sort=False)
    by_config = runs.groupby("config")
    table = medians.map("{:z.3f}".format).replace("inf", "∞").add_suffix(", % over best")
    table["with a schedule"] = by_config.cost.count()
    table["within 0.1%"] = (runs.over <= 0.1).groupby(runs.config).sum()
    table["mean rank"] = result.ranks.set_index("config").mean_rank.round(2)
    result.write(out)
    print(result.friedman.to_string(index=False), f"\nfigures: {out / 'report.html'}\n")
    return table.sort_values("mean rank").rename_axis("method").reset_index()


def ingredients(keys: dict[str, Any], out: Path) -> pd.DataFrame:
    """Pairs of configs by each case's median over five seeds. Evolution is also given by size."""
    configs = {name: keys["configs"][name] for pair in INGREDIENTS.values() for name in pair}
    _, runs = run(keys | {"configs": configs, "seeds": [1, 2, 3, 4, 5]}, out)
    over = runs.pivot_table("over", "case", "config", "median", sort=False).round(4)
    rows = [paired(name, over, *pair) for name, pair in INGREDIENTS.items()]
    for size, own in over.groupby(size_of, sort=False):
        rows.append(paired(f"evolution, {size}", own, *INGREDIENTS["evolution"]))
    return pd.DataFrame(rows)


def paired(name: str, over: pd.DataFrame, without: str, having: str) -> dict[str, str]:
    """The p-value is that of Wilcoxon's signed-rank test over the cases, two-sided and by permutations."""
    gains = (over[without] - over[having])[over[without] != over[having]].clip(-1e6, 1e6)
    signs = stats.PermutationMethod(n_resamples=99_999, rng=0)
    p_value = stats.wilcoxon(gains, method=signs).pvalue if len(gains) > 1 else 1.0
    return {
        "ingredient": name,
        "without, % over best": f"`{without}` {over[without].median():z.3f}".replace("inf", "∞"),
        "with, % over best": f"`{having}` {over[having].median():z.3f}".replace("inf", "∞"),
        "cases better, level, worse": f"{(gains > 0).sum()}, {len(over) - len(gains)}, {(gains < 0).sum()}",
        "p": f"{p_value:.2g}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["records", "comparison", "ingredients"])
    parser.add_argument("--short", action="store_true", help="every third case, for one second")
    parser.add_argument("--effort", type=int, default=1, metavar="N", help="run the records N times as long")
    parser.add_argument("--out", type=Path, default=Path("results/suite"), metavar="DIR")
    given = parser.parse_args()
    keys = shortened(study()) if given.short else study()
    if given.part == "records":
        table = records(given.out, given.effort)
    elif given.part == "comparison":
        table = comparison(keys, given.out / "study")
    else:
        table = ingredients(keys, given.out / "ingredients")
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    print(*(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n")


if __name__ == "__main__":
    main()
