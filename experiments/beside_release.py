"""This checkout beside another, in one run: python experiments/beside_release.py OTHER [--cases ...]

Each checkout solves the same cases with the same seeds, to a count of generations, so costs and gaps repeat.
The two take turns on one core, so that a change in the machine's load meets both. Compilation is left out.
Exits with 1 if a median cost or gap is above the other's spread over seeds, or if the geometric mean of a
speed is more than 5% worse.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import monotonic, process_time

import pandas as pd
from scipy.stats import gmean

# The generations of each case. `--cases all` adds the second table, and takes much longer.
QUICK = {
    **dict.fromkeys(("paper-small", "paper-day", "paper-day-tight", "rules-day", "nonconvex-day"), 6),
    **dict.fromkeys(("table-day", "operator-day", "operator-uneven", "grande-day"), 6),
    **dict.fromkeys(("paper-week", "six-unit-level", "six-unit-plant"), 3),
    **dict.fromkeys(("deck-grande", "uruguai-river", "grande-river"), 1),
}
SLOW = dict.fromkeys(("deck-paranaiba", "deck-brazil", "brazil-day", "brazil-week"), 1)
GENERATIONS = QUICK | SLOW
COMMANDS = ("paper-day", "six-unit-plant")
ROUNDING = 1e-6  # relative to the cost: closer costs, or gaps, are equal
SLOWER = 1.05


def solved(case: str, seed: int, generations: int) -> dict[str, float]:
    """Runs in a checkout's own process. The speed is by processor time, and so counts the bound's too."""
    import hydrouc_evo as huc

    began = process_time()
    result = huc.solve(case, seed=seed, generations=generations, gap=0, jobs=1)
    speed = result.summary["evaluations"] / (process_time() - began)
    return {"cost": result.cost, "gap": result.gap, "moves/s": speed}


def enter(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import hydrouc_evo

    if Path(hydrouc_evo.__file__).parents[1] != checkout:
        raise ImportError(f"{checkout} is no checkout of hydrouc-evo")


def in_turns(rounds: int) -> Iterator[tuple[int, str]]:
    """Each round's number with each side, of which neither is always first."""
    for number in range(1, rounds + 1):
        for side in ("this", "other") if number % 2 else ("other", "this"):
            yield number, side


def searches(checkouts: dict[str, Path], cases: Sequence[str], seeds: int) -> pd.DataFrame:
    spawn, runs = multiprocessing.get_context("spawn"), []
    with (
        ProcessPoolExecutor(1, spawn, enter, (checkouts["this"],)) as this,
        ProcessPoolExecutor(1, spawn, enter, (checkouts["other"],)) as other,
    ):
        pools = {"this": this, "other": other}
        for case in cases:
            print(f"solving {case}", file=sys.stderr)
            for warm_up in [pool.submit(solved, case, 0, 1) for pool in pools.values()]:
                warm_up.result()
            for seed, side in in_turns(seeds):
                measured = pools[side].submit(solved, case, seed, GENERATIONS[case]).result()
                runs.append({"case": case, "side": side, "seed": seed, **measured})
    return pd.DataFrame(runs).astype({"cost": float, "gap": float})


def command_seconds(checkout: Path, case: str) -> float:
    """`hydrouc solve`, from its imports to its report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hydrouc_evo", "solve", case, "--generations", "3", "--out", "out"]
        environment, began = os.environ | {"PYTHONPATH": str(checkout)}, monotonic()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return monotonic() - began


def commands(checkouts: dict[str, Path], cases: Sequence[str], rounds: int) -> pd.DataFrame:
    runs = [
        {"case": case, "side": side, "seed": number, "seconds": command_seconds(checkouts[side], case)}
        for case in cases
        for number, side in in_turns(1 + rounds)
    ]
    return pd.DataFrame(runs).query("seed > 1")  # the first round may compile


def compared(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """By case: both medians, their ratio, and where this one lies against the other's least and most.

    A run without a schedule, or without a bound, counts as infinitely bad.
    """
    values = runs[measure].fillna(float("inf")).groupby([runs.side, runs.case], sort=False)
    medians, least, most = values.median(), values.min()["other"], values.max()["other"]
    table = pd.DataFrame({"this": medians["this"], "other": medians["other"], "least": least, "most": most})
    slack = ROUNDING * least.abs().clip(lower=1, upper=sys.float_info.max)
    table["ratio"], table["spread"] = table.this / table.other, "within"
    table.loc[table.this < least - slack, "spread"] = "below"
    table.loc[table.this > most + slack, "spread"] = "above"
    print(
        f"\n{measure}\n{table.to_string(float_format='{:.8g}'.format, formatters={'ratio': '{:.4f}'.format})}"
    )
    return table


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the folder of another checkout")
    parser.add_argument(
        "--cases", nargs="+", default=list(QUICK), choices=[*GENERATIONS, "all"], metavar="CASE"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=5, help="of each whole command")
    options = parser.parse_args()
    if min(options.seeds, options.rounds) < 1:
        parser.error("--seeds and --rounds must be at least 1")
    if not (options.other / "hydrouc_evo").is_dir():
        parser.error(f"{options.other} is no checkout of hydrouc-evo")
    checkouts = {"this": Path(__file__).resolve().parents[1], "other": options.other.resolve()}
    cases = list(GENERATIONS) if "all" in options.cases else options.cases

    runs = searches(checkouts, cases, options.seeds)
    worse = sum((compared(runs, measure).spread == "above").sum() for measure in ("cost", "gap"))
    speed = gmean(compared(runs, "moves/s").ratio)
    timed = [case for case in cases if case in COMMANDS] or cases[:1]
    seconds = gmean(compared(commands(checkouts, timed, options.rounds), "seconds").ratio)
    print(f"\nMedian costs and gaps above the other's spread: {worse}")
    print(f"Geometric means of the ratios: {speed:.3f} for moves/s, {seconds:.3f} for a command's seconds")
    return worse == 0 and speed >= 2 - SLOWER and seconds <= SLOWER


if __name__ == "__main__":
    sys.exit(not main())
