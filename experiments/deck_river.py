"""A DESSEM deck with its river and restrictions: what the import relaxes, and how soon it has a schedule.

python experiments/deck_river.py DECK_DIR [--plants 17,18,34] [--seconds 100] [--seeds 5]
"""

import argparse
import resource
import time
from pathlib import Path

from hydrouc_evo import import_dessem, solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("deck", type=Path)
    parser.add_argument("--plants", type=lambda text: [int(code) for code in text.split(",")])
    parser.add_argument("--seconds", type=float, default=100)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()

    imported = import_dessem(options.deck, plants=options.plants, river=True)
    case = imported.case
    print(
        f"{len(case.plants)} plants and {len(case.limits or ())} limits in {time.process_time():.0f} s of CPU"
    )
    print("\n".join(note for note in imported.notes if note.startswith("relaxed")), flush=True)
    without_units = [plant.name for plant in case.plants if not plant.groups]
    for seed in range(options.seeds):
        began = time.process_time()
        result = solve(case, seconds=options.seconds, seed=seed)
        print(f"\nseed {seed}: {result!r}, after {time.process_time() - began:.0f} s of CPU")
        if result.cost is not None:
            print(f"first schedule after {result.history['seconds'].iloc[0]:.0f} s")
            peaks = result.river.groupby("plant")["spill_m3s"].max()[without_units]
            print(f"highest releases without units, in m³/s: {peaks.round().to_dict()}", flush=True)
    print(f"\npeak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
