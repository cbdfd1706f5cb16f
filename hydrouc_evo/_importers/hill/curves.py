"""`hill_curves`: a turbine's efficiency curves, through the points of its hill chart."""

import textwrap
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._schema.maxima import MAX_CURVE_POINTS, MAX_CURVES

from .points import ChartOptions, ChartPoints, read_points

_SLICES, _SLICE_POINTS = 21, 25  # of a chart whose points are scattered
_ONE_HEAD = 0.03  # heads within this share of each other are one, as a field test measures it
Curve = tuple[float, Floats, Floats]  # a head, rising outputs and their efficiencies


@dataclass(frozen=True, kw_only=True)
class HillCurves:
    """`efficiency_curves` is a key of a group.

    `rms_error` and `max_error` are in efficiency, a fraction, over that many `points`.
    """

    efficiency_curves: tuple[dict[str, Any], ...]
    points: int
    rms_error: float
    max_error: float

    def to_toml(self) -> str:
        """Tables to paste after all the other keys of a `[[plants.groups]]`."""
        lines = [f"# From {self.points} points: RMS error {self.rms_error:.4f}, largest {self.max_error:.4f}"]
        for curve in self.efficiency_curves:
            lines += ["", "[[plants.groups.efficiency_curves]]"]
            for key, value in curve.items():
                lines += textwrap.wrap(
                    f"{key} = {value}", 100, subsequent_indent="  ", break_on_hyphens=False
                )
        return "\n".join(lines) + "\n"


def hill_curves(points: Source, *, by: str | None = None, **options: Any) -> HillCurves:
    """A curve for each head of a chart, through its points; scattered points are interpolated at 21 heads.

    `by` is "mw" or "flow", by default as the chart has it. `points` and the `options` are those of
    `fit_hill`, but one head is enough.
    """
    chart = read_points(points, ChartOptions(**options))
    curves, notes = curves_through(chart, by)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return curves


def has_few_heads(chart: ChartPoints) -> bool:
    """Whether the heads are too few, or too close, to settle a quadratic."""
    return len(set(chart.head_m)) < 3 or np.ptp(chart.head_m) < _ONE_HEAD * chart.head_m.mean()


def curves_through(chart: ChartPoints, by: str | None) -> tuple[HillCurves, list[str]]:
    if by not in (None, "mw", "flow"):
        raise InputError(f"by ({by!r}) must be mw or flow")
    by_flow = chart.by_flow if by is None else by == "flow"
    outputs, heads, notes = chart.flow_m3s if by_flow else chart.power_mw, chart.head_m, list(chart.notes)
    levels, counts = np.unique(heads, return_counts=True)
    if len(levels) > 1 and counts.min() < 2 and np.ptp(heads) < _ONE_HEAD * heads.mean():
        notes.append(f"{chart.source}: its heads, {levels[0]:g} to {levels[-1]:g} m, are taken as one")
        curves = [_curve(heads.mean(), outputs, chart.efficiency)]
    elif len(levels) == 1 or (len(levels) <= MAX_CURVES and counts.min() >= 2):
        curves = [_curve(head, outputs[heads == head], chart.efficiency[heads == head]) for head in levels]
    else:
        curves = _slices(chart, outputs)
    for head, along, _ in curves:
        if not 2 <= len(along) <= MAX_CURVE_POINTS:
            raise InputError(
                f"{chart.source}: has {len(along):,} different outputs at {head:g} m, "
                f"and a curve takes 2 to {MAX_CURVE_POINTS:,}"
            )
    errors = np.abs(_read_off(curves, heads, outputs) - chart.efficiency)
    if errors.max() > 0.01:
        worst = errors.argmax()
        notes.append(
            f"{chart.source}: the curves miss a point by {100 * errors.max():.1f} points of efficiency, "
            f"at {heads[worst]:.4g} m and {chart.power_mw[worst]:.4g} MW"
        )
    key = "flow_m3s" if by_flow else "mw"
    tables = (
        {"head_m": head, key: along.tolist(), "efficiency": eta.tolist()} for head, along, eta in curves
    )
    rms = float(np.sqrt(np.mean(errors**2)))
    return HillCurves(
        efficiency_curves=tuple(tables), points=len(heads), rms_error=rms, max_error=float(errors.max())
    ), notes


def _curve(head_m: float, outputs: Floats, efficiency: Floats) -> Curve:
    """Points at the same output count as their mean."""
    along, which = np.unique([float(f"{output:.6g}") for output in outputs], return_inverse=True)
    return round(float(head_m), 6), along, (np.bincount(which, efficiency) / np.bincount(which)).round(6)


def _slices(chart: ChartPoints, outputs: Floats) -> list[Curve]:
    """Curves at evenly spaced heads, each as far as the points surround it, linear between neighbours."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    heads, curves = chart.head_m, []
    fine = np.linspace(outputs.min(), outputs.max(), 2001)
    try:
        surface = LinearNDInterpolator(np.column_stack([heads, outputs]), chart.efficiency, rescale=True)
    except QhullError:
        surface = None
    # At the very ends, the points surround next to nothing.
    for head in heads.min() + np.ptp(heads) * np.linspace(0.01, 0.99, _SLICES if surface else 0):
        inside = fine[np.isfinite(surface(head, fine))]
        if len(inside) > len(fine) / 10:
            along = np.linspace(inside[0], inside[-1], _SLICE_POINTS)
            curves.append(_curve(float(f"{head:.5g}"), along, surface(head, along).round(4)))
    if not curves:
        raise InputError(
            f"{chart.source}: its {len(heads)} points lie along one line of heads and outputs; give several "
            "outputs at each head, or drop the heads and give the mean one with --head-m"
        )
    return curves


def _read_off(curves: list[Curve], heads: Floats, outputs: Floats) -> Floats:
    """The efficiencies that a group with these curves has."""
    from scipy.interpolate import PchipInterpolator

    levels, total = [head for head, *_ in curves], np.zeros(len(heads))
    for weights, (_, along, eta) in zip(np.eye(len(curves)), curves, strict=True):
        total += np.interp(heads, levels, weights) * PchipInterpolator(along, eta)(
            outputs.clip(along[0], along[-1])
        )
    return total
