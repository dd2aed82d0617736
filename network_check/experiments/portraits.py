"""Traces, a raster and the histogram of V at one value of a sweep, with the predictions to lay over them."""

import math

import numpy as np

from bifur.arrays import Array
from bifur.circuits.dynamics import named
from bifur.errors import InputError
from bifur.mean_fields.density import quantiles
from bifur.progress import Progress
from bifur.results.state import State
from network_check.estimators import CircuitMeasurement, Measurement
from network_check.experiments.checkpoints import Record
from network_check.readout import Readout
from network_check.simulation import Network

MEASURED = ("time", "r", "v", "spike_time", "spike_neuron", "bin_edges", "histogram")  # of a `Portrait`
RASTER_NEURONS = 200
_PERIODS = 10
_STEPS = (400, 8000)  # the least and the most that a portrait lasts
_SNAPSHOTS, _SNAPSHOT_NEURONS = 200, 10_000
_BINS, _TAIL = 80, 0.04
_MOST_SPIKES = 20_000


def close_look(network: Network, dwell: Measurement | CircuitMeasurement, heartbeat: Progress) -> Record:
    """The `MEASURED` arrays of each population. It runs on copies, so the sweep goes on as without it."""
    period, rate = dwell.period.value, max(run.mean_r.value for run in dwell.populations.values())
    period = period if math.isfinite(period) else 1 / rate if rate > 0 else 0.0
    duration = float(np.clip(_PERIODS * period, _STEPS[0] * network.time_step, _STEPS[1] * network.time_step))
    runs = network.copy().run(duration, traces=True, spikes=RASTER_NEURONS, progress=heartbeat).populations
    twin, samples, record = network.copy(), {name: list[Array]() for name in runs}, dict[str, Array]()
    # Uneven waits keep the snapshots from falling in step with the oscillation.
    for wait in np.random.default_rng(0).uniform(0.5, 1.5, _SNAPSHOTS) * 2 * duration / _SNAPSHOTS:
        twin.run(wait, progress=heartbeat)
        every = twin.potentials
        for name, part in twin.slices.items():
            samples[name].append(every[part][:: max(len(every[part]) // _SNAPSHOT_NEURONS, 1)].copy())
    for name, run in runs.items():
        potentials = np.concatenate(samples[name])
        counts, edges = np.histogram(
            potentials, _BINS, tuple(np.quantile(potentials, [_TAIL, 1 - _TAIL]) + np.array([-1e-9, 1e-9]))
        )
        first = np.argsort(run.spikes.time, kind="stable")[:_MOST_SPIKES]
        arrays = (
            *run.traces,
            *(x[first] for x in run.spikes),
            edges,
            counts / potentials.size / np.diff(edges),
        )
        record |= {named(key, name): array for key, array in zip(MEASURED, arrays, strict=True)}
    return record


def binned_density(state: State | None, edges: Array, population: str) -> Array:
    """The density of V averaged over each bin and over a period; empty if the state has none."""
    levels = (np.arange(2000) + 0.5) / 2000
    if state is None:
        return np.zeros(0)
    phases = np.arange(64) / 64 if state.period else [0]
    try:
        below = np.mean(
            [np.interp(edges, quantiles(state, levels, p, population), levels) for p in phases], axis=0
        )
    except InputError:
        return np.zeros(0)
    return np.diff(below) / np.diff(edges)


def orbit_rows(state: State | None, readout: Readout, population: str) -> Array:
    """Time, r and v over one period from the peak of the first population's r."""
    if state is None:
        return np.zeros((3, 0))
    phases = np.linspace(0, 1, 401 if state.period else 1)
    orbit = state.orbit(phases + readout.peak_phase(state))
    return np.array([phases * (state.period or 0), *(orbit[named(stem, population)] for stem in "rv")])
