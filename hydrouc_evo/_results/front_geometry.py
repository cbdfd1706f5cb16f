"""What can be read off a front. Each is an (n, 2) array of switchings, rising, and loss, falling."""

from collections.abc import Mapping

import moocore
import numpy as np

from hydrouc_evo.problems._model.instance import Floats

_NOISE = 1e-6  # two dispatches of equal loss differ by less than this share of it
_CORNER = 1.1  # hypervolume is measured from here, where the reference front spans 0 to 1


def undominated(loss: Mapping[int, float]) -> list[int]:
    """The numbers of switchings, rising, whose loss is below that of every smaller number."""
    kept: list[int] = []
    for switchings in sorted(loss):
        if not kept or loss[switchings] < loss[kept[-1]] - _NOISE * max(abs(loss[switchings]), 1):
            kept.append(switchings)
    return kept


def price_ranges(points: Floats) -> Floats:
    """The lowest and highest price at which each point minimises loss + price * switchings, or two NaN."""
    ranges = np.full(points.shape, np.nan)
    for k, point in enumerate(points):
        later, earlier = points[k + 1 :] - point, points[:k] - point
        low = (-later[:, 1] / later[:, 0]).max(initial=0.0)
        high = (-earlier[:, 1] / earlier[:, 0]).min(initial=np.inf)
        if low <= high * (1 + _NOISE):
            ranges[k] = min(low, high), high
    return ranges


def knee(points: Floats) -> int | None:
    """The row farthest below the straight line between the two ends, if any is below it."""
    if len(points) < 3:
        return None
    depth = 1 - _scaled(points, points).sum(axis=1)
    return int(depth.argmax()) if depth.max() > _NOISE else None


def indicators(points: Floats, reference: Floats) -> dict[str, float]:
    """Hypervolume and IGD+, with both axes scaled so that the reference spans 0 to 1."""
    ours, theirs = _scaled(points, reference), _scaled(reference, reference)
    volume, full = (float(moocore.hypervolume(front, ref=[_CORNER, _CORNER])) for front in (ours, theirs))
    return {
        "hypervolume": volume,
        "reference_hypervolume": full,
        "hypervolume_ratio": volume / full,
        "igd_plus": float(moocore.igd_plus(ours, ref=theirs)),
    }


def _scaled(points: Floats, reference: Floats) -> Floats:
    best, span = reference.min(axis=0), np.ptp(reference, axis=0)
    # A reference of one point has no span: its own size stands in.
    return (points - best) / np.where(span > 0, span, np.maximum(np.abs(best), 1))
