"""Each neuron's place in the Lorentzian distributions of η and J, and in the starting density."""

from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array

# The root of Hurwitz's ζ(1/2, a). A neuron's rate grows as √η, so quantiles at (k + 1/2)/N miss a part of
# order N^(−1/2) of the mean rate in the far tail; with this offset in place of 1/2 that term vanishes.
_TAIL_OFFSET = 0.3027218286
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Heterogeneity:
    """Arrays (neurons,), in an order that is random except that the far tails come first."""

    eta: Array  # quantiles of the standard Lorentzian
    coupling: Array  # the same quantiles, paired evenly with `eta`
    start_rank: Array  # the rank of each neuron's potential in a starting density


def draw_heterogeneity(neurons: int, random: np.random.Generator) -> Heterogeneity:
    """Pair η and J by a randomly shifted golden lattice: independent, without a shuffle's scatter.

    Starting ranks are shuffled, since evenly laid phases come back into step later, as false bursts.
    """
    levels = (np.arange(neurons) + _TAIL_OFFSET) / (neurons - 1 + 2 * _TAIL_OFFSET)
    eta = np.tan(np.pi * (levels - 0.5)).astype(np.float32)
    coupling = np.empty_like(eta)
    coupling[np.argsort((np.arange(neurons) * _GOLDEN_RATIO + random.random()) % 1)] = eta
    octave = np.floor(np.log2(np.maximum(np.maximum(abs(eta), abs(coupling)), 1)))
    order = np.argsort(random.random(neurons) - octave)
    return Heterogeneity(eta[order], coupling[order], random.permutation(neurons).astype(np.int32))


def in_degrees(coupling: Array, K: float, delta_0: float) -> Array:
    """Whole Lorentzian in-degrees, clipped to what a network of this size can hold."""
    degrees = np.rint(K * (1 + delta_0 * coupling.astype(float)))
    return np.clip(degrees, 0, coupling.size - 1).astype(np.int32)
