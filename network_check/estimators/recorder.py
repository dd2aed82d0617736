"""Folds the samples and spikes of a run, as they come, into a Measurement of bounded size."""

from collections.abc import Sequence

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel
from network_check.estimators.measurement import (
    MAX_BLOCKS,
    PRODUCT,
    TURNING_TIME,
    TURNS,
    WINDOW_REACH,
    WINDOWED,
    Measurement,
    Spikes,
    Traces,
)
from network_check.estimators.rhythm import FEWEST_PERIODS, rhythm_of

_CV_NEURONS = 256
_RHYTHM = [TURNS, TURNING_TIME, *range(PRODUCT.start, PRODUCT.stop)]
# See `rhythm_of`. In a circuit, one population may beat twice for each beat of the others.
_STRONG_IN_V, _STRONG_IN_RATES = 0.5, 0.25
_LONGEST_STRETCH = 2**15  # samples held at once, to find the phase of the oscillation
_SLOW = 2 * FEWEST_PERIODS  # periods in a stretch: a slower rhythm is taken from the whole run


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
    """Takes `total` samples, `interval` apart, of populations of these `sizes`, and the spikes of those in `watched`.

    The rhythm is that of v. With the time constants `taus` of a circuit it is that of the widths τr, in which
    the slow period of a burster outweighs the fast one.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        total: int,
        interval: float,
        time_step: float,
        *,
        traces: bool,
        spikes: int,
        taus: Array | None = None,
    ) -> None:
        self._parts = [
            _Population(size, total, interval, time_step, traces, min(spikes, size)) for size in sizes
        ]
        firsts = np.cumsum([0, *sizes])
        self.watched = np.concatenate(
            [p.watched + first for p, first in zip(self._parts, firsts, strict=False)]
        )
        self._ends, self._total, self._taus = np.searchsorted(self.watched, firsts), total, taus
        self._stretch = -(-total // -(-total // _LONGEST_STRETCH))  # equal stretches, so that none is short
        self._waiting: list[Array] = []
        self._folded = self._received = 0
        self._strong = _STRONG_IN_V if taus is None else _STRONG_IN_RATES
        # The whole run in the length of one stretch: sums of the signals, and of their squares.
        self._coarse, self._squares = np.zeros((len(sizes), self._stretch)), 0.0

    def add(self, samples: Array, spike_times: Array, spike_positions: Array) -> None:
        """`samples` (n, populations, 3) holds r, v and v's sampling noise; a spike's position is that in `watched`."""
        for p, part in enumerate(self._parts):
            own = (self._ends[p] <= spike_positions) & (spike_positions < self._ends[p + 1])
            part.keep(samples[:, p], spike_times[own], spike_positions[own] - self._ends[p])
        self._waiting.append(samples)
        self._received += len(samples)
        while self._folded < self._received >= min(self._folded + self._stretch, self._total):
            waiting = np.concatenate(self._waiting)
            self._fold(waiting[: self._stretch])
            self._waiting = [waiting[self._stretch :]]

    def measurements(self) -> list[Measurement]:
        if self._stretch < self._total:
            self._take_slow_rhythm()
        return [part.measurement() for part in self._parts]

    def _fold(self, samples: Array) -> None:
        signals = (samples[..., 1] if self._taus is None else samples[..., 0] * self._taus).T
        turns, products = rhythm_of(signals, self._strong)
        numbers = self._folded + np.arange(len(samples))
        for p, part in enumerate(self._parts):
            part.fold(self._folded, samples[:, p])
            part.add_rhythm(numbers, 1, turns, products[p])
            self._coarse[p] += np.bincount(numbers * self._stretch // self._total, signals[p], self._stretch)
        self._squares += float(np.square(signals).sum())
        self._folded += len(samples)

    def _take_slow_rhythm(self) -> None:
        """In place of what the stretches gave, if they hold too few of its periods."""
        edges = -(-np.arange(self._stretch + 1) * self._total // self._stretch)
        means, width = self._coarse / np.diff(edges), self._total / self._stretch
        variance = self._squares / self._total - np.square(self._coarse.sum(axis=1) / self._total).sum()
        if means.var(axis=1).sum() < self._strong * variance:  # the means have erased a fast rhythm
            return
        turns, products = rhythm_of(means, self._strong)
        if np.isfinite(turns).any() and np.nanmean(turns) / width * self._stretch < _SLOW:
            for p, part in enumerate(self._parts):
                part.forget_rhythm()
                part.add_rhythm(edges[:-1], width, turns, products[p])


class _Population:
    def __init__(
        self, neurons: int, total: int, interval: float, time_step: float, traces: bool, spikes: int
    ) -> None:
        for_cv, for_raster = _spread(min(_CV_NEURONS, neurons), neurons), _spread(spikes, neurons)
        self.watched = np.union1d(for_cv, for_raster)
        self._cv_number, self._raster_number = self._numbering(for_cv), self._numbering(for_raster)
        self._total, self._interval, self._time_step = total, interval, time_step
        self._blocks = min(MAX_BLOCKS, total)
        self._sums = np.zeros((self._blocks, PRODUCT.stop))
        self._intervals = np.zeros((self._blocks, 3, for_cv.size))
        self._latest_spike = np.full(for_cv.size, np.nan)
        self._traces: list[Array] | None = [] if traces else None
        self._spikes: list[Spikes] | None = [] if spikes else None

    def keep(self, samples: Array, spike_times: Array, spike_positions: Array) -> None:
        if self._traces is not None:
            self._traces.append(samples[:, :2])
        if self._spikes is not None:
            neurons = self._raster_number[spike_positions]
            self._spikes.append(Spikes(spike_times[neurons >= 0], neurons[neurons >= 0]))
        neurons = self._cv_number[spike_positions]
        times = spike_times[neurons >= 0]
        blocks = self._block_of(np.minimum(times / self._interval, self._total - 1).astype(np.int64))
        _add_intervals(times, neurons[neurons >= 0], blocks, self._latest_spike, self._intervals)

    def fold(self, first: int, samples: Array) -> None:
        """Add the samples from number `first` on to the sums."""
        r, v, noise = samples.T
        blocks = self._block_of(first + np.arange(v.size))
        columns = (np.ones(v.size), r, v, v**2, noise, noise**2)
        for index, column in enumerate(columns):
            self._sums[:, index] += self._interval * np.bincount(blocks, column, self._blocks)
        places = (first + np.arange(v.size) + 0.5) * self._blocks / self._total
        _add_windowed(places, self._interval * np.stack(columns, axis=1), self._sums[:, WINDOWED])

    def add_rhythm(self, firsts: Array, width: float, turns: Array, products: Array) -> None:
        """Add the `rhythm_of` means of `width` samples each, which begin at the numbers `firsts`."""
        blocks, duration = self._block_of(firsts), width * self._interval
        columns = (np.nan_to_num(turns) / duration, ~np.isnan(turns), products.real, products.imag)
        for index, column in zip(_RHYTHM, columns, strict=True):
            self._sums[:, index] += duration * np.bincount(blocks, column, self._blocks)

    def forget_rhythm(self) -> None:
        self._sums[:, _RHYTHM] = 0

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
