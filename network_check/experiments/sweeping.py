"""Quasi-adiabatic sweeps: one network carried from value to value, and the average over its repeats."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import time_constants
from bifur.circuits.dynamics import named
from bifur.progress import Progress
from network_check.estimators import CircuitMeasurement, Measurement
from network_check.estimators.measurement import ESTIMATES
from network_check.experiments.checkpoints import Record
from network_check.experiments.plan import Plan, Variant
from network_check.experiments.portraits import close_look
from network_check.readout import Readout, Start
from network_check.results import Sweep
from network_check.simulation import Network

MEASURED_SHARE = 2 / 3  # of a dwell; the rest is left to the transient
EXTENSIONS = 3  # each as long as the measured share

_WINDOWS = 12
_ESCAPED = 0.3  # of |πτr − iv|: a change of πτr over a run that is a drift, whatever its course
# Changes too slight to count, as shares of the mean and of |πτr − iv|. Ringing makes the amplitude wander more.
_SLIGHT_WIDTH, _SLIGHT_AMPLITUDE = (0.01, 1e-3), (0.03, 0.1)
_TREND = 0.3  # von Neumann's ratio is 2 for independent values, and near 0 for a line
_OUTLIER = 10  # times the median difference
# Repeats are on different attractors if they scatter by this share of their mean, and so many errors of one of them.
_APART_SHARE, _APART_ERRORS = 0.3, 4
_SNAPSHOT = "snapshot."


def _estimates(population: str) -> tuple[str, ...]:
    return tuple(key for key in ESTIMATES if population or key != "lag")


def drifts(run: Measurement, tau: float = 1.0) -> bool:
    """Whether the rate or the amplitude has a trend, or jumps near an end of the run.

    Both are averaged in overlapping Hann windows, which an oscillation does not leak through. A trend makes
    successive differences small beside the variance (von Neumann's ratio); a jump makes an outlier.
    """
    blocks = run.blocks
    offsets = blocks["time"] / run.duration * (_WINDOWS + 1) - np.arange(1, _WINDOWS + 1)[:, None]
    weights = np.cos(np.pi / 2 * offsets.clip(-1, 1)) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    width, amplitude = math.pi * tau * weights @ blocks["mean_r"], np.sqrt(weights @ blocks["std_v"] ** 2)
    scale = math.hypot(width.mean(), run.mean_v.value)
    # An escape may be neither smooth nor sudden, but it goes far.
    if abs(amplitude[-1] - amplitude[0]) > scale or abs(width[-1] - width[0]) > _ESCAPED * scale:
        return True
    for x, (of_mean, of_scale) in ((width, _SLIGHT_WIDTH), (amplitude, _SLIGHT_AMPLITUDE)):
        if np.ptp(x) <= of_mean * x.mean() + of_scale * scale:
            continue
        steps = np.diff(x)
        if np.mean(steps**2) < _TREND * x.var() or abs(steps).max() > _OUTLIER * np.median(abs(steps)):
            return True
    return False


def _dwell(
    network: Network, dwell: float, heartbeat: Progress
) -> tuple[Measurement | CircuitMeasurement, float, bool]:
    """The last measured stretch, the whole time spent, and whether the state had settled."""
    spent = network.run(dwell * (1 - MEASURED_SHARE), progress=heartbeat).duration
    for _ in range(1 + EXTENSIONS):
        run = network.run(dwell * MEASURED_SHARE, progress=heartbeat)
        spent += run.duration
        if not any(map(drifts, run.populations.values(), time_constants(network.population))):
            return run.tapered(), spent, True
    return run.tapered(), spent, False


class SweepJob:
    """A stage for each value. A row of `readings` holds each population's estimates, the time spent and `settled`."""

    def __init__(self, plan: Plan, variant: Variant, track: int, repeat: int, start: Start | None) -> None:
        self.plan, self.variant, self.track, self.repeat, self._start = plan, variant, track, repeat, start
        self._values = plan.tracks[track].values
        self.name, self.stages, self.cost = (
            f"{variant.role} {track} {repeat}",
            len(self._values),
            plan.cost(variant),
        )
        self._network: Network | None = None

    def advance(self, record: Record, stage: int, heartbeat: Progress) -> Record:
        value, last = float(self._values[stage]), stage == self.stages - 1
        network = self._network or self._build(record, stage, heartbeat)
        network.set_parameters(**{self.plan.parameter: value})
        run, spent, settled = _dwell(network, self.variant.dwell, heartbeat)
        estimates = (getattr(own, key) for name, own in run.populations.items() for key in _estimates(name))
        row = [*(x for estimate in estimates for x in estimate), spent, settled]
        new = {key: item for key, item in record.items() if not key.startswith(_SNAPSHOT)}
        new["readings"] = np.array([*record.get("readings", []), row])
        if (
            self.variant.role == "main"
            and self.repeat == 0
            and self.track < 2
            and value in self.plan.portraits
        ):
            new |= {f"{stage}.{key}": item for key, item in close_look(network, run, heartbeat).items()}
        self._network = None if last else network
        return new | ({} if last else {_SNAPSHOT + key: item for key, item in network.snapshot().items()})

    def _build(self, record: Record, stage: int, heartbeat: Progress) -> Network:
        network = self.plan.network(self.variant, self.repeat, self._values[max(stage - 1, 0)], self.track)
        if stage:
            network.restore({key.removeprefix(_SNAPSHOT): item for key, item in record.items()})
            return network
        if self._start is not None:
            self._start.apply(network)
        network.run(self.variant.dwell / 2, progress=heartbeat)
        return network


def pooled_sweep(plan: Plan, variant: Variant, track: int, records: Sequence[Record]) -> Sweep:
    """The mean over the repeats. Its error is that of their scatter, or of their time averages if larger."""
    readings, count = np.array([record["readings"] for record in records]), len(records)
    readout, arrays, agreed = Readout(plan.population), {}, np.full(readings.shape[1], True)
    columns = [(base, name) for name in readout.names for base in _estimates(name)]
    for i, (base, name) in enumerate(columns):
        values, errors, key = readings[..., 2 * i], readings[..., 2 * i + 1], named(base, name)
        if base == "lag":
            values = values - np.round(values - values[0])
        scatter = values.std(axis=0, ddof=1) if count > 1 else np.zeros(values.shape[1])
        in_time = np.sqrt(np.mean(errors**2, axis=0))
        arrays[key], arrays[f"{key}_error"] = values.mean(axis=0), np.maximum(scatter, in_time) / count**0.5
        if base in ("mean_r", "std_v"):
            agreed &= (scatter <= _APART_SHARE * arrays[key]) | (scatter <= _APART_ERRORS * in_time)
    fields: dict[str, Any] = _of_circuit(arrays, readout) if readout.is_circuit else arrays
    return Sweep(
        plan.tracks[track].direction,
        variant.role,
        track,
        variant.neurons,
        variant.time_step,
        variant.dwell,
        count,
        np.array(plan.tracks[track].values),
        duration=readings[..., -2].mean(axis=0),
        settled=agreed & (readings[..., -1].mean(axis=0) > 0.5),
        **fields,
    )


def _of_circuit(arrays: dict[str, Array], readout: Readout) -> dict[str, Any]:
    """The fields of a `Sweep`, from the arrays of each population."""
    fields: dict[str, Any] = {"taus": dict(zip(readout.names, readout.taus.tolist(), strict=True))}
    for base in _estimates(""):
        for suffix in ("", "_error"):
            each = np.array([arrays[named(base, name) + suffix] for name in readout.names])
            squared = base == "std_v"
            known = np.ma.masked_array(each ** (1 + squared), np.isnan(each))
            fields[base + suffix] = np.ma.filled(known.mean(axis=0), np.nan) ** (1 / (1 + squared))
    return fields | {"by_population": {key: x for key, x in arrays.items() if not key.startswith("period")}}
