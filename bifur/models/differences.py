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

_FIXED_STEPS = np.array([1.5e-3, 3e-3])  # of the scales: rounding and truncation then leave about 1e-8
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
    found, errors, chosen, longest = np.nan_to_num(searched_partials(function, scouts, columns), posinf=0)
    size, noise = np.median(np.abs(found), axis=0), (errors * chosen).max(axis=0)  # (n, columns)
    above_noise = np.where(size > 0, 1e13 * noise / size, 0).max(axis=0)
    step = np.maximum(1e-2 * np.nan_to_num(np.abs(points[:, columns])).max(axis=0), above_noise)
    step = np.minimum(np.where(step > 0, step, 1), np.where(longest > 0, longest, np.inf).min(axis=(0, 1)))

    origins, moved = np.repeat(points, width, axis=0), np.tile(columns, count)
    steps = np.tile(step, count)[:, None] * _SHORT_LADDER
    quotients, values = _quotients(function, origins, moved, steps)
    fourth = (4 * quotients[:, :2] - quotients[:, 1:]) / 3
    slopes = (16 * fourth[:, 0] - fourth[:, 1]) / 15
    # The means of f(x ± h) extrapolate to f(x), unless a narrow feature lies between the steps.
    means = values.mean(axis=0) - np.repeat(function(points), width, axis=0)[:, None]
    missed = (64 * means[:, 0] - 20 * means[:, 1] + means[:, 2]) / 45
    # The error of order h⁶ is about the 3/2 power of the measured one of order h⁴.
    error = np.maximum(1e-2 * np.abs(slopes - fourth[:, 0]), np.abs(missed) / steps[:, :1])
    allowed = 1e-11 * np.abs(slopes) + np.tile((1e-11 * size + 10 * noise / step).T, (count, 1))
    poor = ~(error <= allowed).all(axis=1) | (steps[:, 0] < 1e-5 * np.abs(points[:, columns]).ravel())
    if poor.any():
        slopes[poor] = _search(function, origins[poor], moved[poor])[0]
    return slopes.reshape(count, width, -1).transpose(0, 2, 1)


def searched_partials(function: Function, points: Array, columns: Array) -> Array:
    """The four results of `_best_rungs` → (4, count, n, columns)."""
    found = _search(function, np.repeat(points, len(columns), axis=0), np.tile(columns, len(points)))
    return found.reshape(4, len(points), len(columns), -1).transpose(0, 1, 3, 2)


def multilinear(function: Function, point: Array, directions: Array) -> Array:
    """Dᵏf(x)[u, v, …] for directions (sets, k, coordinates) → (sets, n).

    The steps along u, v, … must be in proportion. They are tried as given, and scaled to the lengths over
    which f is smooth; each component takes the result with the smaller error.
    """
    longest = searched_partials(function, point[None], np.arange(len(point)))[3, 0]
    own = (np.abs(directions) / np.where(longest > 0, longest, 1e4).min(axis=0)).max(axis=2)
    common = np.broadcast_to(own.max(axis=1, keepdims=True), own.shape)
    (first, first_error), (second, second_error) = (
        _mixed_difference(function, point, directions, lengths) for lengths in (own, common)
    )
    return np.where(second_error < first_error, second, first)


def multilinear_at_each(function: Function, points: Array, directions: Array) -> Array:
    """The same at points (sets, coordinates). A search for steps would take too long there, so two fixed ones serve."""
    _, order, size = directions.shape
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=order)))
    corners = points[:, None] + _FIXED_STEPS[:, None, None, None] * (signs @ directions)
    values = function(corners.reshape(-1, size)).reshape(*corners.shape[:3], -1)
    fine, coarse = signs.prod(axis=1) @ values / (2 * _FIXED_STEPS[:, None, None]) ** order
    return (4 * fine - coarse) / 3


def _mixed_difference(function: Function, point: Array, directions: Array, lengths: Array) -> Array:
    """From f at x ± hu ± hv …, with each direction divided by its length → value, error (2, sets, n)."""
    sets, order, size = directions.shape
    units = directions / np.where(lengths > 0, lengths, 1)[..., None]
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=order)))
    ladder = np.geomspace(1e-11, 1e2, 56)
    corners = point + ladder[:, None, None] * (signs @ units)[:, None]  # (sets, rungs, corners, size)
    values = function(corners.reshape(-1, size)).reshape(*corners.shape[:3], -1)
    quotients = signs.prod(axis=1) @ values / (2 * ladder[:, None]) ** order
    best = _best_rungs(np.tile(ladder, (sets, 1)), quotients, np.abs(values).max(axis=2), order)
    return best[:2] * lengths.prod(axis=1)[:, None]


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
    """steps (items, rungs); quotients and |f| (items, rungs, n) → (4, items, n): the best value, a bound
    on its error, its step, and the longest step at which truncation does not show.

    A disagreement between rungs is read as an error in f, which stays for all larger steps: so a step
    that jumps a feature never looks good. But small steps can lose a term to rounding, as in exp(x) − 1,
    and agree on a wrong value. They are overruled by the first rungs that show an error in h², or by a
    larger step that is sure to ten digits.
    """
    items, rungs, n = quotients.shape
    best = np.full((4, items, n), np.nan)
    extrapolated = np.empty(rungs - 2)
    for item in range(items):
        h = steps[item]
        growth = (h[1] / h[0]) ** 2
        for i in range(n):
            q = quotients[item, :, i]
            for k in range(rungs - 2):
                fine, coarse = growth * q[k] - q[k + 1], growth * q[k + 1] - q[k + 2]
                extrapolated[k] = (growth**2 * fine - coarse) / ((growth - 1) * (growth**2 - 1))
            noise, settled = 0.0, 0.0  # the error in f so far, and when the best rung was chosen
            least, smooth, exact = np.inf, False, True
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
                        max(10 * error, 1e-8 * abs(value)) < abs(rise) < 0.1 * abs(value)
                        and abs((q[k + 2] - q[k + 1]) / (growth * rise) - 1) < 0.1
                    )
                    former = best[0, item, i]
                    sure = error < 1e-10 * max(abs(value), abs(former))
                    if (smooth or sure) and abs(value - former) > 10 * (error + least):
                        least = np.inf
                jumped = noise > max(1e3 * settled, 1e-12 * sizes[item, k, i])
                if error < 0.7 * least and not (jumped and least < 0.1 * abs(best[0, item, i])):
                    least, settled, exact = error, noise, True
                    best[0, item, i], best[1, item, i], best[2, item, i] = value, error, h[k]
                rounding = 30 * _EPSILON * sizes[item, k + 1, i] / weight
                exact = exact and gap <= max(3 * least, rounding)
                if exact or not smooth:
                    best[3, item, i] = h[k]
                elif error > 1e3 * least:
                    break
    return best
