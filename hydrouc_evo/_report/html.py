from pathlib import Path

from hydrouc_evo._results.reopen import stored_report
from hydrouc_evo.problems._case.case import Case

from .case_page import case_page

read_any = Path


def report_html(subject: Case | Path) -> str:
    return case_page(subject).html() if isinstance(subject, Case) else stored_report(subject)
