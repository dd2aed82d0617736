"""Many rough trajectories of a model at once, for finding attractors.

The method is the Dormand–Prince 5(4) pair (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
section II.5). Each start has its own step, but all advance together, so one whose step is rejected repeats its
time and state. Shapes: x (lanes, n), slopes (7, lanes, n), and the time `now` and the step h (lanes,).
"""

from collections.abc import Callable
from typing import Any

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
_TOLERANCE = 1e-6  # enough to tell where a trajectory settles; collocation does the rest
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 4.0  # on a change of step, as usual for this pair
_LONGEST = 1e12  # first steps: at rest the step would otherwise overflow


@kernel()
def _place_stage(stage: int, x: Array, h: Array, slopes: Array, trial: Array) -> None:
    for j in range(x.shape[0]):
        for i in range(x.shape[1]):
            total = 0.0
            for k in range(stage + 1):
                total += _STAGES[stage, k] * slopes[k, j, i]
            trial[j, i] = x[j, i] + h[j] * total


@kernel()
def _finish_step(
    x: Array, trial: Array, slopes: Array, now: Array, h: Array, scale: Array, longest: float, record: Array
) -> None:
    """Accept or reject each lane's step, choose its next, and write its state to `record`: NaN if it has stalled."""
    lanes, n = x.shape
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
        factor = _SAFETY * (squares + 1e-20) ** -0.1
        h[j] = min(h[j] * (min(factor, _MOST_FACTOR) if factor > _LEAST_FACTOR else _LEAST_FACTOR), longest)
        stalled = now[j] + h[j] == now[j]
        for i in range(n):
            record[j, i] = np.nan if stalled else x[j, i]


def _driver(evaluate: Callable[..., None]) -> Callable[..., tuple[Array, Array]]:
    """`VectorField.trajectories` for rates that `evaluate(source, states, out)` writes to `out`."""

    def trajectories(
        source: Any, starts: Array, scale: Array, first_step: float, steps: int
    ) -> tuple[Array, Array]:
        lanes, n = starts.shape
        times, path, slopes = np.empty((lanes, steps)), np.empty((lanes, steps, n)), np.zeros((7, lanes, n))
        x, trial, now, h = starts.copy(), starts.copy(), np.zeros(lanes), np.full(lanes, first_step)
        evaluate(source, x, slopes[0])
        for step in range(steps):
            for stage in range(6):
                _place_stage(stage, x, h, slopes, trial)
                evaluate(source, trial, slopes[stage + 1])
            _finish_step(x, trial, slopes, now, h, scale, _LONGEST * first_step, path[:, step])
            alive = False
            for j in range(lanes):
                times[j, step] = now[j]
                alive |= not np.isnan(path[j, step, 0])
            if not alive:
                return times[:, : step + 1], path[:, : step + 1]
        return times[:, :steps], path[:, :steps]

    return trajectories


@kernel()
def _run_tape(source: tuple[Array, Array, Array, Array], states: Array, out: Array) -> None:
    code, constants, work, parameters = source
    run(code, constants, work, states, parameters, out)


def _call(rates: Callable[[Array], Array], states: Array, out: Array) -> None:
    out[:] = rates(states)


tape_trajectories = kernel()(_driver(_run_tape))
function_trajectories = _driver(_call)  # not compiled, since a kernel cannot call Python
