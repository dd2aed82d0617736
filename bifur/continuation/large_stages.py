"""The stage equations of collocation in a large system, by products of n × n matrices, which BLAS is quickest at.

Multiplied by the inverse B of the Runge–Kutta matrix, the equations of `stages` have the blocks B_jk I − δ_jk h J_k:
only the diagonal ones are full. So the first two stages have an inverse in closed form, and
eliminating them takes no products. A block LU of the other three remains, for a fifth of the work of all five.
Diagonal stability of B lets the order of the stages stand: scaled by a diagonal matrix, its symmetric part is positive.

Shapes: N intervals, n states, m = DEGREE, and q unknowns besides the orbit. States are in units of `scale`.
An interval's factors are (4 + 9, n, n): the blocks of the first pair's inverse, then those of the LU by rows, with
the inverses of its diagonal.
"""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.mesh import DEGREE
from bifur.kernels import kernel

LARGE = 16  # states, from which on this is quicker than `stages`
_LATER = DEGREE - 2  # the stages after the first pair


class LargeStages:
    """Attributes:
    slopes: (N, m, n + q, n) each stage's derivatives by the interval's left end u, and by q.
    blocks: (N, n, n + q) the matrices [M, C] of du_next = M du + C dq.
    """

    def __init__(
        self,
        jacobians: Array,
        rates: Array,
        durations: Array,
        stretch: Array,
        scale: Array,
        tableau: Array,
        to_end: Array,
    ) -> None:
        """The arguments are those of `stages.eliminate_stages`."""
        (intervals, q), n = stretch.shape, len(scale)
        self._inverse = np.ascontiguousarray(np.linalg.inv(tableau))
        self._factors = np.empty((intervals, 4 + _LATER**2, n, n))
        self.slopes, self.blocks = np.empty((intervals, DEGREE, n + q, n)), np.empty((intervals, n, n + q))
        results = self._factors, self.slopes, self.blocks
        try:
            _eliminate(jacobians, rates, durations, stretch, scale, self._inverse, to_end, *results)
        except np.linalg.LinAlgError:  # singular or not finite, which the corrector tells apart
            for part in results:
                part.fill(np.nan)

    def solve(self, sides: Array) -> Array:
        """The stages for right-hand sides (N, m, n) of the equations of `stages` → (N, m, n)."""
        stages = self._inverse @ sides
        _solve_each(self._factors, self._inverse, stages.reshape(len(sides), DEGREE, 1, -1))
        return stages

    def determinant(self) -> tuple[float, float]:
        """The sign and log modulus for all intervals together, but for a constant factor."""
        # The pair's lower left block is a multiple of the inverse of its determinant, as a matrix.
        signs, logs = np.linalg.slogdet(self._factors[:, [2, *range(4, 4 + _LATER**2, _LATER + 1)]])
        return float(signs.prod()), -float(logs.sum())


@kernel(fastmath={"contract"})
def _eliminate(
    jacobians: Array,
    rates: Array,
    durations: Array,
    stretch: Array,
    scale: Array,
    inverse: Array,
    to_end: Array,
    factors: Array,
    slopes: Array,
    blocks: Array,
) -> None:
    n, q = len(scale), stretch.shape[1]
    diagonal, work = np.empty((DEGREE, n, n)), np.empty((3, n + q, n))
    for i in range(len(durations)):
        sides = slopes[i]
        sides.reshape(-1)[:] = 0.0
        for k in range(DEGREE):
            node, to_start = i * (DEGREE + 1) + k + 1, inverse[k].sum()
            for a in range(n):
                unit = durations[i] / scale[a]
                for b in range(n):
                    diagonal[k, a, b] = -unit * jacobians[node, a, b] * scale[b]
                diagonal[k, a, a] += inverse[k, k]
                sides[k, a, a] = to_start
                for r in range(q):
                    direct = jacobians[node, a, n + r - 1] if r else 0.0
                    sides[k, n + r, a] = unit * (stretch[i, r] * rates[node, a] + direct)
        _factor(diagonal, inverse, factors[i], work[0, :n])
        _solve(factors[i], inverse, sides, work)
        total = work[0]
        _put(total, sides[0], to_end[1])
        for k in range(1, DEGREE):
            _add(total, sides[k], to_end[k + 1])
        for a in range(n):
            for b in range(n + q):
                blocks[i, a, b] = total[b, a]
            blocks[i, a, a] += to_end[0]


@kernel(fastmath={"contract"})
def _factor(diagonal: Array, inverse: Array, factors: Array, work: Array) -> None:
    n, upper, lower = len(work), inverse[0, 1], inverse[1, 0]
    np.dot(diagonal[0], diagonal[1], work)
    for a in range(n):
        work[a, a] -= upper * lower
    core = np.ascontiguousarray(np.linalg.inv(work.T).T)
    np.dot(diagonal[1], core, factors[0])
    np.dot(core, diagonal[0], factors[3])
    np.dot(factors[0], diagonal[0], work)
    for a in range(n):
        work[a, a] -= 1
    _put(factors[1], work, -1 / lower)
    _put(factors[2], core, -lower)

    rest = factors[4:].reshape(_LATER, _LATER, n, n)
    for j in range(_LATER):
        for k in range(_LATER):
            _put(rest[j, k], diagonal[j + 2], 1.0 if j == k else 0.0)
            for block in range(4):
                _add(rest[j, k], factors[block], -inverse[j + 2, block // 2] * inverse[block % 2, k + 2])
            for a in range(n if j != k else 0):
                rest[j, k, a, a] += inverse[j + 2, k + 2]
    for p in range(_LATER):
        core = np.ascontiguousarray(np.linalg.inv(rest[p, p].T).T)
        _put(rest[p, p], core, 1.0)
        for k in range(p + 1, _LATER):
            np.dot(core, rest[p, k], work)
            _put(rest[p, k], work, 1.0)
            for j in range(p + 1, _LATER):
                np.dot(rest[j, p], rest[p, k], work)
                _add(rest[j, k], work, -1.0)


@kernel(fastmath={"contract"})
def _solve(factors: Array, inverse: Array, x: Array, work: Array) -> None:
    """Overwrite right-hand sides x (m, count, n) of the multiplied equations. work is (3, count, n)."""
    n, product = factors.shape[1], work[2]
    rest = factors[4:].reshape(_LATER, _LATER, n, n)
    _through_pair(factors, x, work)
    for j in range(_LATER):
        for k in range(2):
            _add(x[j + 2], work[k], -inverse[j + 2, k])
        for k in range(j):
            np.dot(x[k + 2], rest[j, k].T, product)
            _add(x[j + 2], product, -1.0)
        np.dot(x[j + 2], rest[j, j].T, product)
        _put(x[j + 2], product, 1.0)
    for j in range(_LATER - 1, -1, -1):
        for k in range(j + 1, _LATER):
            np.dot(x[k + 2], rest[j, k].T, product)
            _add(x[j + 2], product, -1.0)
        for k in range(2):
            _add(x[k], x[j + 2], -inverse[k, j + 2])
    _through_pair(factors, x, work)
    for k in range(2):
        _put(x[k], work[k], 1.0)


@kernel(fastmath={"contract"})
def _through_pair(factors: Array, x: Array, work: Array) -> None:
    """work[:2] = the first pair's inverse, applied to x[:2]."""
    for j in range(2):
        np.dot(x[0], factors[2 * j].T, work[j])
        np.dot(x[1], factors[2 * j + 1].T, work[2])
        _add(work[j], work[2], 1.0)


@kernel(fastmath={"contract"})
def _solve_each(factors: Array, inverse: Array, sides: Array) -> None:
    work = np.empty((3, 1, factors.shape[2]))
    for i in range(len(factors)):
        _solve(factors[i], inverse, sides[i], work)


@kernel(fastmath={"contract"})
def _add(target: Array, source: Array, weight: float) -> None:
    """target += weight × source, for contiguous arrays of one size."""
    into, out_of = target.reshape(-1), source.reshape(-1)
    for k in range(len(into)):
        into[k] += weight * out_of[k]


@kernel(fastmath={"contract"})
def _put(target: Array, source: Array, weight: float) -> None:
    """target = weight × source, as `_add`."""
    into, out_of = target.reshape(-1), source.reshape(-1)
    for k in range(len(into)):
        into[k] = weight * out_of[k]
