"""Sets, saves and restores the dynamical state of a network, its `Phase`. All of it changes in place."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.circuits.dynamics import Dynamics
from bifur.models.tape import run
from network_check.estimators.voltage import mean_potential
from network_check.simulation.inputs import PER_POPULATION
from network_check.simulation.program import Program
from network_check.simulation.stepping import COUNTERS, Phase, new_scratch, threshold_of
from network_check.simulation.structure import Graph, Structure

_LARGEST = 1e15  # of u; its products must fit single precision
_ALWAYS = {
    "u": "scaled_potentials",
    "sent": "sent",
}  # their names in a snapshot; others are left out if empty


def empty_phase(program: Program, graph: Graph, shared: int) -> Phase:
    populations, neurons = program.populations, len(graph.eta)
    return Phase(
        np.zeros(neurons, np.float32),
        np.zeros(len(populations), COUNTERS),
        np.zeros(neurons * populations["sends"].any(), np.int32),
        np.zeros(shared),
        np.zeros((len(populations) * populations["feeds_v"].any(), 2)),
        np.zeros(neurons * populations["loss"].any(), np.float32),
        np.zeros(
            (len(program.terms) * program.terms["filtered"].any(), 2, graph.weights.shape[1]), np.float32
        ),
    )


def share_out(
    phase: Phase,
    shared: Mapping[str, float],
    dynamics: Dynamics,
    structure: Structure,
    graph: Graph,
    sparse: Mapping[int, tuple[float, float]],
) -> None:
    """Set the shared states, and each neuron's own versions of them. `sparse` is that of `in_degrees`."""
    phase.shared[:] = [shared[name] for name in dynamics.shared]
    for neurons, part in zip(dynamics.populations, structure.slices, strict=True):
        phase.adaptation[part] = shared.get(neurons.adaptation, 0.0)
    for own, weights, (index, synapses) in zip(phase.filters, graph.weights, structure.terms, strict=False):
        if index in sparse and synapses.filters:
            rates = [sparse[index][0] * shared[name] for name in synapses.filters]
            own[-len(rates) :] = np.outer(rates, weights)


def place(phase: Phase, potentials: Array, program: Program, graph: Graph) -> None:
    """Set the potentials, and forecast the first step's spikes."""
    parts = [slice(record["first"], record["stop"]) for record in program.populations]
    scratch, shared = new_scratch(program, graph, len(phase.shared)), len(phase.shared)
    point = scratch.point[0]
    point[:shared] = phase.shared
    for p, (part, record, counters) in enumerate(
        zip(parts, program.populations, phase.counters, strict=True)
    ):
        u = phase.u[part] = np.clip(potentials[part] * record["scale"], -_LARGEST, _LARGEST).astype(
            np.float32
        )
        low, centre, high = np.quantile(u, [0.25, 0.5, 0.75]).tolist()
        counters["centre"], counters["width"] = centre, (high - low) / 2
        point[shared + p] = np.mean(u > 1) / program.time_step
        if record["feeds_v"]:
            v = mean_potential(u, centre, (high - low) / 2)[0] / record["scale"]
            phase.recent_v[p] = point[shared + len(parts) + p] = v
    run(program.code, program.constants, scratch.work, scratch.point, program.parameters, scratch.values)
    for p, (part, record, counters) in enumerate(
        zip(parts, program.populations, phase.counters, strict=True)
    ):
        counters["threshold"] = threshold = threshold_of(scratch.values[0, shared + PER_POPULATION * p :])
        above = phase.u[part] > np.float32(threshold)
        counters["due"] = counters["above"] = above.sum()
        if record["sends"]:
            phase.sent[part] = above


def entries(phase: Phase) -> dict[str, Any]:
    """For a snapshot. The counters of a lone population are plain numbers."""
    counters = {name: phase.counters[name].copy() for name in COUNTERS.names or ()}
    found = {name: x.item() if x.size == 1 else x for name, x in counters.items()}
    return found | {name: array.flatten() for name, array in _arrays(phase).items()}


def restore(phase: Phase, snapshot: Mapping[str, Any]) -> None:
    for name in COUNTERS.names or ():
        phase.counters[name] = snapshot[name]
    for name, array in _arrays(phase).items():
        array[...] = np.reshape(snapshot[name], array.shape)


def _arrays(phase: Phase) -> dict[str, Array]:
    arrays = ((name, array) for name, array in phase._asdict().items() if name != "counters")
    return {_ALWAYS.get(name, name): array for name, array in arrays if array.size or name in _ALWAYS}
