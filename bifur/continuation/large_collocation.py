"""The cyclic system of collocation in a large system, condensed to one of multiple shooting.

The transfer matrices of consecutive intervals are multiplied for as long as the product stays small, which takes a
fifth of the work of `collocation`'s reflections. A dense LU then solves for the starts of these few runs.
Shapes are those of `collocation`.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from bifur.arrays import Array
from bifur.continuation import dense
from bifur.continuation.large_stages import LargeStages
from bifur.continuation.mesh import DEGREE, TO_END
from bifur.kernels import REORDER, kernel

# Of a run's product, at which the solution loses about two digits. It is judged by Σ |P_ab P_ba|, which no change of
# units alters, and which is n for the identity.
_MOST_GROWTH = 100.0


class LargeCollocation:
    """Attributes:
    starts: the first interval of each run.
    transfers: (runs, n, n + q) the matrices [M, C] of the runs.
    """

    def __init__(self, stages: LargeStages, phase_row: Array, rows: Array, scale: Array) -> None:
        intervals, n, width = stages.blocks.shape
        self._stages, self._scale, q = stages, scale, width - n
        whole = np.vstack([phase_row, rows])
        at_stages = whole[:, :-q].reshape(q, intervals, DEGREE + 1, n)[:, :, 1:] * scale
        self._at_stages = at_stages.reshape(q, -1)
        self._at_starts = (stages.slopes @ at_stages.transpose(1, 2, 3, 0)).sum(axis=1)  # (N, n + q, q)
        self.starts, self.transfers, borders = _runs(stages.blocks, self._at_starts)
        size = len(self.starts) * n
        matrix = np.eye(size + q)
        matrix[size:, size:] = whole[:, -q:]
        for run, (transfer, border) in enumerate(zip(self.transfers, borders, strict=True)):
            own, after = slice(run * n, run * n + n), slice(start := (run + 1) * n % size, start + n)
            matrix[after, own] -= transfer[:, :n]
            matrix[after, size:] -= transfer[:, n:]
            matrix[size:, own] = border[:n].T
            matrix[size:, size:] += border[n:].T
        self._factors = dgetrf(matrix)[:2]

    def solve(self, right: Array, row: int, gap: float) -> Array:
        """As `collocation.solve`."""
        stages, scale = self._stages, self._scale
        intervals, n, width = stages.blocks.shape
        update, jumps = np.zeros((intervals, DEGREE + 1, n)), np.zeros((intervals, n))
        sides, border_sides = np.zeros((len(self.starts), n)), gap * np.eye(width - n)[row]
        if len(right):
            update[:, 1:] = stages.solve(right[:, 1:] / scale)
            jumps = right[:, 0] / scale + TO_END[1:] @ update[:, 1:]
            left_ends, ends = _carried(stages.blocks, self.starts, sides, np.zeros(width - n), jumps)
            sides = np.roll(ends, 1, axis=0)
            border_sides -= self._at_stages @ update[:, 1:].ravel()
            border_sides -= left_ends.ravel() @ self._at_starts.reshape(-1, width - n)
        solution = dgetrs(*self._factors, np.append(sides, border_sides))[0]
        scalars = solution[sides.size :]
        left_ends = _carried(
            stages.blocks, self.starts, solution[: sides.size].reshape(-1, n), scalars, jumps
        )[0]
        update[:, 0] = left_ends[:, :n]
        update[:, 1:] += (left_ends[:, None, None] @ stages.slopes)[:, :, 0]
        return np.append(update * scale, scalars)

    def determinant(self) -> tuple[float, float]:
        sign, log = self._stages.determinant()
        own = dense.determinant([self._factors[0].diagonal()], self._factors[1])
        return sign * own[0], log + own[1]


@kernel(fastmath=REORDER)
def _runs(blocks: Array, at_starts: Array) -> tuple[Array, Array, Array]:
    """Each run's first interval, its [M, C] (runs, n, n + q), and the borders' entries for it (runs, n + q, q)."""
    intervals, n, width = blocks.shape
    starts, transfers, borders = (
        np.zeros(intervals, np.int64),
        np.empty(blocks.shape),
        np.zeros(at_starts.shape),
    )
    run, product = 0, np.eye(width)
    for i in range(intervals):
        growth = 0.0
        for a in range(n):
            for b in range(n):
                growth += abs(product[a, b] * product[b, a])
        if growth > n + _MOST_GROWTH**2:
            run, product = run + 1, np.eye(width)
            starts[run] = i
        entries = np.dot(product.T, at_starts[i])
        np.dot(blocks[i], product, transfers[run])
        for a in range(width):
            for r in range(width - n):
                borders[run, a, r] += entries[a, r]
            for b in range(width if a < n else 0):
                product[a, b] = transfers[run, a, b]
    return starts[: run + 1], transfers[: run + 1], borders[: run + 1]


@kernel(fastmath=REORDER)
def _carried(
    blocks: Array, starts: Array, states: Array, scalars: Array, jumps: Array
) -> tuple[Array, Array]:
    """From the `states` (runs, n) at which runs start → each left end followed by q (N, n + q), and the runs' ends."""
    intervals, n, width = blocks.shape
    left_ends, ends, run = np.empty((intervals, width)), np.empty(states.shape), -1
    for i in range(intervals):
        fresh = run + 1 < len(starts) and starts[run + 1] == i
        run += fresh
        for a in range(width):
            left_ends[i, a] = scalars[a - n] if a >= n else states[run, a] if fresh else ends[run, a]
        for a in range(n):
            total = jumps[i, a]
            for b in range(width):
                total += blocks[i, a, b] * left_ends[i, b]
            ends[run, a] = total
    return left_ends, ends
