"""Benders cuts: the multipliers of a failed dispatch give a lower bound on the cost of any commitment.

Most moves that the estimate favours wrongly need water that is not there, and often the same water. So one
cut rejects many of them without a dispatch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Iterate, Work
from hydrouc_evo.problems._hydraulic.updates import measure
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

_MOST, _MOST_PRICES = 64, 200_000


@by_reference
class Cuts(NamedTuple):
    prices: Floats  # (rows, cuts)
    age: Counts  # failures since each last ruled a move out
    state_bound: Floats  # each cut's bound for the state's counts, less the cost of its dispatch
    kept_bound: Floats  # the same for the kept counts
    rise: Floats  # the same for the proposal's
    slope: Floats  # scratch

    @classmethod
    def of(cls, prices: Floats | None, rows: int) -> Cuts:
        """With a copy of earlier `prices`, which are in order of age."""
        size = min(max(_MOST_PRICES // rows, 8), _MOST)
        prices = np.zeros((rows, size)) if prices is None else prices.copy()
        return cls(prices, np.arange(size), *np.zeros((4, size)))

    def measure_from(self, program: Program, at: Iterate, work: Work) -> None:
        measure(program, at, work)
        _evaluate_cuts(program, at, work.residual, self)
        self.state_bound[:] = self.kept_bound[:] = self.rise

    def add(self, prices: Floats, program: Program, at: Iterate, work: Work) -> None:
        """In place of the cut that has been idle longest. The kept counts are the state's again."""
        oldest, alone = self.age.argmax(), Cuts(prices[:, None].copy(), self.age[:1], *np.zeros((4, 1)))
        alone.measure_from(program, at, work)
        self.age[:] += 1
        self.prices[:, oldest], self.age[oldest], self.state_bound[oldest] = prices, 0, alone.kept_bound[0]
        self.kept_bound[:] = self.state_bound

    def by_age(self) -> Floats:
        return self.prices.take(np.argsort(self.age, kind="stable"), axis=1)


@inner
def add_variable(program: Program, at: Iterate, cuts: Cuts, j: int, sign: float, earning: float) -> None:
    """Add to `rise` variable j's least Lagrangian term for each cut, less `earning` times its rows' price."""
    variable, anchor, slope, rise = program.variables[j], at.anchors[j], cuts.slope, cuts.rise
    for k in range(len(slope)):
        slope[k] = 0.0
    for e in range(variable.first_entry, variable.end_entry):
        prices, coefficient = cuts.prices[program.entry_row[e]], program.coefficients[e]
        for k in range(len(slope)):
            slope[k] -= coefficient * prices[k]
    flowing = variable.flow_entry >= 0
    prices = cuts.prices[program.entry_row[variable.flow_entry * flowing]]
    own, low, high = variable.cost + anchor.slope, anchor.low - anchor.x, anchor.high - anchor.x
    for k in range(len(slope)):
        net = own + slope[k] - prices[k] * anchor.flow_slope * flowing
        curvature = max(
            anchor.curvature - prices[k] * anchor.flow_curvature * flowing, variable.least_curvature
        )
        move = min(max(-net / curvature, low), high)
        rise[k] += sign * (move * (net + 0.5 * curvature * move) + earning * slope[k])


@kernel
def _evaluate_cuts(program: Program, at: Iterate, residual: Floats, cuts: Cuts) -> None:
    for k in range(len(cuts.rise)):
        cuts.rise[k] = 0.0
    for j in range(len(program.variables)):
        if at.anchors[j].high > at.anchors[j].low:
            add_variable(program, at, cuts, j, 1.0, 0.0)
    for i in range(len(residual)):
        for k in range(len(cuts.rise)):
            cuts.rise[k] += (cuts.prices[i, k] - at.prices[i]) * residual[i]
