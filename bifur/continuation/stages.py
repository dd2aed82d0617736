"""The stage equations of collocation, solved for LANES intervals at a time by Crout's LU.

On an interval of duration h with left end u they are Y_j − u − h Σ_k A_jk f(Y_k) = 0. Shapes: N intervals
in G groups, n states, m = DEGREE, and q unknowns besides the orbit; a width marked + is padded. States are
in units of `scale`.
"""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.dense import index
from bifur.continuation.mesh import DEGREE, NODES
from bifur.continuation.rows import LANES, divide_by_pivot, eliminate, padded, substitute_row
from bifur.kernels import kernel


def integration_matrix(stages: Array) -> Array:
    """The Runge–Kutta matrix of collocation at `stages`."""
    powers = np.vander(stages, increasing=True)
    return (powers * stages[:, None] / np.arange(1, len(stages) + 1)) @ np.linalg.inv(powers)


GAUSS = integration_matrix(NODES[1:])
_SAFE_PIVOT = 0.05  # a diagonal entry of this size, against the largest of h J, is taken without a search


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
    """Factor each interval's equations. jacobians (N (m + 1), n, n + q − 1), rates (N (m + 1), n).

    stretch (N, q) is ∂ log(duration)/∂q; to_end (m + 1,) takes node values to the right end. Returns the
    factors (G mn, mn + n + q, LANES), the order of each interval's equations (N, mn), the rows ∂Y/∂u and
    ∂Y/∂q (N (n + q), mn+), and the blocks [M, C] (N, n, n + q) of du_next = M du + C dq.
    """
    n, q = len(scale), stretch.shape[1]
    intervals, size, width = len(durations), DEGREE * n, n + q
    groups = padded(intervals) // LANES
    a, order = np.zeros((groups * size, size + width, LANES)), np.empty((groups * LANES, size), np.uint32)
    slopes, blocks = np.zeros((intervals * width, padded(size))), np.empty((intervals, n, width))
    forcing = np.empty(DEGREE)
    for group in range(groups):
        top, largest = group * size, 1.0
        for lane in range(LANES):
            i = index(min(group * LANES + lane, intervals - 1))
            for s in range(n):
                unit = durations[i] / scale[s]
                for k in range(DEGREE):
                    node = i * index(DEGREE + 1) + index(k + 1)
                    for t in range(n):
                        entry = unit * jacobians[node, s, t] * scale[t]
                        largest = max(largest, abs(entry))
                        if entry != 0:
                            for j in range(DEGREE):
                                a[index(top + j * n + s), index(k * n + t), lane] = -tableau[j, k] * entry
                    a[index(top + k * n + s), index(k * n + s), lane] += 1
                    a[index(top + k * n + s), index(size + s), lane] = 1
                    order[index(group * LANES + lane), index(k * n + s)] = k * n + s
                for r in range(q):
                    for k in range(DEGREE):
                        node = i * index(DEGREE + 1) + index(k + 1)
                        direct = jacobians[node, s, index(n + r - 1)] if r else 0.0
                        forcing[k] = unit * (stretch[i, r] * rates[node, s] + direct)
                    for j in range(DEGREE):
                        total = 0.0
                        for k in range(DEGREE):
                            total += tableau[j, k] * forcing[k]
                        a[index(top + j * n + s), index(size + n + r), lane] = total
        for k in range(size):
            for lane in range(LANES):
                if not abs(a[index(top + k), k, lane]) >= _SAFE_PIVOT * largest:
                    _swap_in_pivot(a, order[group * LANES + lane], top, k, lane)
            divide_by_pivot(a, top + k, k)
            for row in range(top + k + 1, top + size):
                eliminate(a, row, top + k, k, k + 1)
        for k in range(size - 1, 0, -1):
            for row in range(top, top + k):
                eliminate(a, row, top + k, k, size)
        for lane in range(min(LANES, intervals - group * LANES)):
            i = index(group * LANES + lane)
            for t in range(width):
                for s in range(n):
                    total = to_end[0] if s == t else 0.0
                    for j in range(DEGREE):
                        slope = a[index(top + j * n + s), index(size + t), lane]
                        slopes[i * index(width) + index(t), index(j * n + s)] = slope
                        total += to_end[j + 1] * slope
                    blocks[i, s, t] = total
    return a, order[:intervals], slopes, blocks


@kernel()
def _swap_in_pivot(a: Array, order: Array, top: int, k: int, lane: int) -> None:
    best = k
    for row in range(k + 1, len(order)):
        if abs(a[top + row, k, lane]) > abs(a[top + best, k, lane]):
            best = row
    order[k], order[best] = order[best], order[k]
    for column in range(a.shape[1]):
        a[top + k, column, lane], a[top + best, column, lane] = (
            a[top + best, column, lane],
            a[top + k, column, lane],
        )


@kernel(fastmath={"contract"})
def solve_stages(a: Array, order: Array, sides: Array) -> None:
    """Overwrite each interval's right-hand side, in sides (N, mn+), with the solution."""
    intervals, size = order.shape
    x = np.zeros((len(a) // size, size, LANES))
    for i in range(intervals):
        for k in range(size):
            x[index(i) // index(LANES), k, index(i) % index(LANES)] = sides[i, order[i, k]]
    for k in range(size):  # the groups take turns, so that none waits on its own last result
        for group in range(len(x)):
            substitute_row(x, group, k, a, group * size + k, 0, k)
    for k in range(size - 2, -1, -1):
        for group in range(len(x)):
            substitute_row(x, group, k, a, group * size + k, k + 1, size)
    for i in range(intervals):
        for k in range(size):
            sides[i, k] = x[index(i) // index(LANES), k, index(i) % index(LANES)]


def pivots_and_signs(a: Array, order: Array) -> Array:
    """Numbers whose product is the determinant of all the stage equations."""
    intervals, size = order.shape
    inverses = a.reshape(-1, size, *a.shape[1:]).diagonal(axis1=1, axis2=2).reshape(-1, size)[:intervals]
    shuffled = order[(order != np.arange(size)).any(axis=1)]
    inversions = np.count_nonzero(np.triu(shuffled[:, :, None] > shuffled[:, None, :]))
    return np.append(1 / inverses, (-1.0) ** inversions)
