"""The eigenvalues of a product of matrices that is too ill-conditioned to be formed."""

import functools
import itertools
import math

import numpy as np

from bifur.arrays import Array
from bifur.continuation.dense import eigenvalues
from bifur.kernels import REORDER, kernel

# Of the orthogonal iteration, and the coupling below which it has parted two clusters.
SWEEPS, _DECOUPLED = 4, 1e-11


def product_eigenvalues(groups: Array) -> tuple[Array, Array]:
    """The log moduli and phases of the eigenvalues of a product, by orthogonal iteration through it.

    The iteration parts eigenvalues of very different size; only those of like size share a product.
    """
    n = groups.shape[1]
    turn, triangles = _orthogonal_iteration(groups, _general_basis(n))
    diagonals = triangles.diagonal(axis1=1, axis2=2)
    # The largest entry of `turn` that lies below row k and not right of column k.
    coupling = np.maximum.accumulate(
        np.maximum.accumulate(np.abs(turn)[::-1], axis=0)[::-1], axis=1
    ).diagonal(-1)
    cuts = [0, *(np.flatnonzero(coupling < _DECOUPLED) + 1).tolist(), n]
    logs = np.log(np.abs(diagonals) + 1e-300).sum(axis=0)
    phases = np.copysign(1, np.vstack([diagonals, turn.diagonal()])).prod(axis=0).astype(complex)
    for cluster in (slice(low, high) for low, high in itertools.pairwise(cuts) if high - low > 1):
        product, log_size = turn[cluster, cluster], 0.0
        for triangle in np.triu(triangles[::-1, cluster, cluster]):
            product = product @ triangle
            size = np.abs(product).max() + 1e-300
            product, log_size = product / size, log_size + math.log(size)
        values = eigenvalues(product)
        moduli = np.abs(values) + 1e-300
        logs[cluster], phases[cluster] = np.log(moduli) + log_size, values / moduli
    return logs, phases


@kernel(fastmath=REORDER)
def _orthogonal_iteration(groups: Array, start: Array) -> tuple[Array, Array]:
    """Carry a basis through the groups (count, n, n) several times, by Householder QR after each.

    Returns how the last sweep turned it (n, n), and that sweep's triangular factors. Vectors are kept as rows.
    """
    count, n, _ = groups.shape
    basis, first, moved, mirrors = start.copy(), start.copy(), np.empty((n, n)), np.zeros((n, n))
    triangles, turn = np.zeros(groups.shape), np.empty((n, n))
    for _ in range(SWEEPS):
        first = basis.copy()
        for g in range(count):
            for c in range(n):
                for a in range(n):
                    total = 0.0
                    for b in range(n):
                        total += groups[g, a, b] * basis[c, b]
                    moved[c, a] = total
            for k in range(n):
                _mirror_onto_axis(moved, mirrors, k)
                for c in range(k, n):
                    _reflect(moved, c, mirrors, k)
                    triangles[g, k, c] = moved[c, k]
            for c in range(n):
                for a in range(n):
                    basis[c, a] = 1.0 if a == c else 0.0
                for k in range(c, -1, -1):
                    _reflect(basis, c, mirrors, k)
    for a in range(n):
        for c in range(n):
            total = 0.0
            for b in range(n):
                total += first[a, b] * basis[c, b]
            turn[a, c] = total
    return turn, triangles


@kernel(fastmath=REORDER)
def _mirror_onto_axis(vectors: Array, mirrors: Array, k: int) -> None:
    """Make row k of `mirrors` the u for which I − u uᵀ clears row k of `vectors` beyond its entry k."""
    largest, squares = 1e-300, 0.0
    for a in range(k, len(vectors)):
        largest = max(largest, abs(vectors[k, a]))
    for a in range(k, len(vectors)):
        mirrors[k, a] = vectors[k, a] / largest
        squares += mirrors[k, a] ** 2
    length = math.sqrt(squares)
    mirrors[k, k] += math.copysign(length, mirrors[k, k])
    unit = 1 / math.sqrt(length * abs(mirrors[k, k])) if length else 0.0
    for a in range(k, len(vectors)):
        mirrors[k, a] *= unit


@kernel(fastmath=REORDER)
def _reflect(vectors: Array, row: int, mirrors: Array, k: int) -> None:
    total = 0.0
    for a in range(k, len(vectors)):
        total += mirrors[k, a] * vectors[row, a]
    for a in range(k, len(vectors)):
        vectors[row, a] -= total * mirrors[k, a]


@functools.lru_cache(maxsize=4)
def _general_basis(n: int) -> Array:
    return np.ascontiguousarray(np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0].T)
