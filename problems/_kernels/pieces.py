"""Cutting a quartic into the stretches on which it is convex."""

import math
from collections.abc import Sequence
from itertools import pairwise


def inflections(c: Sequence[float]) -> list[float]:
    """Where the second derivative of sum(c[i] * u**i) changes sign, in order."""
    a, b, d = 12 * c[4], 6 * c[3], 2 * c[2]
    discriminant = b * b - 4 * a * d
    if discriminant <= 0:
        return []
    q = -0.5 * (b + math.copysign(math.sqrt(discriminant), b))
    return sorted([d / q, q / a]) if a else [d / q]


def convex_pieces(
    c: Sequence[float], mid: float, half: float, allowed: Sequence[tuple[float, float]]
) -> list[tuple[float, ...]]:
    """Rows of PIECE for the quartic `c` in u = (x - mid) / half.

    Whatever line is subtracted from the curve, its least value over `allowed` lies on one of these pieces:
    the convex stretches, and the ends of intervals where the curve is concave.
    """

    def slope(x: float) -> float:
        u = (x - mid) / half
        return (c[1] + u * (2 * c[2] + u * (3 * c[3] + u * 4 * c[4]))) / half

    def convex_between(a: float, b: float) -> bool:
        points = ((a + share * (b - a) - mid) / half for share in (0.25, 0.75))
        return sum(2 * c[2] + u * (6 * c[3] + u * 12 * c[4]) for u in points) >= 0

    turns = [mid + half * u for u in inflections(c)]
    pieces: list[tuple[float, ...]] = []
    for low, high in allowed:
        cuts = [low, *(x for x in turns if low < x < high), high]
        spans = [(a, b) for a, b in pairwise(cuts) if a == b or convex_between(a, b)]
        if not spans or spans[0][0] > low:
            spans.insert(0, (low, low))
        if spans[-1][1] < high:
            spans.append((high, high))
        pieces += [(a, b, slope(a), slope(b), low, high) for a, b in spans]
    return pieces
