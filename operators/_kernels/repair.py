"""Repair of a commitment, step by step, so that its units can meet the load within every rule on counts."""

import numpy as np

from hydrouc_evo.problems._kernels.jit import NO, YES, ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Record, Records, Tables, records
from hydrouc_evo.problems._model.instance import ROUNDING_MW, Counts
from hydrouc_evo.problems._schema.maxima import MAX_UNITS

from .draws import Stream, below, new_stream, uniform

# A group's range of counts in the step under repair, and the part of it that is being considered.
_CHOICE = records("fewest most low high tried")
# The least and most that a plant may give in this step, and can give with the counts considered.
_REACH = records("", "may_low may_high can_low can_high")
# Of one step: the rated MW, the least and the most output, and the MW by which plants miss their limits.
_Totals = tuple[float, float, float, float]
_MOST_NODES = 20_000
_PASSES = 4


def repaired(tables: Tables, limits: Records, counts: Counts, rng: np.random.Generator) -> Counts:
    """A commitment near `counts`, (T, G). One that already meets the rules is returned as it is."""
    result = np.array(counts, np.int64, order="C")
    sums = np.zeros((2, len(result) + 1, result.shape[1]), np.int64)
    choices, reach = np.zeros(result.shape[1], _CHOICE), np.zeros(limits.shape[1], _REACH)
    run_repair(tables, limits, result, sums, choices, reach, new_stream(rng))
    return result


@inner
def _with_plant(totals: _Totals, plant: Record, low_mw: float, high_mw: float, sign: float) -> _Totals:
    """The totals with a plant that can give from `low_mw` to `high_mw` added to them, or taken away."""
    rated, least, most, outside = totals
    outside += sign * (max(low_mw - plant.may_high, 0.0) + max(plant.may_low - high_mw, 0.0))
    return (
        rated,
        least + sign * max(low_mw, plant.may_low),
        most + sign * min(high_mw, plant.may_high),
        outside,
    )


@inner
def _add_up(tables: Tables, choices: Records, reach: Records) -> _Totals:
    """The totals of any counts from `low` to `high`. It leaves in `reach` what each plant can give."""
    for p in range(len(reach)):
        reach[p].can_low = reach[p].can_high = 0.0
    rated = 0.0
    for g in range(len(choices)):
        group = tables.groups[g]
        reach[group.plant].can_low += choices[g].low * group.min_mw * group.generates
        reach[group.plant].can_high += choices[g].high * group.top_mw * group.generates
        rated += choices[g].high * group.max_mw * group.generates
    totals = rated, 0.0, 0.0, 0.0
    for p in range(len(reach)):
        totals = _with_plant(totals, reach[p], reach[p].can_low, reach[p].can_high, 1.0)
    return totals


@inner
def _changed(
    totals: _Totals, group: Record, choice: Record, reach: Records, low: int, high: int, keep: bool
) -> _Totals:
    """The totals if one group's counts went from `low` to `high`, as they then do if `keep`."""
    plant = reach[group.plant]
    low_mw = plant.can_low + (low - choice.low) * group.min_mw * group.generates
    high_mw = plant.can_high + (high - choice.high) * group.top_mw * group.generates
    rated, least, most, outside = _with_plant(totals, plant, plant.can_low, plant.can_high, -1.0)
    rated += (high - choice.high) * group.max_mw * group.generates
    if keep:
        choice.low, choice.high, plant.can_low, plant.can_high = low, high, low_mw, high_mw
    return _with_plant((rated, least, most, outside), plant, low_mw, high_mw, 1.0)


@inner
def _shortfall(step: Record, totals: _Totals) -> float:
    """The MW by which counts with these totals must miss load, reserve or plant limits."""
    rated, least, most, missing = totals
    missing += (
        max(step.needed_mw - rated, 0.0) + max(least - step.most_mw, 0.0) + max(step.least_mw - most, 0.0)
    )
    return missing if missing > ROUNDING_MW else 0.0


@inner
def _greedy(tables: Tables, counts: Counts, choices: Records, reach: Records, t: int, stream: Stream) -> bool:
    """Start or stop one unit at a time, preferring those that add no switching, while that helps."""
    groups, totals = len(choices), _add_up(tables, choices, reach)
    for _ in range(2 * MAX_UNITS):
        missing = _shortfall(tables.steps[t], totals)
        if missing == 0:
            return True
        best, best_count, best_score, seen = -1, ZERO, 1e300, 0
        offset = below(stream, groups)
        for k in range(2 * groups):
            g = (offset + k // 2) % groups
            choice, now = choices[g], choices[g].low
            n = now + 2 * (k % 2) - 1
            if not choice.fewest <= n <= choice.most:
                continue
            left = _shortfall(tables.steps[t], _changed(totals, tables.groups[g], choice, reach, n, n, NO))
            if left < missing - 1e-9:
                score = 3 * uniform(stream)
                for near in (t - 1, t + 1):
                    if 0 <= near < len(counts):
                        score += abs(n - counts[near, g]) - abs(now - counts[near, g])
                if score < best_score:
                    best, best_count, best_score = g, n, score
                seen += 1
                if seen == 8:
                    break
        if best < 0:
            break
        totals = _changed(totals, tables.groups[best], choices[best], reach, best_count, best_count, YES)
    return False


@inner
def _backtrack(tables: Tables, counts: Counts, choices: Records, reach: Records, t: int) -> bool:
    """Search the groups' ranges depth first, nearest counts first."""
    for g in range(len(choices)):
        choices[g].low, choices[g].high, choices[g].tried = choices[g].fewest, choices[g].most, 0
    g, totals = 0, _add_up(tables, choices, reach)
    if _shortfall(tables.steps[t], totals) > 0:
        return False
    for _ in range(_MOST_NODES):
        if g < 0 or g == len(choices):
            break
        choice = choices[g]
        away = (choice.tried + 1) // 2
        n = min(max(counts[t, g], choice.fewest), choice.most) + (away if choice.tried % 2 else -away)
        choice.tried += 1
        if away > choice.most - choice.fewest:
            totals = _changed(totals, tables.groups[g], choice, reach, choice.fewest, choice.most, YES)
            choice.tried = 0
            g -= 1
        elif choice.fewest <= n <= choice.most:
            totals = _changed(totals, tables.groups[g], choice, reach, n, n, YES)
            if _shortfall(tables.steps[t], totals) == 0:
                g += 1
    return g == len(choices)


@inner
def _allowed(tables: Tables, sums: Counts, before: int, t: int, g: int) -> tuple[int, int]:
    """The counts that the minimum times leave at step t, given earlier steps and the limits still to come."""
    cell, units = tables.cells[t, g], tables.groups[g].units
    low, high = cell.fewest, cell.most
    if tables.groups[g].timed and before >= 0:
        for later in range(t + 1, len(tables.steps)):
            ahead = tables.cells[later, g]
            if ahead.up_from <= t:
                on = ahead.held_on + sums[0, t, g] - sums[0, ahead.up_from, g]
                high = min(high, before + max(ahead.most - on, 0))
            if ahead.down_from <= t:
                off = ahead.held_off + sums[1, t, g] - sums[1, ahead.down_from, g]
                low = max(low, before - max(units - ahead.fewest - off, 0))
            if ahead.up_from > t and ahead.down_from > t:
                break
        low = max(low, cell.held_on + sums[0, t, g] - sums[0, cell.up_from, g])
        high = min(high, units - cell.held_off - sums[1, t, g] + sums[1, cell.down_from, g])
    low = min(low, cell.most)
    return low, max(low, high)


@inner
def _follow_ramps(limits: Records, reach: Records, t: int) -> None:
    """Narrow what each plant may give in step t to what it can reach from the step before."""
    for p in range(len(reach)):
        plant, limit = reach[p], limits[t, p]
        low, high = limit.low_mw, limit.high_mw
        if t > 0:
            low = max(low, min(max(plant.can_low, plant.may_low) - limit.ramp_mw, high))
            high = min(high, max(min(plant.can_high, plant.may_high) + limit.ramp_mw, low))
        plant.may_low, plant.may_high = low, high


@inner
def _take(tables: Tables, counts: Counts, choices: Records, t: int, undo: bool) -> None:
    """Write the chosen counts of step t. With `undo`, remove the earlier switchings that forbid them."""
    for g in range(len(choices)):
        n, cell = choices[g].low, tables.cells[t, g]
        if undo and n != counts[t, g]:
            rising = n > counts[t, g]
            for s in range(max(min(cell.down_from if rising else cell.up_from, t - 1), 0), t):
                counts[s, g] = max(counts[s, g], n) if rising else min(counts[s, g], n)
        counts[t, g] = n


@kernel
def run_repair(
    tables: Tables,
    limits: Records,
    counts: Counts,
    sums: Counts,
    choices: Records,
    reach: Records,
    stream: Stream,
) -> None:
    """Go forward in time. Where a step needs what minimum times or ramps forbid, undo the switchings that
    stand in its way and go again. `sums` holds the running totals of starts and stops."""
    steps, groups = counts.shape
    for _ in range(_PASSES):
        clean = True
        for t in range(steps):
            _follow_ramps(limits, reach, t)
            for relaxed in range(2):
                for g in range(groups):
                    choice = choices[g]
                    before = counts[t - 1, g] if t else tables.groups[g].initial_units
                    choice.fewest, choice.most = _allowed(tables, sums, ZERO - 1 if relaxed else before, t, g)
                    counts[t, g] = min(max(counts[t, g], choice.fewest), choice.most)
                    choice.low = choice.high = counts[t, g]
                met = _greedy(tables, counts, choices, reach, t, stream)
                if met or _backtrack(tables, counts, choices, reach, t):
                    _take(tables, counts, choices, t, relaxed == 1)
                    break
                clean = False
                for p in range(len(reach)):
                    reach[p].may_low, reach[p].may_high = limits[t, p].low_mw, limits[t, p].high_mw
            for g in range(groups):
                before = counts[t - 1, g] if t else tables.groups[g].initial_units
                change = counts[t, g] - before if before >= 0 else 0
                sums[0, t + 1, g] = sums[0, t, g] + max(change, 0)
                sums[1, t + 1, g] = sums[1, t, g] + max(-change, 0)
                choices[g].low = choices[g].high = counts[t, g]
            _add_up(tables, choices, reach)  # leaves what each plant can give, for the next step's ramp
        if clean:
            break
    for t in range(steps):
        for g in range(groups):
            counts[t, g] = min(max(counts[t, g], tables.cells[t, g].fewest), tables.cells[t, g].most)
