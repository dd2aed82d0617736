"""First cycles of a periodically forced system, which has no equilibria to start from."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.continuation import mesh as meshes
from bifur.continuation.corrector import FROM_AFAR, correct
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.field import VectorField
from bifur.continuation.layout import packed
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.search import newton
from bifur.continuation.simulation import Trajectory
from bifur.continuation.switching import cycle_from_orbit, resolved_cycle, single_turn

_PHASES = 12  # over which the force is averaged, and the intervals of a first mesh
_SAME_ROOT = 1e-6  # in scales
# The tongues that are sought, as (periods of the force, turns of the oscillator). Others are narrow, and endless.
RATIOS = ((1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (3, 2), (2, 3))
_DETUNED = 0.5  # the logarithm of a ratio of periods, beyond which Newton's method does not find the tongue
_LAGS = 3  # between the force and the oscillator, that are tried in turn
_WEAKEST_LOCK = 2e-3  # a multiplier nearer to 1 belongs to a tongue too narrow to resolve
_FEWEST_TURNS = 8  # in a run that is to show its period


class _Averaged:
    """The rates of the other states, averaged over the phase of the force."""

    def __init__(self, field: VectorField) -> None:
        self._field, self._phases = field, math.tau * (np.arange(_PHASES) + 0.5) / _PHASES

    def _at_phases(self, states: Array) -> Array:
        return np.c_[np.repeat(states, _PHASES, axis=0), np.tile(self._phases, len(states))]

    def rates(self, states: Array, parameters: Array) -> Array:
        rates = self._field.rates(self._at_phases(states), parameters)[:, :-1]
        return rates.reshape(len(states), _PHASES, -1).mean(axis=1)

    def jacobians(self, states: Array, parameters: Array, free: tuple[int, ...]) -> Array:
        jacobians = self._field.jacobians(self._at_phases(states), parameters, ())[:, :-1, :-1]
        return jacobians.reshape(len(states), _PHASES, *jacobians.shape[1:]).mean(axis=1)


def force_period(field: VectorField, x: Array, parameters: Array) -> float:
    frequency = float(field.rates(x[None].copy(), parameters)[0, -1])
    return math.tau / frequency if frequency > 0 else math.inf


def responses(family: Family, values: Array, starts: Array, scale: Array) -> Iterator[Point]:
    """Cycles of the force's period, from the equilibria of the averaged system that `starts` (count, n) lead to."""
    field, parameters, mesh = family.field, family.at(values), np.linspace(0, 1, _PHASES + 1)
    if (period := force_period(field, starts[0], parameters)) == math.inf:
        return
    averaged: Any = _Averaged(field)
    seen: list[Array] = []
    for root in newton(averaged, starts[:, :-1].copy(), parameters, scale[:-1]):
        x = starts[0] + field.angles.wrapped(np.append(root, starts[0, -1]) - starts[0])
        if all((np.abs(x - other) > _SAME_ROOT * (scale + np.abs(x))).any() for other in seen):
            seen.append(x)
            orbit = np.tile(x, (len(times := meshes.node_times(mesh)), 1))
            orbit[:, -1] = math.tau * times
            with suppress(StepFailed):
                cycle = resolved_cycle(
                    CycleProblem.start(family, mesh, scale, packed(orbit, values, math.log(period)))
                )
                cycle.values[:] = values
                yield cycle


def locked_cycles(family: Family, runs: Sequence[tuple[float, Trajectory]]) -> Iterator[Point]:
    """Cycles within Arnold tongues, from runs on a torus at rising values of the parameter.

    Across a tongue the lag of the oscillator takes every value, and the parameter hardly moves. So a lag is held, and
    Newton's method finds the parameter, from the runs whose own period is nearest to that of the tongue.
    """
    timed = [(value, run, period) for value, run in runs if (period := _own_period(run))]
    ratios = np.array(
        [period / force_period(run.field, run.states[0], run.parameters) for _, run, period in timed]
    )
    for periods, turns in RATIOS:
        detuning = np.r_[np.inf, np.abs(np.log(ratios * turns / periods)), np.inf]
        nearest = (detuning[1:-1] < _DETUNED) & (detuning[1:-1] <= np.minimum(detuning[:-2], detuning[2:]))
        for value, run, period in (timed[k] for k in np.flatnonzero(nearest)):
            for lag in math.tau * np.arange(_LAGS) / (_LAGS * turns):
                with suppress(StepFailed):
                    cycle = _locked(family, value, run, turns * period, periods, lag)
                    if family.holds(cycle.values) and np.abs(cycle.modes - 1).min() > _WEAKEST_LOCK:
                        yield cycle
                        break


def _own_period(run: Trajectory) -> float | None:
    """The mean time for a turn of the angle that winds most, or else of the state that swings most."""
    angles, late = run.field.angles, run.part(len(run.times) // 2)
    turns = (np.abs(late.states[-1] - late.states[0])[angles.places] / angles.turns)[:-1].max(initial=0)
    if turns < _FEWEST_TURNS:
        x = late.states[:, (np.ptp(late.states, axis=0) / run.scale)[:-1].argmax()]
        middle = (x.min() + x.max()) / 2
        rises = late.times[1:][(x[:-1] < middle) & (x[1:] >= middle)]
        return float(np.diff(rises).mean()) if len(rises) > _FEWEST_TURNS else None
    return late.duration / float(turns)


def _locked(
    family: Family, value: float, run: Trajectory, duration: float, periods: int, lag: float
) -> Point:
    begin, angles = run.times[-1] - duration, run.field.angles
    gap = angles.wrapped(run.states[-1] - run.at(np.array([begin]))[0])

    def orbit(phases: Array) -> Array:
        states = run.at(begin + phases * duration) - np.outer(phases, gap)
        states[:, -1] = states[0, -1] + lag + math.tau * periods * phases
        return states

    steps = np.append(0, (run.times[run.times > begin] - begin) / duration)
    guess = cycle_from_orbit(family, run.scale, orbit, duration, np.array([value]), steps)
    problem = guess.problem.surface
    sliding = problem.boundary.velocity.copy()
    problem.states(sliding)[:, -1] = 0
    cycle = correct(problem, guess.z, problem.weights * sliding / problem.norm(sliding), patience=FROM_AFAR)
    return single_turn(resolved_cycle(cycle))
