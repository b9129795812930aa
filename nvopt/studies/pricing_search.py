"""A search over one number that finds every peak. It serves prices and strike quantities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nvopt.core.checks import Floats

# All three are shares: of the values' size, of the values' size, and of the range's width.
_ROUNDING = 1e-11
_PROMINENCE = 1e-3
_FINEST = 1e-9
_MOST_POINTS = 2000
_MOST_PEAKS = 6


class Search(NamedTuple):
    points: Floats  # all that were tried, rising
    values: Floats
    peaks: list[int]  # positions, the highest first


def search(function: Callable[[float], float], grid: Floats) -> Search:
    """Maximise ``function`` from the first to the last point of ``grid``. A tie goes to the smallest point.

    Stretches are halved for as long as the bend of the curve around them leaves room for a better value. That needs
    neither one peak nor smoothness, but a spike that no grid point feels stays unseen.

    >>> found = search(lambda x: max(1 - (x - 1) ** 2, 2 - abs(x - 4.3)), np.linspace(0, 6, 13))
    >>> found.points[found.peaks].round(6).tolist()
    [4.3, 1.0]
    """
    known = {point: function(point) for point in np.unique(grid).tolist()}
    while True:
        points = np.array(sorted(known))
        values = np.array([known[point] for point in points.tolist()])
        peaks = peaks_of(values)
        middles = _promising(points, values, peaks) if 2 < len(points) < _MOST_POINTS else []
        if not middles:
            return Search(points, values, peaks)
        known.update((point, function(point)) for point in middles)


def _size(values: Floats) -> float:
    """The best value sets the scale, unless it is near zero. The worst may be enormous, and must not."""
    return max(abs(float(values.max())), 1e-3 * float(np.median(np.abs(values))))


def _promising(points: Floats, values: Floats, peaks: list[int]) -> list[float]:
    """The middles of the stretches that may hide a better value, or the top of a lesser peak."""
    widths = np.diff(points)
    slopes = np.diff(values) / widths
    bends = np.pad(np.maximum(-np.diff(slopes), 0) / (widths[1:] + widths[:-1]), 1, mode="edge")
    # A parabola with that bend rises a quarter of this above its chord; the rest allows for kinks.
    room = 2 * np.maximum(bends[1:], bends[:-1]) * widths**2
    rises = np.abs(np.diff(values))
    reach = np.maximum(values[1:], values[:-1]) + np.maximum(room - rises / 4, 0)
    to_beat = np.full(len(widths), values.max())
    for peak in peaks[1:]:
        to_beat[max(peak - 1, 0) : peak + 1] = values[peak]
    wide = widths > _FINEST * np.minimum(points[-1] - points[0], np.maximum(np.abs(points[1:]), widths.max()))
    wide &= widths > 16 * np.spacing(np.abs(points[1:]))
    return (points[:-1] + widths / 2)[wide & (reach > to_beat + _ROUNDING * _size(values))].tolist()


def peaks_of(values: Floats) -> list[int]:
    """The position of the best value, then of each peak that a real dip parts from all higher ground."""
    size = _size(values)
    best = int(np.argmax(values >= values.max() - 1e-2 * _ROUNDING * size))
    padded = np.pad(values, 1, constant_values=-np.inf)
    others = []
    for top in np.flatnonzero((values > padded[:-2]) & (values >= padded[2:])).tolist():
        dips = []
        for step in (-1, 1):
            onward = values[top::step]
            higher = np.flatnonzero(onward > values[top])[:1].tolist()
            ends = higher + [(best - top) * step] * ((best - top) * step >= 0)
            dips += [values[top] - onward[: min(ends) + 1].min()] if ends else []
        if min(dips) > _PROMINENCE * size:
            others.append(top)
    return [best, *sorted(others, key=lambda top: -values[top])][:_MOST_PEAKS]
