"""`fit_hill`: a turbine's efficiency curve from the points of its hill chart."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats

from .points import ChartOptions, ChartPoints, read_points

# In efficiency: how far a fit may miss a point, and the highest one, without a warning.
_MISS, _PEAK_MISS = 0.01, 0.005


@dataclass(frozen=True, kw_only=True)
class HillFit:
    """A fitted curve: `efficiency`, `max_efficiency`, `hill_head_m` and `hill_power_mw` are keys of a group.

    `rms_error` and `max_error` are in efficiency, a fraction, over that many `points`.
    """

    efficiency: tuple[float, ...]
    max_efficiency: float
    hill_head_m: tuple[float, float]
    hill_power_mw: tuple[float, float]
    points: int
    rms_error: float
    max_error: float

    def to_toml(self) -> str:
        """Lines to paste under a `[[plants.groups]]`."""
        return (
            f"# Fitted to {self.points} points: "
            f"RMS error {self.rms_error:.4f}, largest {self.max_error:.4f}\n"
            f"efficiency = {list(self.efficiency)}\n"
            f"max_efficiency = {self.max_efficiency}\n"
            f"hill_head_m = {list(self.hill_head_m)}\n"
            f"hill_power_mw = {list(self.hill_power_mw)}\n"
        )


def fit_hill(
    points: Source,
    *,
    head_column: str | None = None,
    power_column: str | None = None,
    flow_column: str | None = None,
    efficiency_column: str | None = None,
    across: str | None = None,
    head_m: float | None = None,
    rated_mw: float | None = None,
    rated_m3s: float | None = None,
    penstock_loss: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> HillFit:
    """Fit the six coefficients by least squares; `max_efficiency` is the curve's peak over the range covered.

    `points` is a CSV file, a workbook or a DataFrame with the net head, the power or the flow of one unit,
    and the efficiency as a fraction or in percent. It may also hold a matrix of efficiencies, heads by powers
    or flows, or contours: under each heading such as REND_85%, a column of heads and one of powers.

    The rest is needed only where an error asks for it: the headers `head_column`, `power_column`,
    `flow_column` and `efficiency_column`; what a matrix has `across` ("head", "power" or "flow"); `head_m`
    for a chart without heads; `rated_mw` or `rated_m3s` for outputs in percent; the group's `penstock_loss`
    for gross heads; `sheet` and `decimal`.

    A fit that misses its points by much is a UserWarning: `hill_curves` follows them.
    """
    options = ChartOptions.among(locals())
    fit, notes = quadratic_through(read_points(points, options))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return fit


def quadratic_through(chart: ChartPoints) -> tuple[HillFit, list[str]]:
    label, head, power, efficiency = chart.source, chart.head_m, chart.power_mw, chart.efficiency
    design = terms(head, power)
    size = np.abs(design).max(axis=0).clip(min=1e-300)  # raw squares would swamp the constant
    solution, _, rank, _ = np.linalg.lstsq(design / size, efficiency, rcond=1e-10)
    if rank < 6 or np.ptp(efficiency) == 0:
        raise InputError(
            f"{label}: {len(head)} points, with {len(set(head))} heads, {len(set(power))} powers and "
            f"{len(set(efficiency))} efficiencies, do not settle a curve; it takes six or more, "
            "spread over at least three heads, three powers and two efficiencies; curves need only one head"
        )
    coefficients = tuple(float(f"{value:.10g}") for value in solution / size)
    errors = design @ coefficients - efficiency
    head_m, power_mw = _covered(head), _covered(power)
    fit = HillFit(
        efficiency=coefficients,
        max_efficiency=min(round(peak(coefficients, head_m, power_mw)[2], 6), 1.0),
        hill_head_m=head_m,
        hill_power_mw=power_mw,
        points=len(head),
        rms_error=float(np.sqrt(np.mean(errors**2))),
        max_error=float(np.abs(errors).max()),
    )
    notes = list(chart.notes)
    if fit.max_error > _MISS or min(fit.max_efficiency - efficiency.max(), 2 * fit.max_error) > _PEAK_MISS:
        notes.append(
            f"{label}: the quadratic has an error of up to {100 * fit.max_error:.1f} points of "
            "efficiency, and "
            f"peaks at {fit.max_efficiency:.1%} where the data have {efficiency.max():.1%}; "
            "fit-hill --curves follows the points"
        )
    return fit, notes


def terms(head_m: ArrayLike, power_mw: ArrayLike) -> Floats:
    """1, h, p, h·p, h² and p², along the last axis."""
    h, p = np.broadcast_arrays(np.asarray(head_m, dtype=float), np.asarray(power_mw, dtype=float))
    return np.stack([np.ones_like(h), h, p, h * p, h * h, p * p], axis=-1)


def peak(
    efficiency: tuple[float, ...], head_m: tuple[float, float], power_mw: tuple[float, float]
) -> tuple[float, float, float]:
    """The head, power and efficiency of a curve's best point within two ranges, on a fine grid."""
    h, p = (axis.ravel() for axis in np.meshgrid(np.linspace(*head_m, 201), np.linspace(*power_mw, 201)))
    values = terms(h, p) @ efficiency
    best = values.argmax()
    return float(h[best]), float(p[best]), float(values[best])


def _covered(values: Floats) -> tuple[float, float]:
    return round(float(values.min()), 3), round(float(values.max()), 3)
