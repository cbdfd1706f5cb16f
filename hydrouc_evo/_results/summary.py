"""The numbers of a run, all taken from its schedule as written, once the checker has passed it."""

import json
import math
from collections.abc import Sequence
from typing import Any

from hydrouc_evo import __version__
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import objective_of
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import Verdict
from hydrouc_evo.problems._physics.operation import range_warnings
from hydrouc_evo.problems._physics.surface import Surface, fit_warnings
from hydrouc_evo.problems._schedule.roster import assign_units

from .folder import FORMAT

# Two sums of the same cost differ by less than this share of it.
_ROUNDING = 1e-6
_SAVINGS = ("cost", "water_hm3", "switchings")
# Parts of the cost that the summary also has under a key of their own, and the sign that they take there.
MONEY = {"market": ("income", -1), "stored_water": ("water_gain", -1), "penalties": ("penalties", 1)}


def same_cost(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def planned_violations(verdict: Verdict, first_checked_step: int) -> list[str]:
    """The violations that are not in steps that already ran."""
    return [str(v) for v in verdict.violations if v.step is None or v.step >= first_checked_step]


def by_objective(verdict: Verdict) -> dict[str, Any]:
    """The spill, the cost under each objective and the parts of the cost."""
    parts = verdict.cost_parts
    return {
        "spill_hm3": verdict.spill_hm3,
        "costs": dict(verdict.costs),
        "cost_parts": parts,
        **{key: sign * parts[part] + 0.0 for part, (key, sign) in MONEY.items() if part in parts},
    }


def summarise(
    case: Case,
    surfaces: Sequence[Surface],
    outcome: Outcome,
    checked: tuple[Schedule, Verdict] | None,
    start: Schedule | None,
    run: dict[str, Any],
    wanted_gap: float,
    first_checked_step: int,
) -> dict[str, Any]:
    """The content of `summary.json`, where `run` gives the seconds, seed and method.

    Raises RuntimeError if the outcome is not what it claims.
    """
    summary: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "case": case.name,
        "status": "infeasible" if outcome.infeasible else "unknown",
        "objective": objective_of(case),
        **dict.fromkeys(("cost", "lop_mwh", "physical_lop_mwh", "switchings", "water_hm3", "spill_hm3")),
        "bound": outcome.bound if outcome.bound is not None and math.isfinite(outcome.bound) else None,
        "gap": None,
        **run,
        "evaluations": outcome.details.get("evaluations"),
        "full_dispatches": outcome.details.get("full_dispatches"),
        "stop_reason": outcome.stop_reason,
        "cause": outcome.cause,
        "from_step": first_checked_step,
        "warnings": [*fit_warnings(case, tuple(surfaces)), *outcome.warnings],
        **({"notes": list(case.notes)} if case.notes else {}),
        "costs": None,
        "cost_parts": None,
        "plants": None,
        "start": None,
        "fit_errors": [
            {"plant": plant.name, "group": group.name, "rms_mw": fit.rms_error_mw, "max_mw": fit.max_error_mw}
            for (plant, group), fit in zip(case.groups, surfaces, strict=True)
        ],
    }
    if checked is not None:
        if outcome.infeasible:
            raise RuntimeError(f"{run['method']} returned a schedule for a case that it calls infeasible")
        measured, warnings = _measure(case, *checked, first_checked_step)
        summary |= measured | proof(measured["cost"], summary["bound"], wanted_gap)
        summary["warnings"] += warnings
        if outcome.relaxed is not None:
            summary["status"] = "relaxed"
    if start is not None:
        summary["start"] = _against_start(verdict_of(case, Schedule(*start), surfaces), summary)
    summary |= {key: value for key, value in outcome.details.items() if key not in summary}
    # Through JSON and back, so that it equals what is stored: plain numbers, and None for NaN.
    return json.loads(
        json.dumps(summary, default=lambda array: array.tolist()), parse_constant=lambda _: None
    )


def _measure(
    case: Case, schedule: Schedule, verdict: Verdict, first_checked_step: int
) -> tuple[dict[str, Any], list[str]]:
    units_on, unit_mw, _ = schedule
    if broken := planned_violations(verdict, first_checked_step):
        raise RuntimeError(f"the checker refused the schedule that was found: {'; '.join(broken[:5])}")
    physics = verdict._operation
    energy = dict.fromkeys(physics.water_by_plant_hm3, 0.0)
    for (plant, group), mwh in zip(case.groups, case.hours @ (units_on * unit_mw), strict=True):
        energy[plant.name] += 0.0 if group.pump else mwh
    measured = {
        "cost": verdict.cost,
        "lop_mwh": verdict.lop_mwh,
        "physical_lop_mwh": physics.lop_mwh,
        "switchings": verdict.switchings,
        "water_hm3": physics.water_hm3,
        **by_objective(verdict),
        "plants": [
            {
                "plant": plant.name,
                "energy_mwh": energy[plant.name],
                "energy_target_mwh": plant.energy_target_mwh,
                "water_hm3": physics.water_by_plant_hm3[plant.name],
            }
            for plant in case.plants
        ],
    }
    return measured, [
        *(f"broken in a step that already ran: {violation}" for violation in verdict.violations),
        *range_warnings(case, units_on, physics),
        *assign_units(case, units_on)[1],
    ]


def proof(cost: float, bound: float | None, wanted_gap: float) -> dict[str, Any]:
    """The status, bound and gap of a checked schedule."""
    if bound is None:
        return {"status": "feasible", "bound": None, "gap": None}
    if bound > cost and not same_cost(bound, cost):
        raise RuntimeError(f"the lower bound ({bound!r}) is above the cost of a checked schedule ({cost!r})")
    bound = min(bound, cost)
    gap = (cost - bound) / max(abs(cost), 1)
    return {"status": "optimal" if gap <= wanted_gap else "feasible", "bound": bound, "gap": gap}


def _against_start(start: Verdict, summary: dict[str, Any]) -> dict[str, Any]:
    before = {key: getattr(start, key) for key in _SAVINGS}
    saved = {key: None if None in (was, summary[key]) else was - summary[key] for key, was in before.items()}
    return {"feasible": not planned_violations(start, summary["from_step"]), **before, "saved": saved}
