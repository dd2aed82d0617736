"""Derivatives by central differences, with steps found from the function itself.

No step suits every unit, least of all at x = 0. So a difference is taken on a ladder of steps that spans
many decades, Richardson's extrapolation over three rungs removes the errors in h² and h⁴, and each
component takes the rung where rounding and truncation together are least.
"""

import itertools
from collections.abc import Callable

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel

# (points, coordinates) → (points, n)
Function = Callable[[Array], Array]

_RUNGS = 32
_NOISE_RUNGS = 4  # the lowest only measure the rounding error
_EPSILON = float(np.finfo(float).eps)
_SHORT_LADDER = np.array([1.0, 2.0, 4.0])
_SCOUTS = 3  # points of a large batch that climb the whole ladder


def partials(function: Function, points: Array, columns: Array) -> Array:
    """∂f/∂(each of `columns`) at `points` (count, coordinates) → (count, n, columns).

    In a large batch a few points find the steps. The rest use them, unless they prove poor there.
    """
    count, width = len(points), len(columns)
    if count <= 2 * _SCOUTS:
        return searched_partials(function, points, columns)[0]
    scouts = points[np.linspace(0, count, _SCOUTS, endpoint=False).astype(int)]
    found, errors, best = (np.nan_to_num(a, posinf=0) for a in searched_partials(function, scouts, columns))
    size, noise = np.abs(found).max(axis=0).T, errors.max(axis=0).T
    step = np.where(best > 0, best, 1.0).min(axis=(0, 1))

    origins, moved = np.repeat(points, width, axis=0), np.tile(columns, count)
    steps = np.tile(step, count)[:, None] * _SHORT_LADDER
    quotients, values = _quotients(function, origins, moved, steps)
    fourth = (4 * quotients[:, :2] - quotients[:, 1:]) / 3
    slopes = (16 * fourth[:, 0] - fourth[:, 1]) / 15
    # The means of f(x ± h) extrapolate to f(x), unless a narrow feature lies between the steps.
    means = values.mean(axis=0)
    missed = (64 * means[:, 0] - 20 * means[:, 1] + means[:, 2]) / 45 - np.repeat(function(points), width, 0)
    # The error of order h⁶ is about the 3/2 power of the measured one of order h⁴.
    error = np.maximum(1e-2 * np.abs(slopes - fourth[:, 0]), np.abs(missed) / steps[:, :1])
    allowed = 1e-10 * np.maximum(np.abs(slopes), np.tile(size, (count, 1))) + np.tile(noise, (count, 1))
    poor = ~(error <= allowed).all(axis=1)
    if poor.any():
        slopes[poor] = _search(function, origins[poor], moved[poor])[0]
    return slopes.reshape(count, width, -1).transpose(0, 2, 1)


def searched_partials(function: Function, points: Array, columns: Array) -> list[Array]:
    """Derivatives, bounds on their errors, and the steps chosen, each (count, n, columns)."""
    found = _search(function, np.repeat(points, len(columns), axis=0), np.tile(columns, len(points)))
    return [a.reshape(len(points), len(columns), -1).transpose(0, 2, 1) for a in found]


def multilinear(function: Function, point: Array, directions: Array) -> Array:
    """Dᵏf(x)[u, v, …] for directions (sets, k, coordinates) → (sets, n), from the corners x ± hu ± hv …"""
    sets, order, size = directions.shape
    natural = searched_partials(function, point[None], np.arange(size))[2][0]
    lengths = (np.abs(directions) / np.where(natural > 0, natural, np.inf).min(axis=0)).max(axis=2)
    units = directions / np.where(lengths > 0, lengths, 1)[..., None]
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=order)))
    ladder = np.geomspace(1e-10, 1e9, 64)
    corners = point + ladder[:, None, None] * (signs @ units)[:, None]  # (sets, rungs, corners, size)
    values = function(corners.reshape(-1, size)).reshape(*corners.shape[:3], -1)
    quotients = signs.prod(axis=1) @ values / (2 * ladder[:, None]) ** order
    best = _best_rungs(np.tile(ladder, (sets, 1)), quotients, np.abs(values).max(axis=2), order)[0]
    return best * lengths.prod(axis=1)[:, None]


def _search(function: Function, origins: Array, columns: Array) -> Array:
    size = np.nan_to_num(np.abs(origins[np.arange(len(origins)), columns]))
    lowest, highest = 1e-8 * np.maximum(size, 1e-9), np.maximum(1e3 * size, 1e4)
    steps = lowest[:, None] * (highest / lowest)[:, None] ** (np.arange(_RUNGS) / (_RUNGS - 1))
    quotients, values = _quotients(function, origins, columns, steps)
    return _best_rungs(steps, quotients, np.abs(values).max(axis=0), 1)


def _quotients(function: Function, origins: Array, columns: Array, steps: Array) -> tuple[Array, Array]:
    """Moves origin i along columns[i] by ±steps[i] → quotients (items, rungs, n), f (2, items, rungs, n)."""
    items, rungs = steps.shape
    index = np.arange(items)
    ends = origins[index, columns][:, None] + np.array([steps, -steps])
    points = np.empty((2, items, rungs, origins.shape[1]))
    points[:] = origins[:, None]
    points[:, index, :, columns] = ends.transpose(1, 0, 2)
    values = function(points.reshape(-1, origins.shape[1])).reshape(2, items, rungs, -1)
    return (values[0] - values[1]) / (ends[0] - ends[1])[..., None], values


@kernel()
def _best_rungs(steps: Array, quotients: Array, sizes: Array, order: int) -> Array:
    """steps (items, rungs), ascending; quotients and |f| (items, rungs, n) → [value, error, step] (3, items, n).

    A disagreement between rungs is read as an error in f, which stays for all larger steps: so a step
    that jumps a feature never looks good. But small steps can lose a term to rounding, as in exp(x) − 1,
    and agree on a wrong value. They are overruled by the first rungs that show an error in h², or by a
    larger step that is sure to ten digits.
    """
    items, rungs, n = quotients.shape
    best = np.full((3, items, n), np.nan)
    extrapolated = np.empty(rungs - 2)
    for item in range(items):
        h = steps[item]
        growth = (h[1] / h[0]) ** 2
        for i in range(n):
            q = quotients[item, :, i]
            for k in range(rungs - 2):
                fine, coarse = growth * q[k] - q[k + 1], growth * q[k + 1] - q[k + 2]
                extrapolated[k] = (growth**2 * fine - coarse) / ((growth - 1) * (growth**2 - 1))
            noise, least, smooth = 0.0, np.inf, False
            for k in range(rungs - 3):
                value, weight = extrapolated[k], h[k] ** order
                gap = abs(extrapolated[k + 1] - value)
                if not np.isfinite(gap):
                    break
                noise = max(noise, gap * weight, _EPSILON * sizes[item, k, i])
                error = noise / weight
                if k < _NOISE_RUNGS:
                    continue
                if not smooth:
                    rise = q[k + 1] - q[k]
                    smooth = (
                        10 * error < abs(rise) < 0.1 * abs(value)
                        and abs((q[k + 2] - q[k + 1]) / (growth * rise) - 1) < 0.1
                    )
                    former = best[0, item, i]
                    sure = error < 1e-10 * max(abs(value), abs(former))
                    if (smooth or sure) and abs(value - former) > 10 * (error + least):
                        least = np.inf
                if error <= least:
                    least = error
                    best[0, item, i], best[1, item, i], best[2, item, i] = value, error, h[k]
                elif smooth and error > 1e3 * least:
                    break
    return best
