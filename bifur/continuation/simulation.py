"""Trajectories: by a compiled explicit method where that can reach the slowest time scale, else by LSODA."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.field import VectorField
from bifur.continuation.hermite import hermite_rise
from bifur.continuation.invariant_planes import error_floors
from bifur.continuation.lsoda import HUGE, Lsoda, local_rate

_FIRST_STEP = 0.01  # of the fastest time scale
_FIRST_STRETCH, _STRETCH_GROWTH, _LONGEST_STRETCH = 1000, 4, 256_000  # steps
SLOW_TIMES = 30  # a trajectory that has lasted so many times the slowest time scale has forgotten its start
_STABILITY_LIMITED = 1.5  # step × fastest rate; the explicit method is stable up to 3.3
# The time covered in the last quarter of a stretch, against the one before, on the way to a blow-up.
_STIFFENING = 0.85
_IMPLICIT_TOLERANCE, _IMPLICIT_STEP_COST = 1e-7, 40  # see Budget
_RATE_SAMPLES = 16


@dataclass(frozen=True)
class Trajectory:
    """`states` (count, n) at rising `times` (count,). It has `escaped` if it blew up or left the domain."""

    field: VectorField
    parameters: Array
    scale: Array
    times: Array
    states: Array
    escaped: bool

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def rates(self) -> Array:
        return self.field.rates(self.states, self.parameters)

    @cached_property
    def bounded(self) -> Array:
        """See `Angles.bounded`."""
        return self.field.angles.bounded(self.states)

    def part(self, start: int, stop: int | None = None) -> "Trajectory":
        return replace(self, times=self.times[start:stop], states=self.states[start:stop])

    def at(self, times: Array) -> Array:
        """By cubic Hermite interpolation: (count,) → (count, n)."""
        k = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        h = (self.times[k + 1] - self.times[k])[:, None]
        share, rise = (times - self.times[k])[:, None] / h, self.states[k + 1] - self.states[k]
        return self.states[k] + hermite_rise(share, rise, h * self.rates[k], h * self.rates[k + 1])

    @cached_property
    def time_scales(self) -> tuple[float, float]:
        """The slowest time scale of the Jacobian, and the usual step as a multiple of the fastest.

        A rate of zero, as of an angle or a clock, has no time scale and is passed over.
        """
        k = np.linspace(0, len(self.times) - 2, _RATE_SAMPLES).astype(int)
        jacobians = np.nan_to_num(
            self.field.jacobians(self.states[k], self.parameters, ()), posinf=0, neginf=0
        )
        rates = np.abs(np.linalg.eigvals(jacobians))
        fastest = rates.max(axis=1)
        slowest = np.where(rates > self.field.accuracy[0] * fastest[:, None], rates, np.inf).min(axis=1)
        return float(np.median(1 / slowest)), float(np.median(np.diff(self.times)[k] * fastest))


def sound_trajectory(
    field: VectorField, parameters: Array, scale: Array, times: Array, states: Array
) -> Trajectory:
    """Without the repeats that rejected steps leave, and what follows a blow-up."""
    sound = np.logical_and.accumulate((np.abs(states) < HUGE).all(axis=1))
    kept = sound & np.append(True, np.diff(times) > 0)
    return Trajectory(
        field, parameters, scale, times[kept], np.ascontiguousarray(states[kept]), not sound.all()
    )


def _runs_away(run: Trajectory) -> bool:
    distances = np.abs((run.bounded - run.bounded[0]) / run.scale).max(axis=1)
    return bool((np.diff(distances[len(distances) // 2 :: _RATE_SAMPLES]) > 0).all())


def first_step(field: VectorField, x: Array, parameters: Array) -> float:
    return _FIRST_STEP / local_rate(field, x, parameters)


def explicit_run(field: VectorField, x: Array, parameters: Array, scale: Array, steps: int) -> Trajectory:
    floors = error_floors(field, x, parameters, scale)
    times, paths = field.trajectories(x[None], parameters, floors, first_step(field, x, parameters), steps)
    return sound_trajectory(field, parameters, scale, np.append(0, times[0]), np.vstack([x, paths[0]]))


def implicit_run(field: VectorField, x: Array, parameters: Array, scale: Array, steps: int) -> Trajectory:
    radian = 1 / field.rates(x[None].copy(), parameters)[0, -1] if field.angles.forced else np.inf
    solver, times, states = Lsoda(field, x, parameters, HUGE, _IMPLICIT_TOLERANCE, radian), [0.0], [x]
    for _ in solver.steps(steps):
        times.append(solver.time)
        states.append(solver.state)
    run = sound_trajectory(field, parameters, scale, np.array(times), np.array(states))
    return replace(run, escaped=bool(solver.failure))


def stretches(
    field: VectorField, x: Array, parameters: Array, scale: Array, budget: Budget
) -> Iterator[Trajectory]:
    """One trajectory in ever longer stretches, until it escapes or the budget would be overspent."""
    steps, stiff = _FIRST_STRETCH, False
    while True:
        budget.spend(steps * (field.step_cost() + stiff * _IMPLICIT_STEP_COST))
        if stiff:
            run = implicit_run(field, x, parameters, scale, steps)
        else:
            run = explicit_run(field, x, parameters, scale, steps)
        yield run
        if run.escaped or len(run.times) < 3 or steps >= _LONGEST_STRETCH:
            return
        slowest, relative_step = run.time_scales
        affordable = min(_LONGEST_STRETCH, budget.left / field.step_cost())
        too_slow = affordable * run.duration / steps < SLOW_TIMES * slowest
        early, late = np.diff(run.times[np.array([2, 3, 4]) * (len(run.times) - 1) // 4])
        if (
            not stiff
            and relative_step > _STABILITY_LIMITED
            and (too_slow or (late < _STIFFENING * early and _runs_away(run)))
        ):
            stiff, steps = True, _FIRST_STRETCH
        else:
            steps *= _STRETCH_GROWTH
        x = run.states[-1]
        if steps * (field.step_cost() + stiff * _IMPLICIT_STEP_COST) > budget.left:
            return
