"""Periodic piecewise polynomials: their nodes, their values, and meshes that suit them.

A mesh is (intervals + 1,) from 0 to 1. Each interval has DEGREE + 1 nodes: its left end, then the Gauss
points. Values are (intervals, DEGREE + 1, n).
"""

import math

import numpy as np
from numpy.polynomial import legendre

from bifur.arrays import Array
from bifur.kernels import REORDER, kernel

DEGREE = 5  # errors fall as h⁶ within an interval, and as h¹⁰ in the period, parameters and multipliers
_gauss, _gauss_weights = legendre.leggauss(DEGREE)
NODES = np.concatenate([[0.0], (_gauss + 1) / 2])
QUADRATURE = np.concatenate([[0.0], _gauss_weights / 2])
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))  # node values → coefficients of 1, τ, τ², …
TO_END = TO_POWERS.sum(axis=0)  # node values → the value at the right end
TO_SLOPES = np.vander(NODES, DEGREE, increasing=True) * np.arange(1, DEGREE + 1) @ TO_POWERS[1:]

# The error within an interval is this constant times h⁶ |u⁽⁶⁾|: the largest ∫₀^τ Π(s − c_j) ds / DEGREE!.
_ERROR_CONSTANT = 1.2e-6
_TOP_DERIVATIVE = math.factorial(DEGREE) * TO_POWERS[DEGREE]
_EXTREME = 0.05  # of the range: between nodes a component does not pass their values by more
_GRADING = 0.35  # two neighbouring intervals differ by at most this share of their sum: a factor of about 2


def node_times(mesh: Array) -> Array:
    return (mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * NODES).ravel()


def subdivided(mesh: Array, parts: Array | int) -> Array:
    """The mesh with each interval cut into equal parts."""
    marks = np.concatenate([[0], np.cumsum(np.broadcast_to(parts, len(mesh) - 1))])
    return np.interp(np.arange(marks[-1] + 1), marks, mesh)


def equidistributed(mesh: Array, demand: Array, intervals: int) -> Array:
    """A mesh whose intervals take equal shares of `demand`, given for each interval of `mesh`.

    Their number is made even. An orbit whose halves mirror each other then gets a mesh that does too, and
    the discretisation leaves its pitchforks intact.
    """
    intervals += intervals % 2
    marks = np.concatenate([[0.0], np.cumsum(demand)])
    new = np.interp(np.arange(intervals + 1) * (marks[-1] / intervals), marks, mesh)
    new[-1] = 1.0
    return new


def repeating(mesh: Array, demand: Array, repeats: int, most: int) -> Array:
    """A mesh of equal parts that meets `demand` in each of them, with up to `most` intervals in all."""
    cuts = np.unique(np.append(mesh[:-1] * repeats % 1, 1.0))
    middles = ((cuts[1:] + cuts[:-1]) / 2 + np.arange(repeats)[:, None]) / repeats
    densities = (demand / np.diff(mesh))[np.searchsorted(mesh[1:-1], middles)]
    shared = densities.max(axis=0) * np.diff(cuts) / repeats
    part = equidistributed(cuts, shared, min(math.ceil(shared.sum()), most // repeats))
    return np.append(((part[:-1] + np.arange(repeats)[:, None]) / repeats).ravel(), 1.0)


def is_repeating(mesh: Array, repeats: int) -> bool:
    lengths = np.diff(mesh)
    return len(lengths) % repeats == 0 and bool(np.ptp(lengths.reshape(repeats, -1), axis=0).max() < 1e-13)


def slopes(mesh: Array, nodes: Array) -> Array:
    """The derivative at the nodes."""
    return TO_SLOPES @ (nodes - nodes[:, :1]) / (mesh[1:] - mesh[:-1])[:, None, None]


@kernel(fastmath=REORDER)
def interpolate(mesh: Array, nodes: Array, times: Array) -> Array:
    """The values at `times` (count,) in [0, 1], quickest if they rise → (count, n)."""
    intervals, _, n = nodes.shape
    values = np.empty((len(times), n))
    i = 0
    for t in range(len(times)):
        if times[t] < mesh[i]:
            i = 0
        while i < intervals - 1 and times[t] >= mesh[i + 1]:
            i += 1
        tau = (times[t] - mesh[i]) / (mesh[i + 1] - mesh[i])
        for a in range(n):
            values[t, a] = nodes[i, 0, a]
        for j in range(1, DEGREE + 1):
            basis = 0.0
            for power in range(DEGREE, -1, -1):
                basis = basis * tau + TO_POWERS[power, j]
            for a in range(n):
                values[t, a] += basis * (nodes[i, j, a] - nodes[i, 0, a])
    return values


@kernel(fastmath={"contract"})
def demand(lengths: Array, nodes: Array, allowed: Array, least: Array) -> Array:
    """Into how many parts each interval should be cut, for errors of `allowed` (intervals, n) → (intervals,).

    The sixth derivative comes from the jumps of the fifth between intervals (de Boor's estimate).
    No interval gets less than `least` (intervals,).
    """
    intervals, _, n = nodes.shape
    top, spacing = np.empty((intervals, n)), np.empty(intervals)
    for i in range(intervals):
        unit = 1 / lengths[i] ** DEGREE
        for a in range(n):
            total = 0.0
            for j in range(1, DEGREE + 1):
                total += _TOP_DERIVATIVE[j] * (nodes[i, j, a] - nodes[i, 0, a])
            top[i, a] = total * unit
    for i in range(intervals):
        after, largest = i + 1 - intervals, 1e-300
        left, right = 1 / (lengths[i] + lengths[i - 1]), 1 / (lengths[i] + lengths[after])
        for a in range(n):
            jumps = left * abs(top[i, a] - top[i - 1, a]) + right * abs(top[after, a] - top[i, a])
            largest = max(largest, jumps / allowed[i, a])
        spacing[i] = min((_ERROR_CONSTANT * largest) ** (-1 / (DEGREE + 1)), lengths[i] / least[i])
    for i in range(1 - intervals, intervals):  # twice round each way: the spacing may grow only gradually
        spacing[i] = min(spacing[i], spacing[i - 1] + _GRADING * (lengths[i] + lengths[i - 1]))
    for i in range(intervals - 1, -intervals, -1):
        spacing[i - 1] = min(spacing[i - 1], spacing[i] + _GRADING * (lengths[i] + lengths[i - 1]))
    for i in range(intervals):
        spacing[i] = lengths[i] / spacing[i]
    return spacing


@kernel(fastmath={"contract"})
def statistics(mesh: Array, nodes: Array) -> Array:
    """The mean, standard deviation, minimum and maximum of each component → (4, n)."""
    intervals, _, n = nodes.shape
    result, powers, column = np.empty((4, n)), np.empty(DEGREE + 1), np.empty(intervals * (DEGREE + 1))
    for a in range(n):
        offset, mean, variance, lowest, highest = nodes[0, 0, a], 0.0, 0.0, np.inf, -np.inf
        for i in range(intervals):
            total = 0.0
            for j in range(DEGREE + 1):
                value = column[i * (DEGREE + 1) + j] = nodes[i, j, a] - offset
                total += QUADRATURE[j] * value
                lowest, highest = min(lowest, value), max(highest, value)
            mean += (mesh[i + 1] - mesh[i]) * total
        for i in range(intervals):
            total = 0.0
            for j in range(DEGREE + 1):
                total += QUADRATURE[j] * (column[i * (DEGREE + 1) + j] - mean) ** 2
            variance += (mesh[i + 1] - mesh[i]) * total
        low, high = lowest + _EXTREME * (highest - lowest), highest - _EXTREME * (highest - lowest)
        for k in range(len(column)):
            value = column[k]
            if low <= value <= high or (value - column[k - 1]) * (value - column[k + 1 - len(column)]) < 0:
                continue
            # An extreme node: Newton's method for a zero of the slope, in the intervals beside it.
            for side in range(2 if k % (DEGREE + 1) == 0 else 1):
                i, tau = k // (DEGREE + 1) - side, 1.0 if side else NODES[k % (DEGREE + 1)]
                for power in range(DEGREE + 1):
                    powers[power] = 0.0
                    for j in range(DEGREE + 1):
                        powers[power] += TO_POWERS[power, j] * column[i * (DEGREE + 1) + j]
                for _ in range(4):
                    value, slope, curvature = 0.0, 0.0, 0.0
                    for power in range(DEGREE, -1, -1):
                        curvature, slope = curvature * tau + 2 * slope, slope * tau + value
                        value = value * tau + powers[power]
                    lowest, highest = min(lowest, value), max(highest, value)
                    if curvature != 0:
                        tau = min(max(tau - slope / curvature, 0.0), 1.0)
        result[0, a], result[1, a] = offset + mean, math.sqrt(variance)
        result[2, a], result[3, a] = offset + lowest, offset + highest
    return result
