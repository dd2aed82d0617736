"""Many rough trajectories of a model at once, for finding attractors."""

from collections.abc import Callable

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.models.tape import run

_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_TOLERANCE = 1e-6


@kernel()
def dormand_prince(
    code: Array,
    constants: Array,
    registers: int,
    starts: Array,
    parameters: Array,
    scale: Array,
    first_step: float,
    steps: int,
) -> tuple[Array, Array]:
    """The Dormand–Prince 5(4) pair, each start with its own step; see `VectorField.trajectories`.

    The starts advance together, so one whose step is rejected repeats its time and state.
    """
    lanes, n = starts.shape
    times, path = np.empty((lanes, steps)), np.empty((lanes, steps, n))
    work, slopes = np.empty((registers, lanes)), np.zeros((7, lanes, n))
    x, trial = starts.copy(), starts.copy()
    now, h = np.zeros(lanes), np.full(lanes, first_step)
    run(code, constants, work, x, parameters, slopes[0])
    for step in range(steps):
        for stage in range(6):
            for j in range(lanes):
                for i in range(n):
                    total = 0.0
                    for k in range(stage + 1):
                        total += _STAGES[stage, k] * slopes[k, j, i]
                    trial[j, i] = x[j, i] + h[j] * total
            run(code, constants, work, trial, parameters, slopes[stage + 1])
        for j in range(lanes):
            squares = 0.0
            for i in range(n):
                total = 0.0
                for k in range(7):
                    total += _ERROR[k] * slopes[k, j, i]
                squares += (h[j] * total / (_TOLERANCE * (scale[i] + abs(x[j, i])))) ** 2
            if squares <= 1:
                now[j] += h[j]
                for i in range(n):
                    x[j, i], slopes[0, j, i] = trial[j, i], slopes[6, j, i]
            factor = 0.85 * (squares + 1e-20) ** -0.1
            h[j] = min(h[j] * (min(factor, 4.0) if factor > 0.2 else 0.2), 1e12 * first_step)
            stalled = now[j] + h[j] == now[j]
            times[j, step] = now[j]
            for i in range(n):
                path[j, step, i] = np.nan if stalled else x[j, i]
    return times, path


@np.errstate(all="ignore")
def dormand_prince_calling(
    rates: Callable[[Array], Array], starts: Array, scale: Array, first_step: float, steps: int
) -> tuple[Array, Array]:
    """The same method for a Python function, which a compiled kernel cannot call."""
    lanes, n = starts.shape
    times, path = np.empty((lanes, steps)), np.empty((lanes, steps, n))
    x, slopes = starts.copy(), np.zeros((lanes, 7, n))
    now, h = np.zeros(lanes), np.full(lanes, first_step)
    slopes[:, 0] = rates(x)
    for step in range(steps):
        for stage in range(1, 7):
            trial = x + h[:, None] * (_STAGES[stage - 1, :stage] @ slopes[:, :stage])
            slopes[:, stage] = rates(trial)
        squares = ((h[:, None] * (_ERROR @ slopes) / (_TOLERANCE * (scale + np.abs(x)))) ** 2).sum(axis=1)
        accepted = squares <= 1
        now[accepted] += h[accepted]
        x[accepted], slopes[accepted, 0] = trial[accepted], slopes[accepted, 6]
        factor = np.fmin(np.fmax(0.85 * (squares + 1e-20) ** -0.1, 0.2), 4.0)
        h = np.minimum(h * factor, 1e12 * first_step)
        times[:, step], path[:, step] = now, np.where((now + h == now)[:, None], np.nan, x)
    return times, path
