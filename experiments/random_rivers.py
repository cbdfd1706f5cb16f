"""Whether the search finds a schedule where one exists: python experiments/random_rivers.py [JOBS]

Each river is built around a schedule, most of them with rules and with little or no water to spare. Exits
with 1 if more than 2 of the 201 have no schedule after three generations.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

import hydrouc_evo as huc

RIVERS, MOST_MISSED = 201, 2


def missed(seed: int) -> str | None:
    """The command that makes the river, if the search finds no schedule for it."""
    rng = np.random.default_rng(seed)
    plants, steps = int(rng.integers(2, 7)), int(rng.choice([6, 12, 24]))
    tightness = (0.75, 0.95, 1.0)[seed % 3]
    case = huc.generate(plants, steps, seed=seed, tightness=tightness, rules=seed % 4 > 0, river=True)
    result = huc.solve(case, seed=1, generations=3, gap=1)  # so wide a gap ends a run at its first schedule
    return case.source if result.cost is None else None


if __name__ == "__main__":
    jobs = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    sources = [source for source in Parallel(jobs)(map(delayed(missed), range(RIVERS))) if source]
    print(*sources, f"{len(sources)} of {RIVERS} rivers have no schedule", sep="\n")
    sys.exit(len(sources) > MOST_MISSED)
