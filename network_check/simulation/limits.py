"""Refuses a network that cannot be built, before anything is allocated."""

import math

from bifur.circuits.checks import connection_key
from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description, in_degrees, population_sizes, require_description
from bifur.errors import InputError, whole_number
from network_check.simulation.inputs import refuse_nonlinear_rates, terms_of

MAX_BYTES = 8 * 10**9
MAX_NEURONS = 10**8
_BYTES_PER_NEURON = 80  # at the peak, while the quantiles are paired
_BYTES_PER_TERM = 20  # for each further one: its quantile, weight, spikes received and two filters


def _mean_in_degree(K: float, delta_0: float, neurons: int) -> float:
    """The mean of the Lorentzian clipped to [0, N − 1]: the integral of its survival function."""
    width = K * delta_0
    if width > 1e6 * neurons:
        return neurons / 2

    def integral(x: float) -> float:
        spread = width * math.log(math.hypot(x, width)) if width else 0.0
        return (x * math.atan2(width, x) + spread) / math.pi

    return integral(neurons - 1 - K) - integral(-K)


def check_size(population: Description, neurons: int, *, wired: bool = True) -> int:
    """The bytes that a network needs at its peak, or an InputError if it is impossible or too large."""
    neurons, dynamics = (
        whole_number("neurons", neurons, 2, MAX_NEURONS),
        require_description(population).dynamics,
    )
    refuse_nonlinear_rates(dynamics)
    sizes, sparse, wirings = population_sizes(population, neurons), in_degrees(population), []
    for index, (K, delta_0) in sparse.items():
        synapses = dynamics.connections[index]
        if K < 1:
            key = f"{connection_key(index)}." * isinstance(population, Circuit)
            raise InputError(f"{key}K must be at least 1 in a network, but is {K:g}.")
        senders = sizes[synapses.source]
        wirings.append(
            wired * sizes[synapses.target] * min(senders / 8, 4 * _mean_in_degree(K, delta_0, senders))
        )
    needed = _BYTES_PER_NEURON * neurons + _BYTES_PER_TERM * max(sizes) * max(len(terms_of(dynamics)) - 1, 0)
    needed += round(sum(wirings)) * min(len(wirings), 2)  # several are copied once, to lie end to end
    if needed > MAX_BYTES:
        degree = f" with K = {max(K for K, _ in sparse.values()):g}" if sparse else ""
        raise InputError(
            f"A network of {neurons} neurons{degree} needs {needed / 1e9:.3g} GB, "
            f"above the limit of {MAX_BYTES / 1e9:g} GB. Lower neurons{' or K' * bool(sparse)}."
        )
    return needed
