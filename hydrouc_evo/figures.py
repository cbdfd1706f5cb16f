"""Each figure of the reports as one call that returns a Plotly figure, to show in a notebook or to save.

A figure with nothing to draw, such as the parts of the loss of a group without physics, says why.
A `point` is one of a front's schedules, by its switchings or as the "optimum". A `plant` and a `group` are
names, and a figure of one group shows the first that matches. A study's `case` is a name, or else its first.
In a large schedule, `plant` may also be a basin, by its name in the legend of `output`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from plotly.graph_objects import Figure

from hydrouc_evo._report.figures import (
    flow_figures,
    limit_figures,
    market_figures,
    plant_figures,
    price_figures,
    river_figures,
    schedule_figures,
    search_figures,
    study_figures,
)
from hydrouc_evo._report.figures import river_map as river_maps
from hydrouc_evo._report.figures.river_figures import RiverArrays
from hydrouc_evo._report.figures.schedule_figures import ScheduleArrays
from hydrouc_evo._report.style import TEMPLATE, Spec
from hydrouc_evo._results.result import Result
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schedule.frames import operation_table

if TYPE_CHECKING:
    import pandas as pd

    from hydrouc_evo._results.comparison import Comparison
    from hydrouc_evo._results.front import Front
    from hydrouc_evo._results.study import BatchResult
    from hydrouc_evo.problems._case.case import Case

    _Point = int | Literal["optimum"]
    _Effort = Literal["seconds", "evaluations"]

__all__ = [
    "commitment_costs",
    "commitment_water",
    "convergence",
    "cost_against_time",
    "cost_parts",
    "curve_family",
    "efficiency",
    "efficiency_curves",
    "energy",
    "fit_error",
    "flow",
    "forebay",
    "front",
    "head",
    "limit",
    "load",
    "load_prices",
    "lop_by_group",
    "lop_by_part",
    "lop_parts",
    "outflow",
    "output",
    "price_and_output",
    "river_map",
    "study_bands",
    "study_boxes",
    "study_fronts",
    "study_ranks",
    "study_targets",
    "surface",
    "tailrace",
    "target_prices",
    "unit_chart",
    "units_on",
    "volumes",
    "water_values",
]


def output(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """Output, and below 0 pumping, of one `plant` or of all under the load, in `run` at `point`."""
    return _figure(schedule_figures.output(_schedule(run, point), plant))


def price_and_output(run: Result | Front, *, point: _Point = "optimum") -> Figure:
    """The markets' prices above the output and the pumping, in `run` at `point`."""
    if not run.case.markets:
        raise InputError(f"{run.case.name} has no market to draw")
    return _figure(market_figures.price_and_output(_schedule(run, point)))


def limit(result: Result, *, name: str | None = None, change: bool = False) -> Figure:
    """The limit of that `name`, or the first, against its value in `result`, or against its `change`."""
    if not any(name in (None, own.name) for own in result.case.limits or ()):
        raise InputError(f"{result.case.name} has no limit that matches name ({name!r})")
    every = limit_figures.limit_arrays(result.case, _found(result.limits))
    own = next(own for own in every if name in (None, own.limit.name))
    return _figure(limit_figures.change(own) if change else limit_figures.level(own))


def units_on(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The units running, by group, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.units_on(_schedule(run, point), plant))


def unit_chart(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """Which unit runs when, and which is in maintenance, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.unit_chart(_schedule(run, point), plant))


def lop_by_group(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The loss of performance by the groups' surfaces, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.lop_by_group(_schedule(run, point), plant))


def lop_by_part(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The physics' efficiency, tailrace and penstock losses, in one `plant` or all, in `run` at `point`."""
    return _figure(schedule_figures.lop_by_part(_schedule(run, point), plant))


def flow(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The turbined flow, by group, in one `plant` or all, in `run` at `point`."""
    return _figure(flow_figures.flow(_schedule(run, point), plant))


def head(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The net head of the running units, in one `plant` or all, in `run` at `point`."""
    return _figure(flow_figures.head(_schedule(run, point), plant))


def efficiency(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The efficiency of the running units, in one `plant` or all, in `run` at `point`."""
    return _figure(flow_figures.efficiency(_schedule(run, point), plant))


def river_map(run: Result | Front, *, point: _Point = "optimum") -> Figure:
    """Which plant feeds which, with how much water, and which of them spill, in `run` at `point`."""
    return _figure(river_maps.river_map(_river(run, point)))


def volumes(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The volume between its limits, of one `plant` or all that store water, in `run` at `point`."""
    river = _river(run, point)
    return _figure(river_figures.volumes(river) if plant is None else river_figures.volume(river, plant))


def outflow(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The turbined flow, spill and inflow of one `plant`, or the largest, in `run` at `point`."""
    return _figure(river_figures.outflow(_river(run, point), plant))


def forebay(run: Result | Front, *, plant: str | None = None, point: _Point = "optimum") -> Figure:
    """The forebay of one `plant`, or the largest, in `run` at `point`."""
    return _figure(river_figures.forebay(_river(run, point), plant))


def water_values(result: Result, *, plant: str | None = None) -> Figure:
    """What one more hm³ would save in each step of `result`, in one `plant` or the nine largest."""
    return _figure(river_figures.water_values(_river(result, "optimum", result.prices), plant))


def cost_parts(result: Result) -> Figure:
    """The parts of the cost of `result`, or under that objective those of its profit."""
    _found(result.schedule)
    parts = result.summary["cost_parts"]
    if result.objective == "profit":
        return _figure(
            price_figures.profit_parts(market_figures.profit_parts(result.case, parts, result.market))
        )
    return _figure(price_figures.cost_parts(parts))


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


def efficiency_curves(case: Case, *, plant: str | None = None, group: str | None = None) -> Figure:
    """The efficiency of a unit of a `group` of a `plant` of `case`, against its output."""
    return _figure(plant_figures.efficiency(_losses(case, plant, group)))


def tailrace(case: Case, *, plant: str | None = None) -> Figure:
    """The tailrace of a `plant` of `case`, against its outflow."""
    return _figure(plant_figures.tailrace(_losses(case, plant, None)))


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


def cost_against_time(comparison: Comparison, *, by: _Effort = "seconds") -> Figure:
    """Each method's best cost so far in `comparison`, `by` seconds or evaluations."""
    return _figure(search_figures.cost_against_time(comparison.table, comparison.history, by))


def front(front: Front) -> Figure:
    """Loss against switchings along `front`, with the knee and the cheapest schedule marked."""
    return _figure(search_figures.front(front.summary, front.points))


def study_boxes(study: BatchResult, *, case: str | None = None) -> Figure:
    """Each config's final costs on one `case` of `study`."""
    return _figure(study_figures.boxes(study.runs, _case(study, case)))


def study_bands(study: BatchResult, *, case: str | None = None, by: _Effort = "seconds") -> Figure:
    """The quartiles of each config's best cost on one `case` of `study`, `by` seconds or evaluations."""
    return _figure(study_figures.bands(study.runs, study.history, _case(study, case), by))


def study_targets(
    study: BatchResult, *, case: str | None = None, tolerance: float | None = None, by: _Effort = "seconds"
) -> Figure:
    """The share of runs on one `case` of `study` within `tolerance` (or its first) of the best cost.

    It rises `by` seconds or evaluations.
    """
    within = study.tolerances[0] if tolerance is None else tolerance
    return _figure(study_figures.share_at_target(study.runs, study.history, _case(study, case), within, by))


def study_fronts(study: BatchResult, *, case: str | None = None) -> Figure:
    """Each config's front of median hypervolume on one `case` of `study`."""
    return _figure(study_figures.fronts(study.runs, study.fronts, _case(study, case)))


def study_ranks(study: BatchResult, *, by: Literal["cost", "evaluations"] = "cost") -> Figure:
    """The critical-difference figure of `study`: its configs' mean ranks, `by` cost or evaluations."""
    if by not in study._ranks:
        raise InputError(f"by ({by!r}) should be 'cost' or 'evaluations'")
    return _figure(study_figures.critical_difference(study._ranks[by]))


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


def _only(result: Result, point: _Point) -> Result:
    if point != "optimum":
        raise InputError(f"point ({point!r}) chooses among a front's schedules, and a result has only one")
    _found(result.schedule)
    return result


def _schedule(run: Result | Front, point: _Point) -> ScheduleArrays:
    if isinstance(run, Result):
        return ScheduleArrays(run.case, _found(_only(run, point).operation))
    return ScheduleArrays(run.case, operation_table(run.case, *run._point(point)))


def _river(run: Result | Front, point: _Point, prices: pd.DataFrame | None = None) -> RiverArrays:
    river = _only(run, point).river if isinstance(run, Result) else run.river(point)
    if river is None:
        raise InputError(f"{run.case.name} has no river to draw")
    return RiverArrays(run.case, river, prices)


def _losses(case: Case, plant: str | None, group: str | None) -> plant_figures.GroupLosses:
    for losses in plant_figures.group_losses(case):
        if plant in (None, losses.plant.name) and group in (None, losses.group.name):
            return losses
    raise InputError(f"{case.name} has no group that matches plant ({plant!r}) and group ({group!r})")


def _case(study: BatchResult, case: str | None) -> str:
    return study.runs["case"].iloc[0] if case is None else case
