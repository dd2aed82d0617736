"""`simulate`: any model in time, and a mean field beside its exact limit and its spiking network."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray

from bifur.analysis.trajectory import initial_state, integrate, refuse_name_of_axis, sample_times
from bifur.arrays import Array
from bifur.circuits.assumptions import assumptions_of
from bifur.circuits.fokker_planck import fokker_planck
from bifur.errors import ComputationError, InputError, finite_number
from bifur.mean_fields import transients
from bifur.mean_fields.transients import Run
from bifur.models.expression import symbols_in
from bifur.models.model import Model
from bifur.models.names import TIME
from bifur.models.stimulus import Formulas, Stimulus, checked_formulas
from bifur.models.time_marks import BLUR, time_marks, timed_parts
from bifur.plugins import plugin
from bifur.progress import Progress, silent
from bifur.results.simulation import Simulation
from bifur.results.state import State

_TOLERANCE = 1e-9
# A duration that is not given: so many times of the slowest mode, or periods of the slowest oscillation if that is
# more; but no more than so many periods of the fastest, which the samples must resolve.
_RELAXATIONS, _PERIODS, _MOST_PERIODS = 10, 20, 100
_AT_REST = 1e-9  # relative
_HIDDEN = 0.02  # of a stimulus's swing: less would not show in a figure


def simulate(
    model: Model,
    duration: float | None = None,
    start: State | Mapping[str, float] | None = None,
    *,
    stimulus: Formulas | None = None,
    begin: float | None = None,
    samples: int = 5001,
    network: bool = True,
    neurons: int | None = None,
    seed: int = 0,
    time_step: float | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Integrate a model. A mean field is run beside the exact one and the spiking network, from the same start.

    Args:
        duration: by default the `total` of an .ode file, or some twenty periods or ten relaxation times of the
            start. It is needed if there is a stimulus.
        start: a state, or values by name. The model's guess gives the rest. For neurons, the names are r, v and
            the shared states, and the rest is from the lowest stable equilibrium.
        stimulus: name → a formula in t and the parameters, which is added to that parameter. In a circuit, the
            name of a population adds a current into it.
        begin: the time at the start; by default the model's parameter t, or 0.
        samples: how many evenly spaced times to keep.
        network: False leaves out the spiking network.
        neurons: the size of the network; by default that of a validation.
        seed: of its wiring and noise.
        time_step: its longest step; by default half of what a validation would take.
        progress: called with a task's name, the work done and the total.
    """
    if not isinstance(model, Model):
        hint = " Make it one with pseudo_cumulants or fokker_planck." * hasattr(model, "dynamics")
        raise InputError(f"simulate needs a model, not {type(model).__name__}.{hint}")
    if not isinstance(network, bool):
        raise InputError(f"network must be True or False, not {network!r}.")
    formulas = by_parameter = checked_formulas(stimulus)
    refuse_name_of_axis([*model.observables, *formulas])
    driven, states, remarks = model, start, [*model.notes, *_if_from_elsewhere(model, start)]
    period = start.period if isinstance(start, State) else None
    if model.reduction:
        description, by_parameter = transients.with_currents(model.population, formulas)
        driven = transients.same_reduction(model, description)
        if begin is not None and driven._is_timed:  # the start is an equilibrium of that moment
            driven = driven.with_parameters(**{TIME: finite_number("begin", begin)})
        start = transients.common_start(driven, start)
        states = transients.lorentzian_state(driven, start, {})
    drive = Stimulus(driven, by_parameter)
    if duration is None:
        duration = _usual_duration(driven, initial_state(driven, states), period, drive)
    times = sample_times(driven, duration, begin, samples)
    telling = _with_hidden_pulses(times, driven, drive)
    inputs = _dataset(telling, dict(zip(formulas, drive.added(telling).T, strict=True)))
    run = partial(_run, duration=duration, stimulus=by_parameter, begin=begin, samples=samples)
    if not model.reduction:
        course, failure = run(model, start)
        warnings = filter(None, (*remarks, failure or _if_at_rest(model, course)))
        return Simulation(model, {"model": course}, formulas, inputs, warnings=tuple(warnings))

    # Built first, so that its bad input is refused before any work.
    spiking = _network(driven, drive, times, neurons, seed, time_step) if network else None
    assert isinstance(start, dict)
    at_first = dict(zip(driven.parameters, drive.parameters(times[:1])[0].tolist(), strict=True))
    runs, notes = _mean_fields(
        driven,
        lambda each: run(each, transients.lorentzian_state(each, start, at_first)),
        [*drive.expressions],
        progress,
    )
    if not spiking:
        return Simulation(model, runs, formulas, inputs, warnings=(*remarks, *notes))
    peaks = [float(runs["exact"][own.r].max()) for own in description.dynamics.populations]
    found = spiking.run(start, peaks, progress)
    stimulated = {name: drive.parameters(times)[:, driven._index(name)] for name in drive.expressions}
    runs["network"] = _dataset(times[: found.reached], found.columns | stimulated).assign_attrs(
        driven.parameters
    )
    spikes = xarray.Dataset({name: ("spike", column) for name, column in found.spikes.items()})
    notes += [assumption.text for assumption in assumptions_of(description.dynamics) if not assumption.exact]
    return Simulation(
        model, runs, formulas, inputs, spikes, found.settings, (*remarks, *notes, *found.warnings)
    )


def _with_hidden_pulses(times: Array, model: Model, stimulus: Stimulus) -> Array:
    """And those at which the stimulus lies well outside its values at the samples on either side."""
    if not stimulus.expressions:
        return times
    marks = time_marks(timed_parts(model, stimulus.expressions), float(times[0]), float(times[-1]))
    # As the integrator does, keep clear of the marks themselves: there sin(t)/t is undefined.
    probes = np.r_[marks[1:-1] + BLUR * math.ulp(np.abs(times).max()), (marks[:-1] + marks[1:]) / 2]
    sampled, probed = stimulus.added(times), stimulus.added(probes)
    after = np.searchsorted(times, probes).clip(1, len(times) - 1)
    low, high = np.sort([sampled[after - 1], sampled[after]], axis=0)
    slack = _HIDDEN * np.ptp(np.r_[sampled, probed], axis=0)
    return np.union1d(times, probes[((probed < low - slack) | (probed > high + slack)).any(axis=1)])


def _dataset(times: Array, columns: Mapping[str, Array]) -> xarray.Dataset:
    return xarray.Dataset({name: ("time", x[: len(times)]) for name, x in columns.items()}, {"time": times})


def _run(model: Model, start: State | Mapping[str, float] | None, **options: Any) -> Run:
    try:
        return integrate(model, start=start, tolerance=_TOLERANCE, **options), ""
    except ComputationError as failure:
        return failure.trajectory, str(failure)  # type: ignore[attr-defined]


def _mean_fields(
    model: Model, run: Callable[[Model], Run], stimulated: list[str], progress: Progress
) -> tuple[dict[str, xarray.Dataset], list[str]]:
    runs, warnings, exact = {}, [], model
    if model.reduction.method != "fokker-planck":
        runs["truncation"], failure = run(model)
        populations = model.population.dynamics.populations
        rates = [neurons.r for neurons in populations]
        if moved := [name for name in symbols_in([own.tau for own in populations]) if name in stimulated]:
            warnings.append(
                f"The truncation is wrong wherever {moved[0]} changes: it takes a membrane's time constant as fixed."
            )
        if failure:
            warnings.append(f"The truncation ends early. {failure}")
        elif negative := [name for name in rates if runs["truncation"][name].min() < -_AT_REST]:
            warnings.append(f"The truncation fails: {' and '.join(negative)} turns negative.")
        exact = fokker_planck(model.population)

    def announced(each: Model) -> Run:
        progress("modes of the exact mean field", each.reduction.order, None)
        return run(each)

    course, doubts = transients.resolved_run(exact, announced)
    runs["exact"] = course[[*transients.common_names(model.population), *stimulated]]
    return runs, warnings + doubts


def _network(model: Model, *arguments: Any) -> Any:
    if (driven_network := plugin("bifur.simulators", "network")) is None:
        raise InputError(
            "No installed package simulates networks. Install bifur again, or set network=False."
        )
    return driven_network(model, *arguments)


def _usual_duration(model: Model, x: Array, period: float | None, stimulus: Stimulus) -> float:
    if model._duration and not stimulus.expressions:
        return model._duration
    if stimulus.moves:
        raise InputError("The rates depend on the time, so give a duration, as with --duration 100.")
    if period:
        return float(f"{_PERIODS * period:.1g}")
    with np.errstate(all="ignore"):
        jacobian = np.nan_to_num(model._field.jacobians(x[None], model._values(), ())[0], posinf=0, neginf=0)
    rates = np.linalg.eigvals(jacobian)
    rates = rates[np.abs(rates) > _AT_REST * np.abs(rates).max()]
    periods = math.tau / rates.imag[rates.imag > np.abs(rates.real)]
    slowest = np.abs(rates).min() if len(rates) else 1.0
    wanted = max(_RELAXATIONS / slowest, _PERIODS * periods.max(initial=0))
    return float(f"{min(wanted, _MOST_PERIODS * periods.min(initial=math.inf)):.1g}")


def _if_from_elsewhere(model: Model, start: object) -> list[str]:
    own = start.parameters if isinstance(start, State) else {}
    return [
        f"The start is a state at {name} = {value:.10g}, but the model runs at {name} = {model.parameters[name]:.10g}. "
        "To stay on that state, use with_parameters."
        for name, value in own.items()
        if model.parameters.get(name, value) != value and name != TIME
    ]


def _if_at_rest(model: Model, course: xarray.Dataset) -> str:
    moves = any(np.ptp(course[name].values) > _AT_REST * abs(course[name]).max() for name in model.states)
    return "" if moves else "Nothing moves: the start is an equilibrium. Give another start, or a stimulus."
