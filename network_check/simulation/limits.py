"""Refuses a network that cannot be built, before anything is allocated."""

import math

from bifur.circuits.population import QIFPopulation
from bifur.errors import InputError, whole_number

MAX_BYTES = 8 * 10**9
MAX_NEURONS = 10**8
_BYTES_PER_NEURON = 80  # at the peak, while the quantiles are paired


def _mean_in_degree(K: float, delta_0: float, neurons: int) -> float:
    """The mean of the Lorentzian clipped to [0, N − 1]: the integral of its survival function."""
    width = K * delta_0
    if width > 1e6 * neurons:
        return neurons / 2

    def integral(x: float) -> float:
        spread = width * math.log(math.hypot(x, width)) if width else 0.0
        return (x * math.atan2(width, x) + spread) / math.pi

    return integral(neurons - 1 - K) - integral(-K)


def check_size(population: QIFPopulation, neurons: int, *, wired: bool = True) -> int:
    """The bytes that a network needs at its peak, or an InputError if it is impossible or too large."""
    neurons = whole_number("neurons", neurons, 2, MAX_NEURONS)
    needed, K = float(_BYTES_PER_NEURON * neurons), population.K
    if K is not None and neurons <= K:
        raise InputError(f"K = {K:g} must be less than the number of neurons, {neurons}. Raise neurons.")
    if K is not None and K < 1:
        raise InputError(f"K must be at least 1 in a network, but is {K:g}.")
    if K is not None and wired:
        needed += neurons * min(neurons / 8, 4 * _mean_in_degree(K, population.delta_0, neurons))
    if needed > MAX_BYTES:
        raise InputError(
            f"A network of {neurons} neurons with K = {K:g} needs {needed / 1e9:.3g} GB, "
            f"above the limit of {MAX_BYTES / 1e9:g} GB. Lower neurons or K."
        )
    return int(needed)
