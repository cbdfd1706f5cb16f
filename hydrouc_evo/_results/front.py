"""A front as a result: its tables, its folder, and reopening that folder."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from hydrouc_evo._report.page import Page
from hydrouc_evo._report.pages.front_page import front_page
from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo._tables.spill import RIVER_FILE, RIVERS_FOLDER, SCHEDULES_FOLDER, river_sheet
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import objective_of
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.frames import river_table, schedule_table
from hydrouc_evo.problems._schema.keys import has_river

from .folder import SUMMARY
from .front_geometry import indicators, knee, price_ranges
from .stored import (
    DECIMALS,
    Contents,
    Searched,
    changed_after_run,
    csv_text,
    open_summary,
    provenance_files,
    stored_case,
    stored_schedule,
)
from .summary import same_cost

KIND = "pareto"
FRONT_FILE = "front.csv"
OPTIMUM_FILE = "optimum.csv"
_COLUMNS = {
    "switchings": int,
    "lop_mwh": float,
    "schedule": str,
    "weighted_lop": float,
    "cost": float,
    "water_hm3": float,
    "min_price": float,
    "max_price": float,
    "knee": bool,
    "status": str,
    "bound": float,
    "gap": float,
}


@dataclass(frozen=True, eq=False, repr=False)
class Front(Searched):
    """The least loss of performance found for each number of switchings that buys something.

    Get one from `pareto` or `read_front`. Editing its tables or summary changes nothing that `write` stores.
    """

    case: Case
    _summary: dict[str, Any]
    _schedules: Mapping[str, Schedule]  # by path from the folder
    _inputs: tuple[Path, ...] = ()
    _provenance: Mapping[str, bytes] | None = None

    @property
    def status(self) -> Literal["optimal", "feasible", "relaxed", "infeasible", "unknown"]:
        """It is "optimal" only with proof, for every budget of switchings, to within the gap asked for."""
        return self._summary["status"]

    @property
    def objective(self) -> str:
        """The column of `points` that was minimised. Prices and bounds are in its unit."""
        return self._summary.get("loss", self._summary["objective"])

    @cached_property
    def points(self) -> pd.DataFrame:
        """The rows of front.csv, by rising switchings. It is empty if no schedule was found."""
        river = has_river(self.case)
        kinds = _COLUMNS | {self.objective: float} | ({"spill_hm3": float, "river": str} if river else {})
        table = pd.DataFrame(self._summary["points"], columns=list(kinds))
        table["min_price"], table["max_price"] = price_ranges(self._pairs).T
        table["knee"] = table["switchings"] == self.knee
        if river:
            table["river"] = [_river_path(path) for path in table["schedule"]]
        return table.astype(kinds)

    @property
    def knee(self) -> int | None:
        """The switchings of the point farthest below the line between the front's ends, if any is below."""
        row = knee(self._pairs)
        return None if row is None else int(self._pairs[row, 0])

    @property
    def optimum(self) -> dict[str, Any] | None:
        """The numbers of the cheapest schedule found at the case's own prices. It may lie off the front."""
        return copy.deepcopy(self._summary["optimum"])

    def schedule(self, switchings: int | Literal["optimum"]) -> pd.DataFrame:
        """The checked schedule of the point with that many `switchings`, or of the "optimum"."""
        return schedule_table(self.case, *self._point(switchings)[:2])

    def river(self, switchings: int | Literal["optimum"]) -> pd.DataFrame | None:
        """The river under the point with that many `switchings`, or the "optimum"; None without a river."""
        schedule = self._point(switchings)
        return river_table(self.case, *schedule) if has_river(self.case) else None

    def _point(self, switchings: int | Literal["optimum"]) -> Schedule:
        name = OPTIMUM_FILE if switchings == "optimum" else schedule_path(switchings)
        if name not in self._schedules:
            known = ", ".join(str(point["switchings"]) for point in self._summary["points"]) or "none"
            raise InputError(f"switchings ({switchings!r}) is not a point of this front, which has: {known}")
        return Schedule(*self._schedules[name])

    def against(self, reference: Front | str | PathLike[str]) -> dict[str, float]:
        """Hypervolume and IGD+ of this front against a `reference` of the same case, or its folder.

        The keys are hypervolume, reference_hypervolume, hypervolume_ratio (1 for equal fronts) and igd_plus
        (0 if this front is nowhere worse). Both axes are scaled so that the reference spans 0 to 1.
        """
        if not self._summary["points"]:
            raise InputError("this front has no points to measure")
        return indicators(self._pairs, as_reference(reference, self.case, self.objective)._pairs)

    def _contents(self) -> Contents:
        tables = {FRONT_FILE: self.points.astype({"knee": int})} if self._schedules else {}
        sheets = {Path(name).stem: table for name, table in tables.items()}
        for name, schedule in self._schedules.items():
            stem = Path(name).stem
            tables[name] = sheets[stem] = schedule_table(self.case, *schedule[:2])
            if has_river(self.case):
                tables[_river_path(name)] = sheets[river_sheet(stem)] = river_table(self.case, *schedule)
        return self._with_case({name: csv_text(table, DECIMALS) for name, table in tables.items()}, sheets)

    def _page(self) -> Page:
        return front_page(self.case, self._summary, self.points, self.schedule)

    def __repr__(self) -> str:
        return f"Front(case={self.case.name!r}, status={self.status!r}, points={len(self._pairs)})"

    @property
    def _pairs(self) -> Floats:
        pairs = [(point["switchings"], point[self.objective]) for point in self._summary["points"]]
        return np.array(pairs, float).reshape(-1, 2)


def schedule_path(switchings: int) -> str:
    return f"{SCHEDULES_FOLDER}/switchings-{switchings}.csv"


def _river_path(schedule: str) -> str:
    return RIVER_FILE if schedule == OPTIMUM_FILE else f"{RIVERS_FOLDER}/{Path(schedule).name}"


def named_loss(case: Case, column: str) -> dict[str, str]:
    """The summary's keys for what a front minimises. Under `surfaces`, "objective" too is the column."""
    objective = objective_of(case)
    return {"objective": column if objective == "surfaces" else objective, "loss": column}


def as_reference(reference: Front | str | PathLike[str], case: Case, objective: str) -> Front:
    """The reference front, once it is known to be comparable with one of this case and objective."""
    name = "reference" if isinstance(reference, Front) else f"reference ({reference})"
    front = reference if isinstance(reference, Front) else read_front(reference)
    if front.case != case:
        raise InputError(f"{name} is the front of another case ({front.case.name}), or of an edited one")
    if front.objective != objective:
        raise InputError(f"{name} minimises {front.objective}, and this front {objective}")
    if not len(front._pairs):
        raise InputError(f"{name} has no points")
    return front


def read_front(folder: str | PathLike[str]) -> Front:
    """Reopen a `folder` that `Front.write` or `hydrouc pareto` wrote. Its schedules are checked again."""
    folder = Path(folder)
    summary, files = open_summary(folder, KIND, {"points": list})
    case = stored_case(folder, summary, has_schedule=bool(summary["points"]))
    if not summary["points"]:
        return Front(case, summary, {}, (), provenance_files(folder, files))
    try:
        listed = {schedule_path(int(point["switchings"])): point for point in summary["points"]}
        listed[OPTIMUM_FILE] = summary["optimum"]
        checked = ("switchings", "lop_mwh", "cost")
        stated = {name: {key: float(point[key]) for key in checked} for name, point in listed.items()}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / SUMMARY}: not the summary of a front: cannot read {error}") from None

    surfaces, schedules = fit_surfaces(case), {}
    for name, values in stated.items():
        schedules[name] = stored_schedule(case, folder / name, folder / _river_path(name))
        verdict = verdict_of(case, schedules[name], surfaces)
        if not verdict.feasible or not all(same_cost(getattr(verdict, k), v) for k, v in values.items()):
            raise changed_after_run(folder, name)
    return Front(case, summary, schedules, (), provenance_files(folder, files))
