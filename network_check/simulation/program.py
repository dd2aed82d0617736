"""The numbers with which the kernel steps a network, at given parameters and time step."""

import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, in_degrees, time_constants
from bifur.circuits.dynamics import evaluate
from bifur.errors import InputError
from network_check.simulation.inputs import input_tape, potentials_used
from network_check.simulation.scales import shared_rates
from network_check.simulation.structure import Structure

_SUBSTEP = 0.5  # of the fastest time scale of the shared states: a rate of decay then errs by 0.08% at most
_MOST_SUBSTEPS = 5000

POPULATION = np.dtype(
    [
        *((name, "i8") for name in ("first", "stop", "first_term", "stop_term")),  # its neurons and its terms
        ("sends", "?"),  # through wires
        ("feeds_v", "?"),
        ("scale", "f8"),  # h = dt/τ
        # Of each neuron's own adaptation A: in a step it loses the share `loss`, adds −`pull`·A to z, and keeps
        # `jump` of each spike. All are 0 if there is none.
        *((name, "f8") for name in ("loss", "pull", "jump")),
    ]
)
# The `source` of a term that is not wired is −1. `sampled` is K over the senders, or 0 if the variance of the
# input is to stay as it is. See `filter_matrix`.
TERM = np.dtype([("source", "i8"), ("sampled", "f8"), ("filtered", "?"), ("filter", "f8", (3, 3))])


class Program(NamedTuple):
    """`code`, `constants` and `parameters` are those of the tape of `inputs`."""

    populations: Array
    terms: Array
    code: Array
    constants: Array
    parameters: Array
    registers: int
    outputs: int
    time_step: float
    substeps: int


def program_of(
    description: Description, structure: Structure, dt: float, wired: bool, adapts: bool, full_variance: bool
) -> Program:
    dynamics, values = description.dynamics, description.parameters
    terms = np.zeros(len(structure.terms), TERM)
    for term, (index, synapses) in zip(terms, structure.terms, strict=True):
        term["source"] = synapses.source if wired and synapses.is_sparse else -1
        if term["source"] >= 0 and full_variance:
            term["sampled"] = in_degrees(description)[index][0] / structure.sizes[synapses.source]
        if term["source"] >= 0 and synapses.filters:
            term["filtered"], term["filter"] = (
                True,
                filter_matrix(evaluate(synapses.time_constants, values), dt),
            )
    populations = np.zeros(len(dynamics.names), POPULATION)
    targets, indices = [synapses.target for _, synapses in structure.terms], np.arange(len(populations))
    populations["first"], populations["stop"] = zip(
        *((s.start, s.stop) for s in structure.slices), strict=True
    )
    populations["first_term"], populations["stop_term"] = np.searchsorted(targets, [indices, indices + 1])
    populations["sends"], populations["feeds_v"] = (
        np.isin(indices, terms["source"]),
        potentials_used(dynamics),
    )
    populations["scale"] = dt / np.array(time_constants(description))
    for record, neurons in zip(populations, dynamics.populations, strict=True):
        if adapts and neurons.adaptation:
            jump, decay = evaluate([neurons.fields[f"adaptation_{key}"] for key in ("jump", "decay")], values)
            record["loss"] = -math.expm1(-dt / decay)
            mean = record["loss"] * decay / dt  # over a step; and of a spike at a random time, what is left
            record["pull"], record["jump"] = mean * record["scale"] ** 2, mean * jump
    substeps = max(math.ceil(dt * np.abs(shared_rates(description)).max(initial=0) / _SUBSTEP), 1)
    if substeps > _MOST_SUBSTEPS:
        raise InputError(
            f"A filter or shared state is over {_MOST_SUBSTEPS * _SUBSTEP:g} times as fast as the time step {dt:g}. "
            "Make it instantaneous, or shorten the step."
        )
    tape = input_tape(dynamics, wired, adapts)
    parameters = np.array([*(values[name] for name in dynamics.parameters), dt])
    return Program(
        populations, terms, tape.code, tape.constants, parameters, tape.registers, tape.width, dt, substeps
    )


def filter_matrix(times: Array, dt: float) -> Array:
    """A neuron's own filters over one step, exactly, for spikes that are spread evenly in it.

    It takes y, s and the spikes received to the new y and s, and the spikes that pass in the step: ∫ s dt.
    """
    from scipy.linalg import expm

    y, s, passed, rate = range(4)
    flow, chain = np.zeros((4, 4)), [rate, *(y, s)[2 - len(times) :]]
    for before, state, time in zip(chain, chain[1:], times, strict=False):
        flow[state, [before, state]] = 1 / time, -1 / time
    flow[passed, s] = 1
    return expm(flow * dt)[:rate, [y, s, rate]] / [1, 1, dt]
