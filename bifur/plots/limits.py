"""Axis limits that keep what matters in view when a branch runs off."""

from collections.abc import Sequence

import numpy as np

from bifur.arrays import Array

_MARGIN = 0.06


def view(stable: Sequence[Array], unstable: Sequence[Array], special: Sequence[float]) -> tuple[float, float]:
    """Limits for the second coordinate of some curves (n, 2).

    They hold the special points and the bulk of the stable curves, and the rest too unless that would
    squeeze these into a small part of the axis.
    """
    everything = _finite(np.concatenate([special, *(curve[:, 1] for curve in (*stable, *unstable))]))
    if not len(everything):
        return 0.0, 1.0
    core = np.concatenate([_finite(np.array(special)), *(_bulk(curve, 0.04) for curve in stable)])
    rest = np.concatenate([[], *(_bulk(curve, 0.1) for curve in unstable)])
    # If the attractors hardly move, the unstable solutions are what there is to see.
    if not len(core) or np.ptp(core) <= 1e-3 * abs(core).max() + 1e-9 * abs(rest).max(initial=0):
        core = np.append(core, rest)
    low, high = (core.min(), core.max()) if len(core) else (everything.min(), everything.max())
    for curves, reach in ((stable, 3.0), (unstable, 2.0)):
        span = high - low or np.ptp(everything)
        ends = _finite(
            np.array([f(c[:, 1]) for c in curves if len(c) for f in (np.fmin.reduce, np.fmax.reduce)])
        )
        near = ends[(ends >= low - reach * span) & (ends <= high + reach * span)]
        lowest, highest = near.min(initial=low), near.max(initial=high)
        # Of a curve that leaves, show enough to see where it goes.
        low = min(lowest, low - 0.3 * span) if (ends < lowest).any() else lowest
        high = max(highest, high + 0.3 * span) if (ends > highest).any() else highest
    size = max(abs(low), abs(high))
    margin = _MARGIN * (high - low) if high - low > 1e-9 * size + 1e-100 else _MARGIN * size or 1.0
    return float(low - margin), float(high + margin)


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def _bulk(curve: Array, tail: float) -> Array:
    """The range of a curve (n, 2) but for the fraction `tail` of its extent in the parameter at either end."""
    curve = curve[np.isfinite(curve).all(axis=1)]
    travelled = np.append(0, np.cumsum(abs(np.diff(curve[:, 0]))))
    if len(curve) < 2:
        return curve[:, 1]
    values = np.interp(np.linspace(tail, 1 - tail, 50) * travelled[-1], travelled, curve[:, 1])
    return np.array([values.min(), values.max()])
