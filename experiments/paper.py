"""The two cases of Dal' Santo and Simões Costa (2016), with our figures beside theirs.

Prints the tables of docs/paper.md as Markdown. Nothing is tuned to match the paper.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import hydrouc_evo as huc

PAPER_OPTIMUM = "0-1, 2-0, 3-1, 3-2"


def show(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print()


def case_1() -> huc.Result:
    result = huc.solve("paper-small", method="enumerate")
    search = huc.solve("paper-small")
    table = result.commitments
    assert table is not None and search.schedule is not None
    searched = search.schedule.groupby("step")["units_on"].agg(lambda counts: "-".join(map(str, counts)))
    least_lop, least_water = (table["counts"][table[name].idxmin()] for name in ("lop_mwh", "water_hm3"))
    print("## Case 1\n")
    show(
        ["", "Paper", "Here"],
        [
            ["Combinations", "14,641", f"{result.summary['combinations']:,}"],
            ["Feasible", 24, len(table)],
            ["Optimum", PAPER_OPTIMUM, f"{table['counts'][0]} ({result.status})"],
            ["The search finds", "", ", ".join(searched)],
            ["The least LoP takes the least water", "yes", "yes" if least_lop == least_water else "no"],
        ],
    )
    marked = {
        "Least cost": table["counts"][0],
        "Least LoP": least_lop,
        "Least water": least_water,
        "The paper's optimum": PAPER_OPTIMUM,
    }
    rows = []
    for label, counts in marked.items():
        (place,) = table.index[table["counts"] == counts]
        row = table.loc[place]
        figures = f"{row.cost:,.2f}", f"{row.lop_mwh:.2f}", row.switchings, f"{row.water_hm3:.3f}"
        rows.append([label, counts, place + 1, *figures])
    show(["Commitment", "Counts", "Rank by cost", "Cost", "LoP, MWh", "Switchings", "Water, hm³"], rows)

    lop, water = table["lop_mwh"].to_numpy(), table["water_hm3"].to_numpy()
    reversed_pairs = int(((lop[:, None] < lop) & (water[:, None] > water)).sum())
    print(
        f"Rank correlation of LoP and water: {table['lop_mwh'].corr(table['water_hm3'], 'spearman'):.3f}. "
        f"In {reversed_pairs} of {len(table) * (len(table) - 1) // 2} pairs, less LoP takes more water.\n"
    )
    return result


def case_2(methods: Sequence[str], seconds: float) -> dict[str, huc.Result]:
    # The search stops by its own rule, so that its column repeats; the exact methods get the time limit.
    results = {m: huc.solve("paper-day", method=m, seconds=None if m == "ga" else seconds) for m in methods}
    print("## Case 2\n")
    labels = [
        "LoP, MWh",
        "Water, hm³",
        "Seconds",
        "Steps with IS-I at full capacity",
        "Cost",
        "Switchings",
        "Gap",
    ]
    paper = ["3,803.6", "877.6", "204", "24 of 24", "", "", ""]
    columns = [day_figures(result) or ["no schedule"] * len(labels) for result in results.values()]
    show(["", "Paper", *(f"`{m}`" for m in results)], list(zip(labels, paper, *columns, strict=True)))
    return results


def day_figures(result: huc.Result) -> list[str] | None:
    if result.schedule is None:
        return None
    group = next(group for _, group in result.case.groups if group.name == "IS-I")
    rows = result.schedule.query("group == 'IS-I'")
    full = rows["units_on"] * rows["unit_mw"] > group.units * group.max_mw - 0.01
    return [
        f"{result.lop_mwh:,.1f}",
        f"{result.water_hm3:.1f}",
        f"{result.seconds:.1f}",
        f"{full.sum()} of {len(full)}",
        f"{result.cost:,.1f}",
        str(result.switchings),
        "" if result.gap is None else f"{result.gap:.3%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", default="ga,highs", help="for case 2 (default: %(default)s)")
    parser.add_argument(
        "--seconds", type=float, default=204, help="for each exact method (default: the paper's)"
    )
    parser.add_argument("--out", type=Path, help="a folder in which to keep every result")
    arguments = parser.parse_args()
    try:
        results = {"case-1": case_1()}
        for method, result in case_2(arguments.methods.split(","), arguments.seconds).items():
            results[f"case-2-{method}"] = result
        if arguments.out is not None:
            for name, result in results.items():
                result.write(arguments.out / name)
    except (huc.InputError, huc.MissingExtraError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
