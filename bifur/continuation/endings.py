"""Recognises where a branch of cycles ends: at a Hopf point, a period halving, a homoclinic orbit or a SNIC."""

import math
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation import mesh as meshes
from bifur.continuation.corrector import correct, oriented, settle
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Path, Watcher, follow
from bifur.continuation.limits import LONGEST_PERIOD, PeriodGrowth, collapse_ahead
from bifur.continuation.location import indicator, polish, refine_zero
from bifur.continuation.problem import Point, StepFailed
from bifur.continuation.search import newton
from bifur.continuation.switching import critical_form, cycle_at_hopf, resolved_cycle, taken_twice

MAX_WORK = 120_000  # steps × mesh intervals on one path
_WIDEST_CENTRE = 1e3  # in natural scales: neutral cycles are not followed further
_NEUTRAL_STEPS = 50
UNTRUSTED = 0.3  # the noise of a cycle whose trivial multiplier is 10% off


def follow_cycles(start: Point, watch: Watcher | None = None) -> Path:
    """`follow`, ended where the cycles end. A Hopf point there is added as a cycle of zero amplitude."""
    period_growth, work, neutral = PeriodGrowth(), 0, 0

    def ending(points: list[Point]) -> End | None:
        nonlocal work, neutral
        point, problem = points[-1], _problem(points[-1])
        growth = period_growth(problem.period(point.z))
        work += len(problem.lengths)
        if work > MAX_WORK:
            return End("steps")
        if end := _halving(points):
            return end
        if point.event:
            return watch(points) if watch else None
        if (
            point.noise > UNTRUSTED
            and len(points) > 10
            and all(other.noise > UNTRUSTED for other in points[-10:])
        ):
            return End(
                "failed", "the trivial multiplier is far from 1, so the orbit can no longer be trusted"
            )
        if 0 in point.known_signs().tolist():
            neutral += 1
            if (problem.amplitude > _WIDEST_CENTRE * problem.natural).any():
                return End("unbounded")
            if (
                neutral > _NEUTRAL_STEPS
                and abs(point.z[-1] - points[-_NEUTRAL_STEPS].z[-1]) < 1e-5 * problem.family.widths[-1]
            ):
                return End("vertical")
        end = _collapse(points) or (_divergence(points, last=False) if growth > 1.5 else None)
        return end or (End("period") if growth > LONGEST_PERIOD else watch(points) if watch else None)

    path = follow(start, ending)
    if path.end.reason in ("failed", "steps", "period"):
        # The last points before a failure are the least sound, so judge from before them too.
        for count in range(len(path.points), max(len(path.points) - 12, 3), -1):
            if not path.points[count - 1].event and (end := _divergence(path.points[:count], last=True)):
                path = Path(path.points[:count], end)
                break
    while path.end.reason == "failed" and len(path.points) > 1 and path.points[-1].noise > UNTRUSTED:
        path.points.pop()
    if path.end.reason == "hopf" and path.end.point:
        path.points.append(cycle_at_hopf(path.end.point, critical_form(path.end.point)))
    elif path.end.point and path.end.reason == "period_doubling" and not path.points[-1].event:
        path.points.append(taken_twice(path.end.point))
    return path


def _problem(point: Point) -> CycleProblem:
    assert isinstance(point.problem, CycleProblem)
    return point.problem


def _equilibrium_guess(cycle: Point, x: Array) -> tuple[Point, Array, Array]:
    """The state x as a guess for an equilibrium at the cycle's parameters, and the eigenpairs there."""
    problem = EquilibriumProblem(cycle.problem.family, x, _problem(cycle).natural, x)
    z = np.append(x, cycle.values)
    values, vectors = np.linalg.eig(np.nan_to_num(problem.jacobian(z)))
    order = np.lexsort((values.imag, values.real))[::-1]
    return problem.guess(z), values[order], vectors[:, order] * problem.scale[:, None]


def _collapse(points: list[Point]) -> End | None:
    """The Hopf point into which the last cycle is about to shrink, with nothing else in between."""
    point, problem = points[-1], _problem(points[-1])
    if (problem.amplitude / problem.scale).max() > 0.35:
        return None
    if (collapse := collapse_ahead(point, problem, 0.05)) is None:
        return None
    amplitude, (predicted,) = collapse
    frequency = 2 * math.pi / problem.period(point.z)
    guess = _equilibrium_guess(point, problem.mean(point.z))[0]
    try:
        near = settle(guess, guess.problem.unit_row(-1))
        hopf = polish(near, indicator(int(np.abs(near.spectrum - 1j * frequency).argmin())))
        form = critical_form(hopf)
        expected = cycle_at_hopf(hopf, form).known_signs()
    except StepFailed:
        return (
            End("failed", "the cycles shrink to a point that is no plain Hopf point")
            if amplitude < 1e-6
            else None
        )
    remaining = hopf.z[-1] - point.z[-1]
    plain = abs(predicted - remaining) < 0.2 * abs(remaining) and (expected == point.known_signs()).all()
    family = problem.family
    inside = family.low[-1] <= hopf.z[-1] <= family.high[-1]
    if inside and abs(form.frequency / frequency - 1) < 0.03 and (plain or amplitude < 3e-4):
        return End("hopf", point=replace(hopf, event="hopf"))
    return (
        End("failed", "the cycles shrink to a point that is no plain Hopf point")
        if amplitude < 1e-6
        else None
    )


def _halving(points: list[Point]) -> End | None:
    """The period doubling at which the two turns of the last cycle have merged, or are about to.

    Stepping right up to it is unsafe: unless both turns have the same mesh, the path bends onto the single
    cycle taken twice. So it is found on the single cycle, as soon as the normal form is seen to hold: the
    doubled cycle's growth rate is −4 times the single cycle's.
    """
    point, before = points[-1], points[-2]
    if not point.event and min(abs(value - 1) for value in point.spectrum.tolist()[1:]) > 0.1:
        return None
    k = int(np.abs(point.spectrum[1:] - 1).argmin())
    growth, arrived = point.indicators[k], point.event == "branching"
    closing_in = abs(growth) < 0.9 * np.abs(before.indicators).min()
    half = _first_turn(point) if arrived or (closing_in and not point.event) else None
    if half is None:
        return None
    try:
        single = settle(oriented(half)) if arrived else resolved_cycle(half)
        critical = single.spectrum[1:][np.abs(single.spectrum[1:] + 1).argmin()]
        if not (
            abs(critical + 1) < 1e-3 if arrived else abs(4 * np.log(-critical) + growth) < 0.15 * abs(growth)
        ):
            return None
        single = refine_zero(polish(single, _doubling_test), _doubling_test)
    except StepFailed:
        return None
    family = point.problem.family
    ahead = arrived or (single.z[-1] - point.z[-1]) * point.tangent[-1] > 0
    if not ahead or not family.low[-1] <= single.z[-1] <= family.high[-1]:
        return None
    return End("period_doubling", point=replace(single, event="period_doubling"))


def near_halving(point: Point) -> bool:
    """Whether the orbit goes twice round a cycle that is about to double."""
    half = _first_turn(point)
    try:
        return half is not None and bool(np.abs(resolved_cycle(half).spectrum + 1).min() < 0.01)
    except StepFailed:
        return False


def _doubling_test(point: Point) -> float:
    return float(np.prod(point.spectrum[1:] + 1).real)


def _first_turn(point: Point) -> Point | None:
    """The orbit up to its return about half a period on, as a guess for a cycle; None if it does not return."""
    problem = _problem(point)
    mesh, nodes = problem.mesh_at(point.z), problem.nodes(point.z)
    units = problem.reach[0] + 0.01 * problem.natural
    if (
        np.abs((nodes[np.abs(mesh[1:] + mesh[:-1] - 1) < 0.4] - nodes[0, 0]) / units)
        .max(axis=2)
        .min(initial=1)
        > 0.3
    ):
        return None
    phases = meshes.node_times(meshes.subdivided(mesh, 4))
    phases = phases[np.abs(phases - 0.5) < 0.15]
    misses = np.abs((meshes.interpolate(mesh, nodes, phases) - nodes[0, 0]) / units).max(axis=1)
    if not len(misses) or misses.min() > 0.15:
        return None
    turn = phases[misses.argmin()]
    own = np.append(mesh[mesh < turn - 0.3 * np.diff(mesh).min()], turn)
    orbit = meshes.interpolate(mesh, nodes, meshes.node_times(own)).ravel()
    z = np.concatenate([orbit, [point.z[problem.size] + math.log(turn)], point.values])
    return CycleProblem.start(problem.family, own / turn, problem.natural, z)


def _divergence(points: list[Point], *, last: bool) -> End | None:
    """A homoclinic orbit or SNIC that the cycles have come close enough to; if `last`, close at all."""
    point, problem = points[-1], _problem(points[-1])
    family, lengthening = problem.family, point.tangent[problem.size]
    if not lengthening > 0.1:
        return None
    drift = point.tangent[-1] / lengthening  # dp / d log T
    if abs(drift) > (0.03 if last else 3e-6) * family.widths[-1]:
        return None
    states, parameters = problem.states(point.z), family.at(point.z)
    units = problem.amplitude + 1e-3 * (problem.amplitude / problem.scale).max() * problem.scale
    speeds = np.abs(family.field.rates(states, parameters) / units).max(axis=1)
    if speeds.min() > 1e-3 * speeds.max():
        return None
    slowest = states[speeds.argmin()]
    dips = (speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1)) & (speeds < 1e-3 * speeds.max())
    saddles: list[Array] = []
    for x in newton(family.field, states[dips], parameters, problem.scale, iterations=12):
        touched = np.abs((states - x) / units).max(axis=1).min() < 1e-3
        if touched and all(np.abs((x - other) / units).max() > 1e-4 for other in saddles):
            saddles.append(x)
    try:
        return _homoclinic(points, saddles, last) if saddles else _snic(point, slowest, units, drift)
    except StepFailed:
        return None


def _homoclinic(points: list[Point], saddles: list[Array], last: bool) -> End | None:
    """The parameter nears its limit as exp(−λT), with λ the rate at the saddle that is nearest to zero."""
    point, problem = points[-1], _problem(points[-1])
    period, family = problem.period(point.z), problem.family
    rates = [_equilibrium_guess(point, x)[1].real for x in saddles]
    if not all(rate.min() < 0 < rate.max() for rate in rates):
        return None
    rate = 1 / sum(1 / np.abs(rate).min() for rate in rates)  # the period is shared among the saddles
    remainder = 0.0
    for earlier in points[-4:]:  # at a saddle-focus the approach oscillates: take the envelope
        time, lengthening = _problem(earlier).period(earlier.z), earlier.tangent[-2]
        drift = abs(earlier.tangent[-1] / lengthening) if lengthening > 0 else math.inf
        remainder = max(remainder, drift / (rate * time) * math.exp(-rate * abs(period - time)))
    allowed = family.allowed_error(point.z)[-1]
    if last:
        if rate * period < 3 or not remainder < 1e-3 * family.widths[-1]:
            return None
    elif remainder > allowed or (remainder > 1e-4 * allowed and rate * period < 28):
        return None
    error = remainder + 1e-15 * abs(point.z[-1])
    for _ in range(3):
        finer = point.problem.refined(point)
        if finer is None:
            break
        coarse, point = (
            point,
            correct(finer[0].problem, finer[0].z, finer[0].problem.unit_row(-2), patience=8),
        )
        error = remainder + abs(point.z[-1] - coarse.z[-1]) / 10 + 1e-12 * family.widths[-1]
        if error < max(allowed, 2 * remainder):
            break
    detail = f"a heteroclinic cycle of {len(saddles)} saddles" if len(saddles) > 1 else "a homoclinic orbit"
    return End("homoclinic", detail, replace(point, event="homoclinic", error=error))


def _snic(point: Point, slowest: Array, units: Array, drift: float) -> End | None:
    """A fold of equilibria on the orbit, which the parameter nears as 1/T²."""
    guess, values, vectors = _equilibrium_guess(point, slowest)
    k = int(np.abs(values).argmin())
    near = settle(guess.problem.guess(guess.z, np.append(vectors[:, k].real, 0)))
    fold = polish(near, indicator(int(np.abs(near.spectrum).argmin())))
    remaining = fold.z[-1] - point.z[-1]
    if np.abs((fold.z[:-1] - slowest) / units).max() > 0.05 or abs(drift / 2 - remaining) > 0.3 * abs(
        remaining
    ):
        return None
    return End("snic", point=replace(fold, event="snic"))
