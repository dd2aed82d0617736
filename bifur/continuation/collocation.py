"""The cyclic system of Gauss collocation, solved in time linear in the mesh.

Eliminating an interval's `stages` leaves du_next = M du + C dq, where u is its left end and q the log period
and the free parameters. Orthogonal transformations then eliminate one u after another, which is stable
however unstable the cycle.

States are in units of `scale` throughout. Shapes: N intervals, n states, m = DEGREE, q = len(q); a width
marked + is padded for the operations in `rows`.
"""

import math

import numpy as np

from bifur.arrays import Array
from bifur.continuation.dense import determinant, factor, index, substitute
from bifur.continuation.mesh import DEGREE, TO_END
from bifur.continuation.rows import add_row, dot_rows, padded
from bifur.continuation.stages import GAUSS, eliminate_stages, pivots_and_signs, solve_stages
from bifur.kernels import kernel


class Collocation:
    """The factored system. Its `transfers` (N, n, n + q) are the matrices [M, C] of the intervals in `starts`."""

    starts = slice(None)

    def __init__(self, equations: tuple[Array, ...], phase_row: Array, rows: Array, scale: Array) -> None:
        """`equations` are the arguments of `eliminate_stages`."""
        factors, order, slopes, self.transfers = eliminate_stages(*equations)
        self._factors = (
            factors,
            order,
            slopes,
            *eliminate_mesh(slopes, self.transfers, phase_row, rows, scale),
            scale,
        )

    def solve(self, right: Array, row: int, gap: float) -> Array:
        return solve(self._factors, right, row, gap)

    def determinant(self) -> tuple[float, float]:
        factors, order, _, sweeps, _, _, last, pivots, scale = self._factors
        triangles = sweeps.reshape(len(order), -1, sweeps.shape[1])[1:, : len(scale)]
        diagonals = [pivots_and_signs(factors, order), triangles.diagonal(axis1=1, axis2=2), last.diagonal()]
        return determinant(diagonals, pivots)


@kernel(fastmath={"contract"})
def eliminate_mesh(
    slopes: Array, blocks: Array, phase_row: Array, rows: Array, scale: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Factor the cyclic system, bordered by the phase row and `rows` (q − 1, unknowns), by Householder QR.

    The borders have no entries at left ends. Sweep i has the columns (u_i, u_(i+1), u_0, q), and the rows:
    the relation carried so far, interval i, the borders. Returns the sweeps (N (2n + q), (3n + q)+), each
    column's reflector followed by its border multipliers (N n, 2n + q), the borders' entries at the stages
    (N q, mn+), and the factors and pivots of the last system, in (u_0, q).
    """
    intervals, n, width = blocks.shape
    q, height, stride = width - n, n + width, (DEGREE + 1) * n
    sweeps, work = np.zeros((intervals * height, padded(2 * n + width))), np.empty((1, padded(2 * n + width)))
    reflectors, borders = np.zeros((intervals * n, height)), np.zeros((intervals * q, slopes.shape[1]))
    for i in range(intervals):
        top, here = i * height, 0 if i else 2 * n
        for r in range(q):
            for j in range(DEGREE):
                for a in range(n):
                    column = index(i * stride + (j + 1) * n + a)
                    entry = rows[index(r - 1), column] if r else phase_row[column]
                    borders[index(i * q + r), index(j * n + a)] = entry * scale[a]
        for b in range(width):
            column = index(here + b if b < n else 2 * n + b)
            for a in range(n):
                sweeps[index(top + n + a), column] = -blocks[i, a, b]
            for r in range(q):
                direct = rows[r - 1, rows.shape[1] - width + b] if i == 0 and r > 0 and b >= n else 0.0
                sweeps[index(top + 2 * n + r), column] = direct + dot_rows(
                    borders, i * q + r, slopes, i * width + b
                )
        for a in range(n):
            sweeps[index(top + n + a), index(n + a)] = 1
        if i == 0:
            continue
        for a in range(width):  # what the last sweep left, with its u_(i+1) as the new u_i
            row, old = index(top + (a if a < n else n + a)), index(top - height + n + a)
            for b in range(n):
                sweeps[row, b] += sweeps[old, index(n + b)]
            for b in range(width):
                sweeps[row, index(2 * n + b)] += sweeps[old, index(2 * n + b)]
        for k in range(n):
            own, pivot, squares = index(i * n + k), index(top + k), 0.0
            for a in range(index(k), index(2 * n)):
                reflectors[own, a] = sweeps[index(top) + a, k]
                squares += reflectors[own, a] ** 2
            diagonal = -math.copysign(math.sqrt(squares), sweeps[pivot, k])
            unit = 1 / math.sqrt(squares - diagonal * sweeps[pivot, k])
            reflectors[own, k] -= diagonal
            for b in range(work.shape[1]):
                work[0, b] = 0.0
            for a in range(index(k), index(2 * n)):
                reflectors[own, a] *= unit  # so that it acts as I − u uᵀ
                add_row(work, 0, sweeps, index(top) + a, reflectors[own, a])
            for a in range(index(k), index(2 * n)):
                add_row(sweeps, index(top) + a, work, 0, -reflectors[own, a])
            for a in range(index(2 * n), index(height)):
                reflectors[own, a] = sweeps[index(top) + a, k] / diagonal
                add_row(sweeps, index(top) + a, sweeps, pivot, -reflectors[own, a])
    last, pivots = np.empty((width, width)), np.empty(width, np.int64)
    for a in range(width):
        for b in range(width):
            last[a, b] = sweeps[a - width, 2 * n + b] + (sweeps[a - width, n + b] if b < n else 0.0)
    factor(last, pivots)
    return sweeps, reflectors, borders, last, pivots


@kernel(fastmath={"contract"})
def defects(nodes: Array, end_state: Array, rates: Array, durations: Array) -> Array:
    """Minus the residuals → (N, m + 1, n): of continuity at index 0, then of the stages."""
    intervals, _, n = nodes.shape
    result = np.empty(nodes.shape)
    for i in range(intervals):
        for a in range(n):
            start = nodes[i, 0, a]
            gap = start - (nodes[index(i + 1), 0, a] if i + 1 < intervals else end_state[a])
            for j in range(DEGREE):
                rise, total = nodes[i, j + 1, a] - start, 0.0
                for k in range(DEGREE):
                    total += GAUSS[j, k] * rates[index(i * (DEGREE + 1) + k + 1), a]
                result[i, j + 1, a] = durations[i] * total - rise
                gap += TO_END[j + 1] * rise
            result[i, 0, a] = gap
    return result


@kernel(fastmath={"contract"})
def solve(factors: tuple[Array, ...], right: Array, row: int, gap: float) -> Array:
    """The unknowns' update for the right-hand side `right` (N or 0, m + 1, n), and `gap` in one border row."""
    stages, order, slopes, sweeps, reflectors, borders, last, pivots, scale = factors
    n, width = len(scale), len(last)
    q, height, stride, intervals = width - n, n + width, (DEGREE + 1) * n, len(order)
    y, sides = np.zeros((intervals, slopes.shape[1])), np.zeros((intervals, height))
    sides[0, 2 * n + row] = gap
    for i in range(len(right)):
        for a in range(n):
            unit = 1 / scale[a]
            sides[i, index(n + a)] = right[i, 0, a] * unit
            for j in range(DEGREE):
                y[i, index(j * n + a)] = right[i, j + 1, a] * unit
    if len(right):
        solve_stages(stages, order, y)
    for i in range(intervals):
        if len(right):
            for a in range(n):
                for j in range(DEGREE):
                    sides[i, index(n + a)] += TO_END[j + 1] * y[i, index(j * n + a)]
            for r in range(q):
                sides[i, index(2 * n + r)] -= dot_rows(borders, i * q + r, y, i)
        if i == 0:
            continue
        for a in range(width):
            sides[i, index(a if a < n else n + a)] += sides[index(i - 1), index(n + a)]
        for k in range(n):
            own, total = index(i * n + k), 0.0
            for a in range(index(k), index(2 * n)):
                total += reflectors[own, a] * sides[i, a]
            for a in range(index(k), index(2 * n)):
                sides[i, a] -= total * reflectors[own, a]
            for a in range(index(2 * n), index(height)):
                sides[i, a] -= reflectors[own, a] * sides[i, k]

    ends, update = sides[-1, n:].copy(), np.empty(intervals * stride + q)
    substitute(last, pivots, ends)
    known, here = np.zeros((1, sweeps.shape[1])), ends.copy()  # (0, u_(i+1), u_0, q) and (u_i, q)
    for b in range(width):
        known[0, 2 * n + b] = ends[b]
    for r in range(q):
        update[intervals * stride + r] = ends[n + r]
    for back in range(intervals):
        i = intervals - 1 - back
        for a in range(n):
            known[0, index(n + a)] = here[a]
        for a in range(n):
            here[a] = sides[index(i), a] - dot_rows(sweeps, i * height + a, known, 0) if i else ends[a]
        for up in range(n if i else 0):
            a = index(n - 1 - up)
            here[a] /= sweeps[index(i * height) + a, a]
            for b in range(a):
                here[b] -= sweeps[index(i * height) + b, a] * here[a]
        for b in range(width):
            add_row(y, i, slopes, i * width + b, here[b])
        for a in range(n):
            update[index(i * stride + a)] = here[a] * scale[a]
            for j in range(DEGREE):
                update[index(i * stride + (j + 1) * n + a)] = y[index(i), index(j * n + a)] * scale[a]
    return update
