"""Water per GWh of an imported and solved DESSEM deck, against the operator's own results.

    python experiments/deck_water.py DECK_DIR [--plants 17,18,34] [--seconds 60] [--seed 0]

The operator's figure is the day's turbined flow over its output, from pdo_sumaoper.dat.
"""

import argparse
from pathlib import Path

import pandas as pd

from hydrouc_evo import import_dessem, solve
from hydrouc_evo._importers.dessem.deck import read_deck

HM3_PER_GWH = 3.6  # of 1 m³/s for each MW


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("deck", type=Path)
    parser.add_argument("--plants", type=lambda text: [int(code) for code in text.split(",")])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    operator = read_deck(options.deck).results
    if not operator:
        raise SystemExit("the deck has no pdo_sumaoper.dat to compare with")
    imported = import_dessem(options.deck, plants=options.plants)
    result = solve(imported.case, seconds=options.seconds, seed=options.seed)
    if result.cost is None:
        raise SystemExit(f"no schedule: {result.cause or result.stop_reason}")

    table = pd.DataFrame(result.summary["plants"]).set_index("plant")
    days = {name: operator.get(code) for name, code in imported.plant_codes.items()}
    table["operator"] = pd.Series(
        {
            name: HM3_PER_GWH * day.turbined_m3s / day.output_mw
            for name, day in days.items()
            if day and day.output_mw
        }
    )
    table["ours"] = 1000 * table["water_hm3"] / table["energy_mwh"]
    table["percent"] = 100 * (table["ours"] / table["operator"] - 1)
    table = table.dropna(subset="percent").sort_values("percent")
    percent = table["percent"]
    print(table[["energy_mwh", "ours", "operator", "percent"]].round(3).to_string())
    print(f"\n{result!r}, after {result.seconds:.0f} s")
    print(f"{len(table)} of {len(days)} plants generate in both; difference in hm³/GWh, in percent:")
    print(percent.quantile([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]).round(1).rename("quantile").to_string())
    print(f"within 5%: {(percent.abs() <= 5).sum()}; within 10%: {(percent.abs() <= 10).sum()}")
    total = 1000 * table["water_hm3"].sum() / (table["operator"] @ table["energy_mwh"])
    print(f"all the water: {total - 1:+.1%}")


if __name__ == "__main__":
    main()
