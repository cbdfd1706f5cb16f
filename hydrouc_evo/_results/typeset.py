"""Tables as Markdown and LaTeX, in which a user's names stay plain text."""

import math
import re

import pandas as pd

_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a line break these would be its arguments
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
# By the first word of a column's name.
_PATTERNS = {
    "cost": "{:.2f}",
    "excess": "{:z.3%}",
    "success": "{:.0%}",
    "tolerance": "{:g}",
    "p": "{:.3g}",
    "evaluations": "{:.0f}",
    "above": "{:z.3%}",
    "gap": "{:z.3%}",
    "hypervolume": "{:.4f}",
    "igd": "{:.4f}",
}


def markdown(table: pd.DataFrame) -> str:
    rows = [[re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", cell) for cell in row] for row in _cells(table)]
    rows.insert(1, ["---:" if numeric else "---" for numeric in _numeric(table)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def latex(table: pd.DataFrame) -> str:
    """A tabular, with the rules of the booktabs package."""
    header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in _cells(table))
    sides = "".join("r" if numeric else "l" for numeric in _numeric(table))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def cell_text(column: str, value: object) -> str:
    """A value of a summary table, as a reader wants to see it."""
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    return _PATTERNS.get(column.partition("_")[0], "{:.2f}").format(value)


def _latex_cell(cell: str) -> str:
    signed = re.sub(r"^-(?=[\d.]+%?$)", "−", cell)
    return signed.translate(_LATEX).replace("∞", r"$\infty$").replace("−", "$-$")


def _cells(table: pd.DataFrame) -> list[list[str]]:
    body = [[cell_text(str(name), value) for name, value in row.items()] for row in table.to_dict("records")]
    return [[name.replace("_", " ") for name in table.columns], *body]


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
