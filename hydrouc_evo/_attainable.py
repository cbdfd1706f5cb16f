"""`best_effort` for fronts and comparisons, whose schedules compare only if all meet the same rules."""

from typing import Any

from hydrouc_evo._methods.deadline import least_seconds
from hydrouc_evo._methods.options import Options
from hydrouc_evo._solve import solve_with
from hydrouc_evo.problems._case.case import Case

_SHARE = 0.3  # of the seconds
Shortfalls = list[dict[str, Any]]


def attainable(case: Case, options: Options) -> tuple[Case, Options, Shortfalls]:
    """The case as a best effort relaxes it, if that is asked for and needed, and the options for the rest."""
    if not options.best_effort:
        return case, options, []
    seconds = options.seconds and max(_SHARE * options.seconds, least_seconds(case))
    short = Options(best_effort=True, generations=1, seconds=seconds, seed=options.seed, jobs=options.jobs)
    first, plain = solve_with(case, short), options.model_copy(update={"best_effort": False})
    return (case, plain, []) if first.relaxed is None else (first.relaxed, plain, first.summary["shortfalls"])


def with_shortfalls(summary: dict[str, Any], shortfalls: Shortfalls) -> dict[str, Any]:
    """The summary of a run on a case that was relaxed by these, if there are any."""
    if not shortfalls:
        return summary
    rules = ", ".join(dict.fromkeys(miss["rule"] for miss in shortfalls))
    warning = (
        f"no schedule was found that meets every rule, so this is on the case with {rules} relaxed; "
        "summary.json lists the shortfalls"
    )
    status = {"status": "relaxed"} if summary.get("points") else {}
    return summary | status | {"shortfalls": shortfalls, "warnings": [warning, *summary["warnings"]]}
