"""The flow that gives a power: the smallest positive root of p = K·η·h·q."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_Values = TypeVar("_Values", float, Floats)

K = 0.00981  # MW for each m³/s through each metre of head

_TOLERANCE = 1e-13
_NEWTON_STEPS = 60
_DEGREE = 13  # of K·η·h·q in q: h has degree 4, and η degree 8
_TO_BERNSTEIN = np.array(
    [[comb(k, i) / comb(_DEGREE, i) for i in range(_DEGREE + 1)] for k in range(_DEGREE + 1)]
)
_ROOTS_BLOCK = 4096


@dataclass(frozen=True)
class Points:
    """Operating points, one to an entry of each array's last axis."""

    unit_mw: Floats
    units_on: Floats
    other_flow_m3s: Floats  # what the plant's other groups put into the tailrace
    forebay_m: Floats
    penstock_loss: Floats
    tailrace: Floats  # κ0..κ4, shape (5, points)
    hill: Floats  # γ0..γ5, shape (6, points)

    def take(self, index: NDArray[np.intp]) -> Self:
        """Some of the points."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: array.take(index, axis=-1) for name, array in arrays.items()})

    @property
    def waterways(self) -> NDArray[np.bool_]:
        """Whether each point's flow goes into its plant's tailrace, and then each conduit: a row for each."""
        return np.ones((1, len(self.unit_mw)), bool)

    def beside(self, others_m3s: Floats) -> Self:
        """The points with these flows of the plant's other groups in each of the waterways."""
        return replace(self, other_flow_m3s=others_m3s[0])

    def level_m(self, turbined_m3s: Floats) -> Floats:
        """The tailrace level when the whole plant takes this flow."""
        return tailrace_level(self.tailrace, turbined_m3s)

    def tailrace_m(self, flow: Floats) -> Floats:
        """The tailrace level when each running unit takes `flow` m³/s."""
        return self.level_m(self.units_on * flow + self.other_flow_m3s)

    def head_loss_m(self, flow: Floats) -> Floats:
        return self.penstock_loss * flow * flow

    def net_head_m(self, flow: Floats) -> Floats:
        """h = forebay − r(Q) − β·q²."""
        return self.forebay_m - self.tailrace_m(flow) - self.head_loss_m(flow)

    def efficiency(self, head: Floats, flow: Floats) -> Floats:
        return hill_efficiency(self.hill, head, self.unit_mw)

    def flow_m3s(self) -> Floats:
        """Each unit's flow; NaN where there is no root with h > 0 and 0 < η ≤ 1."""
        return unit_flow(self)


def hill_efficiency(g: Sequence[float] | Floats, h: _Values, x: _Values) -> _Values:
    """η = γ0 + γ1·h + γ2·x + γ3·h·x + γ4·h² + γ5·x², at a net head h and an output or a flow x."""
    return g[0] + (g[2] + g[5] * x) * x + (g[1] + g[3] * x + g[4] * h) * h


def tailrace_level(k: Floats, total_flow: Floats) -> Floats:
    """r(Q), for coefficients along the first axis of `k`."""
    q = total_flow
    level: Floats = k[0] + q * (k[1] + q * (k[2] + q * (k[3] + q * k[4])))
    return level


def unit_flow(points: Points) -> Floats:
    """Each point's flow in m³/s; NaN where there is no root with h > 0 and 0 < η ≤ 1."""
    with np.errstate(all="ignore"):
        flow = _newton(points)
        # Newton's method climbs from zero to the first root wherever the power is concave in the
        # flow, as it is in real plants. Elsewhere it may jump a root or find none. Negative
        # Bernstein coefficients prove that no smaller flow gives the power.
        bernstein = np.einsum("ki,ip->kp", _TO_BERNSTEIN[:-1], _surplus_polynomial(points, flow))
        first = (flow > 0) & (bernstein < 0).all(axis=0)
        doubtful = np.flatnonzero(~first & (points.unit_mw > 0))
        for start in range(0, len(doubtful), _ROOTS_BLOCK):
            block = doubtful[start : start + _ROOTS_BLOCK]
            flow[block] = _smallest_of_all_roots(points.take(block))
        head = points.net_head_m(flow)
        efficiency = points.efficiency(head, flow)
        valid = (flow > 0) & (head > 0) & (efficiency > 0) & (efficiency <= 1 + 1e-12)
    return np.where(points.unit_mw == 0, 0.0, np.where(valid, flow, np.nan))


def _newton(points: Points) -> Floats:
    """A root at which the power rises with the flow, or NaN."""
    p, n, k, g = points.unit_mw, points.units_on, points.tailrace, points.hill
    tailrace_slope = (k[1], 2 * k[2], 3 * k[3], 4 * k[4])
    hill_slope = g[1] + g[3] * p
    flow = np.zeros_like(p)
    for _ in range(_NEWTON_STEPS):
        head = points.net_head_m(flow)
        efficiency = points.efficiency(head, flow)
        surplus = K * efficiency * head * flow - p
        unsettled = np.abs(surplus) > _TOLERANCE * p
        if not unsettled.any():
            break
        total = n * flow + points.other_flow_m3s
        a, b, c, d = tailrace_slope
        head_drop = n * (a + total * (b + total * (c + total * d)))
        head_drop += 2 * points.penstock_loss * flow
        gain = efficiency + head * (hill_slope + 2 * g[4] * head)
        slope = K * (efficiency * head - flow * head_drop * gain)
        # A settled point stays put, so that its flow does not depend on its companions.
        flow = np.where(unsettled, np.where(slope > 0, flow - surplus / slope, np.nan), flow)
    return np.where(unsettled, np.nan, flow)


def _smallest_of_all_roots(points: Points) -> Floats:
    """The smallest positive root, or NaN, from the eigenvalues of a companion matrix."""
    gross_head = np.abs(points.net_head_m(np.zeros_like(points.unit_mw)))
    scale = points.unit_mw / (K * np.maximum(gross_head, 1.0))
    c = _surplus_polynomial(points, scale)
    # In 1/q the leading coefficient is −p, so the degree is the same for every point.
    companion = np.tile(np.eye(_DEGREE, k=-1), (len(scale), 1, 1))
    companion[:, 0] = np.where(np.isfinite(c / c[0]).all(axis=0), -c[1:] / c[0], 0).T
    inverse = np.linalg.eigvals(companion)
    largest = np.where(inverse.imag == 0, inverse.real, 0).max(axis=1)
    return np.where(largest > 0, scale / largest, np.nan)


def _surplus_polynomial(points: Points, scale: Floats) -> Floats:
    """K·η·h·q − p in powers of q / scale, shape (14, points)."""
    p, g = points.unit_mw, points.hill
    total_flow = np.array([points.other_flow_m3s, points.units_on * scale])
    head = -points.tailrace[4:]
    for k in points.tailrace[3::-1]:
        head = _product(total_flow, head)
        head[0] -= k
    head[0] += points.forebay_m
    head[2] -= points.penstock_loss * scale**2
    factor = g[4] * head
    factor[0] += g[1] + g[3] * p
    efficiency = _product(head, factor)
    efficiency[0] += points.efficiency(np.zeros_like(p), scale)
    return np.vstack([-p, _product(K * scale * head, efficiency)])


def _product(a: Floats, b: Floats) -> Floats:
    """Multiply polynomials whose coefficients lie along the first axis."""
    product = np.zeros((len(a) + len(b) - 1, a.shape[1]))
    for power, coefficient in enumerate(a):
        product[power : power + len(b)] += coefficient * b
    return product
