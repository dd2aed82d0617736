"""Curves through the long steps of a continuation, for drawing only."""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.hermite import hermite_rise

_PIECE = 0.004  # the length of a drawn segment, as a fraction of the axes
_MOST_PIECES = 48  # per step, which may reach far outside the axes
# A turn is a corner if it exceeds this angle, in radians, and this multiple of the turns next to it.
_CORNER_ANGLE, _CORNER_RATIO = 0.3, 8.0


def smoothed(points: Array, spans: Array) -> tuple[Array, Array]:
    """A curve through `points` (n, 2), in axes whose sides measure `spans` (2,) → (m, 2), and for each
    point its index on the curve (n,).

    Cubic Hermite interpolation in chord length, with the slopes of the parabola through three points. The
    slopes are limited after Hyman, so each coordinate is monotone within a step: nothing overshoots, and a
    fold turns exactly at its point. Corners are kept, and a point that is not finite leaves a gap.
    """
    points = np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)
    with np.errstate(all="ignore"):
        steps = np.diff(points, axis=0) / spans
        lengths = np.hypot(*steps.T)
    usable = np.isfinite(lengths) & (lengths > 1e-9)
    starts, ends = np.zeros_like(steps), np.zeros_like(steps)
    moving = np.flatnonzero(~(lengths <= 1e-9))  # a repeated point does not interrupt the curve
    for run in np.split(moving, np.flatnonzero(~usable[moving])):
        if len(run := run[usable[run]]):
            starts[run], ends[run] = _slopes(steps[run] / lengths[run, None], lengths[run])

    counts = np.where(usable, np.clip(np.ceil(np.nan_to_num(lengths) / _PIECE), 1, _MOST_PIECES), 1).astype(
        int
    )
    indices = np.append(0, np.cumsum(counts))
    step = np.repeat(np.arange(len(counts)), counts)
    fraction = (np.arange(len(step)) - indices[step]) / counts[step]
    leaving, arriving = ((slopes * np.nan_to_num(lengths)[:, None])[step] for slopes in (starts, ends))
    rises = hermite_rise(fraction[:, None], np.nan_to_num(steps, posinf=0, neginf=0)[step], leaving, arriving)
    offsets = np.where(usable[step, None], rises, 0.0)
    return np.vstack([points[step] + offsets * spans, points[-1:]]), indices


def _slopes(chords: Array, lengths: Array) -> tuple[Array, Array]:
    """From the unit chords (k, 2) of consecutive steps, the slopes at the start and at the end of each."""
    before, after = chords[:-1], chords[1:]
    share = (lengths[1:] / (lengths[:-1] + lengths[1:]))[:, None]
    inner = share * before + (1 - share) * after
    limit = np.where(before * after > 0, 3 * np.minimum(abs(before), abs(after)), 0.0)
    inner = np.clip(inner, -limit, limit)

    turns = np.arccos(np.clip(np.sum(before * after, axis=1), -1, 1))
    nearby = np.maximum(np.append(turns[1:], 0.0), np.append(0.0, turns[:-1]))[: len(turns)]
    corner = (turns > _CORNER_ANGLE) & (turns > _CORNER_RATIO * nearby) & (len(turns) > 1)

    starts, ends = np.vstack([chords[:1], inner]), np.vstack([inner, chords[-1:]])
    free_start, free_end = np.append(True, corner)[:, None], np.append(corner, True)[:, None]

    def one_sided(other: Array) -> Array:
        """The slope that makes the step a parabola, given that at its other end."""
        return np.clip(2 * chords - other, np.minimum(3 * chords, 0), np.maximum(3 * chords, 0))

    return (
        np.where(free_start, np.where(free_end, chords, one_sided(ends)), starts),
        np.where(free_end, np.where(free_start, chords, one_sided(starts)), ends),
    )
