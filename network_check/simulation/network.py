"""A spiking network whose parameters can change while its potentials and wiring stay."""

import copy
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description, in_degrees, require_description, time_constants
from bifur.errors import ComputationError, InputError, finite_number, suggestion, whole_number
from bifur.progress import Progress, silent
from network_check.estimators.measurement import CircuitMeasurement
from network_check.estimators.recorder import Recorder
from network_check.simulation import phases
from network_check.simulation.feedback import NO_FEEDBACK, Feedback
from network_check.simulation.limits import MAX_BYTES, check_size
from network_check.simulation.program import Program, program_of
from network_check.simulation.scales import default_time_step, lowest_state
from network_check.simulation.stepping import STEPS_PER_SAMPLE, Phase, advance, new_scratch
from network_check.simulation.structure import Graph, Structure

Density = Callable[[Array], ArrayLike] | ArrayLike

_UPDATES_PER_CALL = 2**26  # some hundredths of a second: Ctrl-C and `progress` act between kernel calls
_SPIKES_PER_CALL = 2**21
_HETEROGENEITY, _WIRING, _NOISE = range(3)


def _positive(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, but is {number:g}.")
    return number


class Network:
    """`neurons` spiking neurons of a population or a circuit, started on its lowest noiseless stationary state.

    Two controls make the mean field's assumptions true. With `wired=False`, a sparse connection gives each neuron
    the mean input and the Gaussian white noise for its in-degree. With `shared_adaptation=True`, the neurons of
    a population share one adaptation. With `full_variance=True`, the input through wires differs between neurons as
    much as in an infinite network, where no two share a sender. With no `time_step` the step follows from the
    population, and shrinks if a change of parameters calls for it.

    A stimulus or force in a circuit's formulas is held at the value of its parameter t.

    A network runs on one thread and releases the GIL: run different networks, or copies, side by side.
    """

    def __init__(
        self,
        population: Description,
        neurons: int,
        *,
        seed: int = 0,
        time_step: float | None = None,
        wired: bool = True,
        shared_adaptation: bool = False,
        full_variance: bool = False,
    ) -> None:
        check_size(require_description(population), neurons, wired=wired)
        self.neurons, self.seed = int(neurons), whole_number("seed", seed, 0)
        self.wired, self.shared_adaptation = bool(wired and in_degrees(population)), bool(shared_adaptation)
        self.full_variance, self._automatic_step, self._stream = bool(full_variance), time_step is None, 0
        step = default_time_step(population) if time_step is None else _positive("time_step", time_step)
        self._structure = Structure(
            population, self.neurons, np.random.default_rng([_HETEROGENEITY, self.seed])
        )
        self._population, self._graph = population, self._connect(population)
        self._program = self._program_at(population, step)
        self._phase = phases.empty_phase(self._program, self._graph, len(population.dynamics.shared))
        state, names = lowest_state(population), population.dynamics.names
        r, v = (dict(zip(names, x.tolist(), strict=True)) for x in (state.r, state.v))
        self.start(r, v, state.shared)

    def __repr__(self) -> str:
        kind = "wired" if self.wired else "unwired" if in_degrees(self._population) else "global"
        return f"<Network of {self.neurons} neurons, {kind}, time step {self.time_step:g}>"

    @property
    def population(self) -> Description:
        return self._population

    @property
    def time_step(self) -> float:
        return self._program.time_step

    @property
    def potentials(self) -> Array:
        """A copy of every neuron's V: (neurons,)."""
        return self._phase.u / np.repeat(self._program.populations["scale"], self._structure.sizes)

    @property
    def slices(self) -> dict[str, slice]:
        """Where each population of a circuit lies in `potentials`."""
        return dict(zip(self._population.dynamics.names, self._structure.slices, strict=True))

    @property
    def shared(self) -> dict[str, float]:
        """The shared states of a circuit, filters and mean adaptations included."""
        return dict(zip(self._population.dynamics.shared, self._phase.shared.tolist(), strict=True))

    def set_parameters(self, /, **values: float) -> None:
        """Change parameters and keep the potentials. K and delta_0 rewire from the same random numbers."""
        population = self._population.with_parameters(**values)
        shortest = default_time_step(population) if self._automatic_step else math.inf
        self._move(population, min(self.time_step, shortest))

    def start(
        self,
        r: float | Mapping[str, float],
        v: float | Mapping[str, float],
        shared: Mapping[str, float] | None = None,
    ) -> None:
        """Spread the potentials as a Lorentzian of centre v and half-width πτr. See `start_from`."""

        def lorentzian(levels: Array, width: float, centre: float) -> Array:
            return centre + width * np.tan(math.pi * (levels - 0.5))

        densities, rates, centres = {}, self._for_each("r", r), self._for_each("v", v)
        for name, tau in zip(rates, time_constants(self._population), strict=True):
            rate, centre = finite_number("r", rates[name]), finite_number("v", centres[name])
            if rate < 0:
                raise InputError(f"r must not be negative, but is {rate:g}.")
            densities[name] = functools.partial(lorentzian, width=math.pi * tau * rate, centre=centre)
        self.start_from(densities, shared)

    def start_from(
        self, density: Density | Mapping[str, Density], shared: Mapping[str, float] | None = None
    ) -> None:
        """Spread the potentials by a quantile function on (0, 1), or like a sample of any size.

        A circuit takes one for each population by name, or the same for all. `shared` sets some of its shared states,
        and each neuron's own filters and adaptation start at those.

        Every η and J gets the same density. Averaging over a Lorentzian evaluates a neuron's density at one
        complex η and J, so the population as a whole then follows the mean field from that density.
        """
        states = self.shared
        for name, value in (shared or {}).items():
            if name not in states:
                raise InputError(
                    f"shared names {name!r}, which is no shared state. {suggestion(name, states)}"
                )
            states[name] = finite_number(name, value)
        each = zip(self._for_each("The density", density).values(), self._structure.start_ranks, strict=True)
        potentials = np.concatenate([_quantiles(own, len(ranks))[ranks] for own, ranks in each])
        sparse = in_degrees(self._population)
        phases.share_out(self._phase, states, self._population.dynamics, self._structure, self._graph, sparse)
        phases.place(self._phase, potentials, self._program, self._graph)

    def run(
        self, duration: float, *, traces: bool = False, spikes: int = 0, progress: Progress = silent
    ) -> Any:
        """Simulate for `duration`, rounded to whole samples of four steps. Returns a `Measurement`, or for a circuit a
        `CircuitMeasurement`.

        `traces` keeps r(t) and v(t); `spikes` keeps the spike times of that many neurons of each population.
        `progress` is called many times a second, and may raise to stop a run in another thread.
        """
        step, sizes, circuit = self.time_step, self._structure.sizes, isinstance(self._population, Circuit)
        interval = STEPS_PER_SAMPLE * step
        length, spikes = _positive("duration", duration) / interval, whole_number("spikes", spikes, 0)
        if length > (MAX_BYTES / 48 / len(sizes) if traces else 2**50):
            what = "keep as traces" if traces else "simulate"
            raise InputError(f"A duration of {duration:g} is too long to {what} at time step {step:g}.")
        total, scales = max(round(length), 1), self._program.populations["scale"]
        taus = step / scales if circuit else None
        recorder = Recorder(sizes, total, interval, step, traces=traces, spikes=spikes, taus=taus)
        watched = recorder.watched
        steps = min(_UPDATES_PER_CALL // self.neurons, _SPIKES_PER_CALL // watched.size, 2**14)
        per_call = min(max(steps // STEPS_PER_SAMPLE, 1), total)
        events = np.empty((per_call * STEPS_PER_SAMPLE * watched.size, 2))
        scratch, key = (
            new_scratch(self._program, self._graph, len(self.shared)),
            self._key(_NOISE, self._stream),
        )
        first_step, units = self._phase.counters["steps"][0], self._sample_units()
        unsteered = NO_FEEDBACK, units, NO_FEEDBACK.new_log(0)
        for done in range(0, total, per_call):
            samples = np.empty((min(per_call, total - done), len(sizes), 3))
            count = advance(
                self._program, self._graph, self._phase, key, scratch, watched, samples, events, unsteered
            )
            if not (np.isfinite(samples).all() and np.isfinite(scratch.inputs).all()):
                cause = "The potentials overflowed" + ", or a formula of the circuit is undefined" * circuit
                raise ComputationError(f"{cause}. Try a time step below {step:g}.")
            recorder.add(
                samples / units, (events[:count, 0] - first_step) * step, events[:count, 1].astype(int)
            )
            progress("network", (done + len(samples)) * interval, total * interval)
        found = recorder.measurements()
        return CircuitMeasurement(dict(zip(self.slices, found, strict=True))) if circuit else found[0]

    def _run_steered(self, feedback: Feedback, count: int, heartbeat: Progress) -> tuple[Array, Array]:
        """`count` samples (count, 3, populations), and the law's log. They may hold NaN.

        A sample is the mean r over four steps, and v with its sampling noise at their end.
        """
        scratch, key = (
            new_scratch(self._program, self._graph, len(self.shared)),
            self._key(_NOISE, self._stream),
        )
        units, log = self._sample_units(), feedback.new_log(count)
        samples, nobody, events = np.empty((count, *units.shape)), np.empty(0, np.int64), np.empty((0, 2))
        per_call = max(_UPDATES_PER_CALL // (self.neurons * STEPS_PER_SAMPLE), 1)
        for part in (slice(done, done + per_call) for done in range(0, count, per_call)):
            heartbeat("", 0, None)
            steering = feedback, units, log[part]
            advance(
                self._program, self._graph, self._phase, key, scratch, nobody, samples[part], events, steering
            )
        return (samples / units).transpose(0, 2, 1), log

    def _run_driven(self, schedule: Array, watched: Array, heartbeat: Progress) -> tuple[Array, Array]:
        """A sample for each row of the `schedule` (count, parameters). Only what enters the inputs alone may change.

        Returns each r, each v and the shared states (count, ·), cut short where they cease to be finite; and the time
        and the position in `watched` of each spike (spikes, 2).
        """
        program, step = self._program._replace(parameters=self._program.parameters.copy()), self.time_step
        scratch, key = new_scratch(program, self._graph, len(self.shared)), self._key(_NOISE, self._stream)
        units, first_step = self._sample_units(), self._phase.counters["steps"][0]
        sample, events = np.empty((1, *units.shape)), np.empty((STEPS_PER_SAMPLE * watched.size, 2))
        rows, spikes = np.empty((len(schedule), 2 * len(units) + len(self.shared))), [events[:0]]
        unsteered = NO_FEEDBACK, units, NO_FEEDBACK.new_log(0)
        for k, values in enumerate(schedule):
            program.parameters[:-1] = values  # the last is the time step
            heartbeat("network", k * STEPS_PER_SAMPLE * step, None)
            count = advance(
                program, self._graph, self._phase, key, scratch, watched, sample, events, unsteered
            )
            rows[k] = np.concatenate([(sample[0] / units).T[:2].ravel(), self._phase.shared])
            if not (np.isfinite(rows[k]).all() and np.isfinite(scratch.inputs).all()):
                rows = rows[:k]
                break
            spikes += [events[:count].copy()] * bool(count)
        return rows, (np.concatenate(spikes) - [first_step, 0]) * [step, 1]

    def copy(self, *, time_step: float | None = None, noise_stream: int | None = None) -> "Network":
        """A network in the same state that shares the wiring; its noise is the same unless given a stream."""
        twin = copy.copy(self)
        twin._phase = Phase(*(array.copy() for array in self._phase))
        if noise_stream is not None:
            twin._stream = whole_number("noise_stream", noise_stream, 0)
        if time_step is not None:
            twin._automatic_step = False
            twin._move(self._population, _positive("time_step", time_step))
        return twin

    def snapshot(self) -> dict[str, Any]:
        """The whole dynamical state and the parameters, as numbers and one-dimensional arrays."""
        return {
            **self._identity(),
            **{self._entry(name): value for name, value in self._population.parameters.items()},
            **phases.entries(self._phase),
            "time_step": self.time_step,
            "automatic_step": int(self._automatic_step),
            "noise_stream": self._stream,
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
        parameters = {name: float(snapshot[self._entry(name)]) for name in self._population.parameters}
        self._move(self._population.with_parameters(**parameters), step)
        self._automatic_step, self._stream = bool(snapshot["automatic_step"]), int(snapshot["noise_stream"])
        phases.restore(self._phase, snapshot)

    def _sample_units(self) -> Array:
        """Of the kernel's samples: (populations, 3)."""
        scales, interval = self._program.populations["scale"], STEPS_PER_SAMPLE * self.time_step
        return np.c_[np.array(self._structure.sizes) * interval, scales, scales]

    def _entry(self, parameter: str) -> str:
        """In a snapshot. A circuit's parameters may have any name."""
        return f"parameter {parameter}" if isinstance(self._population, Circuit) else parameter

    def _identity(self) -> dict[str, int]:
        own = (
            {"own_adaptation": int(self._phase.adaptation.size > 0)}
            if isinstance(self._population, Circuit)
            else {}
        )
        return {"neurons": self.neurons, "seed": self.seed, "wired": int(self.wired), **own}

    def _key(self, purpose: int, stream: int) -> np.uint64:
        return np.random.SeedSequence(self.seed, spawn_key=(purpose, stream)).generate_state(1, np.uint64)[0]

    def _for_each(self, what: str, given: Any) -> dict[str, Any]:
        names = self._population.dynamics.names
        if isinstance(given, Mapping) and set(given) != set(names):
            raise InputError(f"{what} must be one for all neurons, or one for each population by its name.")
        return {name: given[name] if isinstance(given, Mapping) else given for name in names}

    def _connect(self, population: Description) -> Graph:
        return self._structure.graph(
            population, functools.partial(self._key, _WIRING) if self.wired else None
        )

    def _program_at(self, population: Description, step: float) -> Program:
        return program_of(
            population, self._structure, step, self.wired, not self.shared_adaptation, self.full_variance
        )

    def _move(self, population: Description, step: float) -> None:
        """To other parameters or another step. After an error the network is as it was."""
        program = self._program_at(population, step)
        if in_degrees(population) != in_degrees(self._population):
            check_size(population, self.neurons, wired=self.wired)
            self._graph = self._connect(population)
        if not np.array_equal(program.populations["scale"], self._program.populations["scale"]):
            phases.place(self._phase, self.potentials, program, self._graph)
        self._population, self._program = population, program


def _quantiles(density: Density, count: int) -> Array:
    levels = (np.arange(count) + 0.5) / count
    values = np.asarray(density(levels) if callable(density) else density, float)
    wrong_size = values.size != count if callable(density) else values.size == 0
    if values.ndim != 1 or wrong_size or not np.isfinite(values).all():
        raise InputError("A density must be a list of finite potentials, or give one for each level.")
    return np.sort(values)[(levels * values.size).astype(int)]
