"""Many rough trajectories of a model at once, for finding attractors.

The method is the Dormand–Prince 5(4) pair (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
section II.5). Each start has its own step, but all advance together, so one whose step is rejected repeats its
time and state. The lanes come last, so that every loop runs along memory: x and the steps h (n, lanes), slopes
(7, n, lanes), and `inputs` (n + parameters, lanes), which are a stage's states followed by each lane's parameters.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.angles import Angles
from bifur.kernels import kernel
from bifur.models.tape import Tape, run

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


@kernel(fastmath={"contract"})
def _combine(weights: Array, x: Array, h: Array, slopes: Array, out: Array) -> None:
    """out = x + h Σ weights × slopes, on flat arrays. Slopes with no weight are passed over: they may be stale."""
    for j in range(len(x)):
        out[j] = x[j]
    for k in range(len(weights)):
        weight = weights[k]
        if weight != 0:
            for j in range(len(x)):
                out[j] += weight * h[j] * slopes[k, j]


@kernel(fastmath={"contract"})
def _finish_step(
    x: Array, inputs: Array, slopes: Array, errors: Array, now: Array, h: Array, scale: Array, longest: Array
) -> None:
    """Accept or reject each lane's step, and choose its next. The state of a lane that has stalled becomes NaN.

    A negative scale is that of an angle, whose error must not grow with the turns that it has made.
    """
    n, lanes = x.shape
    for i in range(n):
        for j in range(lanes):
            size = scale[i, j] + abs(x[i, j]) if scale[i, j] > 0 else scale[i, j]
            errors[i, j] = (errors[i, j] / (_TOLERANCE * size)) ** 2
    squares = errors[0]
    for i in range(1, n):
        for j in range(lanes):
            squares[j] += errors[i, j]
    for j in range(lanes):
        # The power −3/32 stands in for −1/10, since roots cost far less than a power.
        root = math.sqrt(math.sqrt(math.sqrt(squares[j] + 1e-20)))
        factor = _SAFETY * math.sqrt(math.sqrt(root)) / root
        now[j] += h[0, j] if squares[j] <= 1 else 0.0
        h[0, j] = min(
            h[0, j] * (min(factor, _MOST_FACTOR) if factor > _LEAST_FACTOR else _LEAST_FACTOR), longest[j]
        )
    for i in range(n):
        # A radian at most, or the turns could not be counted.
        for j in range(lanes if scale[i, 0] < 0 else 0):
            h[0, j] = min(h[0, j], -scale[i, j] / (abs(slopes[0, i, j]) + 1e-300))
    for i in range(n):
        for j in range(lanes):
            accepted, stalled = squares[j] <= 1, now[j] + h[0, j] == now[j]
            x[i, j] = np.nan if stalled else inputs[i, j] if accepted else x[i, j]
            slopes[0, i, j] = slopes[6, i, j] if accepted else slopes[0, i, j]
            h[i, j] = h[0, j]


def _driver(evaluate: Callable[..., None]) -> Callable[..., tuple[Array, Array]]:
    """The loop over steps, for rates that `evaluate(source, inputs, out)` writes to `out`."""

    def advance(source: Any, inputs: Array, scale: Array, h: Array, steps: int) -> tuple[Array, Array]:
        n, lanes = scale.shape
        times, path, slopes = np.empty((steps, lanes)), np.empty((steps, n, lanes)), np.zeros((7, n, lanes))
        x, errors, now, longest = inputs[:n].copy(), np.empty((n, lanes)), np.zeros(lanes), _LONGEST * h[0]
        flat_x, flat_h, flat_slopes = x.reshape(-1), h.reshape(-1), slopes.reshape(7, -1)
        flat_inputs, flat_errors, zero = inputs.reshape(-1), errors.reshape(-1), np.zeros(n * lanes)
        evaluate(source, inputs, slopes[0])
        for step in range(steps):
            for stage in range(6):
                _combine(_STAGES[stage], flat_x, flat_h, flat_slopes, flat_inputs)
                evaluate(source, inputs, slopes[stage + 1])
            _combine(_ERROR, zero, flat_h, flat_slopes, flat_errors)
            _finish_step(x, inputs, slopes, errors, now, h, scale, longest)
            alive = False
            for j in range(lanes):
                times[step, j] = now[j]
                alive |= not np.isnan(x[0, j])
            for i in range(n):
                for j in range(lanes):
                    path[step, i, j] = x[i, j]
            if not alive:
                return times[: step + 1], path[: step + 1]
        return times[:steps], path[:steps]

    return advance


@kernel()
def _run_tape(source: tuple[Array, Array, Array], inputs: Array, out: Array) -> None:
    code, constants, work = source
    run(code, constants, work, inputs.T, constants, out.T)


def _call(source: tuple[Callable[[Array, Array], Array], list[Array]], inputs: Array, out: Array) -> None:
    (rates, groups), n = source, len(out)
    for lanes in groups:
        out[:, lanes] = rates(np.ascontiguousarray(inputs[:n, lanes].T), inputs[n:, lanes[0]].copy()).T


_advance_tape = kernel()(_driver(_run_tape))
_advance_function = _driver(_call)  # not compiled, since a kernel cannot call Python


def trajectories(
    rates: Tape | Callable[[Array, Array], Array],
    starts: Array,
    parameters: Array,
    scale: Array,
    first_step: ArrayLike,
    steps: int,
    angles: Angles,
) -> tuple[Array, Array]:
    """`VectorField.trajectories`, for a function of states and parameters or a tape that has both as its inputs."""
    lanes, n = starts.shape
    parameters = np.broadcast_to(parameters, (lanes, parameters.shape[-1]))
    inputs = np.vstack([starts.T, parameters.T]).copy(order="C")
    scale, h = (
        np.broadcast_to(scale, (lanes, n)).T.copy(order="C"),
        np.full((n, lanes), first_step, dtype=float),
    )
    scale[angles.places] = -angles.radians[:, None]
    if isinstance(rates, Tape):
        source = rates.code, rates.constants, np.empty((rates.registers, lanes))
        times, path = _advance_tape(source, inputs, scale, h, steps)
    else:
        alike = (parameters[:, None] == parameters).all(axis=2).argmax(axis=1)
        groups = [np.flatnonzero(alike == first) for first in np.unique(alike)]
        times, path = _advance_function((rates, groups), inputs, scale, h, steps)
    return times.T, path.transpose(2, 0, 1)
