"""Where sweeps stop, and which attractors they start on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from network_check.prediction import Prediction, Stretch, nearest
from network_check.readout import distance

_FINEST, _COARSEST = 0.012, 0.08  # relative spacings, at an edge and far from any, as fractions of the range
_WIDENING = 0.22  # of the spacing, with the distance from the nearest edge
_MOST_EXTRA_STRETCHES = 2  # for each population
_TIE = 1.05  # a ratio of distances at which chance picks the attractor, as between mirror images
_OVERRUN = 4  # values that a track on a stretch of its own goes past the stretch's end
_IN_LOOP = 8  # spacings across a narrow loop, which needs values inside it
_REACHED = 0.7  # of its values: a stretch that the sweeps visit less gets tracks of its own


class Track(NamedTuple):
    direction: str
    values: Array  # in the order visited
    start: Stretch | None


def sweep_values(
    low: float, high: float, edges: Sequence[Sequence[float]], at: Sequence[float], count: int
) -> Array:
    """About `count` rising values that crowd round each diagram's edges, and include the ends and `at`."""
    width, marks = high - low, [mark for diagram_edges in edges for mark in diagram_edges]
    offsets = width * np.geomspace(1e-6, 1, 200)
    x = np.concatenate(
        [np.linspace(low, high, 500), *(m + side * offsets for m in marks for side in (-1, 1))]
    )
    x = np.unique(x.clip(low, high))
    spacing = np.full(x.size, _COARSEST * width)
    for diagram_edges in edges:
        for mark in diagram_edges:
            loop = min((abs(mark - other) for other in diagram_edges if other != mark), default=width)
            finest = np.clip(loop / _IN_LOOP, _FINEST * width / 10, _FINEST * width)
            spacing = np.minimum(spacing, finest + _WIDENING * abs(x - mark))
    steps = np.r_[0, np.cumsum(np.diff(x) / spacing[1:])]
    grid = np.interp(np.linspace(0, steps[-1], count), steps, x)
    fixed = np.array([low, high, *at])
    kept = [
        round(value, 1 - math.floor(math.log10(gap)))
        for value, gap in zip(grid.tolist(), np.gradient(grid), strict=True)
        if abs(fixed - value).min() > gap / 2
    ]
    return np.unique([*fixed, *kept])


def tracks(guide: Prediction, values: Array) -> list[Track]:
    """Up and down the whole range; then outwards from the middle of attractors that those two would miss."""
    visited: dict[Stretch, set[float]] = {stretch: set() for stretch in guide.stable}
    found = []
    for direction, order in (("up", values), ("down", values[::-1])):
        start = stretch = min(
            guide.attractors(order[0]),
            key=lambda s: (len(visited[s]), s.kind == "cycle", s.signature(order[0]).real.sum()),
            default=None,
        )
        found.append(Track(direction, order, start))
        by_chance = False
        for value in order:
            if stretch is None or value not in stretch:
                left = stretch.signature(value) if stretch else np.zeros(1)
                stretch = nearest(guide.attractors(value), value, left)
                gaps = sorted(distance(s.signature(value), left) for s in guide.attractors(value))
                by_chance = len(gaps) > 1 and (
                    by_chance or (guide.readout.is_circuit and gaps[1] <= _TIE * gaps[0])
                )
            if stretch and not by_chance:
                visited[stretch].add(value)
    inside = {stretch: [i for i, value in enumerate(values) if value in stretch] for stretch in guide.stable}
    missed = [s for s in guide.stable if len(inside[s]) >= 2 and len(visited[s]) < _REACHED * len(inside[s])]
    for stretch in sorted(missed, key=lambda s: s.low - s.high)[
        : _MOST_EXTRA_STRETCHES * len(guide.readout.names)
    ]:
        first, middle, last = (
            inside[stretch][0],
            inside[stretch][len(inside[stretch]) // 2],
            inside[stretch][-1],
        )
        found.append(Track("up", values[middle : last + 1 + _OVERRUN], stretch))
        found.append(Track("down", values[max(first - _OVERRUN, 0) : middle + 1][::-1], stretch))
    return found
