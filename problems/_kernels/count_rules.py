"""What counts cost by themselves: their switchings, and the rows that they miss."""

from hydrouc_evo.problems._model.instance import ROUNDING_MW, Counts
from hydrouc_evo.problems._model.variables import STARTS, UNITS_ON

from .jit import ZERO, inner
from .records import Record, Tables


@inner
def switchings_and_violations(tables: Tables, counts: Counts, g: int, sums: Counts) -> tuple[int, int]:
    """Group g's switchings, and the unit-steps by which it breaks its limits and minimum times."""
    group = tables.groups[g]
    before = counts[0, g] if group.initial_units < 0 else group.initial_units
    starts, stops, violations = 0, 0, 0
    for t in range(len(counts)):
        n = counts[t, g]
        starts += max(n - before, 0)
        stops += max(before - n, 0)
        before = n
        if group.timed:
            cell = tables.cells[t, g]
            sums[0, t + 1], sums[1, t + 1] = starts, stops
            violations += max(cell.held_on + starts - sums[0, cell.up_from] - n, 0)
            violations += max(cell.held_off + stops - sums[1, cell.down_from] - (group.units - n), 0)
    return starts + stops, violations


@inner
def switching_cost(tables: Tables, counts: Counts, g: int, switchings: int) -> float:
    """Group g's. Its starts less its stops are its last count less its first."""
    group = tables.groups[g]
    first = counts[0, g] if group.initial_units < 0 else group.initial_units
    return group.switch_cost * switchings + group.start_premium * (counts[len(counts) - 1, g] - first)


@inner
def count_activity(tables: Tables, counts: Counts, row: Record) -> float:
    """The sum of a row's terms in the counts."""
    total = 0.0
    for e in range(row.first_entry, row.end_entry):
        entry = tables.count_entries[e]
        n = counts[entry.step, entry.group]
        if entry.variable != UNITS_ON:
            before = (
                counts[entry.step - 1, entry.group]
                if entry.step
                else tables.groups[entry.group].initial_units
            )
            n = 0 if before < 0 else max(n - before if entry.variable == STARTS else before - n, 0)
        total += entry.weight * n
    return total


@inner
def _misses(tables: Tables, counts: Counts, first: int, end: int) -> tuple[float, float]:
    """The penalties of the soft ones among these rows, and the MWh by which the hard ones are missed."""
    penalties, missed_mwh = 0.0, 0.0
    for k in range(first, end):
        row = tables.count_rows[k]
        activity = count_activity(tables, counts, row)
        miss = max(row.lower - activity, activity - row.upper)
        if row.exclusive:
            one, other = tables.count_entries[row.first_entry], tables.count_entries[row.end_entry - 1]
            miss = min(
                one.weight * counts[one.step, one.group], other.weight * counts[other.step, other.group]
            )
        if miss > ROUNDING_MW:
            penalties, missed_mwh = penalties + row.penalty * miss, missed_mwh + row.mwh * miss
    return penalties, missed_mwh


@inner
def step_merit(tables: Tables, counts: Counts, t: int) -> float:
    """What the rows on step t's units alone add to the merit."""
    penalties, missed_mwh = _misses(
        tables, counts, tables.steps[t].first_count_row, tables.steps[t].end_count_row
    )
    return penalties + tables.scalars[0].top_price * missed_mwh


@inner
def spanning_merit(tables: Tables, counts: Counts) -> float:
    """The same for the rows on several steps' counts."""
    scalars = tables.scalars[0]
    penalties, missed_mwh = _misses(tables, counts, scalars.first_spanning_row, scalars.first_mixed_row)
    return penalties + scalars.top_price * missed_mwh


@inner
def price_counts(tables: Tables, counts: Counts, sums: Counts) -> tuple[float, float, float]:
    """The cost of switchings and soft rows, the merit with broken rules too, and the violation."""
    scalars = tables.scalars[0]
    switchings, violations = 0, 0
    cost, missed_mwh = _misses(tables, counts, ZERO, scalars.first_mixed_row)
    for g in range(len(tables.groups)):
        switched, broken = switchings_and_violations(tables, counts, g, sums)
        cost += switching_cost(tables, counts, g, switched)
        switchings += switched
        violations += broken
    violations += max(switchings - scalars.max_switchings, 0)
    merit = cost + scalars.violation_cost * violations + scalars.top_price * missed_mwh
    return cost, merit, missed_mwh + violations
