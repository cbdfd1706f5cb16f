"""Typical efficiencies of turbines, by the RETScreen small-hydro formulas (CANMET, 2004).

The constants are those given in HydroGenerate (Idaho National Laboratory), for a design coefficient of 4.5
and a Pelton wheel of six jets. There are three departures:

- Above its best flow, a Francis curve squares the whole ratio, so that it ends at the formulas' own
  efficiency at full load. HydroGenerate squares only the denominator.
- A reaction turbine's head is taken as within `_HEADS`.
- A Pelton wheel is taken as 1 m across or more, so its peak is at least 0.864.
"""

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats, K
from hydrouc_evo.problems._schema.group import EfficiencyCurve

SOURCE = "the RETScreen formulas"
# For each type, the least output at which a unit is assumed to run, as a share of the most.
MIN_FRACTIONS = {"Francis": 0.5, "Kaplan": 0.3, "propeller": 0.75, "Pelton": 0.3}
HIGHEST_PEAK = 0.97

_MAKE = 0.005 * 4.5 - 0.0305
_JETS = 6
# The heads, in m, within which the reaction turbines' formulas are used. Below them the Francis curve's
# exponent nears 1 and then 0, and the peaks fall without limit.
_HEADS = {"Francis": (25.0, 700.0), "Kaplan": (3.0, 80.0), "propeller": (3.0, 80.0)}
_POINTS = 13


def peak_efficiency(turbine: str, head_m: float, power_mw: float) -> float:
    """The best efficiency of a turbine that gives `power_mw` at its design flow, without the generator."""
    peak = 0.9
    for _ in range(5):  # the runner's size follows from the flow, and so from the efficiency
        flow_m3s = power_mw / (K * head_m * peak * _by_flow(turbine, head_m, np.ones(1))[0])
        if turbine == "Pelton":
            speed = 31 * (head_m * flow_m3s / _JETS) ** 0.5
            # The formula shrinks the wheel as the flow grows: it is kept at 1 m or more.
            peak = 0.864 * max(49.4 * head_m**0.5 * _JETS**0.02 / speed, 1) ** 0.04
            continue
        best, share, speed, spread = (
            (0.919, 0.081, 56, 256) if turbine == "Francis" else (0.905, 0.095, 170, 700)
        )
        throat_m = (0.41 if flow_m3s > 23 else 0.46) * flow_m3s**0.473
        off_speed = ((_specific_speed(turbine, head_m) - speed) / spread) ** 2
        peak = max(0.5, best - off_speed + (share + off_speed) * (1 - 0.789 * throat_m**-0.2) + _MAKE)
    return float(min(peak, HIGHEST_PEAK))


def relative_efficiency(turbine: str, head_m: float, output: Floats) -> Floats:
    """Efficiency over its peak, at outputs given as shares of that at the design flow."""
    flow = np.linspace(0, 1, 4001)
    relative = _by_flow(turbine, head_m, flow)
    working = relative > 0
    return np.interp(output, (flow * relative / relative[-1])[working], relative[working])


def typical_curve(turbine: str, head_m: float, min_mw: float, max_mw: float, peak: float) -> EfficiencyCurve:
    """A unit's curve from `min_mw` to `max_mw`, at which it takes its design flow."""
    # Near no output the efficiency is near 0, and the flow, which is their ratio, would be lost to rounding.
    mw = np.unique(np.linspace(max(min_mw, 0.05 * max_mw), max_mw, _POINTS).round(6))
    efficiency = peak * relative_efficiency(turbine, head_m, mw / max_mw)
    return EfficiencyCurve(head_m=round(head_m, 3), mw=mw.tolist(), efficiency=efficiency.round(5).tolist())


def _specific_speed(turbine: str, head_m: float) -> float:
    return float((600 if turbine == "Francis" else 800) / np.sqrt(np.clip(head_m, *_HEADS[turbine])))


def _by_flow(turbine: str, head_m: float, flow: Floats) -> Floats:
    """Efficiency over its peak, at shares of the design flow."""
    if turbine == "Kaplan":
        return 1 - 3.5 * (1 - flow / 0.75) ** 6
    if turbine == "propeller":
        return 1 - 1.25 * (1 - flow) ** 1.13
    if turbine == "Pelton":
        return 1 - (1.31 + 0.025 * _JETS) * np.abs(1 - flow / (0.662 + 0.001 * _JETS)) ** (5.6 + 0.4 * _JETS)
    speed = _specific_speed(turbine, head_m)
    best = 0.65 * speed**0.05
    below = 1.25 * np.abs(1 - flow / best) ** (3.94 - 0.0195 * speed)
    above = 0.0072 * speed**0.4 * ((flow - best) / (1 - best)) ** 2
    return 1 - np.where(flow < best, below, above)
