"""The time loop of all three kinds of network, in the units of `neurons`: u = V dt, z = I dt².

Spikes and noise enter as a current that is constant within a step. For second order, the spikes that a step
delivers must be its own, not the last step's. They are known beforehand: those of the neurons above the
firing threshold. The rare wrong forecast is made good in the next step, so each spike is delivered once.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from bifur.arrays import Array
from bifur.circuits.population import QIFPopulation
from bifur.kernels import kernel
from network_check.estimators.voltage import mean_potential
from network_check.simulation.neurons import firing_threshold, step_neurons, time_since_spike
from network_check.simulation.noise import deviate, fill_words, random_word
from network_check.simulation.wiring import Wiring, deliver

STEPS_PER_SAMPLE = 4
_TILE = 1024  # neurons whose working arrays fit in the first-level cache

# One record of the scalars that, with the potentials, make up a network's dynamical state.
COUNTERS = np.dtype(
    [
        ("steps", "i8"),  # taken so far; indexes the noise
        ("due", "i8"),  # spikes that the next step delivers
        ("above", "i8"),  # neurons above the threshold, whose spikes are counted in `due` already
        ("threshold", "f8"),
        ("centre", "f8"),  # the frame of the estimator of v
        ("width", "f8"),
    ]
)


class Inputs(NamedTuple):
    """With s the spikes per neuron in a step, neuron j has the input

    z = bias + spread·eta_j + s·gain + (weight + s·gain_spread)·w_j + √(variance + s·shot·w_j)·ξ.

    w_j is the quantile of J (global), the in-degree over K (control) or the spikes received (wired).
    """

    bias: float
    spread: float
    variance: float
    median_gain: float
    gain: float = 0.0
    gain_spread: float = 0.0
    weight: float = 0.0
    shot: float = 0.0


def scaled_inputs(p: QIFPopulation, dt: float, wired: bool) -> Inputs:
    """The inputs of a population at a time step.

    A constant current stands in for a path that jitters within the step. V² feels the mean square of that
    jitter, a sixth of the step's variance, so it is added to the current; without it the order is one.
    """
    variance, gain = 2 * p.sigma**2 * dt**3, p.J0 * dt
    shared = Inputs((p.I0 + p.eta0) * dt**2 + variance / 6, p.delta_eta * dt**2, variance, gain)
    if p.K is None:
        return shared._replace(gain=gain, gain_spread=p.delta_J * dt)
    if wired:
        return shared._replace(weight=gain / p.K + (gain / p.K) ** 2 / 6)
    shot = gain**2 / p.K
    return shared._replace(gain_spread=gain + shot / 6, shot=shot)


class Scratch(NamedTuple):
    z: Array
    fired: Array
    words: Array
    noise_bytes: Array  # a view of `words`
    tally: Array


def new_scratch(wiring: Wiring) -> Scratch:
    words, tally = np.zeros(_TILE // 4, np.uint32), np.zeros(8 * wiring.bits.shape[1], np.uint8)
    return Scratch(np.zeros(_TILE, float32), np.zeros(_TILE, int32), words, words.view(np.uint8), tally)


@kernel(fastmath={"contract"})
def fill_inputs(z: Array, eta: Array, w: Array, noise_bytes: Array, inputs: Inputs, s: float) -> None:
    bias, spread = float32(inputs.bias + s * inputs.gain), float32(inputs.spread)
    weight, variance = float32(inputs.weight + s * inputs.gain_spread), float32(inputs.variance)
    shot, amplitude = float32(max(s, 0.0) * inputs.shot), np.sqrt(variance)
    if shot > 0:
        for i in range(z.size):
            noise = np.sqrt(variance + shot * w[i]) * deviate(noise_bytes[i])
            z[i] = bias + spread * eta[i] + weight * w[i] + noise
    else:
        for i in range(z.size):
            z[i] = bias + spread * eta[i] + weight * w[i] + amplitude * deviate(noise_bytes[i])


@kernel()
def advance(
    u: Array,
    sent: Array,
    counters: Array,
    eta: Array,
    w: Array,
    wiring: Wiring,
    inputs: Inputs,
    key: uint64,
    scratch: Scratch,
    watched: Array,
    samples: Array,
    spikes: Array,
) -> int:
    """Take STEPS_PER_SAMPLE steps for each row of `samples` (n, 3), and return the rows written to `spikes`.

    A sample is the spike count, the mean of u and that mean's sampling noise. A row of `spikes` is a time,
    in steps from the network's first, and a position in the sorted `watched`; it needs room for one row per
    step and watched neuron. `sent` is each neuron's share of the spikes due, and is empty unless wired.
    """
    state, recorded = counters[0], 0
    for sample in samples:
        sample[0] = 0
        for _ in range(STEPS_PER_SAMPLE):
            s, step_key = state.due / u.size, random_word(key, state.steps)
            previous = float32(state.threshold)
            threshold = firing_threshold(inputs.bias + s * inputs.median_gain)
            if sent.size:
                deliver(wiring, sent, w, scratch.tally)
            state.steps += 1
            total = above = watching = 0
            for first in range(0, u.size, _TILE):
                last = min(first + _TILE, u.size)
                tile, z, fired = u[first:last], scratch.z[: last - first], scratch.fired
                if inputs.variance > 0 or inputs.shot > 0:
                    fill_words(scratch.words, random_word(step_key, first))
                fill_inputs(z, eta[first:last], w[first:last], scratch.noise_bytes, inputs, s)
                sending = sent[first:last]
                for i in range(sending.size):
                    sending[i] = -int32(tile[i] > previous)
                tile_total, tile_above = step_neurons(tile, z, fired, threshold)
                total += tile_total
                above += tile_above
                for i in range(sending.size):
                    sending[i] += fired[i] + int32(tile[i] > threshold)
                while watching < watched.size and watched[watching] < last:
                    i = watched[watching] - first
                    if fired[i]:
                        spikes[recorded, 0] = state.steps - time_since_spike(
                            np.float64(tile[i]), np.float64(z[i])
                        )
                        spikes[recorded, 1] = watching
                        recorded += 1
                    watching += 1
            state.due, state.above, state.threshold = total + above - state.above, above, threshold
            sample[0] += total
        sample[1], sample[2], state.centre, state.width = mean_potential(u, state.centre, state.width)
    return recorded
