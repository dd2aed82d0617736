"""A circuit's own scales of rate and time, from its stationary states."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, require_description, time_constants
from bifur.circuits.dynamics import evaluate
from bifur.circuits.population import QIFPopulation
from bifur.circuits.self_consistency import Stationary, stationary_states
from bifur.circuits.stationary import noiseless_response
from bifur.errors import InputError, finite_number
from bifur.models.jacobian import Jacobian

_STEP_FRACTION = 0.1  # of the shortest time scale
_RADIANS = 0.2  # by which an oscillation of the shared states may turn in a step
_BURST = 10  # times the rate of a stationary state: what the shared states may have to bear


def _widened_response(Z: Array, noise: Array) -> Array:
    """Noise of intensity σ² acts like a current σ^(4/3)."""
    return np.sqrt(Z + np.abs(noise) ** (2 / 3))


def _or_quiet(description: Description, states: list[Stationary]) -> list[Stationary]:
    dynamics, zeros = description.dynamics, np.zeros(len(description.shares))
    return states or [
        Stationary(zeros, zeros, dict.fromkeys(dynamics.shared, 0.0) | dynamics.guess, [], [], zeros)
    ]


def lowest_state(description: Description) -> Stationary:
    """Of the stationary states without noise, the lowest that fires; else one of rest."""
    states = _or_quiet(description, stationary_states(description, noiseless_response))
    return next((state for state in states if state.r.any()), states[0])


def symbol_values(description: Description, state: Stationary, r: Array) -> dict[str, float]:
    """The value of every symbol in a state whose rates are raised to r."""
    dynamics, values = description.dynamics, description.parameters | state.shared
    for neurons, rate, potential in zip(dynamics.populations, r.tolist(), state.v.tolist(), strict=True):
        values |= {neurons.r: rate, neurons.v: potential}
    return values | dict(
        zip(dynamics.at_rest, evaluate([*dynamics.at_rest.values()], values).tolist(), strict=True)
    )


def _active_states(description: Description) -> list[Stationary]:
    if isinstance(description, QIFPopulation):  # its released default steps count the external noise alone
        raised = description.with_parameters(I0=description.I0 + description.sigma ** (4 / 3))
        return _or_quiet(raised, stationary_states(raised, noiseless_response))
    return _or_quiet(description, stationary_states(description, _widened_response))


@functools.lru_cache(maxsize=512)
def shared_rates(description: Description) -> Array:
    """The eigenvalues of the shared states among themselves: in the stationary states, and in bursts of them."""
    shared, found = description.dynamics.shared, [np.zeros(0, complex)]
    for state in _active_states(description) if shared else ():
        for r in (state.r, _BURST * state.r):
            values = symbol_values(description, state, r)
            jacobian = Jacobian([*shared.values()], [*shared], [*values], ())(
                np.array([[*values.values()]]), np.empty(0)
            )
            found.append(np.linalg.eigvals(np.nan_to_num(jacobian[0], posinf=0, neginf=0)))
    return np.concatenate(found)


def _largest_current(description: Description, target: int, tau: float, values: dict[str, float]) -> float:
    """The largest term of a typical neuron's τV'."""
    neurons, connections = description.dynamics.populations[target], description.dynamics.onto(target)
    currents, couplings = [(math.pi * tau * values[neurons.r]) ** 2], [0.0]
    # What a formula adds to the population's own current may be large, and yet cancel the rest.
    moving = dict.fromkeys(values.keys() - description.parameters.keys(), 0.0)
    currents.append(abs(evaluate([neurons.own.median - neurons.own.given(moving).median], values)[0]))
    for drive in (neurons.own, *(synapses.drive for synapses in connections)):
        median, width, leak, noise, _ = np.abs(evaluate(drive.parts, values)).tolist()
        currents += [median, width, leak * leak / 4, noise ** (2 / 3)]
    for synapses in (c for c in connections if c.source == target and "reversal" not in c.fields):
        J0, delta_J = evaluate([synapses.fields["J0"], synapses.fields.get("delta_J", 0.0)], values).tolist()
        currents.append((max(J0, 0) / (2 * math.pi)) ** 2)  # what excitation can sustain alone
        couplings += [abs(J0), delta_J]
    return max(filter(math.isfinite, currents)) or (max(couplings) / (2 * math.pi)) ** 2 or 1.0


def _shortest_time(description: Description, peak_rates: Array) -> float:
    for name, value in description.parameters.items():
        if abs(value) > 1e30:
            raise InputError(f"{name} = {value:g} is too large to simulate; rescale time.")
    times = [
        tau / math.sqrt(_largest_current(description, target, tau, values))
        for state in _active_states(description)
        for values in [symbol_values(description, state, np.maximum(state.r, peak_rates / 4))]
        for target, tau in enumerate(time_constants(description))
    ]
    turning = np.abs(shared_rates(description).imag).max(initial=0)
    return min(*times, _RADIANS / _STEP_FRACTION / turning if turning else math.inf)


def default_time_step(*populations: Description, peak_rate: float | Sequence[float] = 0.0) -> float:
    """A step that suits all the populations or circuits: a tenth of the shortest time scale, cut to 1, 2 or 5 × 10ⁿ.

    `peak_rate`, the largest r on a predicted cycle, shortens the step where bursts are sharp. It may give a rate
    for each population of a circuit.
    """
    peaks = np.array([finite_number("peak_rate", rate) for rate in np.ravel(np.array(peak_rate, object))])
    if any(len(peaks) not in (1, len(require_description(each).shares)) for each in populations):
        raise InputError("peak_rate must be one number, or one for each population.")
    longest = _STEP_FRACTION * min(_shortest_time(each, peaks) for each in populations)
    exponent = math.floor(math.log10(longest) + 1e-9)
    steps = [float(f"{digit}e{exponent}") for digit in (1, 2, 5)]
    return max(step for step in steps if step <= longest * (1 + 1e-8))
