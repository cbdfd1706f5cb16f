"""A load that the imported plants can meet: it is the sum of outputs that keep to all their rules."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hydrouc_evo._importers.outputs import Intervals
from hydrouc_evo.problems._physics.flow import Floats


def output_band(ranges: list[Intervals], hours: Floats, energy_mwh: float, demand: Floats) -> Floats:
    """One range for each step, shape (2, steps): the highest that the energy pays for, peak demand first."""
    chosen = [0] * len(hours)
    spare = energy_mwh - sum(length * options[0][0] for length, options in zip(hours, ranges, strict=True))
    for _ in range(max(map(len, ranges))):
        for step in np.argsort(-demand, kind="stable"):
            options = ranges[step][chosen[step] :]
            if options[1:] and (extra := hours[step] * (options[1][0] - options[0][0])) <= spare + 1e-9:
                chosen[step] += 1
                spare -= extra
    return np.array([options[index] for options, index in zip(ranges, chosen, strict=True)]).T


def nearest_load(wanted_mw: Floats, bands: Floats, energy_mwh: Floats, hours: Floats) -> Floats:
    """The load nearest to `wanted_mw` that outputs within `bands` (plants, 2, steps) and energies add up to.

    A linear program in the outputs, each step's deviation and the largest one. It minimises the deviations.
    """
    plants, _, steps = bands.shape
    total = sparse.hstack([sparse.eye_array(steps)] * plants)
    energy = sparse.kron(sparse.eye_array(plants), hours[None])
    each, largest = sparse.eye_array(steps), np.ones((steps, 1))
    rows = sparse.block_array(
        [
            [total, -each, None],
            [-total, -each, None],
            [None, each, -largest],
            [energy, None, None],
            [-energy, None, None],
        ]
    )
    margin = 1e-4 * energy_mwh  # for the rounding of the wanted load; far inside the targets' slack
    solved = linprog(
        np.concatenate([np.zeros(plants * steps), hours, [hours.sum()]]),
        A_ub=rows,
        b_ub=np.concatenate(
            [wanted_mw, -wanted_mw, np.zeros(steps), energy_mwh + margin, margin - energy_mwh]
        ),
        bounds=[*bands.transpose(0, 2, 1).reshape(-1, 2), *[(0, None)] * (steps + 1)],
    )
    if not solved.success:
        raise RuntimeError(f"no load fits the plants: {solved.message}")
    load_mw: Floats = (total @ solved.x[: plants * steps]).round(6)
    return load_mw
