"""The case that a caller means: a case, its file or a bundled name, under the objective that they ask for."""

from os import PathLike

from .case import Case
from .file import read_case


def as_case(case: Case | str | PathLike[str], objective: str | None = None) -> Case:
    """An `objective` that is the case's own changes nothing, so the case keeps its identity in a study."""
    case = case if isinstance(case, Case) else read_case(case)
    return case if objective in (None, objective_of(case)) else case.replace(objective=objective)


def objective_of(case: Case) -> str:
    return case.objective or "surfaces"
