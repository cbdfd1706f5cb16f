"""Printing. Nothing here reads text as Rich markup, because names come from users."""

import io
import math
import sys
from collections.abc import Iterable, Sequence

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

import hydrouc_evo as huc


def tolerate_any_encoding() -> None:
    """Print an escape for a letter that the console cannot show, instead of failing after the work."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def console(*, stderr: bool = False) -> Console:
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = 10_000  # a log or a pipe gets whole lines
    return plain


def say(message: str) -> None:
    """A line of the answer, on standard output."""
    console().print(message, soft_wrap=True)


def tell(message: str) -> None:
    """An error, a warning or a notice, on standard error."""
    console(stderr=True).print(message, soft_wrap=True)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table with names in its first column and numbers in the rest."""
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(header):
        table.add_column(Text(name), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console().print(table)


def show_fields(rows: Sequence[tuple[str, object]]) -> None:
    """Print labels and their values in two columns."""
    width = max(len(label) for label, _ in rows)
    say("\n".join(f"{label:<{width}}  {value}" for label, value in rows))


def formatted(value: float | None, pattern: str = "{:.2f}") -> str:
    return "unknown" if value is None or math.isnan(value) else pattern.format(value)


def formatted_gap(gap: float | None) -> str:
    from hydrouc_evo._report.formats import gap_text

    return gap_text(gap, lambda share: formatted(share, "{:.3%}"))


def schedule_fields(case: "huc.Case", priced: "huc.Result | huc.Verdict") -> list[tuple[str, str]]:
    """The rows that describe a schedule, its cost first."""
    from hydrouc_evo._results.summary import MONEY
    from hydrouc_evo.problems._model.objectives import objective_for
    from hydrouc_evo.problems._schema.keys import has_river

    cost, by_physics = formatted(priced.cost), priced.costs["physics"]
    if not objective_for(case).surface_loss:
        cost += f" (objective: {case.objective})"
    elif by_physics is not None:
        cost += f" (by the physics: {by_physics:.2f})"
    physical = formatted(priced.physical_lop_mwh, "{:.2f} MWh")
    spill = [("spill", formatted(priced.spill_hm3, "{:.3f} hm3"))]
    parts = priced.cost_parts if isinstance(priced, huc.Verdict) else priced.summary["cost_parts"]
    money = [(key, sign * parts[part] + 0.0) for part, (key, sign) in MONEY.items() if part in parts]
    if case.objective == "profit" and priced.cost is not None:
        money.insert(0, ("profit", 0.0 - priced.cost))
    return [
        ("cost", cost),
        *((key.replace("_", " "), formatted(value)) for key, value in money),
        ("LoP", f"{formatted(priced.lop_mwh, '{:.2f} MWh')} (by the physics: {physical})"),
        ("switchings", str(priced.switchings)),
        ("water", formatted(priced.water_hm3, "{:.3f} hm3")),
        *(spill if has_river(case) or priced.spill_hm3 else []),
    ]


def case_sizes(case: "huc.Case") -> dict[str, int]:
    units = sum(group.units for _, group in case.groups)
    return {"plants": len(case.plants), "groups": len(case.groups), "units": units, "steps": case.steps}
