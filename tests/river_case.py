"""A river small enough to work by hand, for the tests of results and reports.

Upper turns 100 m³/s into 88.29 MW, with no loss of head. It is full, so of its 150 m³/s it must spill 50.
"""

import numpy as np

from hydrouc_evo.problems._case.file import parse_case
from hydrouc_evo.problems._case.schedule import Schedule

TOML = """
format = 1
name = "river"
objective = "water"
load_mw = [88.29, 88.29, 88.29]

[[plants]]
name = "Upper"
forebay_m = 100
tailrace_m = [0]
initial_volume_hm3 = 10
min_volume_hm3 = 9
max_volume_hm3 = 10
inflow_m3s = 150
water_cost = 1000
downstream = "Lake"

[[plants.groups]]
name = "G"
units = 2
min_mw = 50
max_mw = 100
switch_cost = 5
lop_cost = 10
penstock_loss = 0
efficiency = [0.9, 0, 0, 0, 0, 0]
max_efficiency = 0.9

[[plants]]
name = "Lake"
initial_volume_hm3 = 0
water_cost = 1
"""
RIVER = parse_case(TOML, "river.toml")
FORCED = Schedule(np.ones((3, 1), int), np.full((3, 1), 88.29))
PLANNED = FORCED._replace(spill_m3s=np.array([[0.0, 0], [0, 0], [80, 0]]))
