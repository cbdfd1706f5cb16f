"""The time of a whole command, as a ratio to importing its libraries: python experiments/start_up.py [ROUNDS]

The first run has an empty cache, and so compiles. Commands take turns, so that a change in the machine's load
meets them all. Exits with 1 if a median misses its target.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import monotonic

IMPORTS = ("-c", "import numba, pandas, scipy.optimize")
# For each case, the most that its first run and a later one may take.
TARGETS = {"paper-day": (15.0, 1.8), "six-unit-plant": (None, None)}
LATER_RUNS = 5


def seconds(arguments: tuple[str, ...], cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    began = monotonic()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return monotonic() - began


def one_round(case: str) -> list[tuple[float, float]]:
    """The seconds of the first run and of later ones, each with those of the imports around it."""
    with tempfile.TemporaryDirectory() as folder:
        solve = ("-m", "hydrouc_evo", "solve", case, "--out", str(Path(folder, "out")))
        pairs, before = [], seconds(IMPORTS, folder)
        for _ in range(1 + LATER_RUNS):
            whole, after = seconds(solve, folder), seconds(IMPORTS, folder)
            pairs.append((whole, (before + after) / 2))
            before = after
    return pairs


def main(rounds: int) -> bool:
    met = True
    print(f"{'case':<16}{'run':<7}{'seconds':>8}{'imports':>9}{'ratio':>7}{'range':>15}{'target':>8}")
    for case, targets in TARGETS.items():
        measured = [one_round(case) for _ in range(rounds)]
        runs = {"first": [m[0] for m in measured], "later": [pair for m in measured for pair in m[1:]]}
        for (name, pairs), target in zip(runs.items(), targets, strict=True):
            ratios = [whole / imports for whole, imports in pairs]
            whole, imports = map(median, zip(*pairs, strict=True))
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            times = f"{whole:>8.2f}{imports:>9.2f}{median(ratios):>7.2f}"
            print(f"{case:<16}{name:<7}{times}{spread:>15}{target or '':>8}")
            met &= target is None or median(ratios) <= target
    return met


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 3))
