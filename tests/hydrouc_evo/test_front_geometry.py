import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrouc_evo._results.front_geometry import indicators, knee, price_ranges, undominated

BENT = np.array([[0, 100], [1, 40], [2, 38], [3, 20], [5, 18]], float)


def test_a_point_must_buy_more_than_noise():
    assert undominated({4: 9.0, 0: 10.0, 1: 10.0 - 1e-9, 2: 11.0, 6: 9.5}) == [0, 4]


def test_price_ranges_by_hand():
    expected = [[60, np.inf], [10, 60], [np.nan, np.nan], [1, 10], [0, 1]]
    np.testing.assert_allclose(price_ranges(BENT), expected)


def test_a_point_on_a_straight_stretch_is_best_at_one_price():
    assert price_ranges(np.array([[0, 0.3], [1, 0.2], [2, 0.1]]))[1] == pytest.approx([0.1, 0.1])


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 50)), min_size=1), st.floats(0, 60))
def test_the_best_point_at_a_price_has_it_in_its_range(steps, price):
    points = np.cumsum(steps, axis=0) * [1.0, -1.0]
    low, high = price_ranges(points)[(points @ [price, 1]).argmin()]
    assert low - 1e-9 <= price <= high + 1e-9


def test_the_knee():
    assert knee(BENT) == 1
    assert knee(BENT[:2]) is None
    assert knee(np.array([[0, 10], [1, 9], [2, 0]], float)) is None


def test_indicators_by_hand():
    reference = np.array([[0, 30], [2, 15], [4, 10]], float)  # scaled: (0, 1), (0.5, 0.25), (1, 0)
    full, ends = 0.21 + 0.5 * 0.75, 0.21
    assert indicators(reference[[0, 2]], reference) == pytest.approx(
        {
            "hypervolume": ends,
            "reference_hypervolume": full,
            "hypervolume_ratio": ends / full,
            "igd_plus": 0.5 / 3,
        }
    )
    assert indicators(reference[:1], reference[:1])["hypervolume_ratio"] == 1
