"""The two leading Lyapunov exponents along a trajectory.

Two directions are carried by the linearised flow and made orthonormal after each step: Benettin, Galgani,
Giorgilli and Strelcyn, Meccanica 15, 9.
"""

import math

import numpy as np

from bifur.arrays import Array
from bifur.continuation import floquet
from bifur.continuation.mesh import DEGREE
from bifur.continuation.simulation import Trajectory
from bifur.kernels import kernel

_BATCH = 2_000_000  # numbers in the stage equations that are factored at once


def log_growth(run: Trajectory) -> Array:
    """How much a length and, beyond that, an area have grown by each step, as logarithms → (count, 2). n ≥ 2."""
    n = len(run.scale)
    frame = np.ascontiguousarray(np.linalg.qr(np.random.default_rng(0).normal(size=(n, 2)))[0].T)
    batch, logs = _BATCH // (DEGREE * n) ** 2 + 1, [np.zeros((1, 2))]
    for first in range(0, len(run.times) - 1, batch):
        times = run.times[first : first + batch + 1]
        states = run.at(floquet.radau_times(times))
        logs.append(
            _carried(
                floquet.transfer_matrices(run.field, states, run.parameters, np.diff(times), run.scale), frame
            )
        )
    return np.cumsum(np.concatenate(logs), axis=0)


@kernel()
def _carried(blocks: Array, frame: Array) -> Array:
    """Carry `frame` (2, n) through blocks (steps, n, ≥ n) by Gram–Schmidt → the log stretches (steps, 2)."""
    n = frame.shape[1]
    logs, moved = np.empty((len(blocks), 2)), np.empty(n)
    for i in range(len(blocks)):
        for k in range(2):
            overlap = squares = 0.0
            for a in range(n):
                moved[a] = 0.0
                for b in range(n):
                    moved[a] += blocks[i, a, b] * frame[k, b]
                overlap += k * moved[a] * frame[0, a]
            for a in range(n):
                moved[a] -= overlap * frame[0, a]
                squares += moved[a] ** 2
            logs[i, k] = 0.5 * math.log(squares + 1e-300)
            for a in range(n):
                frame[k, a] = moved[a] / math.sqrt(squares + 1e-300)
    return logs
