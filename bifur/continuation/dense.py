"""Elimination on small dense matrices, in place, where a call to LAPACK would cost more than the work.

Indices are unsigned so that the inner loops carry no test for negative ones, and vectorise.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgeev

from bifur.arrays import Array
from bifur.continuation.problem import StepFailed
from bifur.kernels import REORDER, kernel

index: Any = np.uint64


@kernel(fastmath=REORDER)
def factor(a: Array, pivots: Array) -> None:
    """LU with row pivoting of the square part of a (n, n + extra); the extra columns become solutions."""
    n, width = index(a.shape[0]), index(a.shape[1])
    one = index(1)
    for k in range(n):
        best, largest = index(k), abs(a[k, k])
        for i in range(index(k) + one, n):
            if abs(a[i, k]) > largest:
                best, largest = i, abs(a[i, k])
        pivots[k] = best
        if best != k:
            for j in range(width):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        inverse = 1 / a[k, k]
        for i in range(index(k) + one, n):
            multiple = a[i, k] * inverse
            a[i, k] = multiple
            if multiple != 0:
                for j in range(index(k) + one, width):
                    a[i, j] -= multiple * a[k, j]
    for back in range(n):
        k = n - one - index(back)
        inverse = 1 / a[k, k]
        for j in range(n, width):
            a[k, j] *= inverse
        for i in range(k):
            multiple = a[i, k]
            if multiple != 0:
                for j in range(n, width):
                    a[i, j] -= multiple * a[k, j]


@kernel(fastmath=REORDER)
def substitute(a: Array, pivots: Array, x: Array) -> None:
    """Overwrite the right-hand side x (n,) with the solution, given the output of `factor`."""
    n, one = index(a.shape[0]), index(1)
    for k in range(n):
        other = index(pivots[k])
        x[k], x[other] = x[other], x[k]
    for k in range(n):
        total = x[k]
        for j in range(index(k)):
            total -= a[k, j] * x[j]
        x[k] = total
    for back in range(n):
        k = n - one - index(back)
        total = x[k]
        for j in range(k + one, n):
            total -= a[k, j] * x[j]
        x[k] = total / a[k, k]


def determinant(diagonals: list[Array], pivots: Array) -> tuple[float, float]:
    """The sign and log modulus of a determinant, from the diagonals of its factors and the pivots of `factor`."""
    entries = np.concatenate([diagonal.ravel() for diagonal in diagonals])
    flips = np.count_nonzero(pivots != np.arange(len(pivots))) + np.count_nonzero(entries < 0)
    return (-1.0) ** int(flips), float(np.log(np.abs(entries)).sum())


def eigenvalues(matrix: Array) -> Array:
    """Straight from LAPACK: NumPy's checks take longer than a small problem."""
    if not math.isfinite(matrix.sum()):
        raise StepFailed("the Jacobian is not finite")
    real, imaginary, _, _, failed = dgeev(matrix, 0, 0)
    if failed:
        raise StepFailed("the eigenvalues do not converge")
    return real + 1j * imaginary


@kernel()
def solve_each(matrices: Array, rights: Array) -> Array:
    """The solutions (count, n) of many systems (count, n, n); NaN or infinite where one is singular."""
    count, n = rights.shape
    solutions, a, pivots = np.empty((count, n)), np.empty((n, n + 1)), np.empty(n, np.int64)
    for c in range(count):
        for i in range(n):
            size = 1e-300
            for j in range(n):
                size = max(size, abs(matrices[c, i, j]))
            for j in range(n + 1):
                a[i, j] = (matrices[c, i, j] if j < n else rights[c, i]) / size
        factor(a, pivots)
        for i in range(n):
            solutions[c, i] = a[i, n]
    return solutions
