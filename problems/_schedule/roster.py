"""From counts to units: which unit of each group runs in each step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrouc_evo.problems._case.case import Case, Group
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._schema.group import initial_state
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS

from .owed import usual_limits

Flags = NDArray[np.bool_]

# Limits on the exact model. Neither reads the clock, so that a run repeats.
_MAX_BINARIES = 20_000
_MAX_NODES = 500


@dataclass(frozen=True, eq=False)
class _Roster:
    """One group's task, in periods: runs of steps in which no unit has a reason to switch."""

    group: Group
    first_step: NDArray[np.intp]
    began: Floats  # hours from the start of the horizon
    counts: NDArray[np.int64]
    out: Flags  # in maintenance, shape (periods, units)

    def minimum_hours(self, on: bool) -> float:
        """A unit that has been on, or off, for less than this may not switch."""
        return ((self.group.min_up_hours if on else self.group.min_down_hours) or 0) - TIME_TOLERANCE_HOURS


def assign_units(case: Case, units_on: ArrayLike) -> tuple[list[Flags], list[str]]:
    """For each group, which units are on, shape (steps, units); and warnings.

    The assignment has the given counts and no switching beyond theirs, keeps each unit's own
    minimum times, runs no unit in maintenance and spreads the starts. Where that cannot be done,
    it still has the counts and still avoids maintenance, and a warning says what gave way.
    """
    began = np.concatenate([[0.0], np.cumsum(case.hours)[:-1]])
    assignments, warnings = [], []
    for (plant, group), counts in zip(case.groups, np.asarray(units_on, dtype=np.int64).T, strict=True):
        out = case.in_maintenance(usual_limits(case, group))
        opens = np.concatenate([[True], (counts[1:] != counts[:-1]) | (out[1:] != out[:-1]).any(axis=1)])
        first = np.flatnonzero(opens)
        on, warning = _assign(_Roster(group, first, began[first], counts[first], out[first]))
        assignments.append(on[np.cumsum(opens) - 1])
        if warning:
            warnings.append(f"{plant.name} / {group.name}: {warning}")
    return assignments, warnings


def _assign(roster: _Roster) -> tuple[Flags, str | None]:
    # Without maintenance, all units that are free to switch are alike, so taking turns is exact.
    # With it, foresight costs evenness, so the least that works is used.
    maintenance = roster.out.any()
    periods = len(roster.counts)
    attempts = []
    for foresight in sorted({min(n, periods) for n in (0, 2, 8, 32, periods)}) if maintenance else [0]:
        on, faults = _take_turns(roster, foresight)
        if not faults:
            return on, None
        attempts.append((on, faults))
    proven = True
    if maintenance:
        exact, proven = _solve_exactly(roster)
        if exact is not None:
            return exact, None
    on, faults = min(attempts, key=lambda attempt: len(attempt[1]))
    claim = "the counts allow no assignment of units" if proven else "no assignment of units was found"
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return on, (
        f"{claim} that keeps to maintenance and each unit's minimum times without extra switching: "
        f"{'; '.join(faults[:3])}{more}"
    )


def _take_turns(roster: _Roster, foresight: int) -> tuple[Flags, list[str]]:
    """A greedy assignment that sees maintenance `foresight` periods ahead, and its faults."""
    group, (periods, units) = roster.group, roster.out.shape
    index = np.arange(periods)[:, None]
    next_out = np.minimum.accumulate(np.where(roster.out, index, np.inf)[::-1])[::-1] - index
    periods_left = np.minimum(next_out, foresight + 1).tolist()
    minimum = {state: roster.minimum_hours(state) for state in (False, True)}
    was_on, ages = initial_state(group)
    on, since, starts = was_on.tolist(), (-ages).tolist(), [0] * units
    rows, faults = [], []
    for k, (now, count, left) in enumerate(
        zip(roster.began.tolist(), roster.counts, periods_left, strict=True)
    ):
        held = [now - since[u] < minimum[on[u]] for u in range(units)]
        # Best claim to run first. Of the units that are on, those with few starts stop first, so
        # that the next start is theirs; of those that are off, those with few starts start first.
        claims = sorted(
            (left[u] == 0, 0, not held[u], -left[u], -starts[u], -since[u], u)
            if on[u]
            else (left[u] == 0, 1, held[u], -left[u], starts[u], since[u], u)
            for u in range(units)
        )
        chosen = {claim[-1] for claim in claims[:count]}
        row = [u in chosen for u in range(units)]
        found = [f"unit {u + 1} runs in maintenance" for u in sorted(chosen) if left[u] == 0]
        if k > 0 or group.initial_units is not None:
            started = [u for u in range(units) if row[u] and not on[u]]
            stopped = [u for u in range(units) if on[u] and not row[u]]
            found += [
                f"unit {a + 1} takes over from unit {b + 1}" for a, b in zip(started, stopped, strict=False)
            ]
            found += [f"unit {u + 1} starts before its min_down_hours are over" for u in started if held[u]]
            found += [f"unit {u + 1} stops before its min_up_hours are over" for u in stopped if held[u]]
            for u in started + stopped:
                since[u] = now
                starts[u] += row[u]
        faults += [f"at step {roster.first_step[k] + 1}, {fault}" for fault in found]
        rows.append(on := row)
    return np.array(rows, dtype=bool), faults


def _solve_exactly(roster: _Roster) -> tuple[Flags | None, bool]:
    """A faultless assignment by a MILP, if one is found; and whether the answer is proven."""
    from scipy import optimize, sparse

    group, (periods, units) = roster.group, roster.out.shape
    if periods * units > _MAX_BINARIES:
        return None, False
    # Row 0 of the unknowns is the state before the horizon, and row k + 1 that of period k.
    initial = roster.counts[0] if group.initial_units is None else group.initial_units
    counts = np.concatenate([[initial], roster.counts])
    direction = np.sign(np.diff(counts))
    low, high = np.zeros((periods + 1, units)), np.vstack([np.ones(units), ~roster.out])
    if group.initial_units is not None:
        was_on, ages = initial_state(group)
        low[0] = high[0] = was_on
        waited = ages + roster.began[:, None]
        low[1:][was_on & (waited < roster.minimum_hours(True))] = 1
        high[1:][~was_on & (waited < roster.minimum_hours(False))] = 0
    if (low > high).any():
        return None, True

    state_in = sparse.eye(periods, periods + 1, k=1, format="csr")
    change = state_in - sparse.eye(periods, periods + 1, format="csr")
    # (rows for one unit, lower limits, upper limits). Units switch only as the count does.
    rules = [(change, np.where(direction < 0, -1.0, 0.0), np.where(direction > 0, 1.0, 0.0))]
    for sign, ceiling in ((1, 0.0), (-1, 1.0)):
        # Its starts within the window ≤ on; its stops within the window ≤ 1 − on.
        oldest = np.searchsorted(roster.began, roster.began - roster.minimum_hours(sign > 0), side="right")
        window = sparse.lil_matrix((periods, periods))
        for k in np.flatnonzero(direction == -sign):
            window[k, oldest[k] : k + 1] = direction[oldest[k] : k + 1] == sign
        rows = sign * (window.tocsr() @ change - state_in)
        rules.append((rows, np.full(periods, -np.inf), np.full(periods, ceiling)))
    each_unit = sparse.eye(units)
    starts = sparse.csr_matrix((direction > 0) * 1.0) @ change
    # The last unknown is the most starts of any unit, which is minimised.
    matrix = sparse.bmat(
        [
            *([sparse.kron(rows, each_unit), None] for rows, _, _ in rules),
            [sparse.kron(sparse.eye(periods + 1), np.ones((1, units))), None],
            [sparse.kron(starts, each_unit), -np.ones((units, 1))],
        ],
        format="csr",
    )
    lower = np.concatenate([*(np.repeat(rule[1], units) for rule in rules), counts, np.full(units, -np.inf)])
    upper = np.concatenate([*(np.repeat(rule[2], units) for rule in rules), counts, np.zeros(units)])
    result = optimize.milp(
        np.append(np.zeros(low.size), 1.0),
        integrality=np.ones(low.size + 1),
        bounds=optimize.Bounds(np.append(low, 0), np.append(high, periods)),
        constraints=optimize.LinearConstraint(matrix, lower, upper),
        options={"node_limit": _MAX_NODES},
    )
    if result.x is None:
        return None, result.status == 2
    return result.x[:-1].reshape(low.shape)[1:] > 0.5, True
