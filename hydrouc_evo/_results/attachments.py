"""The two files that a run of any kind may add to its folder. Their libraries load only when asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hydrouc_evo._tables.files import REPORT, WORKBOOK

if TYPE_CHECKING:
    import pandas as pd

    from hydrouc_evo._report.html import Run


def attachments(
    run: Run, sheets: Mapping[str, pd.DataFrame], report: bool, xlsx: bool
) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    if report:
        from hydrouc_evo._report.html import report_html

        files[REPORT] = report_html(run)
    if xlsx:
        from hydrouc_evo._tables.workbook import workbook

        files[WORKBOOK] = workbook(sheets)
    return files
