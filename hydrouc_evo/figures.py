"""Each figure of the reports as one call that returns a Plotly figure, to show in a notebook or to save.

A figure with nothing to draw, such as the parts of the loss of a group without physics, says why.
A `point` is one of a front's schedules, by its switchings or as the "optimum". A `plant` and a `group` are
names, and a figure of one group shows the first that matches. A study's `case` is a name, or else its first.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from plotly.graph_objects import Figure

from hydrouc_evo._report import plant_figures, price_figures, schedule_figures, search_figures, study_figures
from hydrouc_evo._report.style import TEMPLATE, Spec
from hydrouc_evo._results.result import Result
from hydrouc_evo.problems._input.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from hydrouc_evo._results.comparison import Comparison
    from hydrouc_evo._results.front import Front
    from hydrouc_evo._results.study import BatchResult
    from hydrouc_evo.problems._case.case import Case

    _Point = int | Literal["optimum"]

__all__ = [
    "commitment_costs",
    "commitment_water",
    "convergence",
    "cost_against_time",
    "curve_family",
    "energy",
    "fit_error",
    "front",
    "load",
    "load_prices",
    "lop_by_group",
    "lop_by_part",
    "lop_parts",
    "output",
    "study_bands",
    "study_boxes",
    "study_targets",
    "surface",
    "target_prices",
    "unit_chart",
    "units_on",
]


def output(run: Result | Front, *, point: _Point = "optimum") -> Figure:
    """Output by plant, stacked under the load, in `run` at `point`."""
    return _figure(schedule_figures.output(_plan(run, point)))


def units_on(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The units running, by group, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.units_on(_plan(run, point), plant))


def unit_chart(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """Which unit runs when, and which is in maintenance, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.unit_chart(_plan(run, point), plant))


def lop_by_group(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The loss of performance by the groups' surfaces, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.lop_by_group(_plan(run, point), plant))


def lop_by_part(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The physics' efficiency, tailrace and penstock losses, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.lop_by_part(_plan(run, point), plant))


def energy(result: Result) -> Figure:
    """Each plant's energy in `result` against its target."""
    return _figure(price_figures.energy(result.case, _found(result.schedule)))


def load_prices(result: Result) -> Figure:
    """The marginal cost of each step's load in `result`."""
    return _figure(price_figures.load_prices(result.case, _found(result.prices)))


def target_prices(result: Result) -> Figure:
    """What one more MWh of each plant's target would save in `result`."""
    return _figure(price_figures.target_prices(result.case, _found(result.prices)))


def convergence(result: Result) -> Figure:
    """The best cost of `result` falling toward the bound."""
    _found(result.schedule)
    return _figure(search_figures.convergence(result.summary, result.history))


def commitment_costs(result: Result) -> Figure:
    """The cost of the cheapest commitments in an enumeration's `result`, with the optimum marked."""
    return _figure(search_figures.commitment_costs(result.summary, _commitments(result)))


def commitment_water(result: Result) -> Figure:
    """The water of the cheapest commitments in an enumeration's `result`, with the optimum marked."""
    return _figure(search_figures.commitment_water(result.summary, _commitments(result)))


def load(case: Case) -> Figure:
    """The load of `case` over time."""
    return _figure(plant_figures.load(case))


def lop_parts(
    case: Case, *, plant: str | None = None, group: str | None = None, units_on: int | None = None
) -> Figure:
    """The three parts of the loss of a `group` of a `plant` of `case`, with `units_on` running, or all."""
    losses = _losses(case, plant, group)
    units = losses.group.units
    if units_on is not None and units_on not in range(1, units + 1):
        raise InputError(
            f"units_on ({units_on!r}) must be a whole number from 1 to the group's units ({units})"
        )
    return _figure(plant_figures.lop_parts(losses, int(units_on or units)))


def curve_family(case: Case, *, plant: str | None = None, group: str | None = None) -> Figure:
    """The loss of a `group` of a `plant` of `case` against its output, for each number of units."""
    return _figure(plant_figures.curve_family(_losses(case, plant, group)))


def surface(case: Case, *, plant: str | None = None, group: str | None = None) -> Figure:
    """The fitted surface of a `group` of a `plant` of `case`, with the curves of the physics on it."""
    return _figure(plant_figures.surface(_losses(case, plant, group)))


def fit_error(case: Case, *, plant: str | None = None, group: str | None = None) -> Figure:
    """The surface of a `group` of a `plant` of `case`, less its physics."""
    return _figure(plant_figures.fit_error(_losses(case, plant, group)))


def cost_against_time(comparison: Comparison) -> Figure:
    """Each method's best cost so far in `comparison`."""
    return _figure(search_figures.cost_against_time(comparison.table, comparison.history))


def front(front: Front) -> Figure:
    """Loss against switchings along `front`, with the knee and the cheapest schedule marked."""
    return _figure(search_figures.front(front.summary, front.points))


def study_boxes(study: BatchResult, *, case: str | None = None) -> Figure:
    """Each config's final costs on one `case` of `study`."""
    return _figure(study_figures.boxes(study.runs, _case(study, case)))


def study_bands(study: BatchResult, *, case: str | None = None) -> Figure:
    """The median and quartiles of each config's best cost over time, on one `case` of `study`."""
    return _figure(study_figures.bands(study.runs, study.history, _case(study, case)))


def study_targets(study: BatchResult, *, case: str | None = None, tolerance: float | None = None) -> Figure:
    """The share of runs on one `case` of `study` within `tolerance` (or its first) of the best cost."""
    within = study.tolerances[0] if tolerance is None else tolerance
    return _figure(study_figures.share_at_target(study.runs, study.history, _case(study, case), within))


def _figure(spec: Spec) -> Figure:
    return Figure(spec["data"], spec["layout"] | {"template": TEMPLATE})


def _found(table: pd.DataFrame | None) -> pd.DataFrame:
    if table is None:
        raise InputError("this result has no schedule to draw; its `cause` says why")
    return table


def _commitments(result: Result) -> pd.DataFrame:
    if result.commitments is None:
        raise InputError('this result lists no commitments; those of method="enumerate" do')
    return result.commitments


def _plan(run: Result | Front, point: _Point) -> schedule_figures.Plan:
    if not isinstance(run, Result):
        return schedule_figures.Plan(run.case, run.schedule(point))
    if point != "optimum":
        raise InputError(f"point ({point!r}) chooses among a front's schedules, and a result has only one")
    return schedule_figures.Plan(run.case, _found(run.schedule))


def _losses(case: Case, plant: str | None, group: str | None) -> plant_figures.GroupLosses:
    for losses in plant_figures.group_losses(case):
        if plant in (None, losses.plant.name) and group in (None, losses.group.name):
            return losses
    raise InputError(f"{case.name} has no group that matches plant ({plant!r}) and group ({group!r})")


def _case(study: BatchResult, case: str | None) -> str:
    return study.runs["case"].iloc[0] if case is None else case
