"""What every test asks of a lower bound."""


def assert_bounds(bound, optimum, gap, rounding=1e-6):
    """The bound exists, and lies at most `gap` under an optimum that is known to within `rounding`.

    A result's own cost is no yardstick: its summary has already held the bound under that.
    """
    assert bound is not None, "there is no bound"
    least = optimum - gap * max(abs(optimum), 1) - rounding
    assert least <= bound <= optimum + rounding, f"the bound {bound} is outside {least} to {optimum}"


def river_gap(name):
    """The gap that the bound by the physics may leave on an edge, or on a seeded case."""
    return _WIDE_GAPS.get(name, 0.015 if name.startswith("real-") else 0.001)


# Measured, and rounded up. With so few units and steps, most of each is what mixing paths gains.
_WIDE_GAPS = {
    "pond-shifts-energy-to-the-peak": 0.022,
    "limit-on-a-weighted-sum": 0.12,
    "never-pumps-and-generates-at-once": 0.15,
    "outflow-ramp": 0.03,
    "real-0": 0.02,
    "pumps-at-night": 0.01,
    "sells-at-the-peak": 0.003,
    "water-value-in-steps": 0.02,
    **{
        f"river-{seed}": gap
        for seed, gap in enumerate((0.001, 0.06, 0.04, 0.11, 0.02, 0.1, 0.001, 0.04, 0.015, 0.003))
    },
}
