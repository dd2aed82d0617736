"""The time loop of every network, in the units of `inputs`.

Spikes and noise enter as a current that is constant within a step. For second order, the spikes that a step
delivers must be its own, not the last step's. They are known beforehand: those of the neurons above the
firing threshold. The rare wrong forecast is made good in the next step, so each spike is delivered once.
The shared states take those spikes as a constant rate, and v as extrapolated to the middle of the step.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.kernels.borrowing import borrowed
from bifur.kernels.vector_width import use_widest_vectors
from bifur.models.tape import run
from network_check.estimators.voltage import mean_potential
from network_check.simulation.feedback import Feedback, set_currents, take_in
from network_check.simulation.inputs import (
    BIAS,
    PER_POPULATION,
    PER_TERM,
    SHIFT,
    SHOT,
    SPREAD,
    TYPICAL,
    VARIANCE,
    WEIGHT,
)
from network_check.simulation.neurons import (
    count_extremes,
    firing_threshold,
    step_neurons,
    time_since_spike,
    with_extreme,
)
from network_check.simulation.noise import deviate, fill_words, random_word
from network_check.simulation.program import Program
from network_check.simulation.structure import Graph
from network_check.simulation.wiring import Wiring, deliver

STEPS_PER_SAMPLE = 4
_TILE = 1024  # neurons whose working arrays fit in the first-level cache
_TRACE = float32(1e-25)  # added to what decays, which would otherwise reach the slow denormal numbers
_WEIGHTS, _NEXT_NODES = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)  # of the Runge–Kutta stages

# A record of scalars for each population.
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


class Phase(NamedTuple):
    """A network's whole dynamical state. An array that its circuit does not need is empty."""

    u: Array  # (neurons,)
    counters: Array  # (populations,)
    sent: Array  # (neurons,) each one's share of the spikes due
    shared: Array  # (shared states,)
    recent_v: Array  # (populations, 2) after the last step and the one before
    adaptation: Array  # (neurons,)
    filters: Array  # (terms, 2, largest population) each neuron's own y and s


class Scratch(NamedTuple):
    z: Array
    fired: Array
    words: Array
    noise_bytes: Array  # a view of `words`
    mixed: Array  # (2, largest population) the sums over several terms
    tally: Array
    received: Array  # as `Graph.weights`, if wired
    point: Array  # (1, inputs) of the tape; the last are the currents of feedback
    work: Array
    values: Array  # (1, outputs)
    inputs: Array  # (outputs,) averaged over the step


def new_scratch(program: Program, graph: Graph, shared: int) -> Scratch:
    words, wired = np.zeros(_TILE // 4, np.uint32), (program.terms["source"] >= 0).any()
    return Scratch(
        np.zeros(_TILE, float32),
        np.zeros(_TILE, int32),
        words,
        words.view(np.uint8),
        np.zeros((2, graph.weights.shape[1]), float32),
        np.zeros(8 * graph.places["width"].max(initial=0), np.uint8),
        np.zeros(graph.weights.shape if wired else (0, 0), float32),
        np.zeros((1, shared + 3 * len(program.populations))),
        np.zeros((program.registers, 1)),
        np.zeros((1, program.outputs)),
        np.zeros(program.outputs),
    )


@kernel()
def step_shared(program: Program, counters: Array, recent_v: Array, shared: Array, scratch: Scratch) -> None:
    """Advance `shared` by the classical Runge–Kutta method, and average the tape's outputs over the step.

    The error of a second order would jump with the number of substeps, and so escape extrapolation in the step.
    """
    point, values, inputs, count = (
        scratch.point[0],
        scratch.values[0],
        scratch.inputs,
        len(program.populations),
    )
    for p in range(count):
        size = program.populations[p].stop - program.populations[p].first
        point[shared.size + p] = counters[p].due / (size * program.time_step)
    for p in range(len(recent_v)):
        point[shared.size + count + p] = 1.5 * recent_v[p, 0] - 0.5 * recent_v[p, 1]
    h = program.time_step / program.substeps
    for i in range(inputs.size):
        inputs[i] = 0
    for _ in range(program.substeps):
        for i in range(shared.size):
            point[i] = shared[i]
            inputs[i] = 0  # the mean slope in this substep
        for stage in range(4 if shared.size else 1):
            run(
                program.code,
                program.constants,
                scratch.work,
                scratch.point,
                program.parameters,
                scratch.values,
            )
            weight = _WEIGHTS[stage] if shared.size else 1.0
            for i in range(shared.size):
                point[i] = shared[i] + _NEXT_NODES[stage] * h * values[i]
                inputs[i] += weight * values[i]
            for i in range(shared.size, inputs.size):
                inputs[i] += weight * values[i] / program.substeps
        for i in range(shared.size):
            shared[i] += h * inputs[i]


@kernel()
def threshold_of(own: Array) -> float32:
    """The u above which a typical neuron fires within a step, from its population's inputs."""
    return float32(firing_threshold(own[TYPICAL] - own[SHIFT] ** 2) + own[SHIFT])


@kernel(fastmath={"contract"})
def fill_inputs(
    z: Array,
    eta: Array,
    w: Array,
    shots: Array,
    noise_bytes: Array,
    bias: float32,
    spread: float32,
    variance: float32,
    weight: float32,
    shot: float32,
) -> int32:
    """Returns `count_extremes(z)`, which costs less here than in a pass of its own."""
    use_widest_vectors()
    amplitude, extremes = np.sqrt(variance), int32(0)
    if shot > 0:
        for i in range(z.size):
            noise = np.sqrt(variance + shot * shots[i]) * deviate(noise_bytes[i])
            z[i] = bias + spread * eta[i] + weight * w[i] + noise
            extremes = with_extreme(extremes, z[i])
    else:
        for i in range(z.size):
            z[i] = bias + spread * eta[i] + weight * w[i] + amplitude * deviate(noise_bytes[i])
            extremes = with_extreme(extremes, z[i])
    return extremes


@kernel(fastmath={"contract"})
def _add_scaled(total: Array, factor: float32, part: Array) -> None:
    for i in range(total.size):
        total[i] += factor * part[i]


@kernel(fastmath={"contract"})
def _adapt(adaptation: Array, fired: Array, loss: float32, jump: float32) -> None:
    for i in range(adaptation.size):
        adaptation[i] += jump * float32(fired[i]) - loss * adaptation[i] + _TRACE


@kernel(fastmath={"contract"})
def _filter(received: Array, y: Array, s: Array, m: Array) -> None:
    """Apply the `filter_matrix` m in place."""
    y_y, y_in = float32(m[0, 0]), float32(m[0, 2])
    s_y, s_s, s_in = float32(m[1, 0]), float32(m[1, 1]), float32(m[1, 2])
    out_y, out_s, out_in = float32(m[2, 0]), float32(m[2, 1]), float32(m[2, 2])
    for i in range(received.size):
        a, b, spikes = y[i], s[i], received[i]
        y[i], s[i] = y_y * a + y_in * spikes + _TRACE, s_y * a + s_s * b + s_in * spikes + _TRACE
        received[i] = out_y * a + out_s * b + out_in * spikes


@kernel(fastmath={"contract"})
def _restore_variance(received: Array, degrees: Array, sampled: float, sent: int) -> None:
    """Undo the finite population correction: a sample of the share f of the senders has 1 − f of the variance."""
    stretch = 1 / np.sqrt(1 - sampled)
    factor, offset = float32(stretch), float32((stretch - 1) * sampled * sent)
    for i in range(received.size):
        received[i] = factor * received[i] - offset * degrees[i]


@kernel()
def _deliver_all(program: Program, graph: Graph, phase: Phase, scratch: Scratch) -> None:
    for target in program.populations:
        size = target.stop - target.first
        for t in range(target.first_term, target.stop_term):
            term, place = program.terms[t], graph.places[t]
            if term.source < 0:
                continue
            sent = phase.sent[program.populations[term.source].first : program.populations[term.source].stop]
            bits = graph.bits[place.bits : place.bits + sent.size * place.width].reshape(
                sent.size, place.width
            )
            wiring = Wiring(bits, graph.starts[place.starts :], graph.targets[place.targets :])
            deliver(wiring, sent, scratch.received[t, :size], scratch.tally)
            if term.sampled:
                _restore_variance(
                    scratch.received[t, :size],
                    graph.weights[t],
                    term.sampled,
                    phase.counters[term.source].due,
                )
            if term.filtered:
                _filter(scratch.received[t, :size], phase.filters[t, 0], phase.filters[t, 1], term.filter)


@kernel()
def _summed_terms(
    population: Any, terms: Array, weights: Array, received: Array, of_terms: Array, mixed: Array
) -> tuple[Array, Array, float32, float32]:
    """Two arrays over a population and their factors, for the sums Σ weight·w and Σ shot·w. One term needs no sum."""
    size = population.stop - population.first
    w, shots, weight, shot = mixed[0, :size], mixed[1, :size], float32(0), float32(0)
    for t in range(population.first_term, population.stop_term):
        row = (weights if terms[t].source < 0 else received)[t, :size]
        its_weight, its_shot = (
            float32(of_terms[PER_TERM * t + WEIGHT]),
            float32(of_terms[PER_TERM * t + SHOT]),
        )
        if population.stop_term - population.first_term == 1:
            return row, row, its_weight, its_shot
        if t == population.first_term:
            w[:], shots[:], weight = 0, 0, float32(1)
        _add_scaled(w, its_weight, row)
        if its_shot > 0:
            _add_scaled(shots, its_shot, row)
            shot = float32(1)
    return w, shots, weight, shot


@kernel()
def advance(
    program: Program,
    graph: Graph,
    phase: Phase,
    key: uint64,
    scratch: Scratch,
    watched: Array,
    samples: Array,
    spikes: Array,
    steering: tuple[Feedback, Array, Array],
) -> int:
    """Take STEPS_PER_SAMPLE steps for each of `samples` (n, populations, 3), and return the rows written to `spikes`.

    A sample is the spike count, the mean of u and that mean's sampling noise. A row of `spikes` is a time,
    in steps from the network's first, and a position in the sorted `watched`; it needs room for one row per
    step and watched neuron. `steering` is a law, the units of a sample, and a log that is empty without feedback.
    """
    program, graph, phase, scratch = borrowed((program, graph, phase, scratch))
    feedback, units, log = borrowed(steering)
    recorded, count, shared = 0, len(program.populations), phase.shared.size
    of_terms = scratch.inputs[shared + PER_POPULATION * count :]
    u, sent, adaptation, eta = phase.u, phase.sent, phase.adaptation, graph.eta
    inputs, fired, words, noise_bytes = scratch.z, scratch.fired, scratch.words, scratch.noise_bytes
    for step in range(STEPS_PER_SAMPLE * len(samples)):
        step_key, watching = random_word(key, phase.counters[0].steps), 0
        index, within = divmod(step, STEPS_PER_SAMPLE)
        if log.size and within == 0:
            set_currents(feedback, scratch.point[0, -count:], log[index])
        step_shared(program, phase.counters, phase.recent_v, phase.shared, scratch)
        if phase.sent.size:
            _deliver_all(program, graph, phase, scratch)
        for p in range(count):
            population, state = program.populations[p], phase.counters[p]
            own = scratch.inputs[shared + PER_POPULATION * p :]
            previous, threshold, shift = float32(state.threshold), threshold_of(own), float32(own[SHIFT])
            w, shots, weight, shot = _summed_terms(
                population, program.terms, graph.weights, scratch.received, of_terms, scratch.mixed
            )
            bias, spread = float32(own[BIAS] - own[SHIFT] ** 2), float32(own[SPREAD])
            variance = float32(max(own[VARIANCE], 0.0))
            state.steps += 1
            total = above = 0
            for first in range(population.first, population.stop, _TILE):
                last = min(first + _TILE, population.stop)
                tile, z, start = u[first:last], inputs[: last - first], first - population.first
                if variance > 0 or shot > 0:
                    fill_words(words, random_word(step_key, first))
                extremes = fill_inputs(
                    z,
                    eta[first:],
                    w[start:],
                    shots[start:],
                    noise_bytes,
                    bias,
                    spread,
                    variance,
                    weight,
                    shot,
                )
                if population.loss:
                    _add_scaled(z, float32(-population.pull), adaptation[first:last])
                    extremes = count_extremes(z)
                sending = sent[first : last if population.sends else first]
                for i in range(sending.size):
                    sending[i] = -int32(tile[i] > previous)
                tile_total, tile_above = step_neurons(tile, z, extremes, fired, threshold, shift)
                total += tile_total
                above += tile_above
                for i in range(sending.size):
                    sending[i] += fired[i] + int32(tile[i] > threshold)
                if population.loss:
                    _adapt(
                        adaptation[first:last],
                        fired,
                        float32(population.loss),
                        float32(population.jump),
                    )
                while watching < watched.size and watched[watching] < last:
                    i = watched[watching] - first
                    if fired[i]:
                        ago = time_since_spike(np.float64(tile[i] - shift), np.float64(z[i]))
                        spikes[recorded, 0], spikes[recorded, 1] = state.steps - ago, watching
                        recorded += 1
                    watching += 1
            state.due, state.above, state.threshold = total + above - state.above, above, threshold
            sample = samples[index, p]
            sample[0] = sample[0] + total if within else total
            if population.feeds_v or within == STEPS_PER_SAMPLE - 1:
                own_u = u[population.first : population.stop]
                sample[1], sample[2], state.centre, state.width = mean_potential(
                    own_u, state.centre, state.width
                )
            if population.feeds_v:
                phase.recent_v[p, 0], phase.recent_v[p, 1] = (
                    sample[1] / population.scale,
                    phase.recent_v[p, 0],
                )
        if log.size and within == STEPS_PER_SAMPLE - 1:
            take_in(feedback, samples[index], units, log[index])
    return recorded
