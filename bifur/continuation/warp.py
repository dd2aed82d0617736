"""Lets the mesh of a cycle move with its fronts.

Along a branch of relaxation or bursting cycles the fast jumps shift in time. On a fixed mesh a step can
move them by a fraction of their width at most. So each interval's length is made a function of the period
and the parameters, chosen so that the node values change as little as they can.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dptsv

from bifur.arrays import Array
from bifur.continuation.mesh import DEGREE, NODES, TO_SLOPES
from bifur.kernels import kernel

_STRETCH_COST = 0.1  # of a relative change in the intervals' lengths, against a change in the nodes
_FADE = 1e-3  # the share of the tangent in the period and parameters below which the warp fades
_LARGEST_LOG = 30.0  # of an interval's stretch: a wild Newton update must not overflow
_WORTHWHILE = 0.4  # the share of the squared change of the nodes that a warp may leave


@dataclass(frozen=True)
class Warp:
    """Interval i has the length lengths_i · exp(rates_i · s), normalised, with s = gauge · (q − origin).

    q is the log period and the free parameters.
    """

    lengths: Array
    rates: Array
    gauge: Array
    origin: Array

    def lengths_at(self, q: Array) -> Array:
        return _warped(self.lengths, self.rates, self.gauge.dot(q - self.origin))

    def stretch(self, q: Array) -> Array:
        """d log(length) / ds → (intervals,)."""
        return self.rates - self.lengths_at(q).dot(self.rates)

    def sliding(self, q: Array, nodes: Array) -> Array:
        """d(the value at each node) / ds, as the nodes slide along the orbit → (intervals, nodes, n)."""
        return _sliding(self.lengths_at(q), self.stretch(q), nodes)


@kernel()
def _warped(lengths: Array, rates: Array, s: float) -> Array:
    warped, total = np.empty(len(lengths)), 0.0
    for i in range(len(lengths)):
        warped[i] = (
            lengths[i] * math.exp(min(max(rates[i] * s, -_LARGEST_LOG), _LARGEST_LOG)) if s else lengths[i]
        )
        total += warped[i]
    for i in range(len(lengths)):
        warped[i] /= total
    return warped


@kernel(fastmath={"contract"})
def _sliding(lengths: Array, stretch: Array, nodes: Array) -> Array:
    result, drift = np.empty(nodes.shape), 0.0  # of the interval's left end
    for i in range(len(lengths)):
        for j in range(DEGREE + 1):
            speed = drift / lengths[i] + stretch[i] * NODES[j]
            for a in range(nodes.shape[2]):
                total = 0.0
                for k in range(1, DEGREE + 1):
                    total += TO_SLOPES[j, k] * (nodes[i, k, a] - nodes[i, 0, a])
                result[i, j, a] = speed * total
        drift += lengths[i] * stretch[i]
    return result


def fitted_warp(lengths: Array, slopes: Array, tangent: Array, weights: Array, q: Array) -> Warp | None:
    """The warp that best absorbs the tangent, by least squares over a piecewise linear shift of time.

    slopes (intervals, nodes, n) is the orbit's derivative; tangent and weights cover all the unknowns.
    """
    diagonal, coupling, right = _normal_equations(lengths, slopes, tangent, weights)
    # The system is tridiagonal once the first mesh point, which closes the ring, is set apart.
    ring = np.zeros(len(lengths) - 1)
    ring[0], ring[-1] = coupling[0], coupling[-1]
    free, tied = dptsv(diagonal[1:], coupling[1:-1], np.array([right[1:], ring]).T)[2].T
    first = (right[0] - ring @ free) / (diagonal[0] - ring @ tied)
    shift, whole = np.concatenate([[first], free - first * tied, [first]]), float(weights @ tangent**2)
    left = whole - float(shift[:-1] @ right)
    row = weights[slopes.size :] * tangent[slopes.size :]
    driving = float(row @ tangent[slopes.size :])
    if not 0 < left < driving + _WORTHWHILE * (whole - driving):
        return None
    # Where the period and the parameters all stand still they cannot drive the warp, so it fades.
    gauge = row / (driving + _FADE * left)
    return Warp(lengths, (shift[1:] - shift[:-1]) / lengths, gauge, q)


@kernel(fastmath={"contract"})
def _normal_equations(lengths: Array, slopes: Array, tangent: Array, weights: Array) -> Array:
    """For each mesh point: the diagonal, the coupling to the next one, and the right-hand side → (3, intervals)."""
    intervals, _, n = slopes.shape
    result = np.zeros((3, intervals))
    for i in range(intervals):
        after, spring = i + 1 - intervals, _STRETCH_COST / lengths[i]
        result[0, i] += spring
        result[0, after] += spring
        result[1, i] -= spring
        for j in range(DEGREE + 1):
            speed, pull, late, early = 0.0, 0.0, NODES[j], 1 - NODES[j]
            for a in range(n):
                place = (i * (DEGREE + 1) + j) * n + a
                speed += weights[place] * slopes[i, j, a] ** 2
                pull += weights[place] * slopes[i, j, a] * tangent[place]
            result[0, i] += speed * early**2
            result[0, after] += speed * late**2
            result[1, i] += speed * early * late
            result[2, i] -= pull * early
            result[2, after] -= pull * late
    return result
