"""Time integration."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.analysis.conversion import checked_tolerance, place
from bifur.arrays import Array
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.scales import fastest_rate, state_scales
from bifur.continuation.search import last_loop
from bifur.continuation.switching import cycle_from_orbit, resolved_cycle, single_turn
from bifur.errors import ComputationError, InputError, finite_number, suggestion, whole_number
from bifur.models.model import Model
from bifur.results.state import State

if TYPE_CHECKING:
    import xarray

MAX_SAMPLES = 10_000_000
_MAX_STEPS = 5_000_000
_SETTLING_STEPS = (4_000, 16_000, 64_000, 256_000)


def integrate(
    model: Model,
    duration: float,
    start: State | Mapping[str, float] | None = None,
    *,
    samples: int = 2001,
    tolerance: float = 1e-10,
) -> "xarray.Dataset":
    """Every observable at evenly spaced times, by LSODA with the model's Jacobian.

    No step is longer than the spacing of the samples. `start` is a state, or values for some state
    variables; the model's guess gives the others.
    If the integration fails, the ComputationError holds the trajectory so far as `trajectory`.
    """
    import xarray

    if finite_number("duration", duration) <= 0:
        raise InputError(f"duration must be positive, not {duration:g}.")
    times = np.linspace(0, duration, whole_number("samples", samples, 2, MAX_SAMPLES))
    x, parameters = _initial_state(model, start), model._values()
    solver, states, failure = (
        _solver(model, x, duration, checked_tolerance(tolerance), times[1]),
        [x[None]],
        None,
    )
    done = 1
    for _ in range(_MAX_STEPS + samples):
        if failure := _advance(solver):
            break
        reached = int(np.searchsorted(times, solver.t, side="right"))
        if reached > done:
            states.append(solver.dense_output()(times[done:reached]).T)
            done = reached
        if solver.status == "finished":
            break
    else:
        failure = f"it took more than {_MAX_STEPS} steps"
    values = model._field.observe(np.ascontiguousarray(np.concatenate(states)), parameters)
    columns = {name: ("time", column) for name, column in zip(model.observables, values.T, strict=False)}
    result = xarray.Dataset(columns, {"time": times[:done]}, attrs=model.parameters)
    if failure:
        error = ComputationError(
            f"The integration stopped at time {solver.t:.6g}: {failure}. Try another start or a shorter duration."
        )
        error.trajectory = result  # type: ignore[attr-defined]
        raise error
    return result


def simulated_cycle(model: Model, family: Family) -> Point:
    """The cycle on which the trajectory from the model's guess settles."""
    if cycle := settled_cycle(model, family, model._guesses()[0], _SETTLING_STEPS):
        return cycle
    raise ComputationError(
        f"The trajectory from {place(model.guess)} settles on no cycle at {place(model.parameters)}. "
        "Try another guess or other parameter values."
    )


def settled_cycle(model: Model, family: Family, x: Array, stretches: tuple[int, ...]) -> Point | None:
    """The cycle that the trajectory from x has reached after one of these runs of steps, if any."""
    parameters = model._values()
    values = parameters[list(family.free)]
    scale = EquilibriumProblem.around(family, np.append(x, values)).scale
    # The nudge leaves an unstable equilibrium, should the guess be exactly one.
    solver = _solver(model, x + 1e-3 * scale * np.random.default_rng(0).normal(size=len(x)), np.inf, 1e-7)
    for steps in stretches:
        times: list[float] = []
        path: list[Array] = []
        while len(times) < steps and not _advance(solver) and solver.t < 1e100:
            times.append(solver.t)
            path.append(solver.y)
        if len(times) < steps:
            break
        if loop := last_loop(family.field, np.array(times), np.array(path), parameters, scale):
            try:
                return single_turn(
                    resolved_cycle(cycle_from_orbit(family, scale, loop, loop.period, values, loop.phases))
                )
            except StepFailed:
                continue
    return None


def _initial_state(model: Model, start: State | Mapping[str, float] | None) -> Array:
    if isinstance(start, State):
        start = dict(zip(start.model.states, start._nodes[0, 0].tolist(), strict=True))
    if start is not None and not isinstance(start, Mapping):
        raise InputError(
            f"start must be a State or a dictionary of state values, not {type(start).__name__}."
        )
    values = dict(zip(model.states, model._guesses()[0].tolist(), strict=True))
    for name, value in (start or {}).items():
        if name not in values:
            raise InputError(f"start names {name!r}, which is no state. {suggestion(name, values)}")
        values[name] = finite_number(f"The start of {name}", value)
    return np.array(list(values.values()))


@np.errstate(all="ignore")
def _solver(model: Model, x: Array, duration: float, tolerance: float, longest_step: float = np.inf) -> Any:
    from scipy.integrate import LSODA

    field, parameters = model._field, model._values()
    scale = state_scales(field, x, parameters, (), np.empty(0))
    rate = fastest_rate(np.nan_to_num(field.jacobians(x[None].copy(), parameters, ())[0], posinf=0, neginf=0))
    # A state that cannot cross zero may come back from any depth, so only its relative error will do.
    probes = np.abs(x) + scale * np.random.default_rng(0).uniform(0.5, 1, (len(x), len(x)))
    np.fill_diagonal(probes, 0)
    floor = np.where((field.rates(probes, parameters).diagonal() == 0) & (x != 0), 1e-250, 1e-3 * tolerance)
    return LSODA(
        lambda _, y: field.rates(np.array([y]), parameters)[0],
        0.0,
        x,
        duration,
        first_step=min(1e-6 / (rate or 1), duration, longest_step),
        rtol=tolerance,
        atol=floor * scale,
        max_step=longest_step,
        jac=lambda _, y: field.jacobians(np.array([y]), parameters, ())[0],
    )


def _advance(solver: Any) -> str | None:
    """Take one step; say what went wrong, if anything."""
    before, message = solver.t, solver.step()
    if solver.status == "failed":
        return str(message).rstrip(".")
    return (
        None
        if np.abs(solver.y).max() < 1e150 and solver.t > before
        else "the solution blows up or is undefined"
    )
