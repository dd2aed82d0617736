"""Traces, a raster and the histogram of V at one value of a sweep, with the predictions to lay over them."""

import math

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.mean_fields.density import quantiles
from bifur.progress import Progress
from bifur.results.state import State
from network_check.estimators import Measurement
from network_check.experiments.checkpoints import Record
from network_check.prediction import peak_phase
from network_check.simulation import Network

RASTER_NEURONS = 200
_PERIODS = 10
_STEPS = (400, 8000)  # the least and the most that a portrait lasts
_SNAPSHOTS, _SNAPSHOT_NEURONS = 200, 10_000
_BINS, _TAIL = 80, 0.04
_MOST_SPIKES = 20_000


def close_look(network: Network, dwell: Measurement, heartbeat: Progress) -> Record:
    """The measured arrays of a `Portrait`. It runs on copies, so the sweep goes on as without it."""
    period, rate = dwell.period.value, dwell.mean_r.value
    period = period if math.isfinite(period) else 1 / rate if rate > 0 else 0.0
    duration = float(np.clip(_PERIODS * period, _STEPS[0] * network.time_step, _STEPS[1] * network.time_step))
    run = network.copy().run(duration, traces=True, spikes=RASTER_NEURONS, progress=heartbeat)
    assert run.traces and run.spikes
    twin, samples = network.copy(), []
    # Uneven waits keep the snapshots from falling in step with the oscillation.
    for wait in np.random.default_rng(0).uniform(0.5, 1.5, _SNAPSHOTS) * 2 * duration / _SNAPSHOTS:
        twin.run(wait, progress=heartbeat)
        samples.append(twin.potentials[:: max(twin.neurons // _SNAPSHOT_NEURONS, 1)].copy())
    potentials = np.concatenate(samples)
    counts, edges = np.histogram(
        potentials, _BINS, tuple(np.quantile(potentials, [_TAIL, 1 - _TAIL]) + np.array([-1e-9, 1e-9]))
    )
    first = np.argsort(run.spikes.time, kind="stable")[:_MOST_SPIKES]
    return run.traces._asdict() | {
        "spike_time": run.spikes.time[first],
        "spike_neuron": run.spikes.neuron[first],
        "bin_edges": edges,
        "histogram": counts / potentials.size / np.diff(edges),
    }


def binned_density(state: State | None, edges: Array) -> Array:
    """The density of V averaged over each bin and over a period; empty if the state has none."""
    levels = (np.arange(2000) + 0.5) / 2000
    if state is None:
        return np.zeros(0)
    phases = np.arange(64) / 64 if state.period else [0]
    try:
        below = np.mean([np.interp(edges, quantiles(state, levels, p), levels) for p in phases], axis=0)
    except InputError:
        return np.zeros(0)
    return np.diff(below) / np.diff(edges)


def orbit_rows(state: State | None) -> Array:
    """Time, r and v over one period from the peak of r."""
    if state is None:
        return np.zeros((3, 0))
    phases = np.linspace(0, 1, 401 if state.period else 1)
    orbit = state.orbit(phases + peak_phase(state))
    return np.array([phases * (state.period or 0), orbit["r"], orbit["v"]])
