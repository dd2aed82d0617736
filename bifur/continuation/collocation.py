"""The linear algebra of Gauss collocation, in time linear in the mesh.

On an interval of duration h, with left end u and stages Y, the equations are
    Y_j − u − h Σ_k A_jk f(Y_k) = 0,     u_next − (the polynomial through u and Y at the right end) = 0.
Eliminating the stages leaves du_next = M du + C dq, where q is the log period and the free parameters.
Orthogonal transformations then eliminate one u after another, which is stable however unstable the cycle.
States are in units of `scale` throughout. Shapes: N intervals, n states, m = DEGREE, q = len(q).
"""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.dense import factor, substitute, transform, triangularize
from bifur.continuation.mesh import DEGREE, NODES, TO_END
from bifur.kernels import REORDER, kernel


def integration_matrix(stages: Array) -> Array:
    """The Runge–Kutta matrix of collocation at `stages`."""
    powers = np.vander(stages, increasing=True)
    return (powers * stages[:, None] / np.arange(1, len(stages) + 1)) @ np.linalg.inv(powers)


GAUSS = integration_matrix(NODES[1:])


@kernel(fastmath=REORDER)
def eliminate_stages(
    jacobians: Array, rates: Array, durations: Array, scale: Array, tableau: Array
) -> tuple[Array, Array]:
    """Factor each interval's stage equations. jacobians (N (m + 1), n, n + q − 1), rates (N (m + 1), n).

    Returns (N, mn, mn + n + q), the factors followed by ∂Y/∂u and ∂Y/∂q, and the pivots (N, mn).
    """
    intervals, n, columns = len(durations), jacobians.shape[1], jacobians.shape[2]
    size = DEGREE * n
    stages, pivots = np.zeros((intervals, size, size + columns + 1)), np.empty((intervals, size), np.int64)
    for i in range(intervals):
        for k in range(DEGREE):
            node = i * (DEGREE + 1) + k + 1
            for a in range(n):
                unit = durations[i] / scale[a]
                for b in range(n):
                    entry = unit * jacobians[node, a, b] * scale[b]
                    if entry != 0:
                        for j in range(DEGREE):
                            stages[i, j * n + a, k * n + b] = -tableau[j, k] * entry
                for b in range(n - 1, columns):
                    entry = unit * (rates[node, a] if b < n else jacobians[node, a, b])
                    for j in range(DEGREE):
                        stages[i, j * n + a, size + b + 1] += tableau[j, k] * entry
                stages[i, k * n + a, k * n + a] += 1
                stages[i, k * n + a, size + a] = 1
        factor(stages[i], pivots[i])
    return stages, pivots


@kernel(fastmath=REORDER)
def transfers(stages: Array, to_end: Array) -> Array:
    """[M, C] of each interval → (N, n, n + q). `to_end` (m + 1,) takes node values to the right end."""
    intervals, size, width = stages.shape
    n = size // DEGREE
    blocks = np.zeros((intervals, n, width - size))
    for i in range(intervals):
        for a in range(n):
            blocks[i, a, a] = to_end[0]
            for j in range(DEGREE):
                for b in range(width - size):
                    blocks[i, a, b] += to_end[j + 1] * stages[i, j * n + a, size + b]
    return blocks


@kernel(fastmath=REORDER)
def eliminate_mesh(
    stages: Array, blocks: Array, rows: Array, scale: Array
) -> tuple[Array, Array, Array, Array]:
    """Factor the cyclic system with its q border rows (q, unknowns), which have no entries at left ends.

    Sweep i has the columns (u_i, u_(i+1), u_0, q), and the rows: the relation carried so far, interval i,
    the borders. Returns the sweeps (N, 2n + q, 3n + q), their reflector heads (N, n), and the factors
    and pivots of the last system, in (u_0, q).
    """
    intervals, n, width = blocks.shape
    q, size = width - n, DEGREE * n
    sweeps, heads = np.zeros((intervals, 2 * n + q, 3 * n + q)), np.zeros((intervals, n))
    work = np.empty(3 * n + q)
    for i in range(intervals):
        here = 0 if i else 2 * n
        for a in range(n):
            sweeps[i, n + a, n + a] = 1
            for b in range(width):
                sweeps[i, n + a, here + b if b < n else 2 * n + b] = -blocks[i, a, b]
        for r in range(q):
            for b in range(width):
                work[b] = rows[r, rows.shape[1] - width + b] if i == 0 and b >= n else 0.0
            for j in range(DEGREE):
                for a in range(n):
                    entry = rows[r, (i * (DEGREE + 1) + j + 1) * n + a] * scale[a]
                    for b in range(width):
                        work[b] += entry * stages[i, j * n + a, size + b]
            for b in range(width):
                sweeps[i, 2 * n + r, here + b if b < n else 2 * n + b] = work[b]
        if i:
            for a in range(n + q):
                row = a if a < n else n + a
                for b in range(n):
                    sweeps[i, row, b] += sweeps[i - 1, n + a, n + b]
                for b in range(2 * n, 3 * n + q):
                    sweeps[i, row, b] += sweeps[i - 1, n + a, b]
            triangularize(sweeps[i], n, heads[i], work)
    last, pivots = np.empty((width, width)), np.empty(width, np.int64)
    for a in range(width):
        for b in range(width):
            last[a, b] = sweeps[-1, n + a, 2 * n + b] + (sweeps[-1, n + a, n + b] if b < n else 0.0)
    factor(last, pivots)
    return sweeps, heads, last, pivots


@kernel(fastmath=REORDER)
def defects(nodes: Array, rates: Array, durations: Array) -> Array:
    """Minus the residuals → (N, m + 1, n): of continuity at index 0, then of the stages."""
    intervals, _, n = nodes.shape
    result = np.empty(nodes.shape)
    for i in range(intervals):
        for a in range(n):
            start = nodes[i, 0, a]
            gap = start - nodes[i + 1 if i + 1 < intervals else 0, 0, a]
            for j in range(DEGREE):
                rise, total = nodes[i, j + 1, a] - start, 0.0
                for k in range(DEGREE):
                    total += GAUSS[j, k] * rates[i * (DEGREE + 1) + k + 1, a]
                result[i, j + 1, a] = durations[i] * total - rise
                gap += TO_END[j + 1] * rise
            result[i, 0, a] = gap
    return result


@kernel(fastmath=REORDER)
def solve(
    stages: Array,
    stage_pivots: Array,
    sweeps: Array,
    heads: Array,
    last: Array,
    last_pivots: Array,
    rows: Array,
    scale: Array,
    right: Array,
    gaps: Array,
) -> Array:
    """The unknowns' update for right-hand sides `right` (N, m + 1, n) and `gaps` (q,) of the borders."""
    intervals, _, n = right.shape
    q, size, stride = len(gaps), DEGREE * n, (DEGREE + 1) * n
    y, sides = np.empty((intervals, size)), np.zeros((intervals, 2 * n + q))
    for i in range(intervals):
        driven = False
        for j in range(DEGREE):
            for a in range(n):
                y[i, j * n + a] = right[i, j + 1, a] / scale[a]
                driven |= right[i, j + 1, a] != 0
        if driven:
            substitute(stages[i], stage_pivots[i], y[i])
        for a in range(n):
            total = right[i, 0, a] / scale[a]
            for j in range(DEGREE):
                total += TO_END[j + 1] * y[i, j * n + a]
            sides[i, a], sides[i, n + a] = sides[i - 1, n + a] if i else 0.0, total
        for r in range(q):
            total = sides[i - 1, 2 * n + r] if i else gaps[r]
            for j in range(DEGREE):
                for a in range(n):
                    total -= rows[r, i * stride + (j + 1) * n + a] * scale[a] * y[i, j * n + a]
            sides[i, 2 * n + r] = total
        if i:
            transform(sweeps[i], n, heads[i], sides[i])

    known, update = np.empty(3 * n + q), np.empty(intervals * stride + q)  # known: u_i, u_(i+1), u_0, q
    for a in range(n + q):
        known[2 * n + a] = sides[-1, n + a]
    substitute(last, last_pivots, known[2 * n :])
    for a in range(n):
        known[a] = known[2 * n + a]
    for r in range(q):
        update[intervals * stride + r] = known[3 * n + r]
    for i in range(intervals - 1, -1, -1):
        for a in range(n):
            known[n + a] = known[a]
        for a in range(n - 1, -1, -1):
            if i:
                total = sides[i, a]
                for b in range(a + 1, 3 * n + q):
                    total -= sweeps[i, a, b] * known[b]
                known[a] = total / sweeps[i, a, a]
            else:
                known[a] = known[2 * n + a]
            update[i * stride + a] = known[a] * scale[a]
        for j in range(DEGREE):
            for a in range(n):
                total = y[i, j * n + a]
                for b in range(n):
                    total += stages[i, j * n + a, size + b] * known[b]
                for r in range(q):
                    total += stages[i, j * n + a, size + n + r] * known[3 * n + r]
                update[i * stride + (j + 1) * n + a] = total * scale[a]
    return update
