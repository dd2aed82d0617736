"""Axis limits that keep what matters in view when a branch runs off."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bifur.arrays import Array

Curve = Sequence[tuple[Array, bool]]  # its stretches: points (n, 2), and whether they are stable

MARGIN = 0.06
_REACH = 2.5  # how far the view may be stretched to take in more, in units of its height
_GLIMPSE = 0.2  # of that reach: what is shown of a curve that leaves, to see where it goes
# The share of a curve's extent in the parameter that may lie above the view, and again below it.
_STABLE_TAIL, _UNSTABLE_TAIL, _ENTERING_TAIL, _ALL_BUT_MIDDLE = 0.025, 0.1, 0.3, 0.5
_FLAT = 1e-6  # relative: a smaller change of height is taken for error


def view(curves: Sequence[Curve], special: Array) -> tuple[float, float]:
    """Limits for the second coordinate of `curves`, whose special points lie at the heights `special`.

    The view holds the attractors over nearly all of the parameter's range, some of each stable curve, and the
    middle of each curve that enters it. Whatever else would squeeze these into a sliver is left outside.
    """
    parts = [(_finite(points), stable) for curve in curves for points, stable in curve]
    special = special[np.isfinite(special)]
    everything = np.concatenate([special, *(points[:, 1] for points, _ in parts)])
    if not len(everything):
        return 0.0, 1.0
    core = _bulk([points for points, stable in parts if stable], _STABLE_TAIL)
    if not len(core) or np.ptp(core) <= _FLAT * abs(core).max() + 1e-12 * abs(everything).max():
        # The attractors do not move, so the unstable solutions are what there is to see.
        core = np.append(core, _bulk([points for points, stable in parts if not stable], _UNSTABLE_TAIL))
    core = core if len(core) else everything
    for curve in curves:
        points = _finite(np.vstack([points for points, _ in curve]))
        slack = 1e-3 * np.ptp(core) + 1e-9 * abs(core).max()
        enters = (
            len(points)
            and points[:, 1].min() <= core.max() + slack
            and points[:, 1].max() >= core.min() - slack
        )
        tail = _ENTERING_TAIL if enters else _ALL_BUT_MIDDLE
        core = np.append(core, _bulk([p for p, stable in curve if stable or enters], tail))

    low, high = core.min(), core.max()
    reach = _REACH * (high - low or np.ptp(everything))
    ends = np.concatenate([special, *([p[:, 1].min(), p[:, 1].max()] for p, _ in parts if len(p))])
    near = ends[(ends >= low - reach) & (ends <= high + reach)]
    lowest, highest = near.min(initial=low), near.max(initial=high)
    lowest = min(lowest, low - _GLIMPSE * reach) if (ends < lowest).any() else lowest
    highest = max(highest, high + _GLIMPSE * reach) if (ends > highest).any() else highest
    height, size = highest - lowest, max(abs(lowest), abs(highest))
    margin = MARGIN * height if height > _FLAT * size + 1e-20 else MARGIN * size if size > 1e-20 else 1.0
    return float(lowest - margin), float(highest + margin)


def _finite(points: Array) -> Array:
    return points[np.isfinite(points).all(axis=1)]


def _bulk(stretches: Sequence[Array], tail: float) -> Array:
    """The heights that the stretches (n, 2) stay above and below, but for the fraction `tail` of their
    extent in the parameter → (2,), or (0,) if they have no extent."""
    stretches = [points for points in map(_finite, stretches) if len(points) > 1]
    heights = np.concatenate([[], *(end[:, 1] for p in stretches for end in (p[:-1], p[1:]))])
    weights = np.concatenate([[], *(np.tile(abs(np.diff(points[:, 0])), 2) for points in stretches)])
    if not weights.any():
        return np.empty(0)
    order = np.argsort(heights)
    shares = np.cumsum(weights[order]) / weights.sum()
    return heights[order][np.searchsorted(shares, [tail, 1 - tail])]


def widen(ax: Axes, x: Sequence[float], y: Sequence[float], occupied: bool) -> None:
    """Set the limits to `x` and `y`, and if `ax` is occupied, wide enough for its present view too."""
    for name, axis, limits in (("xlim", ax.xaxis, x), ("ylim", ax.yaxis, y)):
        shown = axis.get_view_interval() if occupied else ()
        wanted = [v for v in (*limits, *shown) if v > 0 or axis.get_scale() != "log"]
        if wanted and min(wanted) < max(wanted):
            ax.set(**{name: sorted((min(wanted), max(wanted)), reverse=bool(axis.get_inverted()))})
