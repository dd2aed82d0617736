"""A population's own scales of rate and time, from its noiseless stationary states."""

import math

from bifur.circuits.population import QIFPopulation
from bifur.circuits.pseudo_cumulants import pseudo_cumulants
from bifur.errors import InputError, finite_number

_STEP_FRACTION = 0.1  # of the shortest time scale


def lorentzian_states(population: QIFPopulation) -> list[tuple[float, float]]:
    """(r, v) of the stationary states without noise, by rising r; the state of rest if none fires."""
    model = pseudo_cumulants(population, 1)
    states = [(float(r), float(v)) for r, v in model._guesses() if r > 0]
    return states or [(0.0, -math.sqrt(max(-population.I0 - population.eta0, 0.0)))]


def _largest_current(p: QIFPopulation, peak_rate: float) -> float:
    """The largest term of a typical neuron's V'. Noise of intensity σ² acts like a current σ^(4/3)."""
    noise = p.sigma ** (4 / 3)
    r = max(lorentzian_states(p.with_parameters(I0=p.I0 + noise))[-1][0], peak_rate / 4)
    coupling = max(abs(p.J0), p.delta_J, abs(p.J0) * p.delta_0)
    shot = (p.J0**2 * r / (2 * p.K)) ** (2 / 3) if p.K else 0.0
    burst = (max(p.J0, 0) / (2 * math.pi)) ** 2  # what excitation can sustain alone
    largest = max(abs(p.I0 + p.eta0), p.delta_eta, noise, coupling * r, (math.pi * r) ** 2, shot, burst)
    return largest or (coupling / (2 * math.pi)) ** 2 or 1.0


def default_time_step(*populations: QIFPopulation, peak_rate: float = 0.0) -> float:
    """A step that suits all the populations: a tenth of the shortest time scale, cut to 1, 2 or 5 × 10ⁿ.

    `peak_rate`, the largest r on a predicted cycle, shortens the step where bursts are sharp.
    """
    peak_rate = finite_number("peak_rate", peak_rate)
    for population in populations:
        for name, value in population.parameters.items():
            if abs(value) > 1e30:
                raise InputError(f"{name} = {value:g} is too large to simulate; rescale time.")
    longest = _STEP_FRACTION / math.sqrt(max(_largest_current(p, peak_rate) for p in populations))
    exponent = math.floor(math.log10(longest) + 1e-9)
    steps = [float(f"{digit}e{exponent}") for digit in (1, 2, 5)]
    return max(step for step in steps if step <= longest * (1 + 1e-8))
