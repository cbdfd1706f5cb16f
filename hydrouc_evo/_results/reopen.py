"""A result folder of any kind, reopened."""

from pathlib import Path

from hydrouc_evo._report.html import read_any, report_html


def stored_report(folder: Path) -> str:
    """The report of the run in `folder`, drawn again from its files."""
    return report_html(read_any(folder))
