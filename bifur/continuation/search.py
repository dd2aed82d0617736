"""Finds equilibria and stable cycles from nothing but rough guesses. No search of this kind is exhaustive."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import correct
from bifur.continuation.dense import solve_each
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.field import VectorField
from bifur.continuation.hermite import hermite_rise
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.scales import fastest_rate

_SIMULATED_STEPS = 1600


def newton(field: VectorField, starts: Array, parameters: Array, scale: Array, iterations: int = 40) -> Array:
    """Newton's method from all `starts` (count, n) at once → the regular equilibria reached, in that order.

    No update moves a state by more than its own size, and one that lands on NaN is halved.
    """
    x, alive = starts.copy(), np.arange(len(starts))
    safe, last = x.copy(), np.full(len(x), np.inf)
    found: dict[int, Array] = {}
    for _ in range(iterations):
        units = scale + np.abs(x)
        matrices = field.jacobians(x, parameters, ()) * units[:, None, :]
        update = -solve_each(matrices, field.rates(x, parameters))
        size = np.abs(update).max(axis=1)
        usable = np.isfinite(size)
        moved = x + units * update / np.maximum(1, size / 0.8)[:, None]
        x, safe = np.where(usable[:, None], moved, (x + safe) / 2), np.where(usable[:, None], x, safe)
        done = (size < 1e-9) & (size < 0.1 * last)  # slower convergence marks a singular point
        found.update(zip(alive[done].tolist(), x[done], strict=True))
        going = ~done & ~(size < 1e-9)
        x, safe, last, alive = x[going], safe[going], size[going], alive[going]
        if not len(x):
            break
    return np.array([found[k] for k in sorted(found)]).reshape(-1, len(scale))


def scattered(centres: Array, scale: Array, count: int, rng: np.random.Generator) -> Array:
    """Starts (count, n) at distances from 0.2 to 500 scales about `centres`, some mirrored or set to zero."""
    base = centres[rng.integers(len(centres), size=count)]
    starts = base + scale * rng.normal(size=base.shape) * 10 ** rng.uniform(-0.7, 2.7, size=(count, 1))
    starts[0::4] = np.abs(starts[0::4])
    starts[1::4] = base[1::4] * rng.choice([-1.0, 0.0, 1.0], size=base[1::4].shape)
    return starts


def equilibrium_point(family: Family, x: Array, values: Array) -> Point:
    """The equilibrium x at these values of the free parameter, if there is one, heading towards larger ones."""
    z = np.append(x, values)
    problem = EquilibriumProblem.around(family, z)
    if family.free:
        point = correct(problem, z, problem.unit_row(-1), patience=12)
        point.z[-1] = z[-1]
        return point
    return Point(problem, z, 0 * z, 0 * z, *problem.examine(z, problem.linearize(z, np.empty((0, len(z))))))


def nearest_equilibrium(family: Family, guess: Array, value: float | Array) -> Point | None:
    """An equilibrium from a guess: by Newton's method, then from where the flow leads, then from further off."""
    z, field = np.append(guess, value), family.field
    parameters, scale = family.at(z), EquilibriumProblem.around(family, z).scale

    def starts() -> Iterator[Array]:
        yield guess[None].copy()
        rng = np.random.default_rng(0)
        yield guess + 0.03 * scale * rng.normal(size=(4, len(guess)))
        path = _simulate(field, guess[None].copy(), parameters, scale)[1][0]
        yield np.ascontiguousarray([path[-1], path[len(path) // 2 :].mean(axis=0), *path[:: len(path) // 8]])
        for spread in (1.0, 1e2, 1e-2):
            yield scattered(guess[None], spread * scale, 32, rng)

    for batch in starts():
        roots = newton(field, batch, parameters, scale, iterations=100)
        for x in sorted(roots, key=lambda x: np.abs((x - guess) / scale).sum())[:3]:
            try:
                return equilibrium_point(family, x, z[len(x) :])
            except StepFailed:
                continue
    return None


@dataclass(frozen=True)
class Loop:
    """One turn of a trajectory that nearly closes: states and rates (count, n) at rising `times` (count,)."""

    times: Array
    states: Array
    rates: Array
    period: float
    miss: float  # the gap between its ends, relative to its size

    @property
    def phases(self) -> Array:
        inner = (self.times - self.times[-1]) / self.period + 1
        return np.append(0, inner[inner > 1e-9])

    def is_resolved(self, units: Array) -> bool:
        """Whether the steps follow the rates; an explicit method at its stability limit only chatters."""
        rises = np.diff(self.states, axis=0)
        trapezoids = np.diff(self.times)[:, None] * (self.rates[1:] + self.rates[:-1]) / 2
        return bool(np.abs((rises - trapezoids) / units).sum() < 0.2 * np.abs(rises / units).sum())

    def __call__(self, phases: Array) -> Array:
        """Cubic Hermite interpolation; phase 1 is the last state."""
        t = self.times[-1] + (phases - 1) * self.period
        k = np.clip(np.searchsorted(self.times, t) - 1, 0, len(self.times) - 2)
        h = (self.times[k + 1] - self.times[k])[:, None]
        share, rise = (t - self.times[k])[:, None] / h, self.states[k + 1] - self.states[k]
        return self.states[k] + hermite_rise(share, rise, h * self.rates[k], h * self.rates[k + 1])


def simulated_loops(field: VectorField, starts: Array, parameters: Array, scale: Array) -> list[Loop]:
    """The periodic motions that trajectories from `starts` (count, n) have settled on."""
    times, paths = _simulate(field, starts, parameters, scale)
    loops = [last_loop(field, t, path, parameters, scale) for t, path in zip(times, paths, strict=True)]
    return sorted((loop for loop in loops if loop), key=lambda loop: loop.miss)


def last_loop(field: VectorField, times: Array, path: Array, parameters: Array, scale: Array) -> Loop | None:
    """The last turn of a trajectory (count, n), if it closes and the motion no longer grows or decays."""
    third = len(times) // 3
    if third < 3 or not np.isfinite(path[-1]).all():
        return None
    early, late = (np.ptp(part, axis=0) for part in (path[third : 2 * third], path[2 * third :]))
    units = late + 1e-2 * (late / scale).max() * scale
    if not (late / scale).max() > 1e-3 or (np.abs(late - early) > 0.1 * units).any():
        return None
    advancing = np.append(False, np.diff(times) > 0)
    advancing[: third // 2] = False
    times, path = times[advancing], np.ascontiguousarray(path[advancing])
    if len(times) < 10:
        return None
    rates = field.rates(path, parameters)
    # Cut where the motion is quickest among the last few points, so that returns are sharply timed.
    tail = max(len(times) // 4, 1)
    end = len(times) - tail + int(np.abs(rates[-tail:] / units).sum(axis=1).argmax())
    offsets = (path[: end + 1] - path[end]) / units
    height = offsets @ (rates[end] / units)
    returns = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]
    share = height[returns] / (height[returns] - height[returns + 1])
    misses = np.abs(offsets[returns] + share[:, None] * (offsets[returns + 1] - offsets[returns])).max(axis=1)
    misses = np.where(end - returns > 6, misses, np.inf)[:16]
    if not misses.min(initial=np.inf) < 0.15:
        return None
    # The first close return; failing that the closest, since a weakly damped transient may linger for long.
    best = int((misses < 0.02).argmax() if misses.min() < 0.02 else (misses < 2 * misses.min()).argmax())
    k = returns[best]
    period = times[end] - times[k] - share[best] * (times[k + 1] - times[k])
    loop = Loop(times[k : end + 1], path[k : end + 1], rates[k : end + 1], float(period), float(misses[best]))
    return loop if loop.is_resolved(units) else None


def _simulate(field: VectorField, starts: Array, parameters: Array, scale: Array) -> tuple[Array, Array]:
    jacobian = np.nan_to_num(field.jacobians(starts[:1], parameters, ())[0], posinf=0, neginf=0)
    return field.trajectories(
        starts, parameters, scale, 0.01 / (fastest_rate(jacobian) or 1), _SIMULATED_STEPS
    )
