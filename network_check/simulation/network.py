"""A spiking network whose parameters can change while its potentials and wiring stay."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.circuits.population import QIFPopulation
from bifur.errors import ComputationError, InputError, finite_number, whole_number
from bifur.progress import Progress, silent
from network_check.estimators.measurement import Measurement
from network_check.estimators.recorder import Recorder
from network_check.simulation.heterogeneity import draw_heterogeneity, in_degrees
from network_check.simulation.limits import MAX_BYTES, check_size
from network_check.simulation.neurons import firing_threshold
from network_check.simulation.scales import default_time_step, lorentzian_states
from network_check.simulation.stepping import COUNTERS, STEPS_PER_SAMPLE, advance, new_scratch, scaled_inputs
from network_check.simulation.wiring import Wiring, wire

_UPDATES_PER_CALL = 2**26  # some hundredths of a second: Ctrl-C and `progress` act between kernel calls
_SPIKES_PER_CALL = 2**21
_HETEROGENEITY, _WIRING, _NOISE = range(3)


def _positive(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, but is {number:g}.")
    return number


class Network:
    """`neurons` spiking neurons of a population, started on its lowest noiseless stationary state.

    A sparse population is really wired; with `wired=False` it is the control, in which each neuron gets the
    mean input and the Gaussian noise that the mean field assumes for its in-degree. With no `time_step` the
    step follows from the population, and shrinks if a change of parameters calls for it.

    A network runs on one thread and releases the GIL: run different networks, or copies, side by side.
    """

    def __init__(
        self,
        population: QIFPopulation,
        neurons: int,
        *,
        seed: int = 0,
        time_step: float | None = None,
        wired: bool = True,
    ) -> None:
        if not isinstance(population, QIFPopulation):
            raise InputError(f"A network needs a QIFPopulation, not {type(population).__name__}.")
        check_size(population, neurons, wired=wired)
        self.neurons, self.seed = int(neurons), whole_number("seed", seed, 0)
        self.wired = bool(wired) and population.connectivity == "sparse"
        self._automatic_step = time_step is None
        self._step = default_time_step(population) if time_step is None else _positive("time_step", time_step)
        self._stream = 0
        random = np.random.default_rng([_HETEROGENEITY, self.seed])
        self._heterogeneity = draw_heterogeneity(self.neurons, random)
        self._population = population
        self._weights, self._wiring = self._connect(population)
        self._counters = np.zeros(1, COUNTERS)
        self.start(*lorentzian_states(population)[0])

    def __repr__(self) -> str:
        kind = "wired" if self.wired else "global" if self._population.K is None else "unwired"
        return f"<Network of {self.neurons} neurons, {kind}, time step {self._step:g}>"

    @property
    def population(self) -> QIFPopulation:
        return self._population

    @property
    def time_step(self) -> float:
        return self._step

    @property
    def potentials(self) -> Array:
        """A copy of every neuron's V: (neurons,)."""
        return self._u.astype(float) / self._step

    def set_parameters(self, /, **values: float) -> None:
        """Change parameters and keep the potentials. K and delta_0 rewire from the same random numbers."""
        population = self._population.with_parameters(**values)
        step = min(self._step, default_time_step(population)) if self._automatic_step else self._step
        self._adopt(population)
        if step != self._step:
            self._place(self.potentials, step)

    def start(self, r: float, v: float) -> None:
        """Spread the potentials as a Lorentzian of centre v and half-width πr."""
        r, v = finite_number("r", r), finite_number("v", v)
        if r < 0:
            raise InputError(f"r must not be negative, but is {r:g}.")
        self.start_from(lambda levels: v + math.pi * r * np.tan(math.pi * (levels - 0.5)))

    def start_from(self, density: Callable[[Array], ArrayLike] | ArrayLike) -> None:
        """Spread the potentials by a quantile function on (0, 1), or like a sample of any size.

        Every η and J gets the same density. Averaging over a Lorentzian evaluates a neuron's density at one
        complex η and J, so the population as a whole then follows the mean field from that density.
        """
        levels = (np.arange(self.neurons) + 0.5) / self.neurons
        values = np.asarray(density(levels) if callable(density) else density, float)
        wrong_size = values.size != self.neurons if callable(density) else values.size == 0
        if values.ndim != 1 or wrong_size or not np.isfinite(values).all():
            raise InputError("A density must be a list of finite potentials, or give one for each level.")
        quantiles = np.sort(values)[(levels * values.size).astype(int)]
        self._place(quantiles[self._heterogeneity.start_rank], self._step)

    def run(
        self, duration: float, *, traces: bool = False, spikes: int = 0, progress: Progress = silent
    ) -> Measurement:
        """Simulate for `duration`, rounded to whole samples of four steps, and measure.

        `traces` keeps r(t) and v(t); `spikes` keeps the spike times of that many neurons. `progress` is
        called many times a second, and may raise to stop a run in another thread.
        """
        interval = STEPS_PER_SAMPLE * self._step
        length = _positive("duration", duration) / interval
        spikes = min(whole_number("spikes", spikes, 0), self.neurons)
        if length > (MAX_BYTES / 48 if traces else 2**50):
            what = "keep as traces" if traces else "simulate"
            raise InputError(f"A duration of {duration:g} is too long to {what} at time step {self._step:g}.")
        total = max(round(length), 1)
        recorder = Recorder(self.neurons, total, interval, self._step, traces=traces, spikes=spikes)
        watched = recorder.watched
        steps = min(_UPDATES_PER_CALL // self.neurons, _SPIKES_PER_CALL // watched.size, 2**14)
        per_call = min(max(steps // STEPS_PER_SAMPLE, 1), total)
        events = np.empty((per_call * STEPS_PER_SAMPLE * watched.size, 2))
        weights = np.empty(self.neurons, np.float32) if self.wired else self._weights
        inputs = scaled_inputs(self._population, self._step, self.wired)
        fixed = (self._heterogeneity.eta, weights, self._wiring, inputs, self._key(_NOISE, self._stream))
        scratch, first_step = new_scratch(self._wiring), self._counters["steps"][0]
        for done in range(0, total, per_call):
            samples = np.empty((min(per_call, total - done), 3))
            count = advance(self._u, self._sent, self._counters, *fixed, scratch, watched, samples, events)
            if not np.isfinite(samples).all():
                raise ComputationError(f"The potentials overflowed. Try a time step below {self._step:g}.")
            samples /= (self.neurons * interval, self._step, self._step)
            recorder.add(
                samples, (events[:count, 0] - first_step) * self._step, events[:count, 1].astype(int)
            )
            progress("network", (done + len(samples)) * interval, total * interval)
        return recorder.measurement()

    def copy(self, *, time_step: float | None = None, noise_stream: int | None = None) -> "Network":
        """A network in the same state that shares the wiring; its noise is the same unless given a stream."""
        twin = copy.copy(self)
        twin._u, twin._sent, twin._counters = self._u.copy(), self._sent.copy(), self._counters.copy()
        if noise_stream is not None:
            twin._stream = whole_number("noise_stream", noise_stream, 0)
        if time_step is not None:
            twin._automatic_step = False
            if time_step != self._step:
                twin._place(self.potentials, _positive("time_step", time_step))
        return twin

    def snapshot(self) -> dict[str, Any]:
        """The whole dynamical state and the parameters, as numbers and one-dimensional arrays."""
        return {
            **self._identity(),
            **self._population.parameters,
            **{name: self._counters[name].item() for name in COUNTERS.names or ()},
            "time_step": self._step,
            "automatic_step": int(self._automatic_step),
            "noise_stream": self._stream,
            "scaled_potentials": self._u.copy(),
            "sent": self._sent.copy(),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue, bit for bit, from a snapshot of a network of the same kind, size and seed."""
        own = self.snapshot()
        for name, value in own.items():
            if name not in snapshot:
                raise InputError(f"The snapshot lacks {name!r}; it is damaged or of another kind of network.")
            if name in self._identity() and snapshot[name] != value:
                raise InputError(f"The snapshot has {name} = {snapshot[name]}, but this network has {value}.")
            if np.shape(snapshot[name]) != np.shape(value) or not np.isfinite(snapshot[name]).all():
                raise InputError(f"The snapshot's {name!r} is damaged.")
        step = _positive("time_step", float(snapshot["time_step"]))
        parameters: dict[str, Any] = {name: float(snapshot[name]) for name in self._population.parameters}
        self._adopt(dataclasses.replace(self._population, **parameters))
        self._step, self._automatic_step = step, bool(snapshot["automatic_step"])
        self._stream = int(snapshot["noise_stream"])
        self._u = np.array(snapshot["scaled_potentials"], np.float32)
        self._sent = np.array(snapshot["sent"], np.int32)
        for name in COUNTERS.names or ():
            self._counters[name] = snapshot[name]

    def _identity(self) -> dict[str, int]:
        return {"neurons": self.neurons, "seed": self.seed, "wired": int(self.wired)}

    def _key(self, purpose: int, stream: int = 0) -> np.uint64:
        return np.random.SeedSequence(self.seed, spawn_key=(purpose, stream)).generate_state(1, np.uint64)[0]

    def _adopt(self, population: QIFPopulation) -> None:
        if (population.K, population.delta_0) != (self._population.K, self._population.delta_0):
            check_size(population, self.neurons, wired=self.wired)
            self._weights, self._wiring = self._connect(population)
        self._population = population

    def _connect(self, population: QIFPopulation) -> tuple[Array, Wiring]:
        """The weights w of `stepping.Inputs`, and the graph."""
        if population.K is None:
            return self._heterogeneity.coupling, Wiring()
        degrees = in_degrees(self._heterogeneity.coupling, population.K, population.delta_0)
        wiring = wire(degrees, self._key(_WIRING)) if self.wired else Wiring()
        return (degrees / population.K).astype(np.float32), wiring

    def _place(self, potentials: Array, step: float) -> None:
        """Set the potentials and the step, and forecast the first step's spikes."""
        self._step, self._u = step, np.clip(potentials * step, -1e15, 1e15).astype(np.float32)
        inputs = scaled_inputs(self._population, step, self.wired)
        threshold = firing_threshold(inputs.bias + inputs.median_gain * float(np.mean(self._u > 1)))
        above = self._u > np.float32(threshold)
        self._sent = above.astype(np.int32) if self.wired else np.zeros(0, np.int32)
        low, centre, high = np.quantile(self._u, [0.25, 0.5, 0.75])
        steps = self._counters["steps"][0]
        self._counters[0] = (steps, above.sum(), above.sum(), threshold, centre, (high - low) / 2)
