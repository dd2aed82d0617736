"""The first point of a branch that is born at a special point of another."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation import mesh as meshes
from bifur.continuation.corrector import correct
from bifur.continuation.cycles import MAX_INTERVALS, CycleProblem
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.normal_forms import HopfForm, hopf_form
from bifur.continuation.problem import Family, Point, StepFailed

_PROBE = 1e-4  # the distance at which a branch point's surroundings are sampled


def critical_form(hopf: Point) -> HopfForm:
    """The normal form at a located Hopf point."""
    assert isinstance(hopf.problem, EquilibriumProblem)
    pairs = hopf.spectrum[hopf.spectrum.imag > 0]
    if not len(pairs):
        raise StepFailed("the point has no pair of imaginary eigenvalues")
    return hopf_form(hopf.problem, hopf.z, pairs[np.abs(pairs.real).argmin()].imag)


def cycle_at_hopf(hopf: Point, form: HopfForm) -> Point:
    """The cycle of zero amplitude, heading along the critical mode."""
    problem = hopf.problem
    assert isinstance(problem, EquilibriumProblem)
    period = 2 * math.pi / form.frequency
    turns = float(np.abs(hopf.spectrum).max()) / form.frequency
    mesh = np.linspace(0, 1, min(8 + 2 * int(turns), 30) + 1)
    times = meshes.node_times(mesh)
    z = np.concatenate([np.tile(hopf.z[: problem.n], len(times)), [math.log(period)], hopf.values])
    wave = (np.exp(2j * math.pi * times)[:, None] * form.mode).real
    tangent = np.concatenate([wave.ravel(), np.zeros(1 + len(hopf.values))])
    point = CycleProblem.start(problem.family, mesh, problem.scale, z, tangent)

    pair = [np.abs(hopf.spectrum - sign * 1j * form.frequency).argmin() for sign in (1, -1)]
    exponents = np.sort(np.append(np.delete(hopf.spectrum, pair), 0))[::-1] * period
    point.spectrum = np.append(1, np.exp(np.minimum(exponents.real, 700) + 1j * exponents.imag))
    point.indicators, point.noise = np.maximum(exponents.real, -30), 1e-9
    expected = {"subcritical": 1.0, "supercritical": -1.0, "degenerate": 0.0}[form.criticality]
    point.known_signs()[np.abs(exponents).argmin()] = expected
    return replace(point, singular=True, event="hopf", error=hopf.error)


def side_branch(point: Point) -> Point:
    """The branch point, heading along the branch that crosses the one it was found on.

    In the plane of the known tangent t and the second null vector φ the equations reduce to
    y (αx + βy) = 0, and the bordered determinant to αx + 2βy. Its slopes give the other tangent, (−β, α).
    """
    problem, t = point.problem, point.tangent
    rows = (problem.weights * t)[None]
    null = problem.linearize(point.z + 1e-3 * _PROBE * t, rows).null_vector()
    null = null - problem.dot(null, t) * t
    null /= problem.norm(null)
    probes = [point.z + _PROBE * direction for direction in (t, -t, null, -null)]
    signs, logs = np.array([problem.linearize(z, rows).determinant() for z in probes]).T
    values = signs * np.exp(logs - logs.max())
    alpha, beta = values[0] - values[1], (values[2] - values[3]) / 2
    tangent = alpha * null - beta * t if abs(alpha) > 1e-3 * abs(beta) else null
    tangent = tangent / problem.norm(tangent)
    if not np.isfinite(tangent).all():
        raise StepFailed("the branch point is degenerate")
    indicators = point.indicators.copy()
    indicators[np.abs(indicators) <= 10 * np.abs(indicators).min()] = 0
    return replace(point, tangent=tangent, bend=0 * t, indicators=indicators, signs=None, singular=True)


def taken_twice(point: Point) -> Point:
    """The cycle at a period doubling, taken twice round. There the doubled branch is its `side_branch`."""
    problem = point.problem
    assert isinstance(problem, CycleProblem)

    def twice(vector: Array, period_shift: float) -> Array:
        orbit, tail = vector[: problem.size], vector[problem.size :].copy()
        tail[0] += period_shift
        return np.concatenate([orbit, orbit, tail])

    mesh = np.concatenate([problem.mesh[:-1], 1 + problem.mesh]) / 2
    z = twice(point.z, math.log(2))
    doubled = CycleProblem.start(problem.family, mesh, problem.natural, z, twice(point.tangent, 0))
    doubled.spectrum, doubled.indicators = point.spectrum**2, np.maximum(2 * point.indicators, -30)
    doubled.noise, doubled.event, doubled.error = point.noise, point.event, point.error
    return doubled


def cycle_from_orbit(
    family: Family,
    natural: Array,
    orbit: Callable[[Array], Array],
    period: float,
    values: Array,
    times: Array,
) -> Point:
    """A guess from `orbit`, a function of phases in [0, 1], which was computed at the phases `times`."""
    mesh = meshes.equidistributed(times, np.ones(len(times) - 1), min(max(len(times) // 3, 10), 300))
    z = np.concatenate([orbit(meshes.node_times(mesh)).ravel(), [math.log(period)], values])
    return CycleProblem.start(family, mesh, natural, z)


def resolved_cycle(guess: Point) -> Point:
    """The cycle near a guess at the same parameter, on a mesh adapted to it."""
    for _ in range(6):
        point = correct(guess.problem, guess.z, guess.problem.unit_row(-1), patience=12)
        problem = point.problem
        assert isinstance(problem, CycleProblem)
        if problem.swing(point)[0] < 1e-6:
            raise StepFailed("the orbit shrinks to an equilibrium")
        demand = problem.demand(point.z)
        if demand.max() < 1.2:
            break
        intervals = min(math.ceil(1.2 * demand.sum()), MAX_INTERVALS)
        guess = problem.on_mesh(point, meshes.equidistributed(problem.mesh, demand, intervals))[0]
    return point


def single_turn(point: Point) -> Point:
    """The cycle itself, if `point` goes round it several times, as a trajectory's first close return may."""
    problem = point.problem
    assert isinstance(problem, CycleProblem)
    nodes, times = problem.nodes(point.z), meshes.node_times(problem.mesh)
    for turns in range(16, 1, -1):
        shifted = meshes.interpolate(problem.mesh, nodes, (times + 1 / turns) % 1)
        if (
            np.abs(shifted - problem.states(point.z)) <= 1e-4 * problem.amplitude + 1e-8 * problem.scale
        ).all():
            guess = cycle_from_orbit(
                problem.family,
                problem.natural,
                lambda phases, turns=turns: meshes.interpolate(problem.mesh, nodes, phases / turns),  # type: ignore[misc]
                problem.period(point.z) / turns,
                point.values,
                np.append(times[times < 1 / turns] * turns, 1),
            )
            return resolved_cycle(guess)
    return point
