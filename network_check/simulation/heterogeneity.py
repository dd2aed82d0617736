"""Each neuron's place in the Lorentzian distributions of η and J, and in the starting density."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array

# The root of Hurwitz's ζ(1/2, a). A neuron's rate grows as √η, so quantiles at (k + 1/2)/N miss a part of
# order N^(−1/2) of the mean rate in the far tail; with this offset in place of 1/2 that term vanishes.
_TAIL_OFFSET = 0.3027218286
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Heterogeneity:
    """Arrays over the neurons, in an order that is random except that the far tails come first."""

    eta: Array  # (neurons,) quantiles of the standard Lorentzian
    couplings: (
        Array  # (connections, neurons) the same quantiles, paired evenly with `eta` and with each other
    )
    start_rank: Array  # (neurons,) the rank of each neuron's potential in a starting density


def _irrationals() -> Iterator[float]:
    """The golden ratio, then the roots of the other primes: no rational relation joins them."""
    yield _GOLDEN_RATIO
    yield from (n**0.5 for n in itertools.count(2) if n != 5 and all(n % k for k in range(2, n)))


def draw_heterogeneity(neurons: int, random: np.random.Generator, connections: int = 1) -> Heterogeneity:
    """Pair η and each J by a randomly shifted Kronecker lattice: independent, without a shuffle's scatter.

    Starting ranks are shuffled, since evenly laid phases come back into step later, as false bursts.
    """
    levels = (np.arange(neurons) + _TAIL_OFFSET) / (neurons - 1 + 2 * _TAIL_OFFSET)
    eta = np.tan(np.pi * (levels - 0.5)).astype(np.float32)
    couplings = np.empty((connections, neurons), np.float32)
    for row, step in zip(couplings, _irrationals(), strict=False):
        row[np.argsort((np.arange(neurons) * step + random.random()) % 1)] = eta
    octave = np.floor(np.log2(np.maximum(abs(eta), abs(couplings).max(axis=0, initial=1))))
    order = np.argsort(random.random(neurons) - octave)
    return Heterogeneity(eta[order], couplings[:, order], random.permutation(neurons).astype(np.int32))


def whole_degrees(quantiles: Array, K: float, delta_0: float, senders: int | None = None) -> Array:
    """Lorentzian in-degrees, clipped to the `senders` of another population, or to the others of their own."""
    degrees = np.rint(K * (1 + delta_0 * quantiles.astype(float)))
    return np.clip(degrees, 0, senders or quantiles.size - 1).astype(np.int32)
