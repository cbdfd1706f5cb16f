"""Cases small enough to work by hand, for the tests of the model."""

from hydrouc_evo.problems._case.case import Case

# S = n·(1 + 0.001·(p − 80)²)
PLAIN = {
    "name": "A",
    "units": 3,
    "min_mw": 40,
    "max_mw": 100,
    "switch_cost": 5,
    "lop_cost": 10,
    "lop_surface": [[0, 1, 7.4], [1, 1, -0.16], [2, 1, 0.001]],
}

# η = 0.9 and h = 100 − 0.01·Q − 0.0001·q². With two units on, q = 100 gives h = 97 and
# p = 85.6413, and q = 50 gives h = 98.75 and p = 43.5931875.
PHYSICAL = {
    **PLAIN,
    "units": 2,
    "min_mw": 43.5931875,
    "lop_surface": None,
    "penstock_loss": 1e-4,
    "efficiency": [0.9, 0, 0, 0, 0, 0],
    "max_efficiency": 0.95,
}
LEVELS = {"forebay_m": 110, "tailrace_m": [10, 0.01]}


def plain_case(load_mw=(80,), *, group=None, plant=None, **keys):
    """Plant P with one group, A, whose surface is given."""
    plants = [{"name": "P", "groups": [PLAIN | (group or {})]} | (plant or {})]
    return Case(**{"name": "plain", "load_mw": load_mw, "plants": plants} | keys)


def physical_case(load_mw=(80,), *, group=None, plant=None, **keys):
    """Plant P with one group, A, that has physics."""
    return plain_case(load_mw, group=PHYSICAL | (group or {}), plant=LEVELS | (plant or {}), **keys)
