import numpy as np
import pytest
from model_samples import physical_case, plain_case
from numpy.polynomial import Polynomial
from pytest import approx

from hydrouc_evo.problems._case.file import bundled_cases, read_case
from hydrouc_evo.problems._physics.surface import fit_surfaces, fit_warnings


def reference_lop(plant, group, p, n):
    """The model's equations, with the flow by plain fixed-point iteration."""
    level = Polynomial(plant.tailrace_m)

    def settle(power):
        q = 0 * n
        for _ in range(300):
            h = plant.forebay_m - level(n * q) - group.penstock_loss * q**2
            g = group.efficiency
            eta = g[0] + g[1] * h + g[2] * power + g[3] * h * power + g[4] * h**2 + g[5] * power**2
            q = power / (0.00981 * eta * h)
        return q, h, eta

    (q, h, eta), q0 = settle(p), settle(group.min_mw)[0]
    hydraulic = level(n * q) - level(n * q0) + group.penstock_loss * (q**2 - q0**2)
    return 0.00981 * n * q * ((group.max_efficiency - eta) * h + eta * hydraulic)


@pytest.mark.parametrize(
    "case",
    [
        read_case("nonconvex-day"),
        read_case("paper-small"),
        read_case("grande-day"),
        physical_case(group={"units": 1}),
        physical_case(group={"units": 7, "min_mw": 70, "max_mw": 70}),
        physical_case(group={"min_mw": 0, "forbidden_mw": [[20, 60]]}),
    ],
    ids=lambda case: case.name,
)
def test_surface_is_the_least_squares_fit(case):
    for (plant, group), surface in zip(case.groups, fit_surfaces(case), strict=True):
        grid = np.meshgrid(np.linspace(group.min_mw, group.max_mw, 50), np.arange(1, group.units + 1))
        p, n = (axis.ravel() for axis in grid)
        lop = reference_lop(plant, group, p, n)
        powers = range(5 if group.min_mw < group.max_mw else 1)
        terms = [(i, j) for i in powers for j in range(group.units) if i + j <= 4]
        design = np.array([(p / group.max_mw) ** i * (n / group.units) ** j for i, j in terms]).T
        fitted = design @ np.linalg.lstsq(design, lop, rcond=None)[0]
        assert surface(p, n) == approx(fitted, abs=1e-7)
        assert surface.rms_error_mw == approx(np.sqrt(np.mean((fitted - lop) ** 2)), abs=1e-7)
        assert surface.max_error_mw == approx(np.abs(fitted - lop).max(), abs=1e-7)
        assert not surface.coefficients[0].any()


def test_given_surface_in_scaled_form():
    (surface,) = fit_surfaces(plain_case())
    assert (surface.mid_mw, surface.half_mw) == (70, 30)
    # 2·(1 + 0.001·(30·x − 10)²)
    assert surface.coefficients[2] == approx([2.2, -1.2, 1.8, 0, 0])


def test_given_surface_is_zero_when_off_and_is_not_clipped():
    terms = [[0, 0, -50.0], [4, 6, 1e-8], [0, 0, 1.0]]
    (surface,) = fit_surfaces(plain_case(group={"lop_surface": terms, "min_mw": 100}))
    assert surface(100, [0, 1, 2]) == approx([0, -48, 15])


def test_fitted_surface_extends_past_the_last_unit_as_its_polynomial():
    (surface,) = fit_surfaces(physical_case(group={"units": 6}))
    counts = np.arange(1, 7)
    assert surface(70, 9) == approx(Polynomial.fit(counts, surface(70, counts), 4)(9))


def test_a_poor_fit_warns():
    # The flow turns sharply upward near the most that this tailrace lets the unit give.
    group = {"units": 8, "min_mw": 1, "max_mw": 27.5, "penstock_loss": 0}
    case = physical_case(group=group, plant={"tailrace_m": [10, 0.1]})
    (warning,) = fit_warnings(case, fit_surfaces(case))
    assert warning.startswith("P / A: the surface is")


def test_physics_given_in_part_warns():
    case = plain_case(group={"efficiency": [0.9, 0, 0, 0, 0, 0]})
    (warning,) = fit_warnings(case, fit_surfaces(case))
    assert "forebay_m" in warning and "water is unknown" in warning


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_fit_well(name):
    case = read_case(name)
    poor = [warning.split(":")[0] for warning in fit_warnings(case, fit_surfaces(case))]
    assert poor == (["JIRAU / set-1"] if name == "deck-brazil" else [])
