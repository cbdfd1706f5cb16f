"""The schedule that proves a case feasible. It follows a day's shape, and knows nothing of cost."""

from dataclasses import dataclass
from math import fsum

from .draws import Draws
from .plants import Keys, Site

# Hour by hour from midnight, about a mean of 0: a trough at night, a plateau, and a peak in the evening.
_DAY = (-6, -14, -20, -24, -25, -22, -15, -6, 2, 7, 9, 9, 6, 6, 9, 10, 11, 14, 20, 24, 19, 12, 4, -3)
_WEEK = (1.0, 1.02, 1.02, 1.01, 0.99, 0.9, 0.82)
_USUAL_OUTPUT = 0.82  # of a running unit, as a share of its largest


@dataclass(frozen=True)
class PlantPlan:
    """One plant's part of the witness: for each step, each group's count and the MW of each unit."""

    units_on: list[list[int]]
    unit_mw: list[list[float]]

    @property
    def output_mw(self) -> list[float]:
        steps = zip(self.units_on, self.unit_mw, strict=True)
        return [fsum(n * mw for n, mw in zip(*step, strict=True)) for step in steps]


def demand_shape(steps: int, draws: Draws) -> list[float]:
    """About 1, for each hour."""
    swing, drift, shape = draws.between(0.007, 0.013), 0.0, []
    for t in range(steps):
        drift = 0.8 * drift + draws.between(-0.02, 0.02)
        shape.append((1 + swing * _DAY[t % 24] + drift) * _WEEK[t // 24 % 7])
    return shape


def follow(site: Site, wanted_mw: list[float]) -> PlantPlan:
    """Outputs near those wanted, within the groups' limits, zones and minimum times."""
    shares = [mw / (_USUAL_OUTPUT * site.capacity_mw) for mw in wanted_mw]
    by_group = [_counts(group, shares, least=int(k == 0)) for k, group in enumerate(site.groups)]
    units_on = [list(step) for step in zip(*by_group, strict=True)]
    return PlantPlan(
        units_on, [_outputs(site.groups, *step) for step in zip(units_on, wanted_mw, strict=True)]
    )


def _counts(group: Keys, shares: list[float], least: int) -> list[int]:
    hold = max(group.get("min_up_hours", 1), group.get("min_down_hours", 1))
    counts: list[int] = []
    changed = -group.get("initial_hours", hold)
    for t, share in enumerate(shares):
        count = min(max(round(share * group["units"]), least), group["units"])
        if counts and count != counts[-1]:
            count, changed = (count, t) if t - changed >= hold else (counts[-1], changed)
        counts.append(count)
    return counts


def _outputs(groups: list[Keys], counts: list[int], wanted_mw: float) -> list[float]:
    """Every running unit is equally far up its range, but for zones."""
    low, high = (
        fsum(n * g[key] for n, g in zip(counts, groups, strict=True)) for key in ("min_mw", "max_mw")
    )
    # The top is left free, as reserve.
    part = min(max((wanted_mw - low) / (high - low), 0.0), 0.9)
    outputs = []
    for count, group in zip(counts, groups, strict=True):
        mw = round(group["min_mw"] + part * (group["max_mw"] - group["min_mw"]), 1)
        for start, end in group.get("forbidden_mw", ()):
            if start < mw < end:
                mw = start if mw - start < end - mw else end
        outputs.append(mw if count else 0.0)
    return outputs
