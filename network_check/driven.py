"""The spiking network of `bifur.simulate`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, population_sizes
from bifur.errors import InputError, finite_number, whole_number
from bifur.models.expression import symbols_in
from bifur.models.model import Model
from bifur.models.stimulus import Stimulus
from bifur.models.time_marks import time_marks, timed_parts
from bifur.progress import Progress
from network_check.options import default_neurons
from network_check.simulation import Network, default_time_step
from network_check.simulation.limits import check_size
from network_check.simulation.schedule import sample_runs
from network_check.simulation.stepping import STEPS_PER_SAMPLE

_FINER = 2  # than the step of a validation, which extrapolates; here errors of phase add up
_WINDOW = 2  # samples: under half of the shortest time scale, so a burst keeps its height
_RASTER = 240  # neurons in all
_PROBES = 8  # stretches of the stimulus at which to ask for the time step, beside its extremes
_BUILT_IN = ("tau", "K", "delta_0", "rise", "decay", "adaptation_jump", "adaptation_decay")


class Course(NamedTuple):
    """`columns` has each r, v and shared state at the first `reached` of the times."""

    reached: int
    columns: dict[str, Array]
    spikes: dict[str, Array]
    settings: dict[str, float]
    warnings: list[str]


class DrivenNetwork:
    """Building one checks the input, and does no work."""

    def __init__(
        self,
        model: Model,
        stimulus: Stimulus,
        times: Array,
        neurons: int | None,
        seed: int,
        time_step: float | None,
    ) -> None:
        self._description, self._stimulus, self._times = model.population, stimulus, times
        _refuse_built_in(self._description, [*stimulus.expressions])
        self._neurons = default_neurons(self._description, {}) if neurons is None else neurons
        check_size(self._description, self._neurons)
        self._parts = timed_parts(model, stimulus.expressions)
        self._marks = time_marks(self._parts, float(times[0]), float(times[-1]))
        self._names, self._seed = list(model.parameters), whole_number("seed", seed, 0)
        if time_step is not None and finite_number("time_step", time_step) <= 0:
            raise InputError(f"time_step must be positive, but is {time_step:g}.")
        self._given_step, self._extremes = time_step, self._at_extremes()
        sample_runs(self._parts, self._marks, self._step([0.0]))

    def run(self, start: Mapping[str, float], peak_rates: Sequence[float], progress: Progress) -> Course:
        """From r, v and the shared states. `peak_rates` are those that each population is expected to reach."""
        dynamics, step, first = self._description.dynamics, self._step(peak_rates), float(self._times[0])
        network = Network(
            self._description, self._neurons, seed=self._seed, time_step=step, full_variance=True
        )
        r, v = ({own.name: start[getattr(own, key)] for own in dynamics.populations} for key in "rv")
        network.start(r, v, {name: start[name] for name in dynamics.shared})
        sizes = np.array(population_sizes(self._description, self._neurons))
        counts = np.minimum(sizes, np.maximum(_RASTER * sizes // sizes.sum(), 1))
        watched = np.concatenate(
            [
                part.start + ((np.arange(count) + 0.5) * size / count).astype(np.int64)
                for part, size, count in zip(network.slices.values(), sizes, counts, strict=True)
            ]
        )
        names = [
            *(own.r for own in dynamics.populations),
            *(own.v for own in dynamics.populations),
            *dynamics.shared,
        ]
        knots, rows, spikes = [np.array([first])], [np.array([[start[name] for name in names]])], []
        runs = sample_runs(self._parts, self._marks, step)
        for edges in runs:
            begin = float(edges[0])
            network = network.copy(time_step=(edges[1] - begin) / STEPS_PER_SAMPLE)
            values = self._stimulus.parameters((edges[:-1] + edges[1:]) / 2)

            def heartbeat(task: str, done: float, total: float | None, begin: float = begin) -> None:
                progress("network", begin + done - first, float(self._times[-1]) - first)

            found, events = network._run_driven(values, watched, heartbeat)
            knots.append(edges[1 : 1 + len(found)])
            rows.append(found)
            spikes.append(events + np.array([begin, 0]))
            if len(found) < len(values):
                break

        reached, when, who = np.concatenate(knots), *np.concatenate(spikes).T
        count = int(np.searchsorted(self._times, reached[-1], side="right"))
        window = max(_WINDOW * _usual_length(runs), float(self._times[1] - first))
        means = _moving_means(reached, np.concatenate(rows), len(sizes), self._times[:count], window)
        population = np.digitize(who, np.cumsum(counts))
        neuron = who.astype(np.int64) - (np.cumsum(counts) - counts)[population]
        failure = (
            f"The network ends early, at time {reached[-1]:.6g}: the potentials overflowed, or a formula is "
            f"undefined. Try a time step below {step:g}."
        )
        return Course(
            count,
            dict(zip(names, means, strict=True)),
            {"time": when, "population": population, "neuron": neuron},
            {"neurons": int(self._neurons), "seed": self._seed, "time_step": step, "window": window},
            [failure] * (count < len(self._times)) + self._if_coarse(peak_rates),
        )

    def _at_extremes(self) -> list[Description]:
        """Where each parameter is least and greatest, and in some stretches of the stimulus. All must be valid."""
        middles = (self._marks[:-1] + self._marks[1:]) / 2
        rows = self._stimulus.parameters(np.r_[middles, self._times])
        some = np.linspace(0, len(middles) - 1, _PROBES).astype(int)
        chosen = np.unique(rows[np.r_[some, rows.argmin(axis=0), rows.argmax(axis=0)]], axis=0).tolist()
        try:
            return [
                self._description.with_parameters(**dict(zip(self._names, row, strict=True)))
                for row in chosen
            ]
        except InputError as error:
            raise InputError(f"Under the stimulus, {error}") from None

    def _step(self, peak_rates: Sequence[float]) -> float:
        return float(self._given_step or default_time_step(*self._extremes, peak_rate=peak_rates) / _FINER)

    def _if_coarse(self, peak_rates: Sequence[float]) -> list[str]:
        """At twice the step of a validation, a burst can already lose a quarter of its height."""
        if not self._given_step:
            return []
        longest = default_time_step(*self._extremes, peak_rate=peak_rates)
        warning = (
            f"The time step {self._given_step:g} is too long for these neurons, so the network's bursts may be "
            f"flattened and shifted. Take {longest:g} or less, or leave time_step out."
        )
        return [warning] * (self._given_step > longest)


def _usual_length(runs: list[Array]) -> float:
    """Of a sample: half of the time passes in shorter ones."""
    lengths, spans = np.array(sorted((edges[1] - edges[0], edges[-1] - edges[0]) for edges in runs)).T
    return float(lengths[np.searchsorted(np.cumsum(spans), spans.sum() / 2)])


def _refuse_built_in(description: Description, stimulated: list[str]) -> None:
    dynamics = description.dynamics
    for fields in (
        *(own.fields for own in dynamics.populations),
        *(own.fields for own in dynamics.connections),
    ):
        for key in (key for key in _BUILT_IN if key in fields):
            if names := [name for name in symbols_in([fields[key]]) if name in stimulated]:
                raise InputError(
                    f"A stimulus cannot change {names[0]} in a running network, since it sets {key}. "
                    "Leave the network out."
                )


def _moving_means(knots: Array, rows: Array, rates: int, times: Array, window: float) -> list[Array]:
    """Of each column of `rows` (knots, columns), about each of the times.

    The first so many columns are rates, each the mean since the knot before. The others are values at the knots.
    """
    if len(knots) < 2:
        return list(rows.T)
    means = np.c_[rows[1:, :rates], (rows[:-1, rates:] + rows[1:, rates:]) / 2]
    integrals = np.cumsum(np.r_[0 * means[:1], np.diff(knots)[:, None] * means], axis=0)
    low, high = np.clip([times - window / 2, times + window / 2], knots[0], knots[-1])
    return [(np.interp(high, knots, own) - np.interp(low, knots, own)) / (high - low) for own in integrals.T]
