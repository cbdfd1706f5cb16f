"""What counts cost by themselves: switchings, missing reserve and violations of minimum times."""

from hydrouc_evo.problems._model.instance import ROUNDING_MW, Counts

from .jit import inner
from .records import Tables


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
def missing_reserve(tables: Tables, counts: Counts, t: int) -> float:
    missing = tables.steps[t].needed_mw
    for g in range(len(tables.groups)):
        missing -= counts[t, g] * tables.groups[g].max_mw
    return missing if missing > ROUNDING_MW else 0.0


@inner
def price_counts(tables: Tables, counts: Counts, sums: Counts) -> tuple[float, float, float]:
    """The cost of the switchings, that cost with the penalties for broken rules, and the violation."""
    scalars = tables.scalars[0]
    cost, switchings, violations, reserve_mw = 0.0, 0, 0, 0.0
    for g in range(len(tables.groups)):
        switched, broken = switchings_and_violations(tables, counts, g, sums)
        cost += switched * tables.groups[g].switch_cost
        switchings += switched
        violations += broken
    violations += max(switchings - scalars.max_switchings, 0)
    for t in range(len(tables.steps)):
        reserve_mw += missing_reserve(tables, counts, t)
    return (
        cost,
        cost + scalars.violation_cost * violations + scalars.top_price * reserve_mw,
        reserve_mw + violations,
    )
