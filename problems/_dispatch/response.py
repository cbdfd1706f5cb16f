"""Each cell's best output at a price under its quadratic model, and the exact line search on the dual."""

from hydrouc_evo.problems._kernels.curves import cost_at, derivatives_at
from hydrouc_evo.problems._kernels.jit import inner
from hydrouc_evo.problems._kernels.records import Record, Records

MET = 2e-8  # a row is met within this, in its own unit


@inner
def price_of(cell: Record, terms: Records, prices: Records) -> float:
    """What a cell earns for one MWh, from all the rows that it is in."""
    price = 0.0
    for k in range(cell.first_term, cell.end_term):
        price += terms[k].weight * prices[terms[k].row].price
    return price


@inner
def wanted_mw(point: Record, price: float) -> float:
    """The output at which the model's slope is `price`, limits aside."""
    return point.anchor + (price - point.slope) * point.mw_per_price


@inner
def respond(point: Record, price: float) -> float:
    """Move to the best output at `price`, and return the model's cost less revenue, per hour."""
    point.mw = min(max(wanted_mw(point, price), point.low), point.high)
    shift = point.mw - point.anchor
    quadratic = 0.5 * shift * shift / point.mw_per_price if point.mw_per_price > 0 else 0.0
    return point.cost + point.slope * shift + quadratic - price * point.mw


@inner
def remodel(point: Record, curve: Record) -> None:
    """Anchor the model at the present output. The secant keeps a flat stretch from causing an overshoot."""
    slope, curvature = derivatives_at(curve, point.mw)
    shift = point.mw - point.anchor
    if abs(shift) > 1e-4 * point.high:
        curvature = max(curvature, (slope - point.slope) / shift)
    point.anchor, point.cost, point.slope = point.mw, cost_at(curve, point.mw), slope
    point.mw_per_price = 1 / max(curvature, curve.least_curvature) if point.high > point.low else 0.0


@inner
def place(point: Record, curve: Record, piece: Record, mw: float) -> None:
    """Put a cell at `mw`, free to move within the allowed interval of `piece`."""
    point.mw = point.anchor = mw
    point.low, point.high = piece.allowed_low, piece.allowed_high
    remodel(point, curve)


@inner
def add_leg(legs: Records, count: int, point: Record, price: float, change: float, hours: float) -> int:
    """Add a linear piece to the line search: the step lengths over which a cell is between its limits."""
    speed = change * point.mw_per_price
    if speed == 0:
        return count
    mw = wanted_mw(point, price)
    a, b = (point.low - mw) / speed, (point.high - mw) / speed
    leg = legs[count]
    leg.begin, leg.end, leg.rate = max(min(a, b), 0.0), max(a, b), hours * change * speed
    return count + 1 if leg.end > 0 else count


@inner
def step_length(legs: Records, count: int, needed: float, elasticity: float, longest: float) -> float:
    """The length, at most `longest`, at which the dual's slope along the step has fallen by `needed`."""
    length, low, high, bracketed = 0.0, 0.0, longest, False
    for _ in range(80):
        moved, rate, upcoming = elasticity * length, elasticity, longest
        for k in range(count):
            leg = legs[k]
            if length < leg.begin:
                upcoming = min(upcoming, leg.begin)
            elif length < leg.end:
                moved += leg.rate * (length - leg.begin)
                rate += leg.rate
            else:
                moved += leg.rate * (leg.end - leg.begin)
        missing = needed - moved
        if abs(missing) <= 1e-11 * needed or (missing > 0 and length >= longest):
            break
        if missing > 0:
            low = length
        else:
            high, bracketed = length, True
        if rate > 0:
            length += missing / rate
        elif 0 < missing <= 1e-6 * needed and missing <= MET:
            break
        elif missing > 0:
            length = upcoming
        if not low < length < high:
            length = 0.5 * (low + high) if bracketed else longest
    return length


@inner
def row_value(row: Record, price: float) -> float:
    """A row's own term in the Lagrangian."""
    limit = row.lower if price > 0 else row.upper if price < 0 else 0.0
    return price * limit - 0.5 * row.elasticity * (price - row.centre) * (price - row.centre)


@inner
def row_gradient(row: Record, price: float, activity: float) -> float:
    """The dual's projected gradient in a row's price: the row's residual, or 0 if it is inactive."""
    activity += row.elasticity * (price - row.centre)
    limit = row.lower if price > 0 else row.upper if price < 0 else min(max(activity, row.lower), row.upper)
    gradient = limit - activity
    return 0.0 if abs(price) >= row.cap and gradient * price > 0 else gradient


@inner
def room(row: Record, price: float, direction: float) -> float:
    """How far a price may move along `direction`: to its cap, or to zero where that changes the limit."""
    if price * direction < 0 and row.lower < row.upper:
        return -price / direction
    return (row.cap - price) / direction if direction > 0 else (-row.cap - price) / direction


@inner
def moved_price(row: Record, price: float, change: float) -> float:
    """price + change, landing exactly on zero or on the cap when rounding would miss them."""
    moved = price + change
    if abs(moved) <= 1e-13 * abs(price):
        return 0.0
    if abs(moved) >= row.cap * (1 - 1e-13):
        return row.cap if moved > 0 else -row.cap
    return moved
