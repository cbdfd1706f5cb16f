"""The quadratic subproblem of the dispatch, by a projected Newton's method on its dual.

Prices are capped, which is an exact L1 penalty on the violation of a row.
"""

from hydrouc_evo.problems._kernels.jit import ZERO, inner
from hydrouc_evo.problems._kernels.records import Records, Tables
from hydrouc_evo.problems._model.instance import Floats

from .response import MET, add_leg, moved_price, price_of, respond, room, row_gradient, row_value, step_length
from .state import Scratch, State

_LEAST_DAMPING = 1e-9  # rows can be dependent
_MOST_ROUNDS = 120


@inner
def solve_dual(tables: Tables, state: State, scratch: Scratch, cutoff: float) -> tuple[float, bool]:
    """Maximise the dual until the rows are met or its value passes `cutoff`.

    Returns that value, and whether the rounds ran out first.
    """
    value, length, damping = 0.0, 1.0, _LEAST_DAMPING
    for left in range(_MOST_ROUNDS, -1, -1):
        value = _measure(tables, state, scratch.unknowns)
        if value > cutoff or left == 0:
            return value, left == 0
        unmet, stepped, noise = False, False, 0.0
        for i in range(len(tables.rows)):
            noise = max(noise, 1e-14 * abs(state.prices[i].price))  # of a sum of prices that nearly cancel
        for i in range(len(tables.rows)):
            row, priced = tables.rows[i], state.prices[i]
            gradient = row_gradient(row, priced.price, priced.activity)
            scratch.unknowns[i].gradient = gradient
            if abs(gradient) > MET + 1e-13 * abs(priced.activity) + noise * scratch.unknowns[i].capacity:
                unmet = True
                # Newton's step is of no use to a row whose cells are all at a limit, or after a short step.
                if length >= 0 and (length < 0.5 or priced.response + row.elasticity == 0):
                    _coordinate_step(tables, state, scratch.legs, i)
                    stepped = True
        if not unmet:
            break
        length = -1.0 if stepped else _newton_step(tables, state, scratch, damping)
        if 0 <= length < 0.5 and left < _MOST_ROUNDS - 3:
            damping = min(max(10 * damping, 1e-5), 0.1)
        elif length > 0.9:
            damping = max(0.1 * damping if damping > 1e-7 else 0.0, _LEAST_DAMPING)
    return value, False


@inner
def _measure(tables: Tables, state: State, unknowns: Records) -> float:
    """Let every cell respond to the prices; fill in each row's activity and return the dual's value."""
    value, prices, terms = 0.0, state.prices, tables.terms
    for i in range(len(prices)):
        prices[i].activity, prices[i].response, unknowns[i].capacity = prices[i].fixed, 0.0, 0.0
        value += row_value(tables.rows[i], prices[i].price) - prices[i].price * prices[i].fixed
    for t in range(len(tables.steps)):
        hours = tables.steps[t].hours
        for g in range(len(tables.groups)):
            point, cell = state.points[t, g], tables.cells[t, g]
            if point.units_on == 0:
                continue
            value += hours * respond(point, price_of(cell, terms, prices))
            free = 1.0 if point.low < point.mw < point.high else 0.0
            for k in range(cell.first_term, cell.end_term):
                i, coefficient = terms[k].row, hours * terms[k].weight
                response = coefficient * terms[k].weight * point.mw_per_price
                prices[i].activity += coefficient * point.mw
                prices[i].response += free * response
                unknowns[i].capacity += response
    return value


@inner
def _coordinate_step(tables: Tables, state: State, legs: Records, i: int) -> None:
    """Exact coordinate ascent: move one row's price until the row is met or the price reaches zero."""
    row, priced = tables.rows[i], state.prices[i]
    activity = priced.fixed
    for e in range(row.first_entry, row.end_entry):
        t, g = tables.entries[e].step, tables.entries[e].group
        respond(state.points[t, g], price_of(tables.cells[t, g], tables.terms, state.prices))
        activity += tables.steps[t].hours * tables.entries[e].weight * state.points[t, g].mw
    gradient = row_gradient(row, priced.price, activity)
    if abs(gradient) <= MET:
        return
    sign, count = 1.0 if gradient > 0 else -1.0, ZERO
    for e in range(row.first_entry, row.end_entry):
        t, g = tables.entries[e].step, tables.entries[e].group
        price = price_of(tables.cells[t, g], tables.terms, state.prices)
        change = sign * tables.entries[e].weight
        count = add_leg(legs, count, state.points[t, g], price, change, tables.steps[t].hours)
    length = step_length(legs, count, abs(gradient), row.elasticity, room(row, priced.price, sign))
    priced.price = moved_price(row, priced.price, sign * length)


@inner
def _newton_step(tables: Tables, state: State, scratch: Scratch, damping: float) -> float:
    """Take one step with an exact line search, and return its length.

    A plain step ends where the first price reaches the edge of its range. A damped one, taken after short
    steps, is projected onto those ranges, so that many limits can become active at once.
    """
    unknowns, prices = scratch.unknowns, state.prices
    for i in range(len(prices)):
        price, gradient = prices[i].price, unknowns[i].gradient
        holds = abs(price) < tables.rows[i].cap and (
            price != 0 or tables.rows[i].lower == tables.rows[i].upper
        )
        unknowns[i].moving = holds or abs(gradient) > MET
    needed, elasticity, longest = 0.0, 0.0, 0.0
    for _ in range(4):  # a price that would leave its range at once stays put, and the rest are solved again
        _solve_envelope(unknowns, scratch.matrix, _assemble(tables, state, unknowns, scratch.matrix, damping))
        needed, elasticity, longest, blocked = 0.0, 0.0, 1e30, False
        for i in range(len(prices)):
            unknown, row, price = unknowns[i], tables.rows[i], prices[i].price
            if unknown.direction == 0:
                continue
            at_edge = abs(price) >= row.cap or (price == 0 and row.lower < row.upper)
            if at_edge and unknown.direction * unknown.gradient < 0:
                unknown.moving, unknown.direction, blocked = 0, 0.0, True
                continue
            if damping > _LEAST_DAMPING:
                unknown.direction *= min(room(row, price, unknown.direction), 1.0)
            needed += unknown.direction * unknown.gradient
            elasticity += row.elasticity * unknown.direction * unknown.direction
            longest = min(longest, room(row, price, unknown.direction))
        if not blocked:
            break
    if not needed > 0:
        return 0.0
    count, terms = ZERO, tables.terms
    for t in range(len(tables.steps)):
        for g in range(len(tables.groups)):
            point, cell = state.points[t, g], tables.cells[t, g]
            if point.mw_per_price > 0:
                change = 0.0
                for k in range(cell.first_term, cell.end_term):
                    change += terms[k].weight * unknowns[terms[k].row].direction
                count = add_leg(
                    scratch.legs, count, point, price_of(cell, terms, prices), change, tables.steps[t].hours
                )
    length = step_length(scratch.legs, count, needed, elasticity, longest)
    for i in range(len(prices)):
        prices[i].price = moved_price(tables.rows[i], prices[i].price, length * unknowns[i].direction)
    return length


@inner
def _assemble(tables: Tables, state: State, unknowns: Records, matrix: Floats, damping: float) -> int:
    """The Newton system of the `moving` rows, and its size. Entry (k, j) is matrix[offset[k] + j]."""
    size, terms = ZERO, tables.terms
    for i in range(len(unknowns)):
        unknowns[i].position, unknowns[i].direction = -1, 0.0
        if unknowns[i].moving:
            unknowns[i].position = unknowns[size].first = size
            unknowns[size].row = i
            size += 1
    for filling in range(2):  # the first pass finds the envelope, the second fills it
        for t in range(len(tables.steps)):
            for g in range(len(tables.groups)):
                point, cell = state.points[t, g], tables.cells[t, g]
                if not point.low < point.mw < point.high:
                    continue
                for a in range(cell.first_term, cell.end_term):
                    for b in range(cell.first_term, a):
                        one, other = unknowns[terms[a].row].position, unknowns[terms[b].row].position
                        j, k = min(one, other), max(one, other)
                        if j >= 0 and filling:
                            product = terms[a].weight * terms[b].weight
                            matrix[unknowns[k].offset + j] += (
                                tables.steps[t].hours * point.mw_per_price * product
                            )
                        elif j >= 0:
                            unknowns[k].first = min(unknowns[k].first, j)
        if not filling:
            used = 0
            for k in range(size):
                slot, i = unknowns[k], unknowns[k].row
                slot.offset, slot.solution = used - slot.first, unknowns[i].gradient
                used += k - slot.first + 1
                for j in range(slot.first, k):
                    matrix[slot.offset + j] = 0.0
                extra = tables.rows[i].elasticity + damping * unknowns[i].capacity + 1e-30
                matrix[slot.offset + k] = state.prices[i].response + extra
    return size


@inner
def _solve_envelope(slots: Records, matrix: Floats, size: int) -> None:
    """Factor as L D L' in place, keeping 1/D on the diagonal, and solve for each row's `direction`."""
    for k in range(size):
        first, at = slots[k].first, slots[k].offset
        for j in range(first, k):
            total, other = matrix[at + j], slots[j].offset
            for m in range(max(first, slots[j].first), j):
                total -= matrix[at + m] * matrix[other + m]
            matrix[at + j] = total
        pivot = matrix[at + k]
        for j in range(first, k):
            factor = matrix[at + j] * matrix[slots[j].offset + j]
            pivot -= factor * matrix[at + j]
            matrix[at + j] = factor
            slots[k].solution -= factor * slots[j].solution
        matrix[at + k] = 1 / max(pivot, 1e-10 * matrix[at + k])
    for k in range(size):
        slots[k].solution *= matrix[slots[k].offset + k]
    for k in range(size - 1, -1, -1):
        for j in range(slots[k].first, k):
            slots[j].solution -= matrix[slots[k].offset + j] * slots[k].solution
        slots[slots[k].row].direction = slots[k].solution
