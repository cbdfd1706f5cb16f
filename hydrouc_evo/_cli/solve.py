"""`hydrouc solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

import hydrouc_evo as huc
from hydrouc_evo._methods.keywords import SolveKeywords
from hydrouc_evo._results.folder import CASE_COPY, WORKBOOK, check_folder

from .console import formatted, formatted_gap, schedule_fields, warn
from .exit import exit_with
from .live import live_progress
from .load import LoadOptions
from .options import Algorithm, CaseArgument, Decimal, NoReport, Sheet, Xlsx, out_folder, out_option

if TYPE_CHECKING:
    from hydrouc_evo.problems._case.schedule import Schedule

_MOST_MISSES = 10


def solve(
    case: CaseArgument,
    load: LoadOptions,
    out: Annotated[Path | None, out_option("results/NAME of the case file")] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE", help="An earlier schedule to start from and to beat.")
    ] = None,
    algorithm: Algorithm = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
    **keywords: Unpack[SolveKeywords],
) -> None:
    """Find a schedule, check it, and prove how far from optimal it can be.

    With no other stop rule the search stops by itself. Ctrl-C keeps the best schedule so far.
    """
    from hydrouc_evo._tables.spill import RIVER_FILE, river_file
    from hydrouc_evo.problems._schema.keys import has_river

    folder = out_folder(out, case)
    inputs = [Path(case), *load.inputs, *([start, river_file(start)] if start else [])]
    model = load.case(case)
    names = [CASE_COPY, "control_room.csv", "starts_and_stops.csv", "prices.csv"]
    names += ["market.csv"] * bool(model.markets) + ["limits.csv"] * bool(model.limits)
    names += ["shortfalls.csv", "relaxed.toml"] * keywords["best_effort"]
    names += [RIVER_FILE, "spill_orders.csv"] * has_river(model)
    check_folder(folder, names=[*names, *[WORKBOOK] * xlsx], inputs=inputs)
    with live_progress() as progress:
        given = _start(model, start, keywords["from_step"], sheet, decimal)
        result = huc.solve(model, start=given, algorithm=algorithm, progress=progress, **keywords)
    result.write(folder, report=not no_report, xlsx=xlsx)
    warn(result.warnings)
    advice = "\n--best-effort gives the schedule that misses least." * (not keywords["best_effort"])
    exit_with(result, [] if result.cost is None else [*_given_up(result), *_fields(result)], folder, advice)


def _start(
    case: "huc.Case", start: Path | None, from_step: int | None, sheet: str | None, decimal: str | None
) -> "Path | Schedule | None":
    """The start as `solve` takes it: a file that needs options to be read is read here."""
    from hydrouc_evo._results.start import read_start

    if sheet is None and decimal is None:
        return start
    if start is None:
        raise huc.InputError(
            "--sheet and --decimal say how to read --start, but no --start is given; "
            "for --load, use --load-sheet and --load-decimal"
        )
    return read_start(case, start, from_step=from_step, sheet=sheet, decimal=decimal)


def _given_up(result: "huc.Result") -> list[tuple[str, str]]:
    """A line for each rule and plant that a best effort misses."""
    if (misses := result.shortfalls) is None:
        return []
    lines = []
    for _, own in misses.groupby(["rule", "plant"], sort=False, dropna=False):
        worst, steps = own.iloc[int((own.got - own.wanted).abs().argmax())], own.step.dropna().tolist()
        place = "".join(f" of {plant}" for plant in own.plant.dropna()[:1])
        when = (
            f" in {len(steps)} steps from {min(steps)} to {max(steps)}"
            if len(steps) > 1
            else "".join(f" in step {t}" for t in steps)
        )
        by = f"by {'up to ' * (len(steps) > 1)}{abs(worst.got - worst.wanted):.6g}"
        lines.append(f"{worst['rule']}{place}{when}, {by} ({worst.got:.6g} for {worst.wanted:.6g})")
    more = [f"and {len(lines) - _MOST_MISSES} more, in shortfalls.csv"] * (len(lines) > _MOST_MISSES)
    return [("given up", line) for line in lines[:_MOST_MISSES] + more]


def _fields(result: "huc.Result") -> list[tuple[str, str]]:
    cost, *others = schedule_fields(result.case, result)
    proof = [("lower bound", formatted(result.bound)), ("gap", formatted_gap(result.gap))]
    fields = [cost, *proof, *others]
    if start := result.summary["start"]:
        saved, remark = start["saved"], "" if start["feasible"] else ", breaks a rule"
        water = formatted(saved["water_hm3"], "{:.3f} hm3")
        fields += [
            ("start", f"cost {formatted(start['cost'])}{remark}"),
            ("saved", f"cost {formatted(saved['cost'])}, water {water}, switchings {saved['switchings']}"),
        ]
    return fields
