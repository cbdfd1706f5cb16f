"""A case small enough to price by hand, and its best schedule, for the tests of results and commands.

One unit of group "007" loses 0.01·p² MW and each unit of "NA" 2 MW. The load of 150 MW needs two units.
"""

import numpy as np

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._results.result import build_result
from hydrouc_evo.problems._case.file import parse_case
from hydrouc_evo.problems._physics.surface import fit_surfaces

PLANT = 'Água [bold], "Sul" [/x] :fire:'
TOML = f"""
format = 1
name = '{PLANT}'
step_hours = [1, 2]
step_starts = ["2025-10-11T00:00", "2025-10-11T01:00"]
load_mw = [80, 150]

[[plants]]
name = '{PLANT}'

[[plants.groups]]
name = "NA"
units = 2
min_mw = 40
max_mw = 100
switch_cost = 5
lop_cost = 10
lop_surface = [[0, 1, 2.0]]

[[plants.groups]]
name = "007"
units = 1
min_mw = 10
max_mw = 60
switch_cost = 7
lop_cost = 1
lop_surface = [[2, 0, 0.01]]
"""
CASE = parse_case(TOML, "hand.toml")
BEST = np.array([[1, 0], [2, 0]]), np.array([[80.0, 0], [75, 0]])
BEST_COST = 105  # 10·(1·2 + 2·4) + 5
OTHER = np.array([[1, 1], [1, 1]]), np.array([[60.0, 20], [100, 50]])
OTHER_COST = 114  # 10·(1·2 + 2·2) + 1·4 + 2·25


def result_of(outcome=None, *, case=CASE, schedule=BEST, bound=None, history=(), **options):
    outcome = outcome or Outcome("generations", *schedule, bound=bound, history=history)
    options = {"method": "ga", "seed": 3, "gap": 1e-4, "seconds": 2.5} | options
    return build_result(case, fit_surfaces(case), outcome, **options)
