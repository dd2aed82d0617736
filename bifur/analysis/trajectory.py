"""Time integration."""

import itertools
import math
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bifur.analysis.conversion import check_model, checked_tolerance, place
from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.cycles import MAX_INTERVALS
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.fate import cycle_through
from bifur.continuation.lsoda import Lsoda
from bifur.continuation.problem import Family, Point
from bifur.continuation.recurrence import repeated_loop, rough_loop
from bifur.continuation.scales import state_scales
from bifur.continuation.simulation import stretches
from bifur.errors import ComputationError, InputError, finite_number, suggestion, whole_number
from bifur.models.model import Model
from bifur.models.names import TIME, match_name
from bifur.models.stimulus import Formulas, Stimulus
from bifur.models.time_marks import BLUR, time_marks, timed_parts
from bifur.results.state import State

if TYPE_CHECKING:
    import xarray

MAX_SAMPLES = 10_000_000
_MAX_STEPS = 5_000_000
# Over a jump: times the tolerance that a leap may err by, how many leaps' time shows headway, and the most without.
_LEAP, _HEADWAY, _MOST_LEAPS = 10, 1000, 20
_SETTLING_WORK = 2e7  # see Budget
_NUDGE = 1e-3  # in scales: it leaves an unstable equilibrium, should the guess be exactly one


def integrate(
    model: Model,
    duration: float,
    start: State | Mapping[str, float] | None = None,
    *,
    samples: int = 2001,
    tolerance: float = 1e-10,
    stimulus: Formulas | None = None,
    begin: float | None = None,
) -> "xarray.Dataset":
    """Every observable at evenly spaced times, by LSODA with the model's Jacobian.

    No step is longer than the spacing of the samples. `start` is a state, or values for some state
    variables; the model's guess gives the others. `stimulus` maps parameters to formulas in t that are added to them,
    and the dataset then holds those parameters too. Time runs from `begin`, by default the model's parameter t or 0.
    The integration stops at every jump and peak of a stimulus.
    If the integration fails, the ComputationError holds the trajectory so far as `trajectory`.
    """
    import xarray

    check_model(model)
    times = sample_times(model, duration, begin, samples)
    first, drive = float(times[0]), Stimulus(model, stimulus)
    refuse_name_of_axis([*model.observables, *drive.expressions])
    x, spacing = initial_state(model, start, first), duration / (samples - 1)
    solver = Lsoda(model._field, x, model._values(), duration, checked_tolerance(tolerance), spacing)
    states, done, now = [x[None]], 1, first
    steps = _steps(model, drive, solver, first, float(times[-1]))
    for since, end in itertools.islice(steps, _MAX_STEPS + samples):
        now = end if solver.finished else since + solver.time
        if (reached := int(np.searchsorted(times, now, side="right"))) > done:
            states.append(solver.within_step(times[done:reached] - since))
            done = reached
    failure = solver.failure or (done < samples and f"it took more than {_MAX_STEPS} steps")
    observed = _observed(model, drive, times[:done], np.ascontiguousarray(np.concatenate(states)))
    columns = {name: ("time", column) for name, column in observed.items()}
    result = xarray.Dataset(columns, {"time": times[:done]}, attrs=model.parameters)
    if failure:
        error = ComputationError(
            f"The integration stopped at time {now:.6g}: {failure}. Try another start or a shorter duration."
        )
        error.trajectory = result  # type: ignore[attr-defined]
        raise error
    return result


def sample_times(model: Model, duration: float, begin: float | None, samples: int) -> Array:
    if finite_number("duration", duration) <= 0:
        raise InputError(f"duration must be positive, not {duration:g}.")
    first = _own_time(model) if begin is None else finite_number("begin", begin)
    times = first + np.linspace(0, duration, whole_number("samples", samples, 2, MAX_SAMPLES))
    if not np.diff(times).all():
        raise InputError(
            f"At the time {first:g}, a duration of {duration:g} is lost in rounding. Begin nearer to 0."
        )
    return times


def refuse_name_of_axis(columns: Collection[str]) -> None:
    if "time" in columns:
        raise InputError("A variable is named 'time', as the axis of the result is. Rename it.")


def _own_time(model: Model) -> float:
    return model.parameters[TIME] if model._is_timed else 0.0


def _observed(model: Model, stimulus: Stimulus, times: Array, states: Array) -> dict[str, Array]:
    """The observables at states (times, n), and the parameters that have a stimulus."""
    if not stimulus.expressions:
        return dict(zip(model.observables, model._field.observe(states, model._values()).T, strict=False))
    rows, places = stimulus.parameters(times), [model._index(name) for name in stimulus.expressions]
    changes = [0, *(1 + np.flatnonzero(np.diff(rows[:, places], axis=0).any(axis=1))), len(times)]
    values = np.concatenate(
        [model._field.observe(states[a:b], rows[a]) for a, b in itertools.pairwise(changes)]
    )
    return dict(zip(model.observables, values.T, strict=False)) | dict(
        zip(stimulus.expressions, rows[:, places].T, strict=True)
    )


def _steps(
    model: Model, stimulus: Stimulus, solver: Lsoda, first: float, last: float
) -> Iterator[tuple[float, float]]:
    """After each step: the time at which the solver was last started, and that at which it is to stop."""
    marks = time_marks(timed_parts(model, stimulus.expressions), first, last).tolist()
    for begin, end in itertools.pairwise(marks):
        x, leaps = solver.state.copy(), 0
        while True:
            clock, elapsed = _clock(stimulus, begin, end, max(abs(first), abs(last))), 0.0
            solver.restart(x, end - begin, clock)
            for _ in solver.steps(sys.maxsize):
                x, elapsed = solver.state.copy(), solver.time
                yield begin, end
            if not solver.failure:
                break
            # At a jump of the rates no step may meet the tolerance, so one of Euler's leaps over it.
            rates = model._field.rates(x[None], clock(elapsed))[0]
            if not np.isfinite(rates).all():
                return
            leap = _leap(model, solver, x, clock, elapsed, (end - begin - elapsed) / 2)
            leaps = 1 if elapsed > _HEADWAY * leap else leaps + 1
            if (
                model._field.smooth and not stimulus.expressions
            ) or not begin + elapsed + leap > begin + elapsed:
                return
            if leaps > _MOST_LEAPS:
                if np.isfinite(solver.state).all():  # or else the rates are undefined just ahead
                    solver.failure = "the solution slides along a jump of the rates; smooth that"
                return
            x, begin = x + leap * rates, begin + elapsed + leap


def _leap(
    model: Model, solver: Lsoda, x: Array, clock: Callable[[float], Array], now: float, most: float
) -> float:
    """A time over which the rates at x will do. If they jump far up within it, it ends just past that, by bisection."""
    rates = model._field.rates(x[None], clock(now))[0]
    longest = min(_LEAP * solver.time_to_err(x, rates), most)

    def has_jumped(time: float) -> bool:
        beyond = model._field.rates((x + time * rates)[None], clock(now + time))[0]
        return _LEAP**2 * solver.time_to_err(x, beyond) < longest

    low, high = 0.0, longest
    while has_jumped(high) and high - low > BLUR * math.ulp(now + high):
        middle = (low + high) / 2
        low, high = (low, middle) if has_jumped(middle) else (middle, high)
    return high


def _clock(stimulus: Stimulus, begin: float, end: float, latest: float) -> Callable[[float], Array]:
    """The parameters at a time since `begin`. It keeps clear of the ends, where a jump has either value."""
    blur = BLUR * math.ulp(latest)
    if not stimulus.moves:
        fixed = stimulus.parameters(np.array([begin]))[0]
        return lambda time: fixed
    return lambda time: stimulus.parameters(np.array([min(max(begin + time, begin + blur), end - blur)]))[0]


def simulated_cycle(model: Model, family: Family) -> Point:
    """The cycle on which the trajectory from the model's guess settles."""
    guess, values = model._guesses()[0], family.parameters[list(family.free)]
    scale = EquilibriumProblem.around(family, guess, values).scale
    start = guess + _NUDGE * scale * np.random.default_rng(0).normal(size=len(guess))
    for run in stretches(family.field, start, family.parameters, scale, Budget(_SETTLING_WORK)):
        for loop in filter(None, (find(run) for find in (repeated_loop, rough_loop))):
            if cycle := cycle_through(loop, family, values, MAX_INTERVALS):
                return cycle
    raise ComputationError(
        f"The trajectory from {place(model.guess)} settles on no cycle at {place(model.parameters)}. "
        "Try another guess or other parameter values."
    )


def late_motion(beside: State, start: Array, duration: float, work: float) -> dict[str, Array] | None:
    """Each observable at even times near the end of a run from `start` (n,), at a state's parameters.

    The run lasts at least `duration`; None if it escapes, or that takes more work.
    """
    model, elapsed = beside.model, 0.0
    parameters, centre = (
        model._values(beside.parameters),
        np.array([beside.mean[name] for name in model.states]),
    )
    scale = state_scales(model._field, centre, parameters, (), np.empty(0))
    for run in stretches(model._field, start, parameters, scale, Budget(work)):
        if (elapsed := elapsed + run.duration) >= duration and not run.escaped:
            times = np.linspace(run.times[-1] - run.duration / 2, run.times[-1], len(run.times))
            return dict(
                zip(model.observables, model._field.observe(run.at(times), parameters).T, strict=False)
            )
    return None


def initial_state(model: Model, start: State | Mapping[str, float] | None, time: float = 0.0) -> Array:
    if isinstance(start, State):
        own, share = dict(zip(start.model.states, start._nodes[0, 0].tolist(), strict=True)), 0.0
        if start.period and start.forcing_periods and not model._is_forced:
            # Where the orbit is when the force has its phase at the start.
            own.popitem()
            share = start._origin + time / start.period
            own = {name: float(start.orbit(share)[name][0]) for name in own}
        # States that follow from a conserved total are observables of the solution.
        rest = [name for name in model.states if name not in own and name in start.mean]
        start = own | {name: float(start.orbit(share)[name][0]) for name in rest}
    if start is not None and not isinstance(start, Mapping):
        raise InputError(
            f"start must be a State or a dictionary of state values, not {type(start).__name__}."
        )
    values = dict(zip(model.states, model._guesses()[0].tolist(), strict=True))
    for given, value in (start or {}).items():
        if (name := match_name(given, values, model._ignore_case)) is None:
            raise InputError(f"start names {given!r}, which is no state. {suggestion(given, values)}")
        values[name] = finite_number(f"The start of {name}", value)
    return np.array(list(values.values()))
