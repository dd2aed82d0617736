"""Folds the samples and spikes of a run, as they come, into a Measurement of bounded size."""

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel
from network_check.estimators.measurement import (
    MAX_BLOCKS,
    TURNS,
    WINDOW_REACH,
    WINDOWED,
    Measurement,
    Spikes,
    Traces,
)
from network_check.estimators.rhythm import turns_per_sample

_CV_NEURONS = 256
_LONGEST_STRETCH = 2**15  # samples held at once, to find the phase of the oscillation


def _spread(count: int, neurons: int) -> Array:
    """Evenly spaced neurons, which sample the tails of η and J in proportion."""
    return ((np.arange(count) + 0.5) * neurons / max(count, 1)).astype(np.int64)


@kernel()
def _add_intervals(times: Array, neurons: Array, blocks: Array, latest: Array, intervals: Array) -> None:
    for i in range(times.size):
        neuron, interval = neurons[i], times[i] - latest[neurons[i]]
        latest[neuron] = times[i]
        if not np.isnan(interval):
            for power in range(3):
                intervals[blocks[i], power, neuron] += interval**power


@kernel()
def _add_windowed(places: Array, columns: Array, sums: Array) -> None:
    """Add each row of `columns` (n, 6), at its place in units of blocks, to the blocks round it."""
    for i in range(places.size):
        for block in range(
            max(int(places[i]) - WINDOW_REACH, 0), min(int(places[i]) + WINDOW_REACH + 1, len(sums))
        ):
            offset = (places[i] - block - 0.5) / WINDOW_REACH
            weight = np.cos(np.pi / 2 * offset) ** 2 / WINDOW_REACH if abs(offset) < 1 else 0.0
            for k in range(columns.shape[1]):
                sums[block, k] += weight * columns[i, k]


class Recorder:
    """Takes `total` samples, `interval` apart, and the spikes of the neurons in `watched`."""

    def __init__(
        self, neurons: int, total: int, interval: float, time_step: float, *, traces: bool, spikes: int
    ) -> None:
        for_cv, for_raster = _spread(min(_CV_NEURONS, neurons), neurons), _spread(spikes, neurons)
        self.watched = np.union1d(for_cv, for_raster)
        self._cv_number, self._raster_number = self._numbering(for_cv), self._numbering(for_raster)
        self._total, self._interval, self._time_step = total, interval, time_step
        self._blocks = min(MAX_BLOCKS, total)
        self._sums = np.zeros((self._blocks, WINDOWED.stop))
        self._intervals = np.zeros((self._blocks, 3, for_cv.size))
        self._latest_spike = np.full(for_cv.size, np.nan)
        self._stretch = -(-total // -(-total // _LONGEST_STRETCH))  # equal stretches, so that none is short
        self._waiting: list[Array] = []
        self._folded = self._received = 0
        self._traces: list[Array] | None = [] if traces else None
        self._spikes: list[Spikes] | None = [] if spikes else None

    def add(self, samples: Array, spike_times: Array, spike_positions: Array) -> None:
        """`samples` (n, 3) holds r, v and v's sampling noise; a spike's position is that in `watched`."""
        if self._traces is not None:
            self._traces.append(samples[:, :2])
        if self._spikes is not None:
            neurons = self._raster_number[spike_positions]
            self._spikes.append(Spikes(spike_times[neurons >= 0], neurons[neurons >= 0]))
        neurons = self._cv_number[spike_positions]
        times = spike_times[neurons >= 0]
        blocks = self._block_of(np.minimum(times / self._interval, self._total - 1).astype(np.int64))
        _add_intervals(times, neurons[neurons >= 0], blocks, self._latest_spike, self._intervals)
        self._waiting.append(samples)
        self._received += len(samples)
        while self._folded < self._received >= min(self._folded + self._stretch, self._total):
            waiting = np.concatenate(self._waiting)
            self._fold(waiting[: self._stretch])
            self._waiting = [waiting[self._stretch :]]

    def measurement(self) -> Measurement:
        traces = spikes = None
        if self._traces is not None:
            traces = Traces(self._interval * np.arange(1, self._total + 1), *np.concatenate(self._traces).T)
        if self._spikes is not None:
            spikes = Spikes(*map(np.concatenate, zip(*self._spikes, strict=True)))
        # One spike per step is recorded, so the intervals of a neuron that fires about as fast are unknown.
        count, total, _ = self._intervals.sum(axis=0)
        return Measurement(
            self._sums, self._intervals * (total > 2 * self._time_step * count), traces, spikes
        )

    def _numbering(self, chosen: Array) -> Array:
        """For each watched neuron, its position among `chosen`, or −1."""
        numbers = np.full(self.watched.size, -1)
        numbers[np.searchsorted(self.watched, chosen)] = np.arange(chosen.size)
        return numbers

    def _block_of(self, samples: Array) -> Array:
        return samples * self._blocks // self._total

    def _fold(self, samples: Array) -> None:
        r, v, noise = samples.T
        frequency = turns_per_sample(v) / self._interval
        blocks = self._block_of(self._folded + np.arange(v.size))
        columns = (
            np.ones(v.size),
            r,
            v,
            v**2,
            noise,
            noise**2,
            np.nan_to_num(frequency),
            ~np.isnan(frequency),
        )
        for sums, column in zip(self._sums.T, columns, strict=False):
            sums += self._interval * np.bincount(blocks, column, self._blocks)
        places = (self._folded + np.arange(v.size) + 0.5) * self._blocks / self._total
        _add_windowed(places, self._interval * np.stack(columns[:TURNS], axis=1), self._sums[:, WINDOWED])
        self._folded += v.size
