"""A relaxation of the physics: each flow lies between linear envelopes that hold at every feasible head."""

import numpy as np

from hydrouc_evo.problems._model.envelope.tightening import most_pumped_m3s, tighten_bounds
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import PUMPED
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.relations import given

from .milp import Milp, Term

_CHORDS = (0.0, 0.7, 0.85, 1.0, 1.2)  # the slopes of the lines above a flow, as shares of its chord's


def relaxed_river(model: Milp) -> None:
    """Tie a model's flows to its outputs. Every schedule that meets the rules is a solution."""
    instance, (steps, groups) = model.instance, model.instance.shape
    limited = np.array(
        [any(given(g, FLOW_LIMIT_KEYS) for g in plant.groups) for plant in instance.case.plants]
    )
    wanted = model.rules.has_flows | limited
    cell = np.flatnonzero(np.tile(wanted[instance.plant_of], steps))
    flow = np.zeros(steps * groups, np.int64)
    flow[cell] = model.columns("flow_m3s", model.keys(cell))
    turbines = instance.generates[cell % groups]
    model.tie_flows(0.0, cell[turbines], flow[cell[turbines]], 1.0)
    model.tie_flows(0.0, cell[~turbines], flow[cell[~turbines]], 1.0, PUMPED)

    def under(cells: Counts, lines: tuple[Floats, Floats], sign: float = 1, per_unit: bool = True) -> None:
        """sign * output <= slope * flow + intercept, over `cells`, (T, some groups)."""
        slopes, intercepts = lines
        step, line = np.nonzero(np.isfinite(slopes + intercepts))
        row, own, intercept = np.arange(len(step))[:, None], cells[step], intercepts[step, line]
        terms: list[Term] = [(row, model.output[own], sign), (row, flow[own], -slopes[step, line, None])]
        terms += [(row, model.units_on[own], -intercept[:, None])] * per_unit
        model.rows("line", {"t": step + 1}, -np.inf, intercept * (not per_unit), *terms)

    for g in np.flatnonzero(~instance.generates):
        top = most_pumped_m3s(instance)[:, [g]]
        under(np.arange(steps)[:, None] * groups + g, (-np.ones_like(top), top), sign=0)

    within = tighten_bounds(instance, wanted & (instance.by_plant(instance.max_mw * instance.generates) > 0))
    for p, plant in within.plants.items():
        cells, least = np.arange(steps)[:, None] * groups + plant.groups, within.flow_m3s[:, p]
        under(cells, plant.lines(least), per_unit=False)
        for k, (lines, (mw, most)) in enumerate(
            zip(plant.unit_lines(least), plant.most_flows(), strict=True)
        ):
            own, group = cells[:, [k]], instance.case.groups[plant.groups[k]][1]
            under(own, lines)
            top, floor = most.max(axis=1, keepdims=True), np.full((steps, 1), group.min_flow_m3s or 0.0)
            under(own, (np.ones_like(floor), -floor), sign=0)
            under(own, (-np.ones_like(top), top), sign=0)
            with np.errstate(invalid="ignore"):
                slopes = np.nan_to_num(mw[-1] / np.maximum(top, 1e-30)) * _CHORDS
                rise = np.where(slopes[..., None] > 0, slopes[..., None] * most[:, None], 0.0)
            outputs = np.where(most >= floor, mw, 2 * group.max_mw)
            under(own, (-slopes, (rise - outputs[:, None]).max(axis=2)), sign=-1)
