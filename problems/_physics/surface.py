"""Each group's loss of performance as a polynomial S(p, n), which is what the solvers minimise."""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrouc_evo.problems._schema.group import EFFICIENCY_KEYS, Group
from hydrouc_evo.problems._schema.keys import CaseKeys
from hydrouc_evo.problems._schema.plant import missing_physics
from hydrouc_evo.problems._schema.relations import given

from .flow import Floats
from .grid import GRID_POINTS, lop_curves

_TERMS = 5  # powers 0 to 4
_LARGE_ERROR = 0.05  # RMS error, as a share of the RMS of the LoP itself
_NEGLIGIBLE_ERROR = 1e-4  # as a share of the group's capacity


@dataclass(frozen=True, eq=False)
class Surface:
    """S(p, n) = Σ_i coefficients[n, i]·((p − mid_mw) / half_mw)^i, in MW.

    `coefficients` has shape (units + 1, 5), and its row 0 is zero. The errors are those of the
    fit on its own points; they are 0 for a `lop_surface`, where nothing is fitted.
    """

    mid_mw: float
    half_mw: float
    coefficients: Floats
    rms_error_mw: float = 0.0
    max_error_mw: float = 0.0

    def __post_init__(self) -> None:
        self.coefficients.setflags(write=False)

    def __call__(self, unit_mw: ArrayLike, units_on: ArrayLike) -> Floats:
        """S at outputs and whole counts that broadcast together.

        A count above the group's units, which only a broken schedule has, is extrapolated along
        the polynomial through the last counts.
        """
        counts = np.asarray(units_on).astype(np.int64)
        units = len(self.coefficients) - 1
        c = self.coefficients[np.clip(counts, 0, units)]
        if (counts > units).any():
            c = np.where((counts > units)[..., None], self._beyond(counts - units), c)
        x = np.where(counts > 0, (np.asarray(unit_mw, dtype=float) - self.mid_mw) / self.half_mw, 0)
        lop: Floats = c[..., 0] + x * (c[..., 1] + x * (c[..., 2] + x * (c[..., 3] + x * c[..., 4])))
        return lop

    def _beyond(self, extra: NDArray[np.int64]) -> Floats:
        # Newton's backward differences: exact for the fit, whose degree in n is at most 4.
        rows = self.coefficients[1:][-_TERMS:]
        weight = np.ones((*np.shape(extra), 1))
        total = weight * rows[-1]
        for order in range(1, len(rows)):
            weight = weight * (np.expand_dims(extra, -1) + order - 1) / order
            total += weight * np.diff(rows, order, axis=0)[-1]
        return total


def fit_surfaces(case: CaseKeys) -> tuple[Surface, ...]:
    """The surface of each group, in the order of `case.groups`."""
    pairs = case.groups
    fitted = [pair for pair in pairs if _is_fitted(pair[1])]
    curves = iter(lop_curves(case, fitted))
    output_basis, triangle = _orthonormal(GRID_POINTS)
    to_powers = np.linalg.inv(triangle).T.astype(np.float64)
    count_bases = {units: _orthonormal(units)[0] for units in {g.units for _, g in fitted}}
    return tuple(
        _fit(group, next(curves).sum(axis=0), count_bases[group.units], output_basis, to_powers)
        if _is_fitted(group)
        else given_surface(group, group.units)
        for _, group in pairs
    )


def given_surface(group: Group, units: int) -> Surface:
    """A group's `lop_surface` in the scaled form, for counts up to `units`. A pump's is 0."""
    mid, half = _scale(group)
    counts = np.arange(1.0, units + 1)
    coefficients = np.zeros((units + 1, _TERMS))
    for i, j, c in group.lop_surface or ():
        for k in range(i + 1):  # p^i = (mid + half·x)^i
            coefficients[1:, k] += c * comb(i, k) * mid ** (i - k) * half**k * counts**j
    return Surface(mid, half, coefficients)


def fit_warnings(case: CaseKeys, surfaces: tuple[Surface, ...]) -> list[str]:
    """A line for each surface that is far from its physics, and for each key that is given in vain."""
    warnings, affected = [], "costs are" if case.objective in (None, "surfaces") else "lop_mwh is"
    for plant in case.plants:
        if plant.initial_volume_hm3 is None and plant.inflow_m3s is not None:
            warnings.append(
                f"{plant.name} has no reservoir, so its inflow_m3s is ignored and its water is unlimited; "
                "for a run-of-river plant, set initial_volume_hm3 and max_volume_hm3 to 0"
            )
    for (plant, group), surface in zip(case.groups, surfaces, strict=True):
        place = f"{plant.name} / {group.name}"
        if given(group, EFFICIENCY_KEYS) and (missing := missing_physics(plant, group)):
            warnings.append(f"{place}: the physics lacks {', '.join(missing)}, so the water is unknown")
        if surface.rms_error_mw <= _NEGLIGIBLE_ERROR * group.units * group.max_mw:
            continue
        outputs = np.linspace(group.min_mw, group.max_mw, GRID_POINTS)
        lop = surface(outputs, np.arange(1, group.units + 1)[:, None])
        typical = float(np.sqrt(np.mean(lop**2)))
        if surface.rms_error_mw > _LARGE_ERROR * typical:
            warnings.append(
                f"{place}: the surface is {surface.rms_error_mw:.3g} MW off the physics (RMS; "
                f"{surface.max_error_mw:.3g} MW at worst) on a typical LoP of {typical:.3g} MW, so "
                f"{affected} approximate; a narrower range from min_mw to max_mw fits better"
            )
    return warnings


def _is_fitted(group: Group) -> bool:
    return group.lop_surface is None and not group.pump


def _scale(group: Group) -> tuple[float, float]:
    return (group.min_mw + group.max_mw) / 2, (group.max_mw - group.min_mw) / 2 or 1.0


def _orthonormal(points: int) -> tuple[Floats, Floats]:
    """QR of the powers 0 to 4 (fewer, on fewer points) of equally spaced points in [−1, 1]."""
    powers = np.vander(np.linspace(-1, 1, points), min(points, _TERMS), increasing=True)
    basis, triangle = np.linalg.qr(powers)
    return basis, triangle


def _fit(group: Group, lop: Floats, count_basis: Floats, output_basis: Floats, to_powers: Floats) -> Surface:
    # On a full grid, products of orthonormal polynomials in n and in p are orthonormal, and those
    # with i + j ≤ 4 span the model's terms. So least squares is a projection.
    weights = count_basis.T @ lop @ output_basis
    j, i = np.indices(weights.shape)
    unused = (i + j >= _TERMS) | ((i > 0) & (group.min_mw == group.max_mw))
    weights[unused] = 0
    has_root = ~np.isnan(lop)
    if not has_root.all():
        # Too few outputs with a root leave the higher powers of p free, so those are left out.
        unused |= i >= has_root.any(axis=0).sum()
        terms = np.einsum("nj,pi->npji", count_basis, output_basis)[has_root][:, ~unused]
        weights[unused] = 0
        weights[~unused] = np.linalg.lstsq(terms, lop[has_root], rcond=None)[0]
    rows = count_basis @ weights
    error = (rows @ output_basis.T - lop)[has_root]
    return Surface(
        *_scale(group),
        coefficients=np.vstack([np.zeros(_TERMS), rows @ to_powers]),
        rms_error_mw=float(np.sqrt(np.mean(error**2))),
        max_error_mw=float(np.abs(error).max()),
    )
