"""A commitment with its physical dispatch, and the scratch space that kernels need to change it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._dispatch.state import SCORE, State
from hydrouc_evo.problems._kernels.records import Records, Tables, filled, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.variables import NONE

from .cholesky import unsigned
from .flows import RUNNING
from .program import Program

RELAXED = NONE  # as `units_on`: the count is real, and follows the output
# A running unit keeps to the interval between zones from `unit_low` to `unit_high`.
POINT = records("units_on", "mw unit_low unit_high")
# A variable at x, with the slopes and curvatures there of the running cost and of the turbined flow.
# `proximal` is curvature added to a variable that oscillates, and `move` is its last step.
# `limit_slope` is the part of a level's or a spill's slope that is no cost: it moves the limits on flow.
ANCHOR = records("", "x low high slope curvature flow_slope flow_curvature proximal move limit_slope")
# A plant in a step. `flow_violation` is how far its flows are outside their limits, in MW;
# `lasting_violation` is the part of that which no output mends.
OPERATION = records("", "cost flow flow_violation lasting_violation last_forebay")
# A free variable of the quadratic program: its move, and the slack s and multiplier z of each of its bounds.
INSIDE = records(
    "",
    "move s_low s_high inv_low inv_high z_low z_high slope curvature inverse_diagonal residual"
    " step dz_low dz_high",
    *unsigned("variable first_entry end_entry first_pair"),
)


@by_reference
class Iterate(NamedTuple):
    points: Records  # (T, G)
    prices: Floats  # one for each row
    score: Records  # (1,)
    anchors: Records  # one for each variable
    operations: Records  # (T, P)


class PhysicalState(State):
    """A State whose arrays are part of an `iterate`."""

    iterate: Iterate
    cuts: Floats | None = None  # prices that its search found worth keeping; never changed in place
    _spills: Counts  # (T, P) each spill's variable, or NONE

    @classmethod
    def around(cls, iterate: Iterate, spills: Counts) -> PhysicalState:
        state = cls(*iterate[:3])
        state.iterate, state._spills = iterate, spills
        return state

    @classmethod
    def relaxed(cls, tables: Tables, program: Program) -> PhysicalState:
        """Every count real, and nothing modelled yet."""
        low, high = program.variables["low"], program.variables["high"]
        points = filled(POINT, tables.cells.shape, units_on=RELAXED)
        anchors = filled(ANCHOR, len(low), x=np.clip(0, low, high), low=low, high=high)
        iterate = Iterate(
            points,
            np.zeros(len(program.rows)),
            np.zeros(1, SCORE),
            anchors,
            np.zeros(program.sites.shape, OPERATION),
        )
        return cls.around(iterate, program.sites["spill"])

    def copy(self) -> PhysicalState:
        parts = (part.view(np.uint8).copy().view(part.dtype) for part in self.iterate)
        state = self.around(Iterate(*parts), self._spills)
        state.cuts = self.cuts
        return state

    @property
    def spill_m3s(self) -> Floats:
        spill = np.where(self._spills == NONE, 0.0, self.iterate.anchors["x"][self._spills])
        return np.where(spill < 1e-6, 0.0, spill)  # an interior point never quite reaches its limit


@by_reference
class Work(NamedTuple):
    running: Records  # (G,)
    inside: Records  # one for each variable
    coefficients: Floats  # the program's, with the flows' slopes
    factor: Floats
    residual: Floats  # these four have one for each row
    missing: Floats
    vector: Floats
    regularisation: Floats
    sums: Counts  # (2, T + 1)

    @classmethod
    def of(cls, tables: Tables, program: Program) -> Work:
        groups, (residual, missing, vector, regularisation) = tables.groups, np.zeros((4, len(program.rows)))
        return cls(
            filled(RUNNING, len(groups), first_curve=groups["first_curve"]),
            np.zeros(len(program.variables), INSIDE),
            program.coefficients.copy(),
            np.zeros(len(program.pattern.row)),
            residual,
            missing,
            vector,
            regularisation,
            np.zeros((2, len(tables.steps) + 1), np.int64),
        )
