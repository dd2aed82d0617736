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
_LOCAL_GAIN = 30.0  # only a component this many times below its range is judged by its local size
_GRADING = 2.0  # neighbouring intervals differ in length by at most about this factor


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


@kernel()
def demand(mesh: Array, nodes: Array, allowed: Array, least: Array) -> Array:
    """Into how many parts each interval should be cut, for errors of `allowed` (intervals, n) → (intervals,).

    The sixth derivative comes from the jumps of the fifth between intervals (de Boor's estimate).
    No interval gets less than `least` (intervals,).
    """
    intervals, _, n = nodes.shape
    top, density = np.empty((intervals, n)), np.empty(intervals)
    for i in range(intervals):
        for a in range(n):
            total = 0.0
            for j in range(1, DEGREE + 1):
                total += _TOP_DERIVATIVE[j] * (nodes[i, j, a] - nodes[i, 0, a])
            top[i, a] = total / (mesh[i + 1] - mesh[i]) ** DEGREE
    for i in range(intervals):
        before, after, h = (i - 1) % intervals, (i + 1) % intervals, mesh[i + 1] - mesh[i]
        largest = 0.0
        for a in range(n):
            left = abs(top[i, a] - top[before, a]) / (h + mesh[before + 1] - mesh[before])
            right = abs(top[after, a] - top[i, a]) / (h + mesh[after + 1] - mesh[after])
            largest = max(largest, (left + right) / allowed[i, a])
        density[i] = max((_ERROR_CONSTANT * largest) ** (1 / (DEGREE + 1)), least[i] / h)
    for sweep in range(4 * intervals):  # twice round each way: the wanted length may grow only gradually
        i = sweep % intervals if sweep < 2 * intervals else (-sweep) % intervals
        other = (i - 1) % intervals if sweep < 2 * intervals else (i + 1) % intervals
        apart = 0.5 * (mesh[i + 1] - mesh[i] + mesh[other + 1] - mesh[other])
        density[i] = max(density[i], 1 / (1 / density[other] + 0.7 * (_GRADING - 1) * apart))
    for i in range(intervals):
        density[i] *= mesh[i + 1] - mesh[i]
    return density


@kernel()
def extents(lengths: Array, nodes: Array) -> tuple[Array, Array]:
    """Each component's range (n,), and the part of it that counts on each interval (intervals, n).

    Between tall spikes an orbit is sensitive to changes far smaller than the spikes.
    """
    intervals, _, n = nodes.shape
    ranges, reach, local = np.empty(n), np.empty((intervals, n)), np.empty(intervals)
    for a in range(n):
        mean, lowest, highest = 0.0, np.inf, -np.inf
        for i in range(intervals):
            for j in range(DEGREE + 1):
                mean += lengths[i] * QUADRATURE[j] * nodes[i, j, a]
                lowest, highest = min(lowest, nodes[i, j, a]), max(highest, nodes[i, j, a])
        ranges[a] = highest - lowest
        for i in range(intervals):
            size, swing = 0.0, 0.0
            for j in range(DEGREE + 1):
                size, swing = max(size, abs(nodes[i, j, a])), max(swing, abs(nodes[i, j, a] - mean))
            local[i] = min(size, swing)
        for i in range(intervals):
            reach[i, a] = min(
                ranges[a], _LOCAL_GAIN * max(local[i - 1], local[i], local[(i + 1) % intervals])
            )
    return ranges, reach


@kernel()
def statistics(mesh: Array, nodes: Array) -> Array:
    """The mean, standard deviation, minimum and maximum of each component → (4, n)."""
    intervals, _, n = nodes.shape
    result, powers = np.empty((4, n)), np.empty(DEGREE + 1)
    for a in range(n):
        offset, mean, variance, lowest, highest = nodes[0, 0, a], 0.0, 0.0, np.inf, -np.inf
        for i in range(intervals):
            for j in range(DEGREE + 1):
                mean += (mesh[i + 1] - mesh[i]) * QUADRATURE[j] * (nodes[i, j, a] - offset)
                lowest, highest = min(lowest, nodes[i, j, a]), max(highest, nodes[i, j, a])
        near = 0.05 * (highest - lowest)
        result[0, a], result[2, a], result[3, a] = offset + mean, lowest, highest
        for i in range(intervals):
            for j in range(DEGREE + 1):
                value = nodes[i, j, a]
                variance += (mesh[i + 1] - mesh[i]) * QUADRATURE[j] * (value - offset - mean) ** 2
                if j % 2 == 0 or not (value < lowest + near or value > highest - near):
                    continue
                for power in range(DEGREE + 1):
                    powers[power] = 0.0
                    for k in range(1, DEGREE + 1):
                        powers[power] += TO_POWERS[power, k] * (nodes[i, k, a] - nodes[i, 0, a])
                tau = NODES[j]
                for _ in range(4):  # Newton's method for a zero of the slope, kept within the interval
                    value, slope, curvature = 0.0, 0.0, 0.0
                    for power in range(DEGREE, -1, -1):
                        curvature, slope = curvature * tau + 2 * slope, slope * tau + value
                        value = value * tau + powers[power]
                    value += nodes[i, 0, a]
                    result[2, a], result[3, a] = min(result[2, a], value), max(result[3, a], value)
                    if curvature != 0:
                        tau = min(max(tau - slope / curvature, 0.0), 1.0)
        result[1, a] = math.sqrt(variance)
    return result
