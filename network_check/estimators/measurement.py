"""The statistics of a run, kept as sums over a bounded number of consecutive blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError, suggestion
from network_check.estimators.error_bars import Estimate, time_average

MAX_BLOCKS = 128
# Columns of `Measurement.sums`, each an integral over a block: of 1, r, v, v², v's sampling noise and its
# square, the frequency, and 1 where the frequency is known.
TIME, R, V, V_SQUARED, NOISE, NOISE_SQUARED, TURNS, TURNING_TIME = range(8)
# Then the first six again, weighted by a Hann window that reaches this many blocks to either side.
WINDOWED, WINDOW_REACH = slice(8, 14), 4
PRODUCT = slice(14, 16)  # of its oscillation with the conjugate of the first population's: real and imaginary
ESTIMATES = ("mean_r", "mean_v", "std_v", "period", "cv", "lag")
_FEWEST_INTERVALS = 5


class Traces(NamedTuple):
    """Arrays (samples,). v is taken at `time`; r is the mean over the sampling interval that ends there."""

    time: Array
    r: Array
    v: Array


class Spikes(NamedTuple):
    """Arrays (spikes,). The recorded neurons are numbered from 0."""

    time: Array
    neuron: Array


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """What a run measured. Times count from its start.

    `first + second` joins consecutive runs and `between` cuts out a part; neither keeps traces or spikes.
    """

    sums: Array  # (blocks, 16)
    intervals: Array  # (blocks, 3, watched neurons): count, sum and sum of squares of interspike intervals
    traces: Traces | None = None
    spikes: Spikes | None = None

    def __repr__(self) -> str:
        return f"<Measurement over {self.duration:g}: r {self.mean_r}, v {self.mean_v}, std v {self.std_v}>"

    def __add__(self, later: "Measurement") -> "Measurement":
        if self.intervals.shape[1:] != later.intervals.shape[1:]:
            raise InputError("Only measurements of the same network can be joined.")
        sums, intervals = [*self.sums, *later.sums], [*self.intervals, *later.intervals]
        while len(sums) > MAX_BLOCKS:
            i = min(range(len(sums) - 1), key=lambda i: sums[i][TIME] + sums[i + 1][TIME])
            sums[i : i + 2] = [sums[i] + sums[i + 1]]
            intervals[i : i + 2] = [intervals[i] + intervals[i + 1]]
        return Measurement(np.array(sums), np.array(intervals))

    def between(self, start: float, stop: float = math.inf) -> "Measurement":
        """The blocks whose middles lie in [start, stop): `between(t)` discards a transient of length t."""
        middles = self._middles
        kept = (start <= middles) & (middles < stop)
        if not kept.any():
            raise InputError(f"No block lies between {start:g} and {stop:g} in a run of {self.duration:g}.")
        return Measurement(self.sums[kept], self.intervals[kept])

    def tapered(self) -> "Measurement":
        """For the averages of a steady state: with overlapping windows in place of the blocks' hard edges.

        A hard edge cuts through a period, which on a cycle scatters a mean far more than chance does.
        """
        if len(self.sums) < 8 * WINDOW_REACH:
            return self
        inner = slice(WINDOW_REACH, -WINDOW_REACH)
        sums = self.sums[inner].copy()
        windowed = sums[:, WINDOWED]
        sums[:, :TURNS] = windowed * (sums[:, TIME] / windowed[:, TIME])[:, None]
        return Measurement(sums, self.intervals[inner])

    @property
    def duration(self) -> float:
        return float(self.sums[:, TIME].sum())

    @property
    def blocks(self) -> dict[str, Array]:
        """Each block's middle `time`, `duration`, `mean_r`, `mean_v`, and `std_v` about the run's mean v."""
        return {
            "time": self._middles,
            "duration": self.sums[:, TIME],
            "mean_r": self._per_time(R),
            "mean_v": self._per_time(V),
            "std_v": np.sqrt(np.maximum(self._collective_variance(), 0)),
        }

    @property
    def mean_r(self) -> Estimate:
        """The firing rate, from the count of all spikes."""
        return self._average(self._per_time(R))

    @property
    def mean_v(self) -> Estimate:
        """The time average of the principal value of the mean potential."""
        return self._average(self._per_time(V))

    @property
    def std_v(self) -> Estimate:
        """The standard deviation of v in time, without the sampling noise of its estimator."""
        variance, error = self._average(self._collective_variance())
        std = math.sqrt(max(variance, 0))
        return Estimate(std, math.sqrt(std**2 + error) - std)

    @property
    def period(self) -> Estimate:
        """The mean period of the strongest oscillation of v, or of a circuit's rates, be it a cycle or ringing."""
        known = self.sums[self.sums[:, TURNING_TIME] > 0]
        frequency, error = time_average(known[:, TURNS] / known[:, TURNING_TIME], known[:, TURNING_TIME])
        return (
            Estimate(1 / frequency, error / frequency**2) if frequency > 0 else Estimate(math.nan, math.nan)
        )

    @property
    def lag(self) -> Estimate:
        """In a circuit: by what share of a period, from −1/2 to 1/2, its rate follows the first population's."""
        known = self.sums[self.sums[:, TURNING_TIME] > 0]
        products = known[:, PRODUCT] @ [1, 1j]
        if not (total := products.sum()):
            return Estimate(math.nan, math.nan)
        deviations = (products / total).imag * known[:, TURNING_TIME].sum() / known[:, TURNING_TIME]
        error = time_average(deviations, known[:, TURNING_TIME]).error
        return Estimate(-float(np.angle(total)) / math.tau + 0.0, error / math.tau)

    @property
    def populations(self) -> dict[str, "Measurement"]:
        """As in a `CircuitMeasurement`; a lone population has no name."""
        return {"": self}

    @property
    def cv(self) -> Estimate:
        """The coefficient of variation of a neuron's interspike intervals, averaged over firing neurons."""
        totals = self.intervals.sum(axis=0)
        count, total, squares = totals[:, totals[0] >= _FEWEST_INTERVALS]
        if count.size < 2:
            return Estimate(math.nan, math.nan)
        cv = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)) * count / total
        return Estimate(float(cv.mean()), float(cv.std(ddof=1)) / math.sqrt(cv.size))

    @property
    def _middles(self) -> Array:
        return np.cumsum(self.sums[:, TIME]) - self.sums[:, TIME] / 2

    def _per_time(self, column: int) -> Array:
        return self.sums[:, column] / self.sums[:, TIME]

    def _average(self, values: Array) -> Estimate:
        return time_average(values, self.sums[:, TIME])

    def _collective_variance(self) -> Array:
        def about_the_mean(column: int, squared: int) -> Array:
            mean = self.sums[:, column].sum() / self.duration
            return self._per_time(squared) - 2 * mean * self._per_time(column) + mean**2

        return about_the_mean(V, V_SQUARED) - about_the_mean(NOISE, NOISE_SQUARED)


@dataclass(frozen=True, eq=False, repr=False)
class CircuitMeasurement:
    """A `Measurement` of each population: `run["E"].mean_r`, or `run.mean_r_E`. They share one `period`."""

    populations: dict[str, Measurement]

    def __getitem__(self, name: str) -> Measurement:
        if name not in self.populations:
            raise InputError(f"The circuit has no population {name!r}. {suggestion(name, self.populations)}")
        return self.populations[name]

    def __getattr__(self, key: str) -> Estimate:
        for estimate in ESTIMATES:
            if key.startswith(f"{estimate}_") and (name := key[len(estimate) + 1 :]) in self.populations:
                return getattr(self.populations[name], estimate)
        raise AttributeError(
            f"A circuit's measurement has no {key!r}. It has period, mean_r_NAME, std_v_NAME, …"
        )

    def __repr__(self) -> str:
        rates = ", ".join(f"r_{name} {run.mean_r}" for name, run in self.populations.items())
        return f"<Measurement over {self.duration:g}: {rates}>"

    def __add__(self, later: "CircuitMeasurement") -> "CircuitMeasurement":
        if list(self.populations) != list(later.populations):
            raise InputError("Only measurements of the same network can be joined.")
        return CircuitMeasurement({name: run + later[name] for name, run in self.populations.items()})

    def between(self, start: float, stop: float = math.inf) -> "CircuitMeasurement":
        return self._each(lambda run: run.between(start, stop))

    def tapered(self) -> "CircuitMeasurement":
        return self._each(Measurement.tapered)

    @property
    def duration(self) -> float:
        return next(iter(self.populations.values())).duration

    @property
    def period(self) -> Estimate:
        return next(iter(self.populations.values())).period

    def _each(self, change: Callable[[Measurement], Measurement]) -> "CircuitMeasurement":
        return CircuitMeasurement({name: change(run) for name, run in self.populations.items()})
