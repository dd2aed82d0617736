"""Each neuron's place in the Lorentzian distributions of η and J, and in the starting density."""

from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array

# The root of Hurwitz's ζ(1/2, a). A neuron's rate grows as √η, so quantiles at (k + 1/2)/N miss a part of
# order N^(−1/2) of the mean rate in the far tail; with this offset in place of 1/2 that term vanishes.
_TAIL_OFFSET = 0.3027218286
# The plastic number: multiples of its inverse powers fill the unit square evenly.
_PLASTIC = 1.324717957244746


@dataclass(frozen=True)
class Heterogeneity:
    """Arrays (neurons,), in an order that is random except that the far tails come first."""

    eta: Array  # quantiles of the standard Lorentzian
    coupling: Array  # the same quantiles, paired evenly with `eta`
    start_rank: Array  # the rank of each neuron's potential in a starting density


def draw_heterogeneity(neurons: int, random: np.random.Generator) -> Heterogeneity:
    """Pair the three by a randomly shifted Kronecker lattice: independent, without a shuffle's scatter."""

    def lattice_ranks(increment: float) -> Array:
        ranks = np.empty(neurons, np.int32)
        ranks[np.argsort((np.arange(neurons) * increment + random.random()) % 1)] = np.arange(neurons)
        return ranks

    levels = (np.arange(neurons) + _TAIL_OFFSET) / (neurons - 1 + 2 * _TAIL_OFFSET)
    eta = np.tan(np.pi * (levels - 0.5)).astype(np.float32)
    coupling, start_rank = eta[lattice_ranks(1 / _PLASTIC)], lattice_ranks(1 / _PLASTIC**2)
    octave = np.floor(np.log2(np.maximum(np.maximum(abs(eta), abs(coupling)), 1)))
    order = np.argsort(random.random(neurons) - octave)
    return Heterogeneity(eta[order], coupling[order], start_rank[order])


def in_degrees(coupling: Array, K: float, delta_0: float) -> Array:
    """Whole Lorentzian in-degrees, clipped to what a network of this size can hold."""
    degrees = np.rint(K * (1 + delta_0 * coupling.astype(float)))
    return np.clip(degrees, 0, coupling.size - 1).astype(np.int32)
