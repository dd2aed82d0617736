"""The linear algebra of Gauss collocation, in time linear in the mesh.

On an interval of duration h, with left end u and stages Y, the equations are
    Y_j − u − h Σ_k A_jk f(Y_k) = 0,     u_next − (the polynomial through u and Y at the right end) = 0.
Eliminating the stages leaves du_next = M du + C dq, where q is the log period and the free parameters.
Orthogonal transformations then eliminate one u after another, which is stable however unstable the cycle.

States are in units of `scale` throughout. Shapes: N intervals, n states, m = DEGREE, q = len(q); a width
marked + is padded for the operations in `rows`.
"""

import math
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.continuation.dense import factor, substitute
from bifur.continuation.mesh import DEGREE, NODES, TO_END
from bifur.continuation.rows import add_row, dot_rows, padded
from bifur.kernels import kernel

index: Any = np.uint64  # an unsigned index needs no test for counting from the end


def integration_matrix(stages: Array) -> Array:
    """The Runge–Kutta matrix of collocation at `stages`."""
    powers = np.vander(stages, increasing=True)
    return (powers * stages[:, None] / np.arange(1, len(stages) + 1)) @ np.linalg.inv(powers)


GAUSS = integration_matrix(NODES[1:])


@kernel(fastmath={"contract"})
def _invert(a: Array, first: int, diagonal: Array, swaps: Array) -> None:
    """Invert in place the square block of `a` that starts at row `first`: Gauss–Jordan with row pivoting.

    The product of diagonal[first:] over the block becomes its determinant. `swaps` (size,) is work space.
    """
    size, top = index(len(swaps)), index(first)
    for k in range(size):
        row = best = top + k
        largest = 2 * abs(a[row, k])  # the diagonal is usually good enough, and swapping takes time
        for i in range(row, top + size):
            if abs(a[i, k]) > largest:
                best, largest = i, abs(a[i, k])
        swaps[k] = best - top
        if best != row:
            for j in range(size):
                a[row, j], a[best, j] = a[best, j], a[row, j]
        pivot = a[row, k]
        diagonal[row] = pivot if best == row else -pivot
        a[row, k], inverse = 1.0, 1 / pivot
        for j in range(size):
            a[row, j] *= inverse
        for i in range(top, top + size):
            multiple = a[i, k]
            if multiple != 0 and i != row:
                add_row(a, i, a, row, -multiple)
                a[i, k] = -multiple * inverse
    for back in range(len(swaps) - 1, -1, -1):
        if swaps[back] != back:
            for i in range(top, top + size):
                a[i, back], a[i, swaps[back]] = a[i, swaps[back]], a[i, back]


@kernel(fastmath={"contract"})
def eliminate_stages(
    jacobians: Array,
    rates: Array,
    durations: Array,
    stretch: Array,
    scale: Array,
    tableau: Array,
    to_end: Array,
) -> tuple[Array, Array, Array, Array]:
    """Solve each interval's stage equations. jacobians (N (m + 1), n, n + q − 1), rates (N (m + 1), n).

    stretch (N, q) is ∂ log(duration)/∂q; to_end (m + 1,) takes node values to the right end. Returns the
    transposed inverses (N mn, mn+), the rows ∂Y/∂u and ∂Y/∂q (N (n + q), mn+), the blocks [M, C]
    (N, n, n + q), and factors of the determinant (N mn,).
    """
    n, q = len(scale), stretch.shape[1]
    intervals, size, width = len(durations), DEGREE * n, n + q
    inverses, diagonal = np.zeros((intervals * size, padded(size))), np.empty(intervals * size)
    slopes, blocks = np.zeros((intervals * width, padded(size))), np.empty((intervals, n, width))
    swaps, forcing = np.empty(size, np.int64), np.empty(DEGREE)
    for i in range(intervals):
        for a in range(n):
            unit = durations[i] / scale[a]
            for k in range(DEGREE):
                node = index(i * (DEGREE + 1) + k + 1)
                for b in range(n):
                    entry, row = unit * jacobians[node, a, b] * scale[b], index(i * size + k * n + b)
                    if entry != 0:
                        for j in range(DEGREE):
                            inverses[row, index(j * n + a)] = -tableau[j, k] * entry
                inverses[index(i * size + k * n + a), index(k * n + a)] += 1
        _invert(inverses, i * size, diagonal, swaps)
        for a in range(n):
            unit = durations[i] / scale[a]
            for j in range(DEGREE):
                add_row(slopes, i * width + a, inverses, i * size + j * n + a, 1.0)
            for r in range(q):
                for k in range(DEGREE):
                    node = index(i * (DEGREE + 1) + k + 1)
                    forcing[k] = stretch[i, r] * rates[node, a] + (
                        jacobians[node, a, index(n + r - 1)] if r else 0.0
                    )
                for j in range(DEGREE):
                    total = 0.0
                    for k in range(DEGREE):
                        total += tableau[j, k] * forcing[k]
                    add_row(slopes, i * width + n + r, inverses, i * size + j * n + a, unit * total)
        for b in range(width):
            for a in range(n):
                total = to_end[0] if a == b else 0.0
                for j in range(DEGREE):
                    total += to_end[j + 1] * slopes[index(i * width + b), index(j * n + a)]
                blocks[i, a, b] = total
    return inverses, slopes, blocks, diagonal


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
def defects(z: Array, rates: Array, lengths: Array) -> Array:
    """Minus the residuals → (N, m + 1, n): of continuity at index 0, then of the stages."""
    intervals, n = len(lengths), rates.shape[1]
    nodes, period = z[: rates.size].reshape(intervals, DEGREE + 1, n), math.exp(z[rates.size])
    result = np.empty(nodes.shape)
    for i in range(intervals):
        for a in range(n):
            start = nodes[i, 0, a]
            gap = start - nodes[index(i + 1 if i + 1 < intervals else 0), 0, a]
            for j in range(DEGREE):
                rise, total = nodes[i, j + 1, a] - start, 0.0
                for k in range(DEGREE):
                    total += GAUSS[j, k] * rates[index(i * (DEGREE + 1) + k + 1), a]
                result[i, j + 1, a] = period * lengths[i] * total - rise
                gap += TO_END[j + 1] * rise
            result[i, 0, a] = gap
    return result


@kernel(fastmath={"contract"})
def solve(factors: tuple[Array, ...], right: Array, row: int, gap: float) -> Array:
    """The unknowns' update for the right-hand side `right` (N or 0, m + 1, n), and `gap` in one border row."""
    inverses, slopes, sweeps, reflectors, borders, last, pivots, scale = factors
    n, width = len(scale), len(last)
    q, size, height, stride, intervals = (
        width - n,
        DEGREE * n,
        n + width,
        (DEGREE + 1) * n,
        len(slopes) // width,
    )
    y, sides = np.zeros((intervals, slopes.shape[1])), np.zeros((intervals, height))
    sides[0, 2 * n + row] = gap
    for i in range(intervals):
        if len(right):
            for a in range(n):
                unit = 1 / scale[a]
                sides[i, index(n + a)] = right[i, 0, a] * unit
                for j in range(DEGREE):
                    add_row(y, i, inverses, i * size + j * n + a, right[i, j + 1, a] * unit)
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
