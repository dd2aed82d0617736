"""Lets the mesh of a cycle move with its fronts.

Along a branch of relaxation or bursting cycles the fast jumps shift in time. On a fixed mesh a step can
move them by a fraction of their width at most. So each interval's length is made a function of the period
and the parameters, chosen so that the node values change as little as they can.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from bifur.arrays import Array
from bifur.continuation.mesh import NODES

_STRETCH_COST = 0.1  # of a relative change in the intervals' lengths, against a change in the nodes
_FADE = 1e-3  # the share of the tangent in the period and parameters below which the warp fades
_WORTHWHILE = 0.4  # the share of the tangent's squared length that a warp may leave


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
        lengths = self.lengths * np.exp(np.clip(self.rates * self.gauge.dot(q - self.origin), -30, 30))
        return lengths / lengths.sum()

    def stretch(self, q: Array) -> Array:
        """d log(length) / ds → (intervals,)."""
        return self.rates - self.lengths_at(q).dot(self.rates)

    def drift(self, q: Array) -> Array:
        """d(the time of each node) / ds → (intervals, nodes, 1)."""
        growth = self.lengths_at(q) * self.stretch(q)
        return ((np.cumsum(growth) - growth)[:, None] + growth[:, None] * NODES)[:, :, None]


def fitted_warp(lengths: Array, slopes: Array, tangent: Array, weights: Array, q: Array) -> Warp | None:
    """The warp that best absorbs the tangent, by least squares over a piecewise linear shift of time.

    slopes (intervals, nodes, n) is the orbit's derivative; tangent and weights cover all the unknowns.
    """
    size = slopes.size
    weighted = weights[:size].reshape(slopes.shape) * slopes
    speed, pull = (
        (weighted * slopes).sum(axis=2),
        (weighted * tangent[:size].reshape(slopes.shape)).sum(axis=2),
    )
    spring = _STRETCH_COST / lengths
    diagonal = speed @ (1 - NODES) ** 2 + spring + np.roll(speed @ NODES**2 + spring, 1)
    coupling = speed @ (NODES * (1 - NODES)) - spring  # between each mesh point and the next
    right = -(pull @ (1 - NODES) + np.roll(pull @ NODES, 1))

    # The system is tridiagonal once the first mesh point, which closes the ring, is set apart.
    ring = np.zeros(len(lengths) - 1)
    ring[0], ring[-1] = coupling[0], coupling[-1]
    bands = np.array([coupling[:-1], diagonal[1:], coupling[1:]])
    free, tied = solve_banded((1, 1), bands, np.column_stack([right[1:], ring]), check_finite=False).T
    first = (right[0] - ring @ free) / (diagonal[0] - ring @ tied)
    shift = np.append(first, free - first * tied)
    left = float(weights @ tangent**2 - shift @ right)
    if not 0 < left < _WORTHWHILE * float(weights @ tangent**2):
        return None
    # Where the period and the parameters all stand still they cannot drive the warp, so it fades.
    row = weights[size:] * tangent[size:]
    gauge = row / (row @ tangent[size:] + _FADE * left)
    return Warp(lengths, (np.roll(shift, -1) - shift) / lengths, gauge, q)
