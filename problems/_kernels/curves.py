"""Kernels on one cost curve: its value, its derivatives and its best output at a price."""

from .jit import inner
from .records import Record, Records


@inner
def cost_at(curve: Record, mw: float) -> float:
    u, c = (mw - curve.mid) * curve.scale, curve.c
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4])))


@inner
def derivatives_at(curve: Record, mw: float) -> tuple[float, float]:
    u, c = (mw - curve.mid) * curve.scale, curve.c
    slope = c[1] + u * (2 * c[2] + u * (3 * c[3] + u * 4 * c[4]))
    return slope * curve.scale, (2 * c[2] + u * (6 * c[3] + u * 12 * c[4])) * curve.scale * curve.scale


@inner
def best_on_piece(curve: Record, piece: Record, price: float) -> float:
    """The MW that minimise cost - price * MW on a convex piece, by Newton's method in a bracket."""
    if price <= piece.slope_low:
        return piece.low
    if price >= piece.slope_high:
        return piece.high
    low, high = piece.low, piece.high
    close = 1e-5 * (high - low)  # convergence is quadratic, so the error after such a step is negligible
    mw = low + (high - low) * (price - piece.slope_low) / (piece.slope_high - piece.slope_low)
    for _ in range(60):
        slope, curvature = derivatives_at(curve, mw)
        if slope < price:
            low = mw
        else:
            high = mw
        step = (price - slope) / curvature
        if not low <= mw + step <= high:
            step = 0.5 * (low + high) - mw
        mw += step
        if abs(step) <= close:
            break
    return mw


@inner
def best_piece(curve: Record, pieces: Records, price: float) -> tuple[int, float, float]:
    """The piece, the MW and the value of the global minimum of cost - price * MW."""
    best, best_mw, least = curve.first_piece, 0.0, 1e300
    for k in range(curve.first_piece, curve.end_piece):
        mw = best_on_piece(curve, pieces[k], price)
        value = cost_at(curve, mw) - price * mw
        if value < least:
            best, best_mw, least = k, mw, value
    return best, best_mw, least
